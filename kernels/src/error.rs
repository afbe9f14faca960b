//! Why a kernel refuses its arguments.

use core::fmt;

use crate::Lane;

/// The result of a polynomial kernel.
pub type Result<T> = core::result::Result<T, Error>;

/// A refusal by a polynomial kernel. Nothing has been written when one is returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// This modulus is not an odd prime below 2^61.
    InvalidModulus(u64),
    /// This log2 N is outside 4 to 17.
    InvalidDegree(u32),
    /// This prime is not 1 modulo 2N.
    NoRootOfUnity(u64),
    /// A multiple of the modulus has no inverse.
    NotInvertible,
    /// This constant is not below the modulus.
    UnreducedConstant(u64),
    /// This Galois element is even, or not below 2N.
    InvalidGalois(usize),
    /// This block lies outside the limb, or its length is no power of two.
    InvalidBlock(usize),
    /// A basis is empty, repeats a prime, or has more primes than it can hold.
    InvalidBasis,
    /// A slice has the wrong length.
    Length {
        /// The length that the kernel needs.
        expected: usize,
        /// The length that it was given.
        found: usize,
    },
    /// This processor lacks the lane's instructions.
    LaneUnavailable(Lane),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::InvalidModulus(q) => write!(f, "{q} is not an odd prime below 2^61"),
            Self::InvalidDegree(log_n) => write!(f, "log2 N is {log_n}, and must be 4 to 17"),
            Self::NoRootOfUnity(q) => write!(f, "the prime {q} is not 1 modulo 2N"),
            Self::NotInvertible => write!(f, "a multiple of the modulus has no inverse"),
            Self::UnreducedConstant(c) => write!(f, "the constant {c} is not below its prime"),
            Self::InvalidGalois(g) => write!(f, "the Galois element {g} is not odd and below 2N"),
            Self::InvalidBlock(index) => write!(f, "the limb has no block {index} of that length"),
            Self::InvalidBasis => write!(f, "a basis is empty, too long, or repeats a prime"),
            Self::Length { expected, found } => {
                write!(f, "a slice has length {found} where {expected} is needed")
            }
            Self::LaneUnavailable(lane) => write!(f, "this processor cannot run the {lane} lane"),
        }
    }
}

impl core::error::Error for Error {}

/// Checks that every length in `found` is `expected`.
pub(crate) fn check_lengths(expected: usize, found: impl IntoIterator<Item = usize>) -> Result<()> {
    match found.into_iter().find(|&found| found != expected) {
        Some(found) => Err(Error::Length { expected, found }),
        None => Ok(()),
    }
}

pub(crate) fn check_degree(log_n: u32) -> Result<()> {
    match log_n {
        4..=17 => Ok(()),
        _ => Err(Error::InvalidDegree(log_n)),
    }
}
