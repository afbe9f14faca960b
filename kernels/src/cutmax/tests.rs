extern crate std;

use std::vec::Vec;
use std::{format, vec};

use super::*;

const MASK: f64 = f64::NEG_INFINITY;

const fn standardise(power: u32, c: f64) -> Round {
    Round::Standardise { power, c }
}

const PAPER: [Round; 4] = [
    standardise(16, 5.0),
    standardise(4, 3.0),
    standardise(4, 3.0),
    standardise(6, 3.0),
];

/// Schedules that stop short of one-hot, so that every entry and derivative matters.
const SOFT: [&[Round]; 4] = [
    &[standardise(3, 5.0)],
    &[standardise(2, 0.5), standardise(3, 6.0)],
    &[standardise(4, 8.0), Round::Normalise { power: 2 }],
    &[
        Round::Normalise { power: 2 },
        standardise(2, 9.0),
        standardise(3, 7.0),
    ],
];

/// Logits in `[-6, 6]` with no pattern that CutMax could exploit.
fn row(tokens: usize, seed: usize) -> Vec<f64> {
    let wave = |i: usize| libm::sin((i * i % 9973 + 31 * seed) as f64 + 0.37 * i as f64);
    (0..tokens).map(|i| 3.0 * (wave(i) + wave(i + 7))).collect()
}

/// The definition, with no rescaling and no masks.
fn definition(logits: &[f64], rounds: &[Round]) -> Vec<f64> {
    let mut y = logits.to_vec();
    let n = y.len() as f64;
    for &round in rounds {
        let mean = y.iter().sum::<f64>() / n;
        let sigma = (y.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / n).sqrt();
        let norm = y.iter().map(|y| y * y).sum::<f64>().sqrt();
        for y in &mut y {
            *y = match round {
                Round::Standardise { power, c } => {
                    (1.0 + (*y - mean) / (c * sigma)).powf(power.into())
                }
                Round::Normalise { power } => (*y / norm).powf(power.into()),
            };
        }
    }
    let total: f64 = y.iter().sum();
    y.iter().map(|y| y / total).collect()
}

fn result(logits: &[f64], rounds: &[Round]) -> Vec<f64> {
    let mut values = logits.to_vec();
    cutmax(&mut values, rounds).unwrap();
    values
}

fn narrow(values: &[f64]) -> Vec<f32> {
    values.iter().map(|&x| x as f32).collect()
}

#[track_caller]
fn assert_close(actual: &[impl Copy + Into<f64>], expected: &[f64], relative: f64) {
    assert_eq!(actual.len(), expected.len());
    let peak = expected.iter().fold(0.0, |peak, x| x.abs().max(peak));
    assert!(peak > 1e-4, "the comparison would be empty");
    for (&actual, expected) in actual.iter().zip(expected) {
        let actual: f64 = actual.into();
        assert!(
            (actual - expected).abs() <= relative * peak,
            "{actual} is not {expected}"
        );
    }
}

#[test]
fn matches_the_definition() {
    for rounds in SOFT.into_iter().chain([&PAPER[..]]) {
        for tokens in [2, 3, 33, 1000] {
            let logits = row(tokens, tokens);
            assert_close(
                &result(&logits, rounds),
                &definition(&logits, rounds),
                1e-11,
            );
        }
    }
}

#[test]
fn single_precision_survives_long_rows_and_high_powers() {
    let mut logits = row(262_144, 1);
    (logits[5], logits[99]) = (30.0, 29.999);
    let mut values = narrow(&logits);
    // Unscaled, the second round would reach 10^110.
    let rounds = [standardise(16, 5.0), standardise(64, 7.0)];
    cutmax(&mut values, &rounds).unwrap();
    assert_close(&values, &definition(&logits, &rounds), 1e-3);
}

#[test]
fn extreme_scales_and_shifts_change_nothing() {
    let logits = [0.0, 5.0, 3.0, 4.0, 1.0];
    let expected = definition(&logits, SOFT[0]);
    for (scale, shift) in [(3e307, 0.0), (5e-324, 0.0), (1.0, 4e15), (1.0, -9999.0)] {
        let moved = logits.map(|x| x * scale + shift);
        assert_close(&result(&moved, SOFT[0]), &expected, 1e-14);
    }
    let mut values = narrow(&logits);
    cutmax(&mut values, &[standardise(2, 1e-300)]).unwrap();
    assert_close(
        &values,
        &definition(&logits, &[standardise(2, 1e-12)]),
        1e-6,
    );
}

#[test]
fn masked_tokens_take_no_part() {
    for rounds in SOFT {
        let mut logits = row(40, 2);
        let mut expected = definition(&logits, rounds);
        for (index, mask) in [(0, MASK), (9, MASK_THRESHOLD), (42, f64::MIN)] {
            logits.insert(index, mask);
            expected.insert(index, 0.0);
        }
        let values = result(&logits, rounds);
        assert_close(&values, &expected, 1e-12);
        assert_eq!([values[0], values[9], values[42]], [0.0; 3]);
        assert_eq!(result(&[MASK, 0.0, MASK], rounds), [0.0, 1.0, 0.0]);
    }
    assert!(!is_masked(-9999.0) && !is_masked(f32::NAN));
}

#[test]
fn noise_neither_masks_nor_unmasks() {
    let mut values = [-1e4, -9999.0, -9998.0, -9997.0];
    noisy_cutmax(&mut values, &[1e5, -1.0, -4.0, 0.5], 2.0, SOFT[0]).unwrap();
    assert_eq!(values[0], 0.0);
    assert_close(
        &values[1..],
        &definition(&[-1.0, -6.0, 4.0], SOFT[0]),
        1e-12,
    );
}

#[test]
fn bad_rows_are_named_and_left_alone() {
    let cases: [(&[f64], _); 5] = [
        (&[], CutMaxError::Empty),
        (&[-2e4, f64::NAN], CutMaxError::NaN(1)),
        (&[f64::INFINITY, 0.0], CutMaxError::Infinite(0)),
        (&[MASK, -1e4], CutMaxError::AllMasked),
        (&[0.1, -1e9, 0.1, 0.1], CutMaxError::Constant),
    ];
    for (logits, error) in cases {
        let mut values = logits.to_vec();
        assert_eq!(cutmax(&mut values, &PAPER), Err(error));
        assert_eq!(format!("{values:?}"), format!("{logits:?}"));
    }
    let degenerate = Err(CutMaxError::Degenerate);
    assert_eq!(
        cutmax(&mut [-1.0, 1.0], &[Round::Normalise { power: 3 }]),
        degenerate
    );
    assert_eq!(cutmax(&mut [-1.0, 1.0], SOFT[3]), degenerate);

    let noisy =
        |noise: &[f64], temperature| noisy_cutmax(&mut [0.0, 1.0], noise, temperature, &PAPER);
    let length = |needed, given| Err(CutMaxError::Length { needed, given });
    assert_eq!(noisy(&[0.0], 1.0), length(2, 1));
    assert_eq!(noisy(&[0.0, 0.0], -1.0), Err(CutMaxError::Temperature));
    assert_eq!(noisy(&[0.0, MASK], 1.0), Err(CutMaxError::Noise(1)));
    assert_eq!(
        cutmax_vjp(&[0.0, 1.0], &PAPER, &mut [0.0; 2], &mut [0.0; 9]),
        length(10, 9)
    );
    assert_eq!(
        cutmax_vjp(&[0.0, 1.0], &PAPER, &mut [0.0; 3], &mut [0.0; 10]),
        length(2, 3)
    );
}

#[test]
fn schedules_are_validated() {
    assert_eq!(*Rounds::new(&[PAPER[0]; 16]).unwrap(), [PAPER[0]; 16]);
    assert_eq!(Rounds::new(&[]), Err(RoundsError::Count(0)));
    assert_eq!(Rounds::new(&[PAPER[0]; 17]), Err(RoundsError::Count(17)));
    for power in [0, 1, 65] {
        for round in [standardise(power, 1.0), Round::Normalise { power }] {
            let error = RoundsError::Power { index: 1, power };
            assert_eq!(Rounds::new(&[PAPER[0], round]), Err(error));
            assert_eq!(
                cutmax(&mut [0.0, 1.0], &[PAPER[0], round]),
                Err(error.into())
            );
        }
    }
    for c in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_eq!(
            Rounds::new(&[standardise(2, c)]),
            Err(RoundsError::C { index: 0 })
        );
    }
}

/// Central differences of `Σ weights·forward(logits)`.
fn finite_differences(logits: &[f64], weights: &[f64], forward: impl Fn(&mut [f64])) -> Vec<f64> {
    const STEP: f64 = 1e-6;
    let loss = |index: usize, step: f64| {
        let mut values = logits.to_vec();
        values[index] += step;
        forward(&mut values);
        values.iter().zip(weights).map(|(z, w)| z * w).sum::<f64>()
    };
    (0..logits.len())
        .map(|i| (loss(i, STEP) - loss(i, -STEP)) / (2.0 * STEP))
        .collect()
}

#[test]
fn gradients_match_finite_differences() {
    for (seed, rounds) in SOFT.into_iter().chain([&PAPER[..]]).enumerate() {
        let (mut logits, weights, mut noise) = (row(70, seed), row(70, 50), row(70, 60));
        // A near tie keeps the gradient of the sharp schedule away from zero.
        (logits[3], logits[10], logits[20], noise[20]) = (MASK, 12.0, 11.99, noise[10]);
        let mut scratch = vec![f64::NAN; vjp_scratch_len(70, rounds.len())];

        let expected = finite_differences(&logits, &weights, |x| cutmax(x, rounds).unwrap());
        let mut gradient = weights.clone();
        cutmax_vjp(&logits, rounds, &mut gradient, &mut scratch).unwrap();
        assert_close(&gradient, &expected, 1e-6);
        assert_eq!(gradient[3], 0.0);

        let mut gradient = narrow(&weights);
        cutmax_vjp(
            &narrow(&logits),
            rounds,
            &mut gradient,
            &mut narrow(&scratch),
        )
        .unwrap();
        assert_close(&gradient, &expected, 1e-3);

        let forward = |x: &mut [f64]| noisy_cutmax(x, &noise, 0.3, rounds).unwrap();
        let mut gradient = weights.clone();
        noisy_cutmax_vjp(&logits, &noise, 0.3, rounds, &mut gradient, &mut scratch).unwrap();
        assert_close(
            &gradient,
            &finite_differences(&logits, &weights, forward),
            1e-6,
        );
    }
}

#[test]
fn a_sole_token_has_no_gradient() {
    let mut gradient = [1.0, 2.0];
    cutmax_vjp(&[MASK, 3.0], &PAPER, &mut gradient, &mut [0.0; 10]).unwrap();
    assert_eq!(gradient, [0.0, 0.0]);
}

#[test]
fn the_estimate_reproduces_the_papers_table() {
    let estimate = |gap, ratio| estimate_rounds(32_768, gap, ratio, standardise(13, 5.0));
    let table = [
        (0.5, 66, 132),
        (1.0, 34, 67),
        (2.0, 17, 34),
        (3.0, 12, 23),
        (5.0, 7, 14),
        (10.0, 4, 7),
    ];
    for (gap, tenfold, hundredfold) in table {
        assert_eq!(estimate(gap, 10.0), Some(tenfold));
        assert_eq!(estimate(gap, 100.0), Some(hundredfold));
    }
    for (gap, ratio) in [
        (0.0, 10.0),
        (-1.0, 0.5),
        (1.0, 0.9),
        (f64::NAN, 2.0),
        (1e-300, 2.0),
    ] {
        assert_eq!(estimate(gap, ratio), None);
    }
}
