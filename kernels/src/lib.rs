//! Allocation-free kernels for RNS-CKKS: slices in, slices out.

#![no_std]

pub mod cutmax;
pub mod slots;
