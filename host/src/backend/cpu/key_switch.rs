//! A key product with its mod-down, in the order that keeps most of it in cache.
//!
//! The limbs that the mod-down drops come first. Each of the others can then be finished at once,
//! and no undivided result goes to main memory.

use std::ops::Range;

use super::key_product::{KeyProduct, Role};
use super::lift::Lift;
use super::memory::Limb;
use crate::backend::{Basis, Poly, Result};

impl KeyProduct<'_> {
    /// Both halves as they are, with the special primes.
    pub fn undivided(&self) -> Result<[Poly; 2]> {
        self.divided(0..0, 0)
    }

    /// Both halves. Those in `halves` go through a mod-down to `keep` primes.
    pub fn divided(&self, halves: Range<usize>, keep: usize) -> Result<[Poly; 2]> {
        let Self { backend, basis, .. } = *self;
        let digits = self.lift_digits()?;
        let take = || backend.pool.take_many(basis.limbs());
        let mut out = [take()?, take()?];
        let (mut bases, mut remainders) = ([basis; 2], [None, None]);
        let dropped = keep..basis.limbs();
        if halves.is_empty() || dropped.is_empty() {
            self.fill(&digits, &mut out, 0..basis.limbs(), |_, _| Role::Whole)?;
            return Ok(out.map(|limbs| backend.wrap(basis, limbs)));
        }
        let source = backend.source(basis, dropped.clone())?;
        self.fill(&digits, &mut out, dropped, |half, index| {
            match halves.contains(&half) {
                true => Role::Dropped(source.primes()[index - keep].cofactor_inverse),
                false => Role::Whole,
            }
        })?;
        for half in halves {
            remainders[half] = Some(Lift::new(source.clone(), out[half].split_off(keep)));
            bases[half] = Basis::new(keep, 0);
        }
        backend.centre(remainders.iter_mut().flatten())?;
        self.fill(&digits, &mut out, 0..keep, |half, _| {
            remainders[half].as_ref().map_or(Role::Whole, Role::Kept)
        })?;
        let [first, second] = out;
        Ok([
            backend.wrap(bases[0], first),
            backend.wrap(bases[1], second),
        ])
    }

    /// Computes the limbs at `indices` of both halves, each in the `role` of its half and index.
    fn fill<'r>(
        &self,
        digits: &[Lift],
        [first, second]: &mut [Vec<Limb>; 2],
        indices: Range<usize>,
        role: impl Fn(usize, usize) -> Role<'r> + Sync,
    ) -> Result<()> {
        let limbs = first[indices.clone()]
            .iter_mut()
            .zip(&mut second[indices.clone()]);
        // Special limbs raise one digit more, and long jobs should start first.
        self.backend
            .workers
            .run(indices.zip(limbs).rev(), |(index, (first, second))| {
                self.limb(
                    digits,
                    index,
                    [role(0, index), role(1, index)],
                    [first, second],
                )
            })
    }
}
