//! Primes that carry a negacyclic NTT, and their roots of unity.

use crate::error::check_degree;
use crate::modulus::widening_mul;
use crate::{Error, Modulus, Result};

/// Miller-Rabin on these bases decides every 64-bit number.
const WITNESSES: [u64; 12] = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37];

/// Whether `n` is prime. The test is deterministic.
pub fn is_prime(n: u64) -> bool {
    if n < 2 || WITNESSES.iter().any(|&p| n.is_multiple_of(p)) {
        return WITNESSES.contains(&n);
    }
    let mul = |a, b| (widening_mul(a, b) % u128::from(n)) as u64;
    let twos = (n - 1).trailing_zeros();
    let odd = (n - 1) >> twos;
    WITNESSES.iter().all(|&witness| {
        let step = |x, bit: u32| mul(mul(x, x), if odd >> bit & 1 == 1 { witness } else { 1 });
        let start = (0..=odd.ilog2()).rev().fold(1, step);
        let squares = core::iter::successors(Some(start), |&x| Some(mul(x, x)));
        start == 1 || squares.take(twos as usize).any(|x| x == n - 1)
    })
}

/// The primes below `limit` that are 1 modulo 2N, in descending order.
pub fn ntt_primes_below(limit: u64, log_n: u32) -> impl Iterator<Item = u64> + Clone {
    let shift = log_n.saturating_add(1);
    let multiples = limit.saturating_sub(2).checked_shr(shift).unwrap_or(0);
    (1..=multiples)
        .rev()
        .map(move |multiple| (multiple << shift) + 1)
        .filter(|&candidate| is_prime(candidate))
}

/// ψ, the least primitive 2N-th root of unity. It fixes the order of evaluations.
pub fn least_primitive_root(modulus: Modulus, log_n: u32) -> Result<u64> {
    check_degree(log_n)?;
    let (q, degree) = (modulus.value(), 1u64 << log_n);
    if q % (2 * degree) != 1 {
        return Err(Error::NoRootOfUnity(q));
    }
    let root = (2..q)
        .map(|base| modulus.pow(base, q / (2 * degree)))
        .find(|&root| modulus.pow(root, degree) == q - 1)
        .ok_or(Error::NoRootOfUnity(q))?;
    // The primitive roots are the odd powers of any one, and the later half negates the earlier.
    let square = modulus.mul(root, root);
    let powers = core::iter::successors(Some(root), |&x| Some(modulus.mul(x, square)));
    let least = |least: u64, x: u64| least.min(x).min(q - x);
    Ok(powers.take(degree as usize / 2).fold(root, least))
}
