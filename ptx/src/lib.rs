//! Hand-written PTX kernels for CKKS on the NVIDIA H100.

#![no_std]
