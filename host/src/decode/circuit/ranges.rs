//! The ranges and precisions of every round.
//!
//! Above its range a Goldschmidt iteration is meaningless, so upper limits are proven. Below it
//! the result is only too small, which keeps the order and shows as lost mass; so lower limits
//! come from reference rows.

use std::ops::RangeInclusive;

use cutmax_kernels::cutmax::Round;

use super::Counts;
use super::reference::ReferenceRows;
use crate::decode::promise::LOGIT_NOISE;
use crate::decode::schedule::ROOT_ERROR;
use crate::decode::{Domain, Schedule};
use crate::planner::Precision;

/// How much a one-slot bootstrap may shrink a normaliser or its argument.
const DISTORTION: f64 = 0.02;

/// How much a normaliser may exceed its true value. A root's residual may be bootstrapped twice,
/// and each time adds half the distortion; the rest is for noise.
const OVERSHOOT: f64 = 1.0 + DISTORTION + 0.005;

/// The widest range of an inverse square root, in bits: first all that a scalar's precision
/// carries, then less for circuits that cannot be planned with it. Flat rows then fail sooner.
pub(in crate::decode) const RANGE_BITS: [f64; 4] = [33.0, 30.0, 27.0, 24.0];

/// An inverse spans as wide a range as its argument, and not the square root of it.
const INVERSE_BITS_FEWER: f64 = 9.0;

/// The room left under the lowest reference row.
const LOWER_MARGIN: f64 = 2.0;

/// Scalars are never less even than this, however little the order depends on it.
const MOST_UNEVENNESS: f64 = 1.0 / 256.0;

/// The last inverse's noise goes straight into the winner's mass, which must stay above 0.99.
/// A short row's inverse reaches down to a constant row, so a one-hot's is tiny beside its bound.
const SHORT_MASS_UNEVENNESS: f64 = 5e-4;

/// Once the powers so far multiply to this, the phase of the noise is dropped, once.
const PHASE_POWER: f64 = 256.0;

/// A short row is divided by `√(σ² + this²)`. That takes σ down to 0, and still magnifies a
/// logit 15,000 times: enough for the promise's floor, and too little for noise to hide a tie.
const SOFTENING: f64 = 0.25;

pub(super) struct Ranges {
    pub(super) counts: Counts,
    pub(super) domain: Domain,
    pub(super) rounds: Vec<RoundRanges>,
    /// Of the sum of the last powers.
    pub(super) sum: RangeInclusive<f64>,
    pub(super) sum_unevenness: f64,
}

pub(super) struct RoundRanges {
    pub(super) is_first: bool,
    pub(super) power: u32,
    /// `None` for a round that only normalises.
    pub(super) c: Option<f64>,
    /// Of the variance, or of the sum of squares.
    pub(super) statistic: RangeInclusive<f64>,
    /// Added to the variance.
    pub(super) softening: f64,
    pub(super) root_error: f64,
    pub(super) mean_bound: f64,
    /// On the row once it is divided by its deviation or norm.
    pub(super) scaled_bound: f64,
    /// Its least top entry, as a measure for the noise that it can take.
    pub(super) least_top: f64,
    pub(super) scalar_precision: Precision,
    pub(super) row_unevenness: f64,
    pub(super) drops_phase: bool,
}

/// Proven bounds on a row.
#[derive(Clone, Copy)]
struct Sums {
    magnitudes: f64,
    squares: f64,
}

impl Ranges {
    pub(super) fn new(
        counts: Counts,
        schedule: &Schedule,
        domain: Domain,
        range_bits: f64,
    ) -> Self {
        let (count, rounds) = (counts.most as f64, schedule.rounds());
        // Standardised entries have squares that sum to n, so none exceeds sqrt(n - 1).
        let largest_z = (count - 1.0).sqrt();
        let first_z = domain.max_above.max(domain.max_below).min(largest_z);
        let first_c = centring(&rounds[0]).unwrap_or(1.0);
        let mut references = ReferenceRows::new(counts, domain);
        let mut sums = Sums {
            magnitudes: count * domain.max_logit,
            squares: 0.0,
        };
        let mut power_so_far = 1.0;
        let mut phase_dropped = false;
        let mut ranges = Vec::new();
        for round in rounds {
            let (is_first, power, c) = (ranges.is_empty(), round.power(), centring(round));
            let root_error = match c {
                _ if is_first => schedule.first_root_error(),
                Some(_) => ROOT_ERROR,
                // An error in a norm widens the next range by its power.
                None => (0.4 / f64::from(power)).min(0.1),
            };
            let least = references.advance(power, c, 1.0 - root_error - DISTORTION);
            let softening = f64::from(is_first && domain.min_deviation == 0.0) * SOFTENING.powi(2);
            let statistic = match (is_first, c) {
                (true, _) => {
                    let variance = |deviation: f64| deviation.powi(2) + softening;
                    variance(domain.min_deviation) / 1.02..=variance(domain.max_deviation) * 1.02
                }
                (false, Some(_)) => clamped(least.statistic, sums.squares / count, range_bits),
                (false, None) => clamped(least.statistic, sums.squares, range_bits),
            };
            let scaled_bound =
                OVERSHOOT * c.map_or(1.0, |_| if is_first { first_z } else { largest_z });
            // A relative error in a top entry at z is worth (c + z)/power_so_far in logits. Rows
            // are least precise when flat, with a top near 4σ; scalars, when the top is highest.
            let unevenness =
                |z: f64| (LOGIT_NOISE * power_so_far / (first_c + z)).min(MOST_UNEVENNESS);
            let drops_phase = !phase_dropped && power_so_far >= PHASE_POWER;
            ranges.push(RoundRanges {
                is_first,
                power,
                c,
                statistic,
                softening,
                root_error,
                mean_bound: sums.magnitudes / count,
                scaled_bound,
                least_top: least.top + c.unwrap_or(0.0),
                scalar_precision: Precision {
                    unevenness: unevenness(first_z),
                    distortion: DISTORTION,
                },
                row_unevenness: unevenness(4.0),
                drops_phase,
            });
            let sum_of = |exponent: u32| power_sum(count, c, scaled_bound, exponent);
            sums = Sums {
                magnitudes: sum_of(power),
                squares: sum_of(2 * power),
            };
            power_so_far *= f64::from(power);
            phase_dropped |= drops_phase;
        }
        let sum = clamped(
            references.least_sum(),
            sums.magnitudes,
            range_bits - INVERSE_BITS_FEWER,
        );
        let most = match counts.is_short() {
            true => SHORT_MASS_UNEVENNESS,
            false => MOST_UNEVENNESS,
        };
        let sum_unevenness = (LOGIT_NOISE * power_so_far / (first_c + first_z)).min(most);
        Self {
            counts,
            domain,
            rounds: ranges,
            sum,
            sum_unevenness,
        }
    }
}

fn centring(round: &Round) -> Option<f64> {
    match *round {
        Round::Standardise { c, .. } => Some(c),
        _ => None,
    }
}

/// A bound on `Σ|w|^exponent`, where `w` is a round's row before its power.
///
/// For `w = 1 + z/c`, the linear terms cancel since `Σz = 0`. What is left of each power, over
/// `z²`, grows with `|z|`, and `Σz²` is at most `count`, up to the overshoot.
fn power_sum(count: f64, c: Option<f64>, bound: f64, exponent: u32) -> f64 {
    let exponent = f64::from(exponent);
    c.map_or(bound.powf(exponent), |c| {
        let beyond_linear = (1.0 + bound / c).powf(exponent) - 1.0 - exponent * bound / c;
        count * (1.0 + beyond_linear * (OVERSHOOT / bound).powi(2))
    })
}

fn clamped(least: f64, upper: f64, bits: f64) -> RangeInclusive<f64> {
    (least / LOWER_MARGIN).max(upper / bits.exp2()).min(upper)..=upper
}
