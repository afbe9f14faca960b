//! The C interface to `cutmax-kernels`, declared in `include/cutmax.h`.
//!
//! Every function has one safety contract: each pointer that is neither null nor misaligned is
//! valid for the length that the function states, no other thread touches the outputs, and a ring
//! comes from `cutmax_ring_init` and its memory is neither moved nor changed while it is in use.

#![allow(unsafe_code, reason = "C passes raw pointers")]
#![allow(
    clippy::missing_safety_doc,
    reason = "the contract above covers every function"
)]

// The header follows this order.
mod boundary;
mod ring;
mod status;

mod limbs;

mod floats;

pub use floats::*;
pub use limbs::*;
pub use ring::*;
pub use status::*;
