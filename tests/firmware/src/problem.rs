//! The sizes and schedules that the host and the firmware share.

use cutmax_kernels::cutmax::Round;

pub const PRODUCT_LOG_N: u32 = 10;

/// The ring of the rotate-and-sum, which is far too small to be secure.
pub const LOG_N: u32 = 7;
pub const N: usize = 1 << LOG_N;
/// Rotations by 1, 2, 4 and so on that sum all N/2 slots.
pub const ROTATIONS: usize = LOG_N as usize - 1;
/// Ciphertext primes, each a digit of the key switch. The special prime follows them.
pub const LIMBS: usize = 2;

/// A polynomial modulo each of `PRIMES` primes.
pub type Poly<const PRIMES: usize> = [[u64; N]; PRIMES];
pub type Ciphertext = [Poly<LIMBS>; 2];
/// Two halves for each digit.
pub type RotationKey = [[Poly<{ LIMBS + 1 }>; 2]; LIMBS];

pub const TOKENS: usize = 1000;
/// Mild enough that several tokens keep some mass.
pub const ROUNDS: [Round; 3] = [
    Round::Standardise { power: 8, c: 5.0 },
    Round::Standardise { power: 3, c: 3.0 },
    Round::Normalise { power: 2 },
];

/// The Galois element that rotates the slots left by `steps`.
pub fn galois(steps: usize) -> usize {
    (0..steps).fold(1, |power, _| power * 5 % (2 * N))
}
