//! Allocation-free kernels for RNS-CKKS: slices in, slices out.

#![no_std]

pub mod cutmax;
mod error;
mod lanes;
mod limb;
mod modulus;
mod ntt;
pub mod primes;
mod rns;
pub mod slots;

pub use error::{Error, Result};
pub use lanes::Lane;
pub use limb::{KeyTerm, LimbOps, Term, automorphism_source};
pub use modulus::Modulus;
pub use ntt::{Ntt, ntt_table_words};
pub use rns::{RnsBasis, SourcePrime};
