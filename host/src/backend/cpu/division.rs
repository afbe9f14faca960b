//! The mod-down: division by some primes, with rounding.

use super::lift::{Lift, Source};
use super::memory::Limb;
use super::queue::{BATCH, Job};
use super::{Buffer, CpuBackend, Short};
use crate::backend::{Basis, Poly, Result};

impl CpuBackend {
    /// [`Backend::mod_down`](crate::backend::Backend::mod_down) on checked operands. Both halves
    /// of a ciphertext share their forks, which keeps the threads busy at few limbs.
    pub(super) fn divide<const HALVES: usize>(
        &self,
        basis: Basis,
        halves: [&Buffer; HALVES],
        keep: usize,
    ) -> Result<[Poly; HALVES]> {
        let dropped = Some(keep..basis.limbs()).filter(|dropped| !dropped.is_empty());
        let digits = halves
            .into_iter()
            .filter_map(|x| Some((Source::Stored(x), dropped.clone()?)));
        let remainders = self.lift(basis, digits)?;
        let mut out = halves.map(|_| Vec::new());
        let mut jobs = Vec::new();
        for (half, limbs) in out.iter_mut().enumerate() {
            *limbs = self.pool.take_many(0..keep)?;
            jobs.extend(
                limbs
                    .iter_mut()
                    .enumerate()
                    .map(|(index, limb)| (index, (half, limb))),
            );
        }
        self.workers.run_batches(jobs, BATCH, |mut batch| {
            batch
                .chunk_by_mut(|(_, a), (_, b)| a.0 == b.0)
                .try_for_each(|jobs| {
                    let (_, (half, _)) = jobs[0];
                    self.quotients(basis, halves[half], remainders.get(half), jobs)
                })
        })?;
        Ok(out.map(|limbs| self.wrap(Basis::new(keep, 0), limbs)))
    }

    /// Writes some limbs of `x` less the remainder, over the product of the remainder's primes.
    fn quotients(
        &self,
        basis: Basis,
        x: &Buffer,
        remainder: Option<&Lift>,
        jobs: &mut [Job<(usize, &mut Limb)>],
    ) -> Result<()> {
        let Some(remainder) = remainder else {
            jobs.iter_mut()
                .for_each(|(index, (_, out))| out.copy_from_slice(&x.limbs[*index]));
            return Ok(());
        };
        let targets = jobs
            .iter_mut()
            .map(|(index, (_, out))| (&self.prime(basis, *index).ntt, &mut ***out));
        remainder.convert_heads(&mut targets.collect::<Short<_>>())?;
        jobs.iter_mut()
            .rev()
            .try_for_each(|(index, (_, out))| self.quotient(basis, *index, out, x, remainder))
    }

    /// Finishes the transform of the remainder in `out`, and then the division of that limb of `x`.
    fn quotient(
        &self,
        basis: Basis,
        index: usize,
        out: &mut [u64],
        x: &Buffer,
        remainder: &Lift,
    ) -> Result<()> {
        let factor = remainder.product_inverse(self.prime(basis, index).ops.modulus())?;
        for place in self.places(basis, index) {
            let ((out, next), x) = (place.split(out), place.of(x));
            place
                .prime
                .ntt
                .forward_block(place.block, out, &[x, next])?;
            place.prime.ops.scaled_difference(out, x, factor)?;
        }
        Ok(())
    }
}
