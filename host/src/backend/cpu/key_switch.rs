//! The key product, one output limb at a time, so that no raised digit goes to main memory.

use std::ops::Range;

use super::lift::Lift;
use super::{Buffer, CpuBackend};
use crate::backend::{Basis, KeyDigits, Poly, Result};

pub(super) struct KeySwitch<'a> {
    backend: &'a CpuBackend,
    basis: Basis,
    x: &'a Buffer,
    digits: Vec<Range<usize>>,
    key: Vec<[&'a Buffer; 2]>,
    /// Added to the halves, times P.
    addends: [Option<&'a Buffer>; 2],
    special_product: Vec<u64>,
    /// For a rotate-and-sum step: the automorphism σ, which applies to `x`, and the `x0` of
    /// the `x0 + σ(x0)` that joins the first half.
    rotation: Option<(usize, &'a Buffer)>,
}

impl<'a> KeySwitch<'a> {
    /// Takes operands whose shapes are checked.
    pub fn new(
        backend: &'a CpuBackend,
        basis: Basis,
        x: &'a Poly,
        key: KeyDigits<'a>,
        addends: [Option<&'a Poly>; 2],
        rotation: Option<(usize, &'a Buffer)>,
    ) -> Result<Self> {
        let limbs = basis.ciphertext;
        let digit = |start: usize| start..limbs.min(start + key.width);
        let digits: Vec<_> = (0..limbs).step_by(key.width).map(digit).collect();
        let pairs = key.pairs[..digits.len()].iter();
        let [first, second] = addends.map(|addend| addend.map(|x| backend.read(x)).transpose());
        Ok(Self {
            backend,
            basis,
            x: backend.read(x)?,
            digits,
            key: pairs
                .map(|pair| backend.read_pair(pair.each_ref()))
                .collect::<Result<_>>()?,
            addends: [first?, second?],
            special_product: backend.ring.special_product(basis),
            rotation,
        })
    }

    pub fn run(&self) -> Result<[Poly; 2]> {
        let Self { backend, basis, .. } = *self;
        let galois = self.rotation.map(|(galois, _)| galois);
        let lifts = backend.lift(self.x, basis, &self.digits, galois)?;
        let take = || backend.pool.take_many(basis.limbs());
        let mut out = [take()?, take()?];
        let [first, second] = &mut out;
        // Special limbs raise one digit more, and long jobs should start first.
        let jobs = first.iter_mut().zip(second).enumerate().rev();
        backend.workers.run(jobs, |(index, (first, second))| {
            self.limb(&lifts, index, [first, second])
        })?;
        Ok(out.map(|limbs| backend.wrap(basis, limbs)))
    }

    /// Raises each digit to prime `index`. The transforms finish block by block, while the
    /// key's blocks arrive from memory, and each block is multiplied while it is in cache.
    fn limb(&self, lifts: &[Lift], index: usize, [first, second]: [&mut [u64]; 2]) -> Result<()> {
        let Self { backend, basis, .. } = *self;
        let (prime, len) = (backend.prime(basis, index), backend.block_len());
        let mut raised = Vec::with_capacity(lifts.len());
        let mut own_key = None;
        for ((digit, lift), key) in self.digits.iter().zip(lifts).zip(&self.key) {
            let key = key.map(|half| half.limb(basis, index));
            if digit.contains(&index) {
                own_key = Some(key);
                continue;
            }
            let mut limb = backend.pool.take()?;
            lift.convert(prime, &mut limb)?;
            prime.ntt.forward_head(&mut limb)?;
            raised.push((limb, key));
        }

        let mut scratch = backend.pool.take()?;
        let (rotated_x, rotated_x0) = scratch[..2 * len].split_at_mut(len);
        for (block, (first, second)) in first
            .chunks_mut(len)
            .zip(second.chunks_mut(len))
            .enumerate()
        {
            let part = |limb: &'a [u64]| &limb[block * len..][..len];
            let mut products = Vec::with_capacity(lifts.len());
            for (limb, key) in &mut raised {
                let (digit, key) = (&mut limb[block * len..][..len], key.map(part));
                prime.ntt.forward_block(block, digit, &key)?;
                products.push((&*digit, key));
            }
            let mut terms = [Vec::new(), Vec::new()];
            if let Some(key) = own_key {
                let x = self.x.limb(basis, index);
                let digit = match self.rotation {
                    Some((galois, _)) => {
                        prime.ops.automorphism_block(block, rotated_x, x, galois)?;
                        &*rotated_x
                    }
                    None => part(x),
                };
                products.push((digit, key.map(part)));
                for (terms, addend) in terms.iter_mut().zip(self.addends) {
                    let factor = self.special_product[index];
                    terms.extend(addend.map(|x| (factor, part(x.limb(basis, index)))));
                }
            }
            if let Some((galois, x0)) = self.rotation {
                let x0 = x0.limb(basis, index);
                prime
                    .ops
                    .automorphism_block(block, rotated_x0, x0, galois)?;
                terms[0].extend([(1, part(x0)), (1, &*rotated_x0)]);
            }
            prime
                .ops
                .key_product([first, second], &products, [&terms[0], &terms[1]])?;
        }
        Ok(())
    }
}
