//! Each CKKS operation, both bootstraps and each pipeline, at 128 bits on every core.
//!
//! A pipeline takes ten decodes, so choose some by name: `-- ckks/` or `-- pipeline/greedy`.

use std::sync::LazyLock;
use std::time::Duration;

use criterion::{Criterion, SamplingMode};
use cutmax::ckks::{self, DeviceCiphertext, Encryptor, Evaluator, system_rng};
use cutmax::{Client, Decoding, Logits, Parameters, Sampler, Schedule, Server};

type Operation = fn(&Evaluator, &DeviceCiphertext) -> ckks::Result<DeviceCiphertext>;

const OPERATIONS: [(&str, Operation); 10] = [
    ("add", |e, x| e.add(x, x)),
    ("multiply_constant", |e, x| e.multiply_constant(x, 0.3)),
    ("multiply_plain", |e, x| e.multiply_plain(x, &[0.3, 0.7])),
    ("multiply", |e, x| e.multiply(x, x)),
    ("rotate", |e, x| e.rotate(x, 1)),
    ("conjugate", |e, x| e.conjugate(x)),
    ("sum_slots", |e, x| e.sum_slots(x)),
    ("chebyshev_15", |e, x| e.chebyshev(x, &[0.05; 16])),
    ("scalar_bootstrap", |e, x| {
        e.bootstrap_mean(&x.lowered(1), 10)
    }),
    ("bootstrap", |e, x| e.bootstrap(&x.lowered(0))),
];

/// Made when the first selected benchmark runs.
static KEYS: LazyLock<(Client, Server)> = LazyLock::new(|| {
    let client = Client::new(&Parameters::secure()).unwrap();
    let server = Server::new(client.evaluation_key().unwrap()).unwrap();
    (client, server)
});

/// A circuit's work does not depend on the values.
fn values(count: usize) -> Vec<f64> {
    (0..count).map(|index| (index as f64).sin()).collect()
}

fn operations(criterion: &mut Criterion) {
    let input = LazyLock::new(|| {
        let (client, server) = &*KEYS;
        let encryptor = Encryptor::new(&client.public_key().unwrap()).unwrap();
        let x = encryptor.encrypt(&values(32_768), &mut system_rng().unwrap());
        server.evaluator().upload(&x.unwrap()).unwrap()
    });
    let mut group = criterion.benchmark_group("ckks");
    group.sampling_mode(SamplingMode::Flat);
    for (name, operation) in OPERATIONS {
        group.bench_function(name, |bencher| {
            let (evaluator, x) = (KEYS.1.evaluator(), &*input);
            bencher.iter(|| operation(evaluator, x).unwrap());
        });
    }
}

fn pipelines(criterion: &mut Criterion) -> cutmax::Result<()> {
    let greedy = |schedule| Decoding::new(schedule, Sampler::greedy());
    let sampling = |sampler| Decoding::new(Schedule::default(), sampler);
    let mut group = criterion.benchmark_group("pipeline");
    group.sampling_mode(SamplingMode::Flat);
    for (name, tokens, level, decoding) in [
        ("greedy", 49_152, 28, Decoding::default()),
        ("longest", 262_144, 28, Decoding::default()),
        ("spent", 49_152, 0, Decoding::default()),
        ("paper", 32_768, 28, greedy(Schedule::paper())),
        ("wide", 49_152, 28, greedy(Schedule::wide())),
        ("gumbel", 49_152, 28, sampling(Sampler::gumbel(1.0)?)),
        (
            "beta_cut",
            49_152,
            28,
            sampling(Sampler::beta_cut(0.9, 0.9, 1.0)?),
        ),
        ("top_p", 49_152, 28, sampling(Sampler::top_p(0.9, 1.0)?)),
    ] {
        let logits = Logits::unchecked(&values(tokens))?;
        group.bench_function(name, |bencher| {
            let (client, server) = &*KEYS;
            let logits = server
                .upload(&client.encrypt_at(&logits, level).unwrap())
                .unwrap();
            let rng = &mut system_rng().unwrap();
            server.prepare(&logits, &decoding).unwrap();
            bencher.iter(|| {
                server
                    .decode_on_device(&logits, &decoding, rng, &mut |_| {})
                    .unwrap()
            });
        });
    }
    Ok(())
}

fn main() -> cutmax::Result<()> {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    operations(&mut criterion);
    pipelines(&mut criterion)?;
    criterion.final_summary();
    Ok(())
}
