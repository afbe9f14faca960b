//! The full bootstrap on small rings; `full_size` has the real one.

use cutmax::Parameters;

use crate::support::{Keys, uniform};

const TWENTY_BITS: f64 = 1.0 / (1 << 20) as f64;

#[test]
fn it_restores_ten_levels_on_rings_that_split_unevenly() {
    for log_n in [6, 7, 8, 11] {
        let keys = Keys::small(log_n);
        let values = uniform(1 << (log_n - 1), 1);
        let fresh = keys
            .evaluator
            .bootstrap(&keys.encrypt(&values).lowered(0))
            .unwrap();
        assert_eq!(fresh.level(), 10);
        assert!(keys.error(&fresh, |i| values[i]) < TWENTY_BITS, "2^{log_n}");
    }
}

#[test]
fn a_constant_at_the_edge_of_the_range_keeps_twenty_bits() {
    let keys = Keys::small(8);
    let fresh = keys
        .evaluator
        .bootstrap(&keys.encrypt(&[-1.0; 128]).lowered(0))
        .unwrap();
    assert!(keys.error(&fresh, |_| -1.0) < TWENTY_BITS);
}

#[test]
fn its_levels_can_be_spent_and_restored_again() {
    let keys = Keys::small(7);
    let (e, values) = (&keys.evaluator, uniform(64, 2));
    let values: Vec<f64> = values.iter().map(|x| 0.99 + x / 100.0).collect();
    let x = keys.encrypt(&values);
    let mut power = x.lowered(0);
    for _ in 0..2 {
        power = (0..10).fold(e.bootstrap(&power).unwrap(), |power, _| {
            e.multiply(&power, &x).unwrap()
        });
    }
    assert!(keys.error(&power, |i| values[i].powi(21)) < 2.0 * TWENTY_BITS);
}

#[test]
fn a_chain_without_its_keys_says_so() {
    let keys = Keys::new(&Parameters::with_primes(12, &[50], &[50]).unwrap(), 0);
    let error = keys.evaluator.bootstrap(&keys.encrypt(&[0.5])).unwrap_err();
    assert!(error.to_string().contains("standard parameters"));
}
