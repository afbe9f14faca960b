//! Computes the firmware's inputs and answers on the host.
//!
//! `CORRUPT_ANSWER=NAME` changes one answer of the check `NAME`, which must then fail.

mod ckks;
#[path = "../src/problem.rs"]
mod problem;
mod schoolbook;

use std::fmt::Debug;
use std::path::Path;
use std::{array, env, fs};

use cutmax_kernels::cutmax::{MASK_THRESHOLD, cutmax};
use cutmax_kernels::primes::ntt_primes_below;
use rand_chacha::ChaCha8Rng;
use rand_core::{RngCore, SeedableRng};

use problem::{LOG_N, N, PRODUCT_LOG_N, ROUNDS, TOKENS};

fn main() {
    println!("cargo::rerun-if-changed=memory.x");
    println!("cargo::rerun-if-env-changed=CORRUPT_ANSWER");
    println!("cargo::rustc-link-search={}", env!("CARGO_MANIFEST_DIR"));
    println!("cargo::rustc-link-arg=-Tlink.x");
    println!("cargo::rustc-link-arg=-Tdefmt.x");

    let corrupt = |check| env::var("CORRUPT_ANSWER").is_ok_and(|name| name == check);
    let rng = &mut ChaCha8Rng::seed_from_u64(4);
    let answers = [
        product(rng, corrupt("product")),
        rotation(rng, corrupt("rotation")),
        goldschmidt(corrupt("goldschmidt")),
        plain_cutmax(rng, corrupt("cutmax")),
    ];
    let path = Path::new(&env::var("OUT_DIR").unwrap()).join("answers.rs");
    fs::write(path, answers.concat()).unwrap();
}

fn item(declaration: &str, value: impl Debug) -> String {
    format!("pub static {declaration} = {value:?};\n")
}

fn prime(bits: u32, log_n: u32) -> u64 {
    ntt_primes_below(1 << bits, log_n).next().unwrap()
}

/// Uniform in `[0, 1]`.
fn unit(rng: &mut ChaCha8Rng) -> f64 {
    f64::from(rng.next_u32()) / f64::from(u32::MAX)
}

fn product(rng: &mut ChaCha8Rng, corrupt: bool) -> String {
    let q = prime(61, PRODUCT_LOG_N);
    let factors: [[u64; 1 << PRODUCT_LOG_N]; 2] = array::from_fn(|_| schoolbook::uniform(rng, q));
    let mut product = schoolbook::multiply(&factors[0], &factors[1], q);
    *product.last_mut().unwrap() ^= u64::from(corrupt);
    item("PRODUCT_PRIME: u64", q)
        + &item("FACTORS: [[u64; 1 << PRODUCT_LOG_N]; 2]", factors)
        + &item("PRODUCT: [u64; 1 << PRODUCT_LOG_N]", product)
}

fn rotation(rng: &mut ChaCha8Rng, corrupt: bool) -> String {
    let primes = [50, 40, 61].map(|bits| prime(bits, LOG_N));
    let client = ckks::Client::new(primes, rng);
    let slots: [f64; N / 2] = array::from_fn(|_| unit(rng));
    let ciphertext = client.encrypt(&slots, rng);
    let keys: [_; problem::ROTATIONS] = array::from_fn(|i| client.rotation_key(1 << i, rng));
    let rotate_add = |sum, (i, key)| ckks::rotate_add(primes, &sum, 1_usize << i, key);
    let sum = keys.iter().enumerate().fold(ciphertext, rotate_add);

    let total: f64 = slots.iter().sum();
    let is_total = |slot: &f64| (slot - total).abs() < 1e-4;
    assert!(
        client.decrypt(&sum).iter().all(is_total),
        "the answer must decrypt to the slots' sum"
    );

    let evaluate = |pair: ckks::Pair<_>| pair.map(|half| ckks::evaluations(primes, &half));
    let mut sum = evaluate(sum);
    sum[1][1][N - 1] ^= u64::from(corrupt);
    let keys = keys.map(|key| key.map(|pair| pair.map(|half| ckks::evaluations(primes, &half))));
    item("PRIMES: [u64; LIMBS + 1]", primes)
        + &item("KEYS: [RotationKey; ROTATIONS]", keys)
        + &item("CIPHERTEXT: Ciphertext", evaluate(ciphertext))
        + &item("SUM: Ciphertext", sum)
}

fn goldschmidt(corrupt: bool) -> String {
    let values: [f64; 16] = array::from_fn(|i| 0.013 * 2.3_f64.powi(i as i32));
    let mut inverse_roots = values.map(|value| value.sqrt().recip());
    inverse_roots[15] *= 1.0 + 1e-8 * f64::from(u8::from(corrupt));
    item("VALUES: [f64; 16]", values)
        + &item("INVERSES: [f64; 16]", values.map(f64::recip))
        + &item("INVERSE_ROOTS: [f64; 16]", inverse_roots)
}

fn plain_cutmax(rng: &mut ChaCha8Rng, corrupt: bool) -> String {
    let mut logits: [f32; TOKENS] =
        array::from_fn(|_| (0..4).map(|_| 6.0 * unit(rng) as f32 - 3.0).sum());
    logits[7] = MASK_THRESHOLD as f32;
    let mut masses = logits.map(f64::from);
    cutmax(&mut masses, &ROUNDS).unwrap();
    masses[TOKENS - 1] += 1e-4 * f64::from(u8::from(corrupt));
    item("LOGITS: [f32; TOKENS]", logits)
        + &item("MASSES: [f32; TOKENS]", masses.map(|mass| mass as f32))
}
