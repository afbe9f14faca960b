//! Encrypted decoding for language models.

pub mod backend;
pub mod ckks;
mod decode;
pub mod formats;

pub use ckks::Parameters;
pub use decode::*;
pub use rand_core;
