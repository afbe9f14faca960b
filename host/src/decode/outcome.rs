//! Reading a token from a decrypted result, or refusing to.

use std::fmt;

use super::Mask;

/// The mass that makes a result one-hot, and that a tie's few tokens must hold together.
const DECISIVE_MASS: f64 = 0.9;
const FEW: usize = 8;

/// How far from 1 the masses of a distribution may sum.
const TOTAL_TOLERANCE: f64 = 0.02;

/// The least that a true winner leads the mean by, in units of the domain's least deviation.
/// Inside the domain the top is at least 1/16 of a deviation above the mean.
pub(super) const LEAST_LEAD: f64 = 1.0 / 64.0;

/// How a row came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The result is one-hot: the token has mass 0.9 or more.
    Ok,
    /// A few near-equal tokens share the mass; the token is the heaviest.
    Tie,
    /// The result names no token that can be trusted.
    Failed,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Ok => "ok",
            Self::Tie => "tie",
            Self::Failed => "failed",
        })
    }
}

/// The answer for one row.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Decoded {
    /// The chosen token; `None` if the row failed.
    pub token: Option<usize>,
    /// The heaviest token's share of the result. From ciphertexts it is rounded to 4 decimals,
    /// because the exact noise would reveal the secret key.
    pub mass: f64,
    /// Whether the token can be trusted.
    pub status: Status,
    /// The likely cause, if the row failed.
    pub cause: Option<&'static str>,
}

impl Decoded {
    pub(super) fn failed(mass: f64, cause: &'static str) -> Self {
        Self {
            token: None,
            mass,
            status: Status::Failed,
            cause: Some(cause),
        }
    }

    /// Judges the slots of a circuit's outputs.
    ///
    /// `lead` holds mass times the logit's lead over the mean, with its tiles added up. A low
    /// outlier and a reversed order both give a clean one-hot, and only it tells them apart.
    /// Each guard is a scalar that lies in [-1, 1] if the circuit was inside its ranges.
    pub(super) fn from_slots(
        mask: &Mask,
        one_hot: &[f64],
        lead: &[f64],
        guards: &[Vec<f64>],
    ) -> Self {
        let mut decoded = Self::judge(mask, one_hot, |token, mass| {
            lead[token % lead.len()] >= LEAST_LEAD * mass
        });
        if decoded.token.is_some() && !guards.iter().flatten().all(|slot| slot.abs() <= 1.0) {
            decoded = Self::failed(
                decoded.mass,
                "the logits are too large in magnitude, too far from their mean or too flat for the circuit",
            );
        }
        decoded.mass = ((decoded.mass * 1e4).round() / 1e4).clamp(0.0, 1.0);
        decoded
    }

    /// Judges `masses`, given a test of whether a token with some mass is above the mean.
    pub(super) fn judge(mask: &Mask, masses: &[f64], leads: impl Fn(usize, f64) -> bool) -> Self {
        let mut entries: Vec<(usize, f64)> = mask.select(masses).collect();
        if !entries
            .iter()
            .all(|entry| entry.1.abs() <= 1.0 + TOTAL_TOLERANCE)
        {
            return Self::failed(
                0.0,
                "the circuit overflowed: the logits spread too widely or have an outlier; try the wide schedule",
            );
        }
        let total: f64 = entries.iter().map(|entry| entry.1).sum();
        let heavier = |a: &(usize, f64), b: &(usize, f64)| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0));
        let few = FEW.min(entries.len());
        entries.select_nth_unstable_by(few - 1, heavier);
        entries[..few].sort_by(heavier);
        let (token, mass) = entries[0];
        let shared: f64 = entries[..few].iter().map(|entry| entry.1).sum();
        if (total - 1.0).abs() > TOTAL_TOLERANCE || shared < DECISIVE_MASS {
            return Self::failed(
                mass,
                "the mass did not gather on a few tokens: the logits are too flat, or many tie at the top; try the wide schedule",
            );
        }
        if !leads(token, mass) {
            return Self::failed(
                mass,
                "the winner is not clearly above the mean: the row is constant, has a low outlier, or spreads too widely; with top-p, it lies outside the nucleus, so draw again",
            );
        }
        let status = if mass >= DECISIVE_MASS {
            Status::Ok
        } else {
            Status::Tie
        };
        Self {
            token: Some(token),
            mass,
            status,
            cause: None,
        }
    }
}
