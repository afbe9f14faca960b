//! Samplers: noise that the server adds to the logits before CutMax.

use rand_core::RngCore;
use rand_distr::{Beta, Distribution, Gumbel};

use super::{Error, Mask, Result, top_p};

const MAX_TEMPERATURE: f64 = 64.0;

/// A Gumbel draw exceeds this with probability 4e-18, which `f64` uniforms cannot reach.
const GUMBEL_LIMIT: f64 = 40.0;

/// The distribution of the chosen token. The default is greedy, as is any temperature of 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sampler {
    pub(super) kind: Kind,
    pub(super) temperature: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Kind {
    #[default]
    Greedy,
    Gumbel,
    BetaCut {
        alpha: f64,
    },
    TopP {
        p: f64,
    },
}

/// What a sampler's noise can do to a row.
#[derive(Clone, Copy)]
pub(super) struct NoiseBounds {
    pub(super) magnitude: f64,
    /// What it may add to the standard deviation, with room for the luck of short rows.
    pub(super) deviation: f64,
}

impl Sampler {
    /// Always the largest logit.
    pub fn greedy() -> Self {
        Self::default()
    }

    /// Exactly `softmax(logits / temperature)`, by the Gumbel-max trick.
    pub fn gumbel(temperature: f64) -> Result<Self> {
        Self::new(Kind::Gumbel, temperature)
    }

    /// True top-p: `softmax(logits / temperature)`, renormalised on its nucleus. That is the
    /// tokens for which those with larger logits have mass below `p`.
    ///
    /// The plain engine is exact. The circuit places the cut to within 0.0025 of `p` and a few
    /// hundredths of a logit, needs fresh ciphertexts and a temperature of 0.1 or more, and fails
    /// a row with a logit over 80 above the mean or 256 below it. It ignores a schedule's rounds;
    /// the wide one allows 384 above the mean, for temperatures from 0.5.
    pub fn top_p(p: f64, temperature: f64) -> Result<Self> {
        Self::new(
            Kind::TopP {
                p: probability("p", p)?,
            },
            temperature,
        )
    }

    /// The paper's Algorithm 3: the largest of `logit + temperature·Beta(α, 1)`, with α such that
    /// a draw exceeds `p` with probability `q`. The paper takes `q = p`.
    ///
    /// **This is nearly greedy, not top-p:** only tokens within `temperature` of the top can win.
    pub fn beta_cut(p: f64, q: f64, temperature: f64) -> Result<Self> {
        let alpha = (1.0 - probability("q", q)?).ln() / probability("p", p)?.ln();
        Self::beta_cut_with_alpha(alpha, temperature)
    }

    /// [`beta_cut`](Self::beta_cut) with α given directly.
    pub fn beta_cut_with_alpha(alpha: f64, temperature: f64) -> Result<Self> {
        if !(alpha > 0.0 && alpha.is_finite()) {
            return Err(Error::InvalidOption(format!(
                "alpha must be positive and finite, not {alpha}"
            )));
        }
        Self::new(Kind::BetaCut { alpha }, temperature)
    }

    fn new(kind: Kind, temperature: f64) -> Result<Self> {
        if !(0.0..=MAX_TEMPERATURE).contains(&temperature) {
            return Err(Error::InvalidOption(format!(
                "the temperature must be from 0 to {MAX_TEMPERATURE}, not {temperature}"
            )));
        }
        Ok(if temperature == 0.0 {
            Self::greedy()
        } else {
            Self { kind, temperature }
        })
    }

    /// One draw of the noise for each token, zero where masked; empty if the sampler has none.
    ///
    /// Every engine takes exactly this from the generator, so a seed gives the same token on all.
    pub fn noise(&self, mask: &Mask, rng: &mut dyn RngCore) -> Vec<f64> {
        let draws: Vec<f64> = match self.kind {
            Kind::Greedy => Vec::new(),
            Kind::Gumbel | Kind::TopP { .. } => draw(Gumbel::new(0.0, 1.0).ok(), mask, rng),
            Kind::BetaCut { alpha } => draw(Beta::new(alpha, 1.0).ok(), mask, rng),
        };
        let scaled =
            |(draw, weight): (f64, f64)| draw.min(GUMBEL_LIMIT) * self.temperature * weight;
        draws.into_iter().zip(mask.weights()).map(scaled).collect()
    }

    /// The noise as the circuit takes it: top-p multiplies by its exponential, and others add it.
    pub(super) fn circuit_noise(&self, mask: &Mask, rng: &mut dyn RngCore) -> Vec<f64> {
        let noise = self.noise(mask, rng);
        match self.kind {
            Kind::TopP { .. } => top_p::odds(&noise, self.temperature, mask),
            _ => noise,
        }
    }

    /// Of the noise that is added to the logits, if any is.
    pub(super) fn noise_bounds(&self) -> Option<NoiseBounds> {
        let (magnitude, deviation) = match self.kind {
            Kind::Greedy | Kind::TopP { .. } => return None,
            Kind::Gumbel => (GUMBEL_LIMIT, 2.5),
            Kind::BetaCut { .. } => (1.0, 0.5),
        };
        Some(NoiseBounds {
            magnitude: magnitude * self.temperature,
            deviation: deviation * self.temperature,
        })
    }
}

fn draw(
    distribution: Option<impl Distribution<f64>>,
    mask: &Mask,
    rng: &mut dyn RngCore,
) -> Vec<f64> {
    distribution.map_or_else(Vec::new, |d| {
        d.sample_iter(rng).take(mask.tokens()).collect()
    })
}

pub(super) fn probability(name: &str, value: f64) -> Result<f64> {
    match value > 0.0 && value < 1.0 {
        true => Ok(value),
        false => Err(Error::InvalidOption(format!(
            "{name} must be strictly between 0 and 1, not {value}"
        ))),
    }
}
