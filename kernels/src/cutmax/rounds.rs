//! The rounds that make up a CutMax schedule.

use core::fmt;
use core::ops::Deref;

use heapless::Vec;

/// One round of CutMax.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Round {
    /// The paper's round: `y ← (1 + (y - mean)/(c·σ))^power`, with the population σ.
    Standardise {
        /// The exponent, from 2 to 64.
        power: u32,
        /// How many σ below the mean the base reaches zero. Finite and positive.
        c: f64,
    },
    /// A cheaper round for entries that are already positive: `y ← (y/√Σy²)^power`.
    Normalise {
        /// The exponent, from 2 to 64.
        power: u32,
    },
}

impl Round {
    /// The least exponent of a round.
    pub const MIN_POWER: u32 = 2;
    /// The greatest exponent of a round.
    pub const MAX_POWER: u32 = 64;

    /// The exponent.
    pub const fn power(self) -> u32 {
        match self {
            Self::Standardise { power, .. } | Self::Normalise { power } => power,
        }
    }
}

/// A valid list of 1 to 16 rounds, which dereferences to a slice.
#[derive(Clone, Debug, PartialEq)]
pub struct Rounds(Vec<Round, { Rounds::CAPACITY }>);

impl Rounds {
    /// The most rounds in a list.
    pub const CAPACITY: usize = 16;

    /// Checks and copies `rounds`.
    pub fn new(rounds: &[Round]) -> Result<Self, RoundsError> {
        validate(rounds)?;
        Ok(Self(rounds.iter().copied().collect()))
    }
}

impl Deref for Rounds {
    type Target = [Round];

    fn deref(&self) -> &[Round] {
        &self.0
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Rounds {
    fn format(&self, f: defmt::Formatter<'_>) {
        self.0.as_slice().format(f);
    }
}

pub(super) fn validate(rounds: &[Round]) -> Result<(), RoundsError> {
    if !(1..=Rounds::CAPACITY).contains(&rounds.len()) {
        return Err(RoundsError::Count(rounds.len()));
    }
    for (index, round) in rounds.iter().enumerate() {
        let power = round.power();
        if !(Round::MIN_POWER..=Round::MAX_POWER).contains(&power) {
            return Err(RoundsError::Power { index, power });
        }
        if matches!(*round, Round::Standardise { c, .. } if !(c.is_finite() && c > 0.0)) {
            return Err(RoundsError::C { index });
        }
    }
    Ok(())
}

/// Why a list of rounds is invalid. Indices count from 0, and messages from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum RoundsError {
    /// The list has this many rounds: none, or more than [`Rounds::CAPACITY`].
    Count(usize),
    /// An exponent is outside 2 to 64.
    Power {
        /// The round.
        index: usize,
        /// Its exponent.
        power: u32,
    },
    /// A `c` is not finite and positive.
    C {
        /// The round.
        index: usize,
    },
}

impl fmt::Display for RoundsError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Count(count) => {
                let most = Rounds::CAPACITY;
                write!(f, "a schedule needs 1 to {most} rounds, not {count}")
            }
            Self::Power { index, power } => write!(
                f,
                "the power of round {} must be from {} to {}, not {power}",
                index + 1,
                Round::MIN_POWER,
                Round::MAX_POWER,
            ),
            Self::C { index } => write!(f, "c of round {} must be finite and positive", index + 1),
        }
    }
}

impl core::error::Error for RoundsError {}
