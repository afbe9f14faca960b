//! Whole decodes give the CPU's ciphertexts, and never leave the device on the way.

use cutmax::backend::cuda_backend;
use cutmax::{Client, Decoding, Logits, Parameters, Sampler, Schedule, Server, Status};
use cutmax_gpu_tests::harness::stand_in::Machine;
use rand_chacha::ChaCha8Rng;
use rand_core::SeedableRng;

const TOKENS: usize = 50;
const WINNER: usize = 41;

/// Decodes a row of two tiles on both back ends, and returns the number of full bootstraps.
fn decode_on_both(sampler: Sampler, level: Option<usize>) -> usize {
    let machine = Machine::h100();
    let parameters = Parameters::insecure(6).unwrap();
    let client = Client::new(&parameters).unwrap();
    let key = client.evaluation_key().unwrap();
    let backend = cuda_backend(parameters.ring().clone()).unwrap();
    let gpu = Server::with_backend(key.clone(), backend).unwrap();
    let cpu = Server::new(key).unwrap();

    let mut row: Vec<f64> = (0..TOKENS).map(|i| 4.0 * (i as f64).sin()).collect();
    (row[3], row[WINNER]) = (f64::NEG_INFINITY, 12.0);
    let decoding = Decoding::new(Schedule::default(), sampler);
    let logits = Logits::checked(&row, &decoding.schedule).unwrap();
    let level = level.unwrap_or(parameters.max_level());
    let encrypted = client.encrypt_at(&logits, level).unwrap();

    let [(found, cost), (expected, _)] = [&gpu, &cpu].map(|server| {
        let input = server.upload(&encrypted).unwrap();
        machine.clean_report();
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let choice = server.decode_on_device(&input, &decoding, &mut rng, &mut |_| {});
        let report = machine.clean_report();
        assert_eq!((report.waits, report.downloaded), (0, 0));
        let cost = server.prepare(&input, &decoding).unwrap().cost();
        (server.download(&choice.unwrap()).unwrap(), cost)
    });
    assert!(found == expected, "the ciphertexts differ");
    let decoded = client.decrypt(&found).unwrap();
    assert_eq!((decoded.status, decoded.token), (Status::Ok, Some(WINNER)));
    cost.full_bootstraps
}

#[test]
fn a_greedy_decode_with_a_full_bootstrap_is_identical() {
    assert!(decode_on_both(Sampler::greedy(), Some(0)) > 0);
}

#[test]
fn a_sampled_decode_is_identical() {
    decode_on_both(Sampler::gumbel(0.5).unwrap(), None);
}

#[test]
fn a_top_p_decode_is_identical() {
    decode_on_both(Sampler::top_p(0.9, 1.0).unwrap(), None);
}
