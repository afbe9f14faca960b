//! Kernels on plain floats: CutMax, its gradient, and Goldschmidt's iterations.

use cutmax_kernels::cutmax::{self, Round, Rounds};
use cutmax_kernels::slots::{Floats, InversePlan, InverseSqrtPlan};
use heapless::Vec;
use num_traits::Float;

use crate::CutmaxStatus;
use crate::boundary::{Buffers, Result, call};

/// y = (1 + (y - mean) / (c * sigma))^power.
pub const CUTMAX_ROUND_STANDARDISE: u32 = 0;
/// y = (y / sqrt(sum of y^2))^power.
pub const CUTMAX_ROUND_NORMALISE: u32 = 1;

/// One round of CutMax. A schedule has 1 to 16.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct CutmaxRound {
    /// A `CUTMAX_ROUND_` constant.
    pub kind: u32,
    /// From 2 to 64.
    pub power: u32,
    /// Finite and positive; unused by a round that normalises.
    pub c: f64,
}

/// # Safety
/// The crate's contract.
unsafe fn schedule(
    buffers: &Buffers,
    rounds: *const CutmaxRound,
    count: usize,
) -> Result<Vec<Round, { Rounds::CAPACITY }>> {
    if count > Rounds::CAPACITY {
        return Err(CutmaxStatus::Rounds);
    }
    let convert = |&CutmaxRound { kind, power, c }| match kind {
        CUTMAX_ROUND_STANDARDISE => Ok(Round::Standardise { power, c }),
        CUTMAX_ROUND_NORMALISE => Ok(Round::Normalise { power }),
        _ => Err(CutmaxStatus::Rounds),
    };
    // SAFETY: the caller's promise.
    unsafe { buffers.input(rounds, count)? }
        .iter()
        .map(convert)
        .collect()
}

/// # Safety
/// The crate's contract.
unsafe fn forward<F: Float>(
    values: *mut F,
    (noise, temperature): (*const F, F),
    tokens: usize,
    (rounds, round_count): (*const CutmaxRound, usize),
) -> CutmaxStatus {
    // SAFETY: the caller's promise.
    call(|buffers| unsafe {
        let rounds = schedule(buffers, rounds, round_count)?;
        let values = buffers.output(values, tokens)?;
        Ok(match noise.is_null() {
            true => cutmax::cutmax(values, &rounds),
            false => {
                cutmax::noisy_cutmax(values, buffers.input(noise, tokens)?, temperature, &rounds)
            }
        }?)
    })
}

/// # Safety
/// The crate's contract.
unsafe fn backward<F: Float>(
    gradient: *mut F,
    logits: *const F,
    (noise, temperature): (*const F, F),
    tokens: usize,
    (rounds, round_count): (*const CutmaxRound, usize),
    (scratch, scratch_len): (*mut F, usize),
) -> CutmaxStatus {
    // SAFETY: the caller's promise.
    call(|buffers| unsafe {
        let rounds = schedule(buffers, rounds, round_count)?;
        let logits = buffers.input(logits, tokens)?;
        let gradient = buffers.output(gradient, tokens)?;
        let scratch = buffers.output(scratch, scratch_len)?;
        if noise.is_null() {
            return Ok(cutmax::cutmax_vjp(logits, &rounds, gradient, scratch)?);
        }
        let noise = buffers.input(noise, tokens)?;
        Ok(cutmax::noisy_cutmax_vjp(
            logits,
            noise,
            temperature,
            &rounds,
            gradient,
            scratch,
        )?)
    })
}

/// Replaces `tokens` logits by CutMax of `values + temperature * noise`; `noise` may be null.
///
/// Logits of -1e4 and below are masked, and come out as 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cutmax_plain_f64(
    values: *mut f64,
    noise: *const f64,
    temperature: f64,
    tokens: usize,
    rounds: *const CutmaxRound,
    round_count: usize,
) -> CutmaxStatus {
    // SAFETY: the crate's contract.
    unsafe { forward(values, (noise, temperature), tokens, (rounds, round_count)) }
}

/// `cutmax_plain_f64` in single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cutmax_plain_f32(
    values: *mut f32,
    noise: *const f32,
    temperature: f32,
    tokens: usize,
    rounds: *const CutmaxRound,
    round_count: usize,
) -> CutmaxStatus {
    // SAFETY: the crate's contract.
    unsafe { forward(values, (noise, temperature), tokens, (rounds, round_count)) }
}

/// The floats of scratch that a gradient needs.
#[unsafe(no_mangle)]
pub extern "C" fn cutmax_vjp_scratch_len(tokens: usize, round_count: usize) -> usize {
    cutmax::vjp_scratch_len(tokens, round_count)
}

/// Back-propagates through `cutmax_plain_f64`, with the same arguments.
///
/// `gradient` has `tokens` entries: it enters for the result, and leaves for `logits`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cutmax_vjp_f64(
    gradient: *mut f64,
    logits: *const f64,
    noise: *const f64,
    temperature: f64,
    tokens: usize,
    rounds: *const CutmaxRound,
    round_count: usize,
    scratch: *mut f64,
    scratch_len: usize,
) -> CutmaxStatus {
    let (rounds, scratch) = ((rounds, round_count), (scratch, scratch_len));
    // SAFETY: the crate's contract.
    unsafe {
        backward(
            gradient,
            logits,
            (noise, temperature),
            tokens,
            rounds,
            scratch,
        )
    }
}

/// `cutmax_vjp_f64` in single precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cutmax_vjp_f32(
    gradient: *mut f32,
    logits: *const f32,
    noise: *const f32,
    temperature: f32,
    tokens: usize,
    rounds: *const CutmaxRound,
    round_count: usize,
    scratch: *mut f32,
    scratch_len: usize,
) -> CutmaxStatus {
    let (rounds, scratch) = ((rounds, round_count), (scratch, scratch_len));
    // SAFETY: the crate's contract.
    unsafe {
        backward(
            gradient,
            logits,
            (noise, temperature),
            tokens,
            rounds,
            scratch,
        )
    }
}

/// Applies `function` to each value, unless one lies outside `[lower, upper]`.
fn map_within(values: &mut [f64], lower: f64, upper: f64, function: impl Fn(f64) -> f64) -> Result {
    if !values.iter().all(|value| (lower..=upper).contains(value)) {
        return Err(CutmaxStatus::Range);
    }
    values
        .iter_mut()
        .for_each(|value| *value = function(*value));
    Ok(())
}

/// Replaces `len` values in `[lower, upper]` by Goldschmidt's 1/v, at most a share `error` too low.
///
/// This is the polynomial that runs under encryption. `*depth` receives its multiplicative depth.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cutmax_inverse(
    values: *mut f64,
    len: usize,
    lower: f64,
    upper: f64,
    error: f64,
    depth: *mut usize,
) -> CutmaxStatus {
    call(|buffers| {
        // SAFETY: the crate's contract.
        let (values, depth) = unsafe { (buffers.output(values, len)?, buffers.output(depth, 1)?) };
        let plan = InversePlan::new(lower, upper, error)?;
        depth[0] = plan.depth();
        map_within(values, lower, upper, |value| {
            let Ok([result]) = plan.evaluate(&mut Floats::<f64, 1>::default(), &[value]);
            result
        })
    })
}

/// As `cutmax_inverse`, for 1/sqrt(v).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cutmax_inverse_sqrt(
    values: *mut f64,
    len: usize,
    lower: f64,
    upper: f64,
    error: f64,
    depth: *mut usize,
) -> CutmaxStatus {
    call(|buffers| {
        // SAFETY: the crate's contract.
        let (values, depth) = unsafe { (buffers.output(values, len)?, buffers.output(depth, 1)?) };
        let plan = InverseSqrtPlan::new(lower, upper, error)?;
        depth[0] = plan.depth();
        map_within(values, lower, upper, |value| {
            let Ok([result]) = plan.evaluate(&mut Floats::<f64, 1>::default(), &[value]);
            result
        })
    })
}
