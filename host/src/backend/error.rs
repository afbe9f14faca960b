//! Why a back end can fail.

/// The result of a back-end operation.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure of a back end.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The degree or the primes cannot form a ring.
    #[error("invalid ring: {0}")]
    InvalidRing(String),
    /// An operand has the wrong basis, length or range.
    #[error("invalid operand: {0}")]
    InvalidOperand(String),
    /// A polynomial was made by another back end.
    #[error("the polynomial belongs to another back end")]
    ForeignBuffer,
    /// The back end cannot run on this machine or in this build.
    #[error("back end unavailable: {0}")]
    Unavailable(String),
    /// Memory ran out.
    #[error("out of memory: {0}")]
    OutOfMemory(String),
    /// The device or its driver reported a fault.
    #[error("device error: {0}")]
    Device(String),
}

impl From<cutmax_kernels::Error> for Error {
    fn from(cause: cutmax_kernels::Error) -> Self {
        match cause {
            cutmax_kernels::Error::LaneUnavailable(_) => Self::Unavailable(cause.to_string()),
            _ => Self::InvalidOperand(cause.to_string()),
        }
    }
}
