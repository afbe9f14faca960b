//! Times one operation of Poulpy at N = 2^16, checks its result and prints one line of JSON.
//!
//! Run `cargo +nightly run --release -- NAME THREADS` in this folder, on a CPU with AVX-512 IFMA.

mod bootstrap;
mod client;
mod operations;

use std::time::Instant;

use anyhow::{Context, Result, bail};

use operations::Gadget;

const N: usize = 1 << 16;
const SLOTS: usize = N / 2;

/// Poulpy's products can overflow. Limbs are sized so that its model puts that below 2^-128.
const FAILURE_BITS: usize = 128;

const USAGE: &str = "usage: poulpy-peer multiply|rotate 1 [DIGITS LIMB_BITS]
       poulpy-peer bootstrap THREADS [LIMB_BITS]";

struct Report {
    seconds: f64,
    precision_bits: f64,
    /// Further members of the JSON object.
    parameters: Vec<(&'static str, usize)>,
}

/// The median of an odd number of runs, after one that touches the scratch space.
fn median_seconds(runs: usize, mut work: impl FnMut() -> Result<()>) -> Result<f64> {
    work()?;
    let mut times = Vec::new();
    for _ in 0..runs {
        let start = Instant::now();
        work()?;
        times.push(start.elapsed().as_secs_f64());
    }
    times.sort_by(f64::total_cmp);
    Ok(times[runs / 2])
}

fn main() -> Result<()> {
    let mut arguments = std::env::args().skip(1);
    let name = arguments.next().context(USAGE)?;
    let numbers: Result<Vec<usize>, _> = arguments.map(|word| word.parse()).collect();
    let numbers = numbers.context(USAGE)?;
    let report = match (name.as_str(), numbers.as_slice()) {
        ("multiply", &[1]) => operations::multiply(Gadget::NEAREST)?,
        ("multiply", &[1, digits, bits]) => operations::multiply(Gadget::new(digits, bits)?)?,
        ("rotate", &[1]) => operations::rotate(Gadget::NEAREST)?,
        ("rotate", &[1, digits, bits]) => operations::rotate(Gadget::new(digits, bits)?)?,
        ("bootstrap", &[threads @ (1..)] | &[threads @ (1..), _]) => {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()?
                .install(|| bootstrap::run(numbers.get(1).copied()))?
        }
        _ => bail!(USAGE),
    };
    print!(
        r#"{{"name":"{name}","seconds":{:.6},"threads":{},"precision_bits":{:.1}"#,
        report.seconds, numbers[0], report.precision_bits
    );
    for (key, value) in report.parameters {
        print!(r#","{key}":{value}"#);
    }
    println!("}}");
    Ok(())
}
