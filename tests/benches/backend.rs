//! The CPU back end's key switches at N = 2^16, on one thread and on two.
//!
//! Names read `operation/chain/limbs/threads`. Several keys take turns, so that each comes from
//! main memory, as in a decode.

mod support;

use std::time::Duration;

use criterion::{Criterion, SamplingMode};
use cutmax::backend::{Backend, CpuBackend, CpuOptions, KeyDigits, Poly, Product, Result, Ring};
use cutmax_kernels::primes::ntt_primes_below;

const LOG_N: u32 = 16;
const KEYS: usize = 4;

/// A ring whose digits are as wide as its special primes are many.
fn ring(groups: &[(u32, usize)], special: usize) -> Result<Ring> {
    let group = |&(bits, count): &(u32, usize)| ntt_primes_below(1 << bits, LOG_N).take(count);
    let mut primes: Vec<_> = groups.iter().flat_map(group).collect();
    let special = primes.split_off(primes.len() - special);
    Ring::new(LOG_N, primes, special)
}

struct Operands {
    backend: CpuBackend,
    x: [Poly; 2],
    y: [Poly; 2],
    keys: Vec<Vec<[Poly; 2]>>,
}

impl Operands {
    fn new(ring: &Ring, threads: usize) -> Result<Self> {
        let mut options = CpuOptions::default();
        options.threads = Some(threads);
        let backend = CpuBackend::new(ring.clone(), options)?;
        let full = ring.full_basis();
        let residues = support::limb(1 << 44, full.limbs() * ring.degree());
        let pair = || {
            Ok([
                backend.upload(full, residues)?,
                backend.upload(full, residues)?,
            ])
        };
        let key = |_| {
            (0..full.ciphertext.div_ceil(full.special))
                .map(|_| pair())
                .collect()
        };
        let (x, y, keys) = (pair()?, pair()?, (0..KEYS).map(key).collect::<Result<_>>()?);
        Ok(Self {
            backend,
            x,
            y,
            keys,
        })
    }

    /// Multiplies, relinearises and rescales.
    fn multiply(&self, limbs: usize, key: KeyDigits<'_>) -> Result<[Poly; 2]> {
        let (x, y, one) = (self.x.each_ref(), self.y.each_ref(), vec![1; limbs]);
        let product = Product {
            x,
            y,
            factor: &one,
            shift: None,
            terms: &[],
            offset: None,
        };
        self.backend.multiply(limbs, product, key, limbs - 1)
    }

    fn rotate(&self, limbs: usize, key: KeyDigits<'_>) -> Result<[Poly; 2]> {
        self.backend.rotate(limbs, self.x.each_ref(), 5, key)
    }

    fn rotate_add(&self, limbs: usize, key: KeyDigits<'_>) -> Result<[Poly; 2]> {
        self.backend.rotate_add(limbs, self.x.each_ref(), 5, key)
    }
}

type Operation = fn(&Operands, usize, KeyDigits<'_>) -> Result<[Poly; 2]>;

fn main() -> Result<()> {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    let operations: [(&str, Operation); 3] = [
        ("multiply", Operands::multiply),
        ("rotate", Operands::rotate),
        ("rotate_add", Operands::rotate_add),
    ];
    let chains = [
        ("peer", ring(&[(49, 1), (45, 23), (46, 8)], 8)?, &[24][..]),
        ("decode", ring(&[(50, 35)], 6)?, &[2, 6, 12, 18, 29]),
    ];
    for (chain, ring, levels) in chains {
        for threads in [1, 2] {
            let operands = Operands::new(&ring, threads)?;
            let width = ring.special_primes().len();
            let mut keys = operands
                .keys
                .iter()
                .map(|pairs| KeyDigits { width, pairs })
                .cycle();
            for (name, operation) in operations {
                let mut group = criterion.benchmark_group(name);
                group.sampling_mode(SamplingMode::Flat);
                for &limbs in levels {
                    group.bench_function(format!("{chain}/{limbs}/{threads}"), |bencher| {
                        bencher.iter(|| operation(&operands, limbs, keys.next().unwrap()).unwrap());
                    });
                }
            }
        }
    }
    criterion.final_summary();
    Ok(())
}
