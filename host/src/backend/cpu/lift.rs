//! Centred lifts, and the mod-down that rests on them.

use std::ops::Range;

use cutmax_kernels::{RnsBasis, automorphism_source};

use super::memory::Limb;
use super::{Buffer, CpuBackend, Prime, Short};
use crate::backend::{Basis, Poly, Result, Ring};

/// Coefficients in one job of centring.
const CENTRED_PART: usize = 8192;

/// The primes of a lift.
pub(super) type Source = Box<RnsBasis<{ Ring::MAX_PRIMES }>>;

/// Some limbs in coefficient form. Once centred, they are ready for conversion to any prime.
pub(super) struct Lift {
    basis: Source,
    limbs: Vec<Limb>,
}

impl Lift {
    pub fn new(basis: Source, limbs: Vec<Limb>) -> Self {
        Self { basis, limbs }
    }

    /// Starts the forward transform of the lift modulo `target`.
    pub fn convert_head(&self, target: &Prime, out: &mut [u64]) -> Result<()> {
        let limbs: Short<&[u64]> = self.limbs.iter().map(AsRef::as_ref).collect();
        self.basis.convert(&target.ops, out, &limbs)?;
        Ok(target.ntt.forward_head(out)?)
    }

    /// The inverse of the product of its primes, modulo `target`.
    pub fn inverse_modulus(&self, target: &Prime) -> Result<u64> {
        let modulus = target.ops.modulus();
        Ok(modulus.inverse(self.basis.product(modulus))?)
    }
}

impl CpuBackend {
    /// The lift of each range of limbs of `x`, read over `basis`, after the automorphism if any.
    pub(super) fn lift(
        &self,
        x: &Buffer,
        basis: Basis,
        digits: &[Range<usize>],
        galois: Option<usize>,
    ) -> Result<Vec<Lift>> {
        let mut lifts = Vec::with_capacity(digits.len());
        for digit in digits {
            lifts.push(Lift::new(
                self.source(basis, digit.clone())?,
                self.pool.take_many(digit.len())?,
            ));
        }
        let limbs = lifts
            .iter_mut()
            .zip(digits)
            .flat_map(|(lift, digit)| digit.clone().zip(lift.basis.primes()).zip(&mut lift.limbs));
        self.workers.run(limbs, |((index, source), limb)| {
            let prime = self.prime(basis, index);
            prime.inverse_blocks(limb, x.limb(basis, index), galois)?;
            Ok(prime.ntt.inverse_head(limb, source.cofactor_inverse)?)
        })?;
        self.centre(&mut lifts)?;
        Ok(lifts)
    }

    /// The primes at `indices` of `basis`.
    pub(super) fn source(&self, basis: Basis, indices: Range<usize>) -> Result<Source> {
        let moduli: Short<_> = indices
            .map(|index| self.prime(basis, index).ops.modulus())
            .collect();
        Ok(Box::new(RnsBasis::new(&moduli)?))
    }

    /// Centring reads across limbs, so its jobs are ranges of coefficients.
    pub(super) fn centre<'a>(&self, lifts: impl IntoIterator<Item = &'a mut Lift>) -> Result<()> {
        let part_len = self.ring.degree().min(CENTRED_PART);
        let mut jobs = Vec::new();
        for Lift { basis, limbs } in lifts {
            let mut parts: Vec<_> = limbs
                .iter_mut()
                .map(|limb| limb.chunks_mut(part_len))
                .collect();
            while let Some(part) = parts
                .iter_mut()
                .map(Iterator::next)
                .collect::<Option<Vec<_>>>()
            {
                jobs.push((&**basis, part));
            }
        }
        let ops = &self.primes[0].ops;
        self.workers
            .run(jobs, |(basis, mut part)| Ok(basis.centre(ops, &mut part)?))
    }

    /// [`Backend::mod_down`](crate::backend::Backend::mod_down) on checked operands.
    pub(super) fn divide(&self, basis: Basis, x: &Buffer, keep: usize) -> Result<Poly> {
        let (kept, dropped) = (Basis::new(keep, 0), keep..basis.limbs());
        if dropped.is_empty() {
            return self.build(kept, |index, _, limb| {
                limb.copy_from_slice(&x.limbs[index]);
                Ok(())
            });
        }
        let remainder = &self.lift(x, basis, &[dropped], None)?[0];
        self.build(kept, |index, prime, limb| {
            let factor = remainder.inverse_modulus(prime)?;
            remainder.convert_head(prime, limb)?;
            let len = self.block_len();
            for (block, (out, x)) in limb
                .chunks_mut(len)
                .zip(x.limbs[index].chunks(len))
                .enumerate()
            {
                prime.ntt.forward_block(block, out, &[x])?;
                prime.ops.scaled_difference(out, x, factor)?;
            }
            Ok(())
        })
    }
}

impl Prime {
    /// Starts the inverse transform of `x`, or of its image under `galois`, in `out`.
    fn inverse_blocks(&self, out: &mut [u64], x: &[u64], galois: Option<usize>) -> Result<()> {
        let len = self.ntt.block_len();
        let blocks = out.len() / len;
        for index in 0..blocks {
            let (block, rest) = out[index * len..].split_at_mut(len);
            if let Some(galois) = galois {
                self.ops.automorphism_block(index, block, x, galois)?;
                let next = automorphism_source((index + 1) % blocks, len, x, galois)?;
                self.ntt.inverse_block(index, block, None, &[next, rest])?;
            } else {
                let (source, next) = x[index * len..].split_at(len);
                self.ntt
                    .inverse_block(index, block, Some(source), &[next, rest])?;
            }
        }
        Ok(())
    }
}
