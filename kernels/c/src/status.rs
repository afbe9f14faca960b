//! Error codes.

use std::ffi::{CStr, c_char};

use cutmax_kernels::Error;
use cutmax_kernels::cutmax::CutMaxError;
use cutmax_kernels::slots::PlanError;

/// The outcome of a call. Numbers never change their meaning; later versions may add some.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CutmaxStatus {
    /// Success.
    Ok = 0,
    /// A pointer is null or misaligned.
    Pointer = 1,
    /// An output overlaps another argument.
    Overlap = 2,
    /// A length or a count is wrong.
    Length = 3,
    /// A modulus is not a prime below 2^61 that is 1 modulo 2N.
    Modulus = 4,
    /// log2 N is not from 4 to 17.
    Degree = 5,
    /// The lane is unknown, or this processor lacks it.
    Lane = 6,
    /// A constant is not below its prime.
    Constant = 7,
    /// The Galois element is even, or not below 2N.
    Galois = 8,
    /// A basis is empty or too long, or repeats a prime.
    Basis = 9,
    /// There are not so many primes below the limit.
    TooFewPrimes = 10,
    /// The range or the error is invalid, or a value lies outside the range.
    Range = 11,
    /// The rounds are invalid.
    Rounds = 12,
    /// A logit is NaN or +inf, or its noise is not finite.
    NotFinite = 13,
    /// The row is empty, wholly masked or constant.
    NoMaximum = 14,
    /// The rounds made the row constant, or made it sum to zero.
    Degenerate = 15,
    /// The temperature is negative or not finite.
    Temperature = 16,
    /// The library has a bug. The outputs are unspecified.
    Internal = 17,
}

/// Indexed by status.
const MESSAGES: [&CStr; CutmaxStatus::Internal as usize + 1] = [
    c"success",
    c"a pointer is null or misaligned",
    c"an output overlaps another argument",
    c"a length or a count is wrong",
    c"a modulus is not a prime below 2^61 that is 1 modulo 2N",
    c"log2 N must be from 4 to 17",
    c"the lane is unknown, or this processor lacks it",
    c"a constant is not below its prime",
    c"the Galois element must be odd and below 2N",
    c"a basis must have 1 to 64 distinct primes",
    c"there are not so many primes below the limit",
    c"the range or the error is invalid, or a value lies outside the range",
    c"a schedule needs 1 to 16 rounds, with powers from 2 to 64 and a finite, positive c",
    c"a logit is NaN or +inf, or its noise is not finite",
    c"the row is empty, wholly masked or constant",
    c"the rounds made the row constant, or made it sum to zero",
    c"the temperature must be finite and not negative",
    c"internal error in cutmax",
];

/// Describes any status, in a string that is never freed.
#[unsafe(no_mangle)]
pub extern "C" fn cutmax_status_message(status: i32) -> *const c_char {
    let message = usize::try_from(status).ok().and_then(|i| MESSAGES.get(i));
    message.unwrap_or(&c"unknown status").as_ptr()
}

impl From<Error> for CutmaxStatus {
    fn from(error: Error) -> Self {
        match error {
            Error::InvalidModulus(_) | Error::NoRootOfUnity(_) => Self::Modulus,
            Error::InvalidDegree(_) => Self::Degree,
            Error::UnreducedConstant(_) => Self::Constant,
            Error::InvalidGalois(_) => Self::Galois,
            Error::InvalidBasis => Self::Basis,
            Error::Length { .. } => Self::Length,
            Error::LaneUnavailable(_) => Self::Lane,
            _ => Self::Internal,
        }
    }
}

impl From<CutMaxError> for CutmaxStatus {
    fn from(error: CutMaxError) -> Self {
        match error {
            CutMaxError::Rounds(_) => Self::Rounds,
            CutMaxError::NaN(_) | CutMaxError::Infinite(_) | CutMaxError::Noise(_) => {
                Self::NotFinite
            }
            CutMaxError::Empty | CutMaxError::AllMasked | CutMaxError::Constant => Self::NoMaximum,
            CutMaxError::Degenerate => Self::Degenerate,
            CutMaxError::Temperature => Self::Temperature,
            CutMaxError::Length { .. } => Self::Length,
            _ => Self::Internal,
        }
    }
}

impl From<PlanError> for CutmaxStatus {
    fn from(_: PlanError) -> Self {
        Self::Range
    }
}
