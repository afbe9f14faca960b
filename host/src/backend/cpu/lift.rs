//! Centred lifts of some limbs to other primes.

use std::ops::Range;

use cutmax_kernels::{Modulus, Ntt, RnsBasis};

use super::memory::Limb;
use super::{Buffer, CpuBackend, Short};
use crate::backend::{Basis, Constant, Result, Ring};

/// Coefficients in one job of centring.
const CENTRED_PART: usize = 8192;

/// A polynomial in evaluation form, which is computed as it is read.
#[derive(Clone, Copy)]
pub(super) enum Source<'a> {
    Stored(&'a Buffer),
    /// Under the automorphism of a Galois element.
    Image(&'a Buffer, usize),
    /// Of two polynomials and a constant.
    Product([&'a Buffer; 2], Constant<'a>),
}

/// Some limbs in coefficient form. Once centred, they are ready for conversion to any prime.
pub(super) struct Lift {
    basis: Box<RnsBasis<{ Ring::MAX_PRIMES }>>,
    limbs: Vec<Limb>,
}

impl Lift {
    /// The inverse of the product of its primes, modulo `target`.
    pub fn product_inverse(&self, target: Modulus) -> Result<u64> {
        Ok(target.inverse(self.basis.product(target))?)
    }

    /// Starts the forward transform of the lift modulo each target, in one read of its limbs.
    pub fn convert_heads(&self, targets: &mut [(&Ntt<Limb>, &mut [u64])]) -> Result<()> {
        let limbs: Short<_> = self.limbs.iter().map(|limb| &**limb).collect();
        Ok(self.basis.convert_heads(targets, &limbs)?)
    }
}

impl CpuBackend {
    /// The lift of each range of limbs of a polynomial, read over `basis`.
    pub(super) fn lift<'a>(
        &self,
        basis: Basis,
        digits: impl IntoIterator<Item = (Source<'a>, Range<usize>)>,
    ) -> Result<Vec<Lift>> {
        let digits: Vec<_> = digits.into_iter().collect();
        let mut lifts = Vec::with_capacity(digits.len());
        for (_, digit) in &digits {
            let moduli = digit
                .clone()
                .map(|index| self.prime(basis, index).ops.modulus());
            lifts.push(Lift {
                basis: Box::new(RnsBasis::new(&moduli.collect::<Short<_>>())?),
                limbs: self.pool.take_many(digit.clone())?,
            });
        }
        let limbs = lifts.iter_mut().zip(digits).flat_map(|(lift, (x, digit))| {
            let sources = digit.zip(lift.basis.primes()).zip(&mut lift.limbs);
            sources.map(move |((index, source), limb)| (index, (x, source, limb)))
        });
        self.workers.run(limbs, |(index, (x, source, limb))| {
            let prime = self.prime(basis, index);
            self.inverse_blocks(basis, index, limb, x)?;
            let factor = match x {
                Source::Product(_, factor) => {
                    source.modulus.mul(factor[index], source.cofactor_inverse)
                }
                _ => source.cofactor_inverse,
            };
            Ok(prime.ntt.inverse_head(limb, factor)?)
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
            .run(jobs.into_iter().enumerate(), |(_, (basis, mut part))| {
                Ok(basis.centre(ops, &mut part)?)
            })
    }

    /// Runs the blocks of the inverse transform of one limb of `source`, but for its factor.
    fn inverse_blocks(
        &self,
        basis: Basis,
        index: usize,
        out: &mut [u64],
        source: Source<'_>,
    ) -> Result<()> {
        let mut places = self.places(basis, index).peekable();
        while let Some(place) = places.next() {
            let (next, (out, rest)) = (places.peek().copied().unwrap_or(place), place.split(out));
            let inverse = |out: &mut [u64], from, upcoming: &[&[u64]]| {
                place
                    .prime
                    .ntt
                    .inverse_block(place.block, out, from, upcoming)
            };
            match source {
                Source::Stored(x) => inverse(out, Some(place.of(x)), &[next.of(x), rest])?,
                Source::Image(x, galois) => {
                    place.image(x, galois, out)?;
                    inverse(out, None, &[next.preimage(x, galois)?, rest])?;
                }
                Source::Product([x, y], _) => {
                    place
                        .prime
                        .ops
                        .dot_product(out, &[(place.of(x), [place.of(y)])])?;
                    inverse(out, None, &[next.of(x), next.of(y), rest])?;
                }
            }
        }
        Ok(())
    }
}
