//! `cutmax decode`.

use std::fmt;
use std::path::PathBuf;

use clap::Args;
use cutmax::Simulator;
use serde::Serialize;

use crate::cli::Result;
use crate::cli::engine::{Effort, Engine, EngineKind};
use crate::cli::failure::About;
use crate::cli::options::{
    BackendKind, Common, DecodingOptions, DrawOptions, InputOptions, LevelOption,
};
use crate::cli::output::{Tally, Verdict, duration, message};
use crate::cli::progress::timed;

#[derive(Args)]
pub struct Decode {
    /// Logits as .npy, .npz, safetensors, JSON, JSON Lines, CSV or text; - is standard input,
    /// answered row by row [default: a built-in row from SmolLM2]
    logits: Option<PathBuf>,
    /// What computes the token
    #[arg(long, value_enum, default_value_t)]
    engine: EngineKind,
    #[command(flatten)]
    input: InputOptions,
    #[command(flatten)]
    level: LevelOption,
    #[command(flatten)]
    decoding: DecodingOptions,
    #[command(flatten)]
    draws: DrawOptions,
}

impl Decode {
    pub fn run(&self, common: &Common) -> Result {
        let (decoding, output) = (self.decoding.decoding()?, common.output());
        let parameters = common.parameters()?;
        let level = self.level.level(&parameters)?;
        let path = self.logits.as_deref();
        // Particular rounds narrow the domain only for the sake of a ciphertext's precision.
        let checked = match self.engine == EngineKind::Plain && self.decoding.names_rounds() {
            true => &cutmax::Schedule::default(),
            false => &decoding.schedule,
        };
        let mut rows = self.input.rows(path, checked, &|_| Ok(()))?;
        let Some(first) = rows.next().transpose()? else {
            return Ok(());
        };
        if self.engine == EngineKind::Encrypted {
            // A circuit that cannot be planned is refused before keys are made.
            Simulator::at_level(&parameters, level).plan(first.1.mask(), &decoding)?;
        } else if common.backend != BackendKind::Auto {
            message("note: only the encrypted engine uses --backend");
        }
        if path.is_none() {
            output.remark(format_args!(
                "logits: the built-in sample, one row of {} tokens from SmolLM2-135M-Instruct",
                first.1.mask().tokens()
            ))?;
        }
        let engine = Engine::start(self.engine, &parameters, level, common)?;
        let mut tally = Tally::default();
        for row in [Ok(first)].into_iter().chain(rows) {
            let (index, logits) = row?;
            let label = format!("row {index}");
            let (row, seconds) = timed(|| engine.load(&logits)).about(&label)?;
            for draw in 0..self.draws.draws {
                let rng = &mut self.draws.rng(index, draw)?;
                let (decoded, effort) = row.decode(&decoding, rng, &label).about(&label)?;
                output.result(&Line {
                    verdict: tally.record(index, draw, &decoded),
                    effort,
                    encrypt_seconds: (self.engine == EngineKind::Encrypted).then_some(seconds),
                    engine: self.engine,
                })?;
            }
        }
        tally.finish()
    }
}

#[derive(Serialize)]
struct Line {
    #[serde(flatten)]
    verdict: Verdict,
    #[serde(flatten)]
    effort: Effort,
    /// Of the row, which all its draws share.
    #[serde(skip_serializing_if = "Option::is_none")]
    encrypt_seconds: Option<f64>,
    engine: EngineKind,
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            verdict, effort, ..
        } = self;
        let (time, bootstraps) = (duration(effort.seconds), effort.describe_bootstraps());
        let stage = |seconds: Option<f64>| duration(seconds.unwrap_or(0.0));
        match self.engine {
            EngineKind::Plain => write!(f, "{verdict} (in the clear, {time})"),
            EngineKind::Simulated => write!(f, "{verdict} (simulated in {time}, {bootstraps})"),
            EngineKind::Encrypted => write!(
                f,
                "{verdict}\n  encrypt {}, prepare {}, evaluate {time} ({bootstraps}), decrypt {}",
                stage(self.encrypt_seconds),
                stage(effort.prepare_seconds),
                stage(effort.decrypt_seconds),
            ),
        }
    }
}
