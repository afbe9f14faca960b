//! Prints the tables of `docs/gpu.md`: a modelled H100 time for a decode at full size.
//!
//! The real server runs on the real CUDA back end. The stand-in driver executes a sample of the
//! blocks of each launch, which is enough because no kernel branches on a residue.
//!
//! With `--spent` the logits arrive at level 0, and need full bootstraps.

use std::collections::BTreeMap;

use cutmax::backend::cuda_backend;
use cutmax::{Client, Decoding, Logits, Parameters, Server};
use cutmax_gpu_tests::harness::model::{Assumptions, Estimate, Profile, estimate};
use cutmax_gpu_tests::harness::stand_in::Machine;
use cutmax_gpu_tests::simulator::Counters;
use cutmax_gpu_tests::simulator::control::Settings;
use rand_chacha::ChaCha8Rng;
use rand_core::SeedableRng;

const TOKENS: usize = 151_936;

type Profiles = BTreeMap<&'static str, Profile>;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let profiles = Profile::all();
    let machine = Machine::new(&Settings {
        sampling: true,
        record: true,
        ..Settings::default()
    });
    let parameters = Parameters::secure();
    let client = Client::new(&parameters)?;
    let backend = cuda_backend(parameters.ring().clone())?;
    let server = Server::with_backend(client.evaluation_key()?, backend.clone())?;
    // The server's work does not depend on the values.
    let logits = Logits::unchecked(&vec![0.0; TOKENS])?;

    let is_spent = std::env::args().any(|argument| argument == "--spent");
    let level = if is_spent { 0 } else { parameters.max_level() };
    let (input, decoding) = (client.encrypt_at(&logits, level)?, Decoding::default());
    let input = server.upload(&input)?;
    server.prepare(&input, &decoding)?;
    backend.synchronize()?;
    machine.clean_report();
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    server.decode_on_device(&input, &decoding, &mut rng, &mut |_| {})?;
    let report = machine.clean_report();
    assert_eq!(
        (report.waits, report.downloaded),
        (0, 0),
        "the decode left the device"
    );

    println!("A greedy decode of {TOKENS} tokens from level {level}: a model, not a measurement\n");
    print_kernels(&report.launches, &profiles);
    println!(
        "\nPeak device memory: {:.1} GB. Plaintexts and tables uploaded meanwhile: {:.1} MB.\n",
        report.peak_memory as f64 / 1e9,
        report.uploaded as f64 / 1e6
    );
    print_sensitivity(&report.launches, &profiles);
    Ok(())
}

fn total(costs: &BTreeMap<&str, Estimate>) -> Estimate {
    costs.values().fold(Estimate::default(), Estimate::plus)
}

fn print_kernels(launches: &[Counters], profiles: &Profiles) {
    let columns = |cost: &Estimate| {
        format!(
            "{} | {:.1} | {:.1} | {:.1} | {:.1} | {:.1}",
            cost.launches,
            cost.l2_bytes / 1e9,
            cost.hbm_bytes / 1e9,
            cost.arithmetic_seconds * 1e3,
            cost.memory_seconds * 1e3,
            cost.seconds * 1e3
        )
    };
    println!(
        "| Kernel | Registers | Shared bytes | Occupancy | Launches | L2 GB | HBM GB \
         | Arithmetic ms | Memory ms | Modelled ms |\n|---|{}",
        "---:|".repeat(9)
    );
    let costs = estimate(launches, profiles, Assumptions::default());
    for (name, profile) in profiles {
        println!(
            "| `{name}` | {} | {} | {:.0}% | {} |",
            profile.registers,
            profile.shared_bytes,
            100.0 * profile.occupancy(),
            columns(&costs.get(name).copied().unwrap_or_default())
        );
    }
    println!("| Total | | | | {} |", columns(&total(&costs)));
}

fn print_sensitivity(launches: &[Counters], profiles: &Profiles) {
    println!("| Changed assumption | Modelled ms |\n|---|---:|");
    let row = |name: &str, change: fn(&mut Assumptions)| {
        let mut assumed = Assumptions::default();
        change(&mut assumed);
        let seconds = total(&estimate(launches, profiles, assumed)).seconds;
        println!("| {name} | {:.0} |", seconds * 1e3);
    };
    row("2 µs a launch", |assumed| assumed.launch_seconds = 2e-6);
    row("5 µs a launch", |assumed| assumed.launch_seconds = 5e-6);
    row("60% of peak rates", |assumed| assumed.efficiency = 0.6);
    row("No hit in the L2 cache", |assumed| assumed.l2_bytes = 0);
}
