//! Errors of plaintext CutMax.

use core::fmt;

use super::RoundsError;

/// Why CutMax or its gradient has no value for a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum CutMaxError {
    /// The schedule is invalid.
    Rounds(RoundsError),
    /// The row has no entries.
    Empty,
    /// The entry at this index is NaN.
    NaN(usize),
    /// The entry at this index is +∞.
    Infinite(usize),
    /// Every entry is masked.
    AllMasked,
    /// Two or more entries are unmasked, and all of those are equal.
    Constant,
    /// The schedule made all entries equal, or made them sum to zero.
    Degenerate,
    /// The temperature is negative or not finite.
    Temperature,
    /// The noisy logit at this index is not finite.
    Noise(usize),
    /// The noise or the gradient differs in length from the row, or the scratch is too short.
    Length {
        /// The entries needed.
        needed: usize,
        /// The entries given.
        given: usize,
    },
}

impl fmt::Display for CutMaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Rounds(error) => error.fmt(f),
            Self::Empty => f.write_str("the row is empty"),
            Self::NaN(index) => write!(f, "the logit of token {index} is NaN"),
            Self::Infinite(index) => write!(f, "the logit of token {index} is +inf"),
            Self::AllMasked => f.write_str("every token is masked"),
            Self::Constant => f.write_str("the row is constant, so it has no maximum"),
            Self::Degenerate => {
                f.write_str("the schedule made the row constant or made it sum to zero")
            }
            Self::Temperature => f.write_str("the temperature must be finite and not negative"),
            Self::Noise(index) => write!(f, "the noisy logit of token {index} is not finite"),
            Self::Length { needed, given } => {
                write!(f, "a buffer has {given} entries, but needs {needed}")
            }
        }
    }
}

impl core::error::Error for CutMaxError {}

impl From<RoundsError> for CutMaxError {
    fn from(error: RoundsError) -> Self {
        Self::Rounds(error)
    }
}
