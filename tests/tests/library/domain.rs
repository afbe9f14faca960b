//! What is refused before encryption, and how it is explained.

use cutmax::{Logits, MAX_TOKENS, Round, Sampler, Schedule};

use crate::support::{real_row, with_moments};

#[track_caller]
fn assert_refused(row: &[f64], words: &[&str]) {
    let message = Logits::checked(row, &Schedule::default())
        .unwrap_err()
        .to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

#[test]
fn each_breach_names_its_cause_and_remedy() {
    let row = real_row();
    let with = |token: usize, logit: f64| [&row[..token], &[logit], &row[token + 1..]].concat();
    assert_refused(&[], &["empty"]);
    assert_refused(&[1.0], &["one token"]);
    assert_refused(&vec![0.0; MAX_TOKENS + 1], &["262145"]);
    assert_refused(&[-1e4, f64::NEG_INFINITY], &["every token is masked"]);
    assert_refused(&with(7, f64::NAN), &["token 7", "NaN", "-inf"]);
    assert_refused(&with(7, f64::INFINITY), &["token 7", "inf"]);
    assert_refused(&with(9, -600.0), &["token 9", "±512", "--unchecked"]);
    assert_refused(&with(9, -90.0), &["token 9", "below the mean", "mask"]);
    assert_refused(&with(9, 200.0), &["token 9", "above the mean", "wide"]);
    assert_refused(
        &with_moments(&row, 0.0, 0.5),
        &["standard deviation is 0.5", "wide"],
    );
    assert_refused(&[3.0; 10], &["standard deviation is 0", "--unchecked"]);
}

#[test]
fn masked_tokens_take_no_part_in_the_check() {
    let mut row = real_row();
    (row[3], row[4]) = (-1e4, f64::NEG_INFINITY);
    let logits = Logits::checked(&row, &Schedule::default()).unwrap();
    assert_eq!(logits.mask().allowed()[2..6], [true, false, false, true]);
}

#[test]
fn bad_options_are_refused() {
    assert!(Schedule::new(&[]).is_err());
    assert!(Schedule::new(&[Round::Normalise { power: 2 }]).is_err());
    assert!(Schedule::new(&[Round::Standardise { power: 4, c: -1.0 }]).is_err());
    assert!(Sampler::gumbel(-0.1).is_err() && Sampler::gumbel(f64::NAN).is_err());
    assert!(
        Sampler::beta_cut(1.0, 0.9, 1.0).is_err()
            && Sampler::beta_cut_with_alpha(0.0, 1.0).is_err()
    );
    assert_eq!(Sampler::gumbel(0.0).unwrap(), Sampler::greedy());
}
