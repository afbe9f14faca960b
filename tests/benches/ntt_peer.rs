//! Our NTT beside `tfhe-ntt`'s, in turns within one run, at a 49-bit prime.
//!
//! The feature `tfhe-ntt-avx512` compares AVX-512 with AVX-512, and `tfhe-ntt` alone AVX2 with
//! AVX2. Our inverse includes the division by N, and the peer's does not.

mod support;

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use cutmax_kernels::primes::ntt_primes_below;
use cutmax_kernels::{Lane, Modulus, Ntt};
use support::limb;

const ROUNDS: usize = 301;
const REPEATS: u32 = 4;

/// Microseconds for one call, after one more that warms the cache.
fn time(data: &mut [u64], transform: &dyn Fn(&mut [u64])) -> f64 {
    transform(data);
    let start = Instant::now();
    (0..REPEATS).for_each(|_| transform(black_box(data)));
    (start.elapsed() / REPEATS).as_secs_f64() * 1e6
}

fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

fn main() -> Result<(), Box<dyn Error>> {
    let lane = if cfg!(feature = "tfhe-ntt-avx512") {
        Lane::Avx512
    } else {
        Lane::Avx2
    };
    println!("lane    log2 N  direction  cutmax µs  tfhe-ntt µs  ratio");
    for log_n in 12..=17 {
        let n = 1 << log_n;
        let prime = ntt_primes_below(1 << 49, log_n).next().ok_or("no prime")?;
        let ours = Ntt::new(Modulus::new(prime)?, log_n, lane, limb(prime, n))?;
        let peer = tfhe_ntt::prime64::Plan::try_new(n, prime).ok_or("the peer has no plan")?;
        let data = limb(prime, n);
        let mut compare = |direction: &str,
                           ours: &dyn Fn(&mut [u64]),
                           peer: &dyn Fn(&mut [u64])| {
            let (ours, peer) = (0..ROUNDS)
                .map(|_| (time(data, ours), time(data, peer)))
                .unzip();
            let (ours, peer) = (median(ours), median(peer));
            let ratio = ours / peer;
            println!("{lane:6}  {log_n:6}  {direction:9}  {ours:9.1}  {peer:11.1}  {ratio:5.2}");
        };
        compare("forward", &|x| ours.forward(x).unwrap(), &|x| peer.fwd(x));
        compare("inverse", &|x| ours.inverse(x).unwrap(), &|x| peer.inv(x));
    }
    Ok(())
}
