//! CutMax on plain floats: the reference for the encrypted circuit, and its gradients.
//!
//! ```
//! use cutmax_kernels::cutmax::{Round, cutmax};
//!
//! let mut row = [0.5, 2.0, f64::NEG_INFINITY, -1.0, 1.5];
//! cutmax(&mut row, &[Round::Standardise { power: 9, c: 3.0 }; 4])?;
//! assert!(row[1] > 0.99);
//! assert_eq!(row[2], 0.0);
//! # Ok::<(), cutmax_kernels::cutmax::CutMaxError>(())
//! ```

mod error;
mod estimate;
mod forward;
mod gradient;
mod rounds;
mod step;
#[cfg(test)]
mod tests;

pub use error::CutMaxError;
pub use estimate::estimate_rounds;
pub use forward::{MASK_THRESHOLD, cutmax, is_masked, noisy_cutmax};
pub use gradient::{cutmax_vjp, noisy_cutmax_vjp, vjp_scratch_len};
pub use rounds::{Round, Rounds, RoundsError};
