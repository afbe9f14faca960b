//! `cutmax params`.

use std::fmt;

use clap::Args;
use cutmax::ckks::EvaluationKey;
use cutmax::{Mask, Simulator};
use serde::Serialize;

use super::keygen::KeySizes;
use crate::cli::Result;
use crate::cli::options::{
    Common, DecodingOptions, LevelOption, MethodKind, schedule_flags, value_name, vocabulary,
};
use crate::cli::output::size;

#[derive(Args)]
pub struct Params {
    /// Tokens in a row
    #[arg(long, value_name = "N", default_value_t = 49_152, value_parser = vocabulary)]
    vocab: usize,
    #[command(flatten)]
    level: LevelOption,
    #[command(flatten)]
    decoding: DecodingOptions,
}

impl Params {
    pub fn run(&self, common: &Common) -> Result {
        let (decoding, parameters) = (self.decoding.decoding()?, common.parameters()?);
        let simulator = Simulator::at_level(&parameters, self.level.level(&parameters)?);
        let plan = simulator.plan(&Mask::all(self.vocab)?, &decoding)?;
        let (ring, cost, domain) = (parameters.ring(), plan.cost(), decoding.schedule.domain());
        common.output().result(&Report {
            log_n: ring.log_n(),
            log_qp: parameters.log_qp(),
            security_bits: parameters.security_bits(),
            ciphertext_primes: ring.ciphertext_primes().to_vec(),
            special_primes: ring.special_primes().to_vec(),
            slots: parameters.slots(),
            levels: parameters.max_level(),
            vocab: self.vocab,
            ciphertexts: self.vocab.div_ceil(parameters.slots()),
            method: self.decoding.method,
            rounds: self
                .decoding
                .uses_rounds()
                .then(|| schedule_flags(decoding.schedule.rounds())),
            domain: domain.into(),
            depth: plan.depth(),
            input_level: plan.input_level(),
            multiplications: cost.multiplications,
            rotations: cost.rotations,
            bootstraps: cost.scalar_bootstraps + cost.full_bootstraps,
            scalar_bootstraps: cost.scalar_bootstraps,
            full_bootstraps: cost.full_bootstraps,
            key_files: KeySizes::of(&parameters),
            loaded_key_bytes: EvaluationKey::loaded_bytes(&parameters),
        })
    }
}

#[derive(Serialize)]
struct Report {
    log_n: u32,
    log_qp: f64,
    security_bits: u32,
    ciphertext_primes: Vec<u64>,
    special_primes: Vec<u64>,
    slots: usize,
    levels: usize,
    vocab: usize,
    ciphertexts: usize,
    method: MethodKind,
    rounds: Option<String>,
    domain: Domain,
    depth: usize,
    input_level: usize,
    multiplications: usize,
    rotations: usize,
    bootstraps: usize,
    scalar_bootstraps: usize,
    full_bootstraps: usize,
    #[serde(flatten)]
    key_files: KeySizes,
    loaded_key_bytes: u64,
}

#[derive(Serialize)]
pub struct Domain {
    max_logit: f64,
    min_deviation: f64,
    max_deviation: f64,
    max_below: f64,
    max_above: Option<f64>,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let security = match self.security_bits {
            0 => "none: this ring is for tests".into(),
            bits => format!("{bits} bits (uniform ternary secret, error deviation 3.2)"),
        };
        let (chain, special) = (self.ciphertext_primes.len(), self.special_primes.len());
        let lines = [
            (
                "ring",
                format!(
                    "N = 2^{}, {} slots, {} levels",
                    self.log_n, self.slots, self.levels
                ),
            ),
            (
                "modulus",
                format!(
                    "log2(QP) = {:.1}: {chain} ciphertext and {special} special primes",
                    self.log_qp
                ),
            ),
            ("security", security),
            (
                "row",
                format!("{} tokens in {} ciphertexts", self.vocab, self.ciphertexts),
            ),
            ("method", value_name(&self.method)),
            ("rounds", self.rounds.as_deref().unwrap_or("none").into()),
            ("domain", self.domain.to_string()),
            (
                "depth",
                format!(
                    "{} levels, {} of them the input's",
                    self.depth, self.input_level
                ),
            ),
            (
                "operations",
                format!(
                    "{} multiplications and {} rotations, outside full bootstraps",
                    self.multiplications, self.rotations
                ),
            ),
            (
                "bootstraps",
                format!(
                    "{} one-slot, {} full",
                    self.scalar_bootstraps, self.full_bootstraps
                ),
            ),
            ("key files", self.key_files.to_string()),
            (
                "key memory",
                format!("{} on the server", size(self.loaded_key_bytes)),
            ),
        ];
        f.write_str(
            &lines
                .map(|(name, value)| format!("{name:<12}{value}"))
                .join("\n"),
        )
    }
}

impl From<cutmax::Domain> for Domain {
    fn from(domain: cutmax::Domain) -> Self {
        Self {
            max_logit: domain.max_logit,
            min_deviation: domain.min_deviation,
            max_deviation: domain.max_deviation,
            max_below: domain.max_below,
            max_above: Some(domain.max_above).filter(|limit| limit.is_finite()),
        }
    }
}

impl fmt::Display for Domain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "logits within ±{}, σ from {} to {}, entries from {}σ below the mean to ",
            self.max_logit, self.min_deviation, self.max_deviation, self.max_below
        )?;
        match self.max_above {
            Some(limit) => write!(f, "{limit}σ above it"),
            None => write!(f, "any height above it"),
        }
    }
}
