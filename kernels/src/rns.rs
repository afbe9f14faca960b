//! Centred conversion from one set of primes to any other prime.

use heapless::Vec;

use crate::error::check_lengths;
use crate::lanes::{Field, Kernel, Words, unroll};
use crate::{Error, LimbOps, Modulus, Result};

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
/// 3. Call [`RnsBasis::convert`] for each target prime.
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

    /// Folds `v` into the limbs `y`, which afterwards only [`RnsBasis::convert`] can read.
    ///
    /// The limbs may be any matching parts of whole ones. `ops` gives the lane alone.
    pub fn centre(&self, ops: &LimbOps, limbs: &mut [&mut [u64]]) -> Result<()> {
        centre(&self.primes, ops, limbs)
    }

    /// Writes the lift of the centred `limbs`, modulo the prime of `target`.
    pub fn convert(&self, target: &LimbOps, out: &mut [u64], limbs: &[&[u64]]) -> Result<()> {
        check_lengths(self.primes.len(), [limbs.len()])?;
        check_lengths(out.len(), limbs.iter().map(|limb| limb.len()))?;
        let modulus = target.modulus();
        let mut terms: Vec<_, CAPACITY> =
            self.cofactors(modulus).zip(limbs.iter().copied()).collect();
        let surplus = modulus.mul(self.product(modulus), limbs.len() as u64);
        let bits = self.moduli().map(|q| q.bits()).fold(0, u32::max);
        target.convert(out, &mut terms, modulus.neg(surplus), bits);
        Ok(())
    }

    fn moduli(&self) -> impl Iterator<Item = Modulus> + '_ {
        self.primes.iter().map(|prime| prime.modulus)
    }
}

fn product(moduli: impl Iterator<Item = Modulus>, skip: Option<usize>, target: Modulus) -> u64 {
    let kept = moduli.enumerate().filter(|&(index, _)| Some(index) != skip);
    kept.fold(1, |product, (_, q)| target.mul(product, q.value()))
}

fn centre(primes: &[SourcePrime], ops: &LimbOps, limbs: &mut [&mut [u64]]) -> Result<()> {
    check_lengths(primes.len(), [limbs.len()])?;
    let len = limbs[0].len();
    check_lengths(len, limbs.iter().map(|limb| limb.len()))?;
    let short_weights = primes.iter().all(|prime| prime.weight >> 32 == 0);
    let (engine, modulus) = (ops.engine_for(len).or_scalar(short_weights), ops.modulus());
    engine.run(&modulus, Modulus::MAX_BITS, Centre { primes, limbs });
    Ok(())
}

/// Adds `q_i` to each `y_i` with `i >= v`. For k primes that adds `(k - v)·Q` to the sum, so
/// a conversion subtracts the constant `k·Q` and never reads `v`.
struct Centre<'a, 'b> {
    primes: &'a [SourcePrime],
    limbs: &'a mut [&'b mut [u64]],
}

impl Kernel for Centre<'_, '_> {
    #[inline(always)]
    fn run<F: Field>(self, field: F) {
        let (words, tile) = (field.words(), F::TILE);
        for at in (0..self.limbs[0].len() / F::WIDTH).step_by(tile) {
            let mut sums = [words.splat(1 << (FRACTION_BITS - 1)); 4];
            for (prime, limb) in self.primes.iter().zip(&*self.limbs) {
                let (weight, y) = (
                    words.splat(prime.weight),
                    &F::Words::view(limb)[at..at + tile],
                );
                unroll!(i in [0, 1, 2, 3] if i < tile => {
                    let leading = words.shift_right(words.load(&y[i]), prime.shift);
                    let fraction = match F::WIDTH {
                        1 => words.mul_low(leading, weight),
                        _ => words.mul_halves(leading, weight),
                    };
                    sums[i] = words.add(sums[i], fraction);
                });
            }
            for (count, (prime, limb)) in (1..).zip(self.primes.iter().zip(&mut *self.limbs)) {
                let (q, bound) = (
                    words.splat(prime.modulus.value()),
                    words.splat(count << FRACTION_BITS),
                );
                let y = &mut F::Words::view_mut(limb)[at..at + tile];
                unroll!(i in [0, 1, 2, 3] if i < tile => {
                    let raised = words.add_if_less(words.load(&y[i]), q, sums[i], bound);
                    words.store(&mut y[i], raised);
                });
            }
        }
    }
}
