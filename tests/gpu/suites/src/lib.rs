//! Support for the GPU suites and the H100 time model. It is empty without the feature `cuda`.

#![cfg(feature = "cuda")]

pub mod assembler;
pub mod model;
pub mod stand_in;
