//! The paper's Algorithm 1, with masks and optional noise.

use num_traits::Float;

use super::rounds::validate;
use super::step::{Extent, Step, is_live, sum};
use super::{CutMaxError, Round};

/// Logits at or below this, -∞ included, are masked tokens.
pub const MASK_THRESHOLD: f64 = -1e4;

/// Whether `logit` marks a masked token, which joins no statistic and never wins.
pub fn is_masked<F: Float>(logit: F) -> bool {
    logit.to_f64().is_some_and(|logit| logit <= MASK_THRESHOLD)
}

/// Replaces logits by a nearly one-hot vector: runs `rounds`, then divides by the sum.
///
/// Masked tokens come out as 0, and a sole unmasked token as 1. An odd last power can leave
/// negative entries. After an error `values` is unchanged, except for
/// [`CutMaxError::Degenerate`].
pub fn cutmax<F: Float>(values: &mut [F], rounds: &[Round]) -> Result<(), CutMaxError> {
    run(values, None, rounds)
}

/// [`cutmax`] of `values + temperature·noise`: with Gumbel noise, a draw from the softmax.
///
/// The mask comes from `values` alone.
pub fn noisy_cutmax<F: Float>(
    values: &mut [F],
    noise: &[F],
    temperature: F,
    rounds: &[Round],
) -> Result<(), CutMaxError> {
    run(values, Some((noise, temperature)), rounds)
}

/// The noise for each token, and the temperature.
pub(super) type Noise<'a, F> = Option<(&'a [F], F)>;

fn run<F: Float>(y: &mut [F], noise: Noise<F>, rounds: &[Round]) -> Result<(), CutMaxError> {
    validate(rounds)?;
    prepare(y, noise)?;
    for &round in rounds {
        Step::fit(round, y)?.apply(y);
    }
    let total = total(y)?;
    for y in y {
        *y = if is_live(*y) { *y / total } else { F::zero() };
    }
    Ok(())
}

/// The sum of the last round's entries, which are at most 1 in size.
pub(super) fn total<F: Float>(y: &[F]) -> Result<F, CutMaxError> {
    let total = sum(y, |y| y);
    total
        .is_normal()
        .then_some(total)
        .ok_or(CutMaxError::Degenerate)
}

pub(super) fn check_length(needed: usize, given: usize) -> Result<(), CutMaxError> {
    (needed == given)
        .then_some(())
        .ok_or(CutMaxError::Length { needed, given })
}

/// Checks a row, and only then adds the noise and sets masked entries to -∞.
pub(super) fn prepare<F: Float>(logits: &mut [F], noise: Noise<F>) -> Result<(), CutMaxError> {
    if logits.is_empty() {
        return Err(CutMaxError::Empty);
    }
    if let Some((noise, temperature)) = noise {
        check_length(logits.len(), noise.len())?;
        if !(temperature.is_finite() && temperature >= F::zero()) {
            return Err(CutMaxError::Temperature);
        }
    }
    let prepared = |index: usize, logit: F| match noise {
        _ if is_masked(logit) => F::neg_infinity(),
        Some((noise, temperature)) => logit + temperature * noise[index],
        None => logit,
    };
    for (index, &logit) in logits.iter().enumerate() {
        if logit.is_nan() {
            return Err(CutMaxError::NaN(index));
        } else if logit == F::infinity() {
            return Err(CutMaxError::Infinite(index));
        } else if !is_masked(logit) && !prepared(index, logit).is_finite() {
            return Err(CutMaxError::Noise(index));
        }
    }
    let extent = Extent::of(logits.iter().enumerate().map(|(i, &x)| prepared(i, x)));
    if extent.count == 0 {
        return Err(CutMaxError::AllMasked);
    } else if extent.count > 1 && extent.least == extent.greatest {
        return Err(CutMaxError::Constant);
    }
    for (index, logit) in logits.iter_mut().enumerate() {
        *logit = prepared(index, *logit);
    }
    Ok(())
}
