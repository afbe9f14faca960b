//! A machine that cannot do the work gives a clear error.

use cutmax::backend::{Backend, Basis, Error, cuda_backend};
use cutmax_gpu_tests::harness::stand_in::Machine;
use cutmax_gpu_tests::simulator::control::Settings;

use crate::{cpu, random_poly, ring};

fn refusal(settings: &Settings) -> Error {
    let _machine = Machine::new(settings);
    cuda_backend(ring(10, &[50], &[])).err().unwrap()
}

#[test]
fn a_missing_old_or_tiny_device_is_named() {
    let h100 = Settings::default;
    let error = refusal(&Settings {
        present: false,
        ..h100()
    });
    assert!(matches!(&error, Error::Unavailable(cause) if cause.contains("no CUDA device")));
    let error = refusal(&Settings {
        capability: 8,
        ..h100()
    });
    assert!(matches!(&error, Error::Unavailable(cause) if cause.contains("capability 8")));
    let error = refusal(&Settings {
        memory: 1000,
        ..h100()
    });
    assert!(matches!(&error, Error::OutOfMemory(cause) if cause.contains("of 1000 bytes free")));
}

#[test]
fn work_goes_on_after_memory_runs_out() {
    let _machine = Machine::new(&Settings {
        memory: 1 << 20,
        ..Settings::default()
    });
    let (basis, ring) = (Basis::new(2, 1), ring(10, &[50, 50], &[50]));
    let (reference, backend) = (cpu(&ring), cuda_backend(ring).unwrap());
    let rescale = |b: &dyn Backend, x: &_| b.mod_down(basis, x, 1);
    let x = random_poly(&*backend, basis, 1);
    let mut held = Vec::new();
    let error = loop {
        match rescale(&*backend, &x) {
            Ok(poly) => held.push(poly),
            Err(error) => break error,
        }
    };
    assert!(matches!(error, Error::OutOfMemory(_)), "{error}");
    held.clear();
    let expected = rescale(&reference, &random_poly(&reference, basis, 1)).unwrap();
    let found = backend.download(&rescale(&*backend, &x).unwrap());
    assert_eq!(found.unwrap(), reference.download(&expected).unwrap());
}

#[test]
fn another_back_ends_polynomial_is_refused() {
    let _machine = Machine::h100();
    let [small, large] = [6, 8].map(|log_n| cuda_backend(ring(log_n, &[50], &[])).unwrap());
    let mut x = random_poly(&*small, Basis::new(1, 0), 0);
    assert!(matches!(large.ntt(&mut x), Err(Error::ForeignBuffer)));
}

#[test]
fn uploads_beyond_the_staging_memory_arrive_intact() {
    let machine = Machine::h100();
    let (basis, ring) = (Basis::new(1, 0), ring(14, &[50], &[]));
    let (reference, backend) = (cpu(&ring), cuda_backend(ring).unwrap());
    machine.clean_report();
    let polys: Vec<_> = (0..80)
        .map(|seed| random_poly(&*backend, basis, seed))
        .collect();
    assert_eq!(machine.clean_report().waits, 1);
    for (seed, x) in (0..).zip(&polys) {
        let expected = reference.download(&random_poly(&reference, basis, seed));
        assert!(backend.download(x).unwrap() == expected.unwrap());
    }
}
