//! Arithmetic on single residues.

use crate::primes::is_prime;
use crate::{Error, Result};

/// An odd prime below 2^61. Its arithmetic has no branch on a residue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Modulus {
    value: u64,
    /// floor(2^128 / q), low word first.
    reciprocal: [u64; 2],
    /// q^-1 modulo 2^64.
    word_inverse: u64,
}

impl Modulus {
    /// The most bits that a modulus may have.
    pub const MAX_BITS: u32 = 61;

    /// Checks that `value` is an odd prime below 2^61.
    pub fn new(value: u64) -> Result<Self> {
        if value >> Self::MAX_BITS != 0 || value == 2 || !is_prime(value) {
            return Err(Error::InvalidModulus(value));
        }
        let reciprocal = u128::MAX / u128::from(value);
        // An odd number is its own inverse to 3 bits, and each Newton step doubles them.
        let newton = |x: u64, _| x.wrapping_mul(2u64.wrapping_sub(value.wrapping_mul(x)));
        Ok(Self {
            value,
            reciprocal: [reciprocal as u64, (reciprocal >> 64) as u64],
            word_inverse: (0..5).fold(value, newton),
        })
    }

    /// The prime q.
    #[inline]
    pub const fn value(&self) -> u64 {
        self.value
    }

    /// The bit length of q.
    #[inline]
    pub const fn bits(&self) -> u32 {
        self.value.ilog2() + 1
    }

    /// `x mod q`, for any `x`.
    #[inline]
    pub fn reduce(&self, x: u64) -> u64 {
        let quotient = (widening_mul(x, self.reciprocal[1]) >> 64) as u64;
        reduce_once(x - quotient * self.value, self.value)
    }

    /// `x mod q`, for any 128-bit `x`.
    #[inline]
    pub fn reduce_wide(&self, x: u128) -> u64 {
        let (low, high) = (x as u64, (x >> 64) as u64);
        // The low word of floor(x·reciprocal / 2^128), which is at most one short of x / q.
        let middle = (widening_mul(low, self.reciprocal[0]) >> 64)
            .wrapping_add(widening_mul(low, self.reciprocal[1]))
            .wrapping_add(widening_mul(high, self.reciprocal[0]));
        let quotient = high
            .wrapping_mul(self.reciprocal[1])
            .wrapping_add((middle >> 64) as u64);
        let remainder = low.wrapping_sub(quotient.wrapping_mul(self.value));
        reduce_once(remainder, self.value)
    }

    /// `a + b mod q`, for `a` and `b` below q.
    #[inline]
    pub fn add(&self, a: u64, b: u64) -> u64 {
        reduce_once(a.wrapping_add(b), self.value)
    }

    /// `a - b mod q`, for `a` and `b` below q.
    #[inline]
    pub fn sub(&self, a: u64, b: u64) -> u64 {
        self.add(a, self.value.wrapping_sub(b))
    }

    /// `-a mod q`, for `a` below q.
    #[inline]
    pub fn neg(&self, a: u64) -> u64 {
        self.sub(0, a)
    }

    /// `a·b mod q`, for any `a` and `b`.
    #[inline]
    pub fn mul(&self, a: u64, b: u64) -> u64 {
        self.reduce_wide(widening_mul(a, b))
    }

    /// `base^exponent mod q`. The time depends on the exponent.
    pub fn pow(&self, base: u64, exponent: u64) -> u64 {
        let bits = u64::BITS - exponent.leading_zeros();
        (0..bits).rev().fold(1, |power, bit| {
            let square = self.mul(power, power);
            match exponent >> bit & 1 {
                1 => self.mul(square, base),
                _ => square,
            }
        })
    }

    /// `a^-1 mod q`, unless q divides `a`.
    pub fn inverse(&self, a: u64) -> Result<u64> {
        match self.pow(a, self.value - 2) {
            0 => Err(Error::NotInvertible),
            inverse => Ok(inverse),
        }
    }

    pub(crate) fn word_inverse(&self) -> u64 {
        self.word_inverse
    }

    /// Shoup's floor(w·2^64 / q), for `w` below q.
    pub(crate) fn shoup_quotient(&self, w: u64) -> u64 {
        // w·2^64 minus its remainder is a multiple of q, so the division is exact modulo 2^64.
        let remainder = self.reduce_wide(u128::from(w) << 64);
        remainder.wrapping_neg().wrapping_mul(self.word_inverse)
    }

    pub(crate) fn check_constant(&self, constant: u64) -> Result<()> {
        if constant < self.value {
            Ok(())
        } else {
            Err(Error::UnreducedConstant(constant))
        }
    }
}

#[inline(always)]
pub(crate) fn widening_mul(a: u64, b: u64) -> u128 {
    u128::from(a) * u128::from(b)
}

/// Subtracts `bound` from `x` if it fits. Both are within 2^63 of each other.
#[inline(always)]
pub(crate) fn reduce_once(x: u64, bound: u64) -> u64 {
    let difference = x.wrapping_sub(bound);
    core::hint::select_unpredictable((difference as i64) < 0, x, difference)
}
