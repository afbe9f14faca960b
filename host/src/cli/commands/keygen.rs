//! `cutmax keygen`.

use std::fmt;
use std::path::PathBuf;

use clap::Args;
use cutmax::ckks::{EvaluationKey, PublicKey, SecretKey};
use cutmax::formats::{FileError, key_file_bytes, save_keys};
use cutmax::{Client, Parameters};
use serde::Serialize;

use crate::cli::Result;
use crate::cli::failure::About;
use crate::cli::options::{Common, vocabulary};
use crate::cli::output::{duration, size};
use crate::cli::progress::{Progress, timed};

#[derive(Args)]
pub struct Keygen {
    /// Tokens in each row of logits
    #[arg(long, value_name = "N", value_parser = vocabulary)]
    vocab: usize,
    /// The directory for secret.key, public.key and eval.key
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace the keys that are there. What was encrypted under them is then lost for good
    #[arg(long)]
    force: bool,
    /// Changes nothing: every evaluation key can bootstrap
    #[arg(long)]
    bootstrap: bool,
}

impl Keygen {
    pub fn run(&self, common: &Common) -> Result {
        let parameters = common.parameters()?;
        let (client, seconds) = timed(|| -> Result<_> {
            let _progress = Progress::spinner("making keys");
            let client = Client::new(&parameters)?;
            match save_keys(&self.out, client.secret_key(), self.vocab, self.force) {
                Err(cause @ FileError::KeyExists(_)) => Err(cause.into()),
                saved => saved.map(|()| client).about(self.out.display()),
            }
        })?;
        common.output().result(&Report {
            key_id: client.secret_key().id().to_string(),
            directory: self.out.display().to_string(),
            vocab: self.vocab,
            sizes: KeySizes::of(&parameters),
            seconds,
        })
    }
}

/// Of the files.
#[derive(Serialize)]
pub struct KeySizes {
    secret_key_bytes: u64,
    public_key_bytes: u64,
    eval_key_bytes: u64,
}

impl KeySizes {
    pub fn of(parameters: &Parameters) -> Self {
        Self {
            secret_key_bytes: key_file_bytes::<SecretKey>(parameters),
            public_key_bytes: key_file_bytes::<PublicKey>(parameters),
            eval_key_bytes: key_file_bytes::<EvaluationKey>(parameters),
        }
    }
}

impl fmt::Display for KeySizes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (secret, public) = (size(self.secret_key_bytes), size(self.public_key_bytes));
        let eval = size(self.eval_key_bytes);
        write!(
            f,
            "secret.key {secret}, public.key {public}, eval.key {eval}"
        )
    }
}

#[derive(Serialize)]
struct Report {
    key_id: String,
    directory: String,
    vocab: usize,
    #[serde(flatten)]
    sizes: KeySizes,
    seconds: f64,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            key_id,
            directory,
            vocab,
            sizes,
            seconds,
        } = self;
        writeln!(
            f,
            "key {key_id} for {vocab} tokens, in {}",
            duration(*seconds)
        )?;
        write!(f, "{directory}: {sizes}")
    }
}
