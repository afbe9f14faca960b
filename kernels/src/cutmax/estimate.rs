//! The paper's estimate of how many rounds CutMax needs.

use libm::{ceil, log, log1p, sqrt};

use super::Round;
use super::rounds::validate;

/// The repeats of `round` after which the top entry is `ratio` times the runner-up, by the
/// paper's convergence theorem: `⌈ln ratio / (p·ln(1 + gap/(c + √tokens)))⌉`.
///
/// `gap` is the lead of the top logit in standard deviations. The theorem takes the worst case in
/// every round, so real rows need far fewer.
///
/// Returns `None` unless `round` is a valid [`Round::Standardise`], `tokens ≥ 2`, `gap` is finite
/// and positive, `ratio ≥ 1`, and the count fits in a `u32`.
pub fn estimate_rounds(tokens: usize, gap: f64, ratio: f64, round: Round) -> Option<u32> {
    validate(&[round]).ok()?;
    let Round::Standardise { power, c } = round else {
        return None;
    };
    let growth = f64::from(power) * log1p(gap / (c + sqrt(tokens as f64)));
    let valid = tokens >= 2 && gap.is_finite() && gap > 0.0 && ratio >= 1.0;
    num_traits::cast(ceil(log(ratio) / growth)).filter(|_| valid)
}
