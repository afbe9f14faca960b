//! Exact vector-Jacobian products, by a reverse pass over a tape in the caller's scratch.

use num_traits::Float;

use super::forward::{Noise, check_length, prepare, total};
use super::rounds::validate;
use super::step::{Step, sum_pairs, update_live};
use super::{CutMaxError, Round};

/// The floats of scratch that a gradient needs for a row of `tokens` and this many `rounds`.
pub const fn vjp_scratch_len(tokens: usize, rounds: usize) -> usize {
    tokens.saturating_mul(rounds.saturating_add(1))
}

/// Back-propagates through [`cutmax`](super::cutmax).
///
/// `gradient` enters as the loss's gradient for the result, and leaves as its gradient for
/// `logits`, with 0 at masked tokens. After an error it is unchanged. `scratch` holds at least
/// [`vjp_scratch_len`] floats.
pub fn cutmax_vjp<F: Float>(
    logits: &[F],
    rounds: &[Round],
    gradient: &mut [F],
    scratch: &mut [F],
) -> Result<(), CutMaxError> {
    back_propagate(logits, None, rounds, gradient, scratch)
}

/// As [`cutmax_vjp`], through [`noisy_cutmax`](super::noisy_cutmax) with the noise held fixed.
pub fn noisy_cutmax_vjp<F: Float>(
    logits: &[F],
    noise: &[F],
    temperature: F,
    rounds: &[Round],
    gradient: &mut [F],
    scratch: &mut [F],
) -> Result<(), CutMaxError> {
    back_propagate(
        logits,
        Some((noise, temperature)),
        rounds,
        gradient,
        scratch,
    )
}

fn back_propagate<F: Float>(
    logits: &[F],
    noise: Noise<F>,
    rounds: &[Round],
    gradient: &mut [F],
    scratch: &mut [F],
) -> Result<(), CutMaxError> {
    validate(rounds)?;
    let tokens = logits.len();
    check_length(tokens, gradient.len())?;
    let needed = vjp_scratch_len(tokens, rounds.len());
    check_length(needed, scratch.len().min(needed))?;

    // Row `t` of the tape is the input of round `t`; the last row is the last round's output.
    let row = |t: usize| t * tokens..(t + 1) * tokens;
    scratch[row(0)].copy_from_slice(logits);
    prepare(&mut scratch[row(0)], noise)?;
    for (t, &round) in rounds.iter().enumerate() {
        scratch.copy_within(row(t), row(t + 1).start);
        Step::fit(round, &scratch[row(t)])?.apply(&mut scratch[row(t + 1)]);
    }

    let last = &scratch[row(rounds.len())];
    let total = total(last)?;
    let expected = sum_pairs(last, gradient, &|y, g| y * g) / total;
    update_live(last, gradient, |_, g| (g - expected) / total);
    for (t, &round) in rounds.iter().enumerate().rev() {
        let input = &scratch[row(t)];
        Step::fit(round, input)?.pull_back(input, gradient);
    }
    Ok(())
}
