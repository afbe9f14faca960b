//! Just enough CKKS, on coefficients, to make keys and to predict a rotation bit for bit.

use std::array;
use std::f64::consts::PI;

use cutmax_kernels::Modulus;
use cutmax_kernels::primes::least_primitive_root;
use rand_core::RngCore;

use crate::problem::{Ciphertext, LIMBS, LOG_N, N, Poly, RotationKey, galois};
use crate::schoolbook::{add, centred, evaluate, mul, multiply, pow, residue, substitute, uniform};

const SCALE: f64 = (1_u64 << 36) as f64;

type Primes = [u64; LIMBS + 1];
pub type Pair<const PRIMES: usize> = [Poly<PRIMES>; 2];

/// The real part of `X^power` at the root of unity of `slot`.
fn cosine(slot: usize, power: usize) -> f64 {
    (PI * (galois(slot) * power) as f64 / N as f64).cos()
}

fn small(rng: &mut impl RngCore, bound: u32) -> [i128; N] {
    array::from_fn(|_| i128::from(rng.next_u32() % (2 * bound + 1)) - i128::from(bound))
}

fn reduce(integers: &[i128; N], q: u64) -> [u64; N] {
    integers.map(|x| residue(x, q))
}

pub struct Client {
    primes: Primes,
    secret: [i128; N],
}

impl Client {
    pub fn new(primes: Primes, rng: &mut impl RngCore) -> Self {
        Self {
            primes,
            secret: small(rng, 1),
        }
    }

    /// `(message + error - a·secret, a)`.
    fn mask<const PRIMES: usize>(
        &self,
        message: Poly<PRIMES>,
        rng: &mut impl RngCore,
    ) -> Pair<PRIMES> {
        let (error, negated) = (small(rng, 5), self.secret.map(|s| -s));
        let a: Poly<PRIMES> = array::from_fn(|i| uniform(rng, self.primes[i]));
        let b = array::from_fn(|i| {
            let q = self.primes[i];
            let noisy = add(&message[i], &reduce(&error, q), q);
            add(&noisy, &multiply(&a[i], &reduce(&negated, q), q), q)
        });
        [b, a]
    }

    pub fn encrypt(&self, slots: &[f64; N / 2], rng: &mut impl RngCore) -> Ciphertext {
        let encoded = array::from_fn(|power| {
            let sum: f64 = (0..N / 2)
                .map(|slot| slots[slot] * cosine(slot, power))
                .sum();
            (SCALE * sum / slots.len() as f64).round() as i128
        });
        self.mask(array::from_fn(|i| reduce(&encoded, self.primes[i])), rng)
    }

    pub fn decrypt(&self, [b, a]: &Ciphertext) -> [f64; N / 2] {
        let q = self.primes[0];
        let message = add(&b[0], &multiply(&a[0], &reduce(&self.secret, q), q), q);
        let term = |slot, power: usize| centred(message[power], q) as f64 * cosine(slot, power);
        array::from_fn(|slot| (0..N).map(|power| term(slot, power)).sum::<f64>() / SCALE)
    }

    /// Each digit hides the rotated secret times the special prime, in its own limb alone.
    pub fn rotation_key(&self, steps: usize, rng: &mut impl RngCore) -> RotationKey {
        array::from_fn(|digit| {
            let q = self.primes[digit];
            let rotated = substitute(&reduce(&self.secret, q), galois(steps), q);
            let mut message = [[0; N]; LIMBS + 1];
            message[digit] = rotated.map(|s| mul(s, self.primes[LIMBS], q));
            self.mask(message, rng)
        })
    }
}

/// `x` plus `x` rotated left by `steps`.
pub fn rotate_add(primes: Primes, x: &Ciphertext, steps: usize, key: &RotationKey) -> Ciphertext {
    let rotated = |half: usize, i: usize| substitute(&x[half][i], galois(steps), primes[i]);
    let lift = |limb: [u64; N], i: usize| limb.map(|x| centred(x, primes[i]));
    let key_product = |half: usize, i: usize| {
        let q = primes[i];
        let term = |j: usize| multiply(&reduce(&lift(rotated(1, j), j), q), &key[j][half][i], q);
        (0..LIMBS).fold([0; N], |sum, j| add(&sum, &term(j), q))
    };
    array::from_fn(|half| {
        let remainder = lift(key_product(half, LIMBS), LIMBS);
        array::from_fn(|i| {
            let q = primes[i];
            let multiple = add(&key_product(half, i), &reduce(&remainder.map(|r| -r), q), q);
            let inverse = pow(primes[LIMBS], q - 2, q);
            let sum = add(&x[half][i], &multiple.map(|x| mul(x, inverse, q)), q);
            if half == 0 {
                add(&sum, &rotated(0, i), q)
            } else {
                sum
            }
        })
    })
}

/// The form in which the kernels hold a polynomial.
pub fn evaluations<const PRIMES: usize>(primes: Primes, x: &Poly<PRIMES>) -> Poly<PRIMES> {
    array::from_fn(|i| {
        let root = least_primitive_root(Modulus::new(primes[i]).unwrap(), LOG_N).unwrap();
        evaluate(&x[i], root, primes[i])
    })
}
