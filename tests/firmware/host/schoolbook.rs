//! Polynomials modulo `X^N + 1` and a prime, on 128-bit integers and with no NTT.

use std::array;

use rand_core::RngCore;

pub fn residue(x: i128, q: u64) -> u64 {
    x.rem_euclid(q.into()) as u64
}

pub fn centred(x: u64, q: u64) -> i128 {
    i128::from(x) - if x > q / 2 { q.into() } else { 0 }
}

pub fn mul(a: u64, b: u64, q: u64) -> u64 {
    residue(i128::from(a) * i128::from(b), q)
}

pub fn pow(base: u64, exponent: u64, q: u64) -> u64 {
    let factor = |bit: u32| if exponent >> bit & 1 == 1 { base } else { 1 };
    (0..u64::BITS).rfold(1, |power, bit| mul(mul(power, power, q), factor(bit), q))
}

pub fn uniform<const N: usize>(rng: &mut impl RngCore, q: u64) -> [u64; N] {
    array::from_fn(|_| rng.next_u64() % q)
}

pub fn add<const N: usize>(x: &[u64; N], y: &[u64; N], q: u64) -> [u64; N] {
    array::from_fn(|i| (x[i] + y[i]) % q)
}

/// Adds `coefficient·X^power` to `sum`.
fn add_term<const N: usize>(sum: &mut [u64; N], coefficient: u64, power: usize, q: u64) {
    let signed = if power % (2 * N) < N {
        coefficient
    } else {
        q - coefficient
    };
    sum[power % N] = (sum[power % N] + signed) % q;
}

pub fn multiply<const N: usize>(x: &[u64; N], y: &[u64; N], q: u64) -> [u64; N] {
    let mut product = [0; N];
    for (i, &x) in x.iter().enumerate() {
        for (j, &y) in y.iter().enumerate() {
            add_term(&mut product, mul(x, y, q), i + j, q);
        }
    }
    product
}

/// `x(X^galois)`.
pub fn substitute<const N: usize>(x: &[u64; N], galois: usize, q: u64) -> [u64; N] {
    let mut image = [0; N];
    for (i, &x) in x.iter().enumerate() {
        add_term(&mut image, x, i * galois, q);
    }
    image
}

/// `x` at `root^(2·bitreverse(i) + 1)`, for each `i`.
pub fn evaluate<const N: usize>(x: &[u64; N], root: u64, q: u64) -> [u64; N] {
    array::from_fn(|i| {
        let reversed = i.reverse_bits() >> (usize::BITS - N.ilog2());
        let point = pow(root, 2 * reversed as u64 + 1, q);
        x.iter().rfold(0, |sum, x| (mul(sum, point, q) + x) % q)
    })
}
