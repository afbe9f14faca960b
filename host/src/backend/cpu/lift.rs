//! Centred lifts, and the mod-down that rests on them.

use std::ops::Range;

use cutmax_kernels::{RnsBasis, automorphism_source};

use super::memory::Limb;
use super::{Buffer, CpuBackend, Prime, Short};
use crate::backend::{Basis, Poly, Result, Ring};

/// Coefficients in one job of centring.
const CENTRED_PART: usize = 8192;

/// Coefficients that go to several primes in turn: a digit's worth fits the second-level cache.
const CONVERTED_PART: usize = 8192;

/// Some limbs in coefficient form. Once centred, they are ready for conversion to any prime.
pub(super) struct Lift {
    basis: Box<RnsBasis<{ Ring::MAX_PRIMES }>>,
    limbs: Vec<Limb>,
}

impl Lift {
    /// Starts the forward transform of the lift modulo each target, in one read of its limbs.
    pub fn convert_heads(&self, targets: &mut [(&Prime, &mut [u64])]) -> Result<()> {
        let degree = self.limbs[0].len();
        let len = if targets.len() > 1 {
            degree.min(CONVERTED_PART)
        } else {
            degree
        };
        for start in (0..degree).step_by(len) {
            let parts: Short<_> = self
                .limbs
                .iter()
                .map(|limb| &limb[start..][..len])
                .collect();
            for (prime, out) in &mut *targets {
                self.basis
                    .convert(&prime.ops, &mut out[start..][..len], &parts)?;
            }
        }
        Ok(targets
            .iter_mut()
            .try_for_each(|(prime, out)| prime.ntt.forward_head(out))?)
    }
}

impl CpuBackend {
    /// The lift of each range of limbs of a polynomial, read over `basis`, after the automorphism
    /// if any.
    pub(super) fn lift<'a>(
        &self,
        basis: Basis,
        digits: impl IntoIterator<Item = (&'a Buffer, Range<usize>)>,
        galois: Option<usize>,
    ) -> Result<Vec<Lift>> {
        let digits: Vec<_> = digits.into_iter().collect();
        let mut lifts = Vec::with_capacity(digits.len());
        for (_, digit) in &digits {
            let moduli = digit
                .clone()
                .map(|index| self.prime(basis, index).ops.modulus());
            lifts.push(Lift {
                basis: Box::new(RnsBasis::new(&moduli.collect::<Short<_>>())?),
                limbs: self.pool.take_many(digit.len())?,
            });
        }
        let limbs = lifts.iter_mut().zip(digits).flat_map(|(lift, (x, digit))| {
            let sources = digit.zip(lift.basis.primes()).zip(&mut lift.limbs);
            sources.map(move |((index, source), limb)| (x, index, source, limb))
        });
        self.workers.run(limbs, |(x, index, source, limb)| {
            let prime = self.prime(basis, index);
            prime.inverse_blocks(limb, x.limb(basis, index), galois)?;
            Ok(prime.ntt.inverse_head(limb, source.cofactor_inverse)?)
        })?;
        self.centre(&mut lifts)?;
        Ok(lifts)
    }

    /// Centring reads across limbs, so its jobs are ranges of coefficients.
    fn centre(&self, lifts: &mut [Lift]) -> Result<()> {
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
            .filter_map(|x| Some((x, dropped.clone()?)));
        let remainders = self.lift(basis, digits, None)?;
        let mut out = halves.map(|_| Vec::new());
        let mut jobs = Vec::new();
        for (half, limbs) in out.iter_mut().enumerate() {
            *limbs = self.pool.take_many(keep)?;
            jobs.extend(limbs.iter_mut().enumerate().map(|job| (half, job)));
        }
        self.workers.run(jobs, |(half, (index, limb))| {
            let x = &halves[half].limbs[index];
            let Some(remainder) = remainders.get(half) else {
                limb.copy_from_slice(x);
                return Ok(());
            };
            self.prime(basis, index).quotient(limb, x, remainder)
        })?;
        Ok(out.map(|limbs| self.wrap(Basis::new(keep, 0), limbs)))
    }
}

impl Prime {
    /// Writes `x` less the remainder, over the product of the remainder's primes.
    fn quotient(&self, out: &mut [u64], x: &[u64], remainder: &Lift) -> Result<()> {
        let (modulus, len) = (self.ops.modulus(), self.ntt.block_len());
        let factor = modulus.inverse(remainder.basis.product(modulus))?;
        remainder.convert_heads(&mut [(self, out)])?;
        for (block, (out, x)) in out.chunks_mut(len).zip(x.chunks(len)).enumerate() {
            self.ntt.forward_block(block, out, &[x])?;
            self.ops.scaled_difference(out, x, factor)?;
        }
        Ok(())
    }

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
