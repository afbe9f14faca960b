//! The means to test the CUDA back end without a GPU. `docs/gpu.md` describes them.

#[cfg(feature = "cuda")]
pub mod harness;
pub mod simulator;
