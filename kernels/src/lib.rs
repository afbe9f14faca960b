//! Allocation-free kernels for RNS-CKKS: slices in, slices out.

#![no_std]

pub mod slots;
