//! Centred conversion from one set of primes to any other prime.

mod centring;
mod conversion;

use heapless::Vec;

use crate::error::check_lengths;
use crate::lanes::NARROW_BITS;
use crate::{Error, LimbOps, Modulus, Ntt, Result};
use centring::centre;
use conversion::{MAX_TARGETS, Target, convert, convert_for_transform};

/// The most primes in a basis: so many fractions still add up within a word.
const MAX_PRIMES: usize = 128;
/// Leading bits of a residue that take part in rounding.
const LEADING_BITS: u32 = 26;
/// Bits after the point in the sum that is rounded.
const FRACTION_BITS: u32 = 56;

/// One prime `q_i` of an [`RnsBasis`] with product Q, and its conversion constants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct SourcePrime {
    /// `q_i`.
    pub modulus: Modulus,
    /// `(Q / q_i)^-1 mod q_i`.
    pub cofactor_inverse: u64,
    /// `max(0, bitlength(q_i) - 26)`.
    pub shift: u32,
    /// `floor(2^(56 + shift) / q_i)`; below 2^32 if `q_i` has 26 bits or more.
    pub weight: u64,
}

/// Up to `CAPACITY` distinct primes (at most 128), as the source of a basis conversion.
///
/// With `y_i = x_i·cofactor_inverse_i mod q_i`, the lift of `x` is `Σ y_i·Q/q_i - v·Q`, where
/// `v = (Σ (y_i >> shift_i)·weight_i + 2^55) >> 56`. Every lane and back end follows this rule.
///
/// A conversion works in place on the source limbs and needs no scratch:
///
/// 1. Multiply limb `i` by its `cofactor_inverse`, for example in [`Ntt::inverse_head`](crate::Ntt::inverse_head).
/// 2. Call [`RnsBasis::centre`] once.
/// 3. Call [`RnsBasis::convert`] for each target prime, or [`RnsBasis::convert_heads`] for several.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RnsBasis<const CAPACITY: usize> {
    primes: Vec<SourcePrime, CAPACITY>,
}

#[cfg(feature = "defmt")]
impl<const CAPACITY: usize> defmt::Format for RnsBasis<CAPACITY> {
    fn format(&self, f: defmt::Formatter<'_>) {
        self.primes().format(f);
    }
}

impl<const CAPACITY: usize> RnsBasis<CAPACITY> {
    /// Computes the constants of `moduli`.
    pub fn new(moduli: &[Modulus]) -> Result<Self> {
        if !(1..=MAX_PRIMES).contains(&moduli.len()) {
            return Err(Error::InvalidBasis);
        }
        let mut primes = Vec::new();
        for (index, &modulus) in moduli.iter().enumerate() {
            let cofactor = product(moduli.iter().copied(), Some(index), modulus);
            let shift = modulus.bits().saturating_sub(LEADING_BITS);
            let prime = SourcePrime {
                modulus,
                cofactor_inverse: modulus.inverse(cofactor).map_err(|_| Error::InvalidBasis)?,
                shift,
                weight: ((1 << (FRACTION_BITS + shift)) / u128::from(modulus.value())) as u64,
            };
            primes.push(prime).map_err(|_| Error::InvalidBasis)?;
        }
        Ok(Self { primes })
    }

    /// The primes, in order.
    pub fn primes(&self) -> &[SourcePrime] {
        &self.primes
    }

    /// `Q mod target`.
    pub fn product(&self, target: Modulus) -> u64 {
        product(self.moduli(), None, target)
    }

    /// `Q / q_i mod target`, for each prime in order.
    pub fn cofactors(&self, target: Modulus) -> impl Iterator<Item = u64> + '_ {
        (0..self.primes.len()).map(move |index| product(self.moduli(), Some(index), target))
    }

    /// Folds `v` into the limbs `y`, which afterwards only a conversion can read.
    ///
    /// The limbs may be any matching parts of whole ones. `ops` gives the lane alone.
    pub fn centre(&self, ops: &LimbOps, limbs: &mut [&mut [u64]]) -> Result<()> {
        centre(&self.primes, ops, limbs)
    }

    /// Writes the lift of the centred `limbs`, modulo the prime of `target`.
    pub fn convert(&self, target: &LimbOps, out: &mut [u64], limbs: &[&[u64]]) -> Result<()> {
        check_lengths(self.primes.len(), [limbs.len()])?;
        check_lengths(out.len(), limbs.iter().map(|limb| limb.len()))?;
        let mut constants = [0; CAPACITY];
        let engine = target.engine_for(out.len());
        let target = self.target(target.modulus(), out, &mut constants);
        convert(engine, self.bits(), limbs, target);
        Ok(())
    }

    /// [`RnsBasis::convert`] and then [`Ntt::forward_head`] for each target. It is faster, since
    /// the targets share each read of `limbs`, and a transform can take a looser residue.
    pub fn convert_heads<T: AsRef<[u64]>>(
        &self,
        targets: &mut [(&Ntt<T>, &mut [u64])],
        limbs: &[&[u64]],
    ) -> Result<()> {
        check_lengths(self.primes.len(), [limbs.len()])?;
        for (ntt, out) in &*targets {
            check_lengths(
                ntt.degree(),
                limbs.iter().map(|limb| limb.len()).chain([out.len()]),
            )?;
        }
        let arithmetic = |ntt: &Ntt<T>| (ntt.engine(), ntt.modulus().bits() <= NARROW_BITS);
        let alike = targets.chunk_by_mut(|a, b| arithmetic(a.0) == arithmetic(b.0));
        for group in alike.flat_map(|alike| alike.chunks_mut(MAX_TARGETS)) {
            let (engine, mut constants) = (group[0].0.engine(), [[0; CAPACITY]; MAX_TARGETS]);
            let each = group.iter_mut().zip(&mut constants);
            let mut targets: Vec<_, MAX_TARGETS> = each
                .map(|((ntt, out), constants)| self.target(ntt.modulus(), out, constants))
                .collect();
            convert_for_transform(engine, self.bits(), limbs, &mut targets);
        }
        targets
            .iter_mut()
            .try_for_each(|(ntt, out)| ntt.forward_head(out))
    }

    fn target<'a>(
        &self,
        modulus: Modulus,
        out: &'a mut [u64],
        constants: &'a mut [u64],
    ) -> Target<'a> {
        let constants = &mut constants[..self.primes.len()];
        for (constant, cofactor) in constants.iter_mut().zip(self.cofactors(modulus)) {
            *constant = cofactor;
        }
        let surplus = modulus.mul(self.product(modulus), constants.len() as u64);
        Target {
            modulus,
            out,
            constants,
            offset: modulus.neg(surplus),
        }
    }

    fn bits(&self) -> u32 {
        self.moduli().map(|q| q.bits()).fold(0, u32::max)
    }

    fn moduli(&self) -> impl Iterator<Item = Modulus> + '_ {
        self.primes.iter().map(|prime| prime.modulus)
    }
}

fn product(moduli: impl Iterator<Item = Modulus>, skip: Option<usize>, target: Modulus) -> u64 {
    let kept = moduli.enumerate().filter(|&(index, _)| Some(index) != skip);
    kept.fold(1, |product, (_, q)| target.mul(product, q.value()))
}
