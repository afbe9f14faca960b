//! Operands for the kernel benchmarks.

use rand_chacha::ChaCha8Rng;
use rand_core::{RngCore, SeedableRng};

/// `len` random residues on a cache-line boundary, as the back end's limbs are. They are leaked.
pub fn limb(prime: u64, len: usize) -> &'static mut [u64] {
    let mut rng = ChaCha8Rng::seed_from_u64(prime);
    let words = Vec::from_iter((0..len + 8).map(|_| rng.next_u64() % prime)).leak();
    let start = words.as_ptr().align_offset(64);
    &mut words[start..start + len]
}
