//! The rounds of CutMax, and the logits that they are safe for.

use cutmax_kernels::cutmax::{Round, Rounds};

use super::{Error, Result};

/// Logits beyond this in magnitude are outside every domain.
pub(crate) const LOGIT_LIMIT: f64 = 512.0;

/// The rows that a schedule keeps the accuracy promise for. σ is a row's standard deviation.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Domain {
    /// The largest magnitude of a logit.
    pub max_logit: f64,
    /// The least σ.
    pub min_deviation: f64,
    /// The largest σ.
    pub max_deviation: f64,
    /// How many σ below the mean an entry may be.
    pub max_below: f64,
    /// How many σ above the mean an entry may be; infinite if there is no limit.
    pub max_above: f64,
}

impl Domain {
    const DEFAULT: Self = Self {
        max_logit: LOGIT_LIMIT,
        min_deviation: 1.0,
        max_deviation: 16.0,
        max_below: 16.0,
        max_above: 24.0,
    };

    /// The domain that a first round `(1 + z/c)^power` allows.
    fn of_first_round(power: u32, c: f64) -> Self {
        // The highest entry allowed may outgrow a modest top, at 3σ, by this many bits.
        const HEADROOM_BITS: f64 = 14.75;
        let max_above = ((c + 3.0) * (HEADROOM_BITS / f64::from(power)).exp2() - c).min(24.0);
        let max_above = (2.0 * max_above).floor() / 2.0;
        // An even power folds an entry 2c below the mean onto the mean.
        let fold = if power.is_multiple_of(2) {
            2.0 * c
        } else {
            f64::INFINITY
        };
        Self {
            min_deviation: 1.5,
            max_deviation: 12.0,
            max_below: fold.min(max_above).min(16.0),
            max_above,
            ..Self::DEFAULT
        }
    }
}

/// A list of CutMax rounds with its domain.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    rounds: Vec<Round>,
    domain: Domain,
}

impl Default for Schedule {
    /// Needs no calibration for a model. After one standardisation it only normalises, which is
    /// cheaper, and under which the order of the entries provably never changes.
    fn default() -> Self {
        Self::normalising(8, &[2, 4, 4, 8, 15], Domain::DEFAULT)
    }
}

impl Schedule {
    /// The paper's encrypted schedule: powers 16, 4, 4, 6 with c = 5, 3, 3, 3.
    pub fn paper() -> Self {
        let rounds = [(16, 5.0), (4, 3.0), (4, 3.0), (6, 3.0)];
        Self {
            rounds: rounds
                .map(|(power, c)| Round::Standardise { power, c })
                .to_vec(),
            domain: Domain::of_first_round(16, 5.0),
        }
    }

    /// Slower, for σ from 0.05 to 64 and entries any distance above the mean.
    pub fn wide() -> Self {
        let domain = Domain {
            min_deviation: 0.05,
            max_deviation: 64.0,
            max_above: f64::INFINITY,
            ..Domain::DEFAULT
        };
        Self::normalising(2, &[2, 2, 2, 2, 4, 4, 4, 4, 8], domain)
    }

    /// A schedule of your own. The first round must standardise, and it sets the domain.
    pub fn new(rounds: &[Round]) -> Result<Self> {
        Rounds::new(rounds)
            .map_err(|cause| Error::InvalidOption(format!("invalid schedule: {cause}")))?;
        let [Round::Standardise { power, c }, ..] = *rounds else {
            return Err(Error::InvalidOption(
                "a schedule's first round must standardise".into(),
            ));
        };
        Ok(Self {
            rounds: rounds.to_vec(),
            domain: Domain::of_first_round(power, c),
        })
    }

    fn normalising(first_power: u32, powers: &[u32], domain: Domain) -> Self {
        let first = Round::Standardise {
            power: first_power,
            c: domain.max_below / 2.0,
        };
        let rest = powers.iter().map(|&power| Round::Normalise { power });
        Self {
            rounds: [first].into_iter().chain(rest).collect(),
            domain,
        }
    }

    /// The rounds, in order.
    pub fn rounds(&self) -> &[Round] {
        &self.rounds
    }

    /// The rows that it is safe for.
    pub fn domain(&self) -> Domain {
        self.domain
    }
}
