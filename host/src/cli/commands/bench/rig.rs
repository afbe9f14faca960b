//! What benchmarks run on. Keys are made when the first one needs them.

use std::cell::OnceCell;
use std::sync::Arc;

use cutmax::backend::{self, Backend, Basis, Poly};
use cutmax::ckks::{self, Ciphertext, DeviceCiphertext, Encryptor, Evaluator, system_rng};
use cutmax::formats::{LogitsOptions, LogitsReader};
use cutmax::rand_core::{RngCore, SeedableRng};
use cutmax::{Client, Decoding, Logits, Parameters, Sampler, Server};
use rand_chacha::ChaCha20Rng;

use super::stopwatch::{Stopwatch, Times};
use crate::cli::options::SAMPLE;
use crate::cli::{Failure, Result};

pub struct Rig {
    pub parameters: Parameters,
    pub backend: Arc<dyn Backend>,
    /// One for each slot, in [-1, 1].
    pub values: Vec<f64>,
    stopwatch: Stopwatch,
    client: Client,
    server: OnceCell<Server>,
}

impl Rig {
    pub fn new(
        backend: Arc<dyn Backend>,
        parameters: Parameters,
        stopwatch: Stopwatch,
    ) -> Result<Self> {
        Ok(Self {
            values: (0..parameters.slots())
                .map(|slot| (slot as f64).sin())
                .collect(),
            client: Client::new(&parameters)?,
            server: OnceCell::new(),
            parameters,
            backend,
            stopwatch,
        })
    }

    pub fn server(&self) -> Result<&Server> {
        if let Some(server) = self.server.get() {
            return Ok(server);
        }
        let server = Server::with_backend(self.client.evaluation_key()?, self.backend.clone())?;
        Ok(self.server.get_or_init(|| server))
    }

    fn encryptor(&self) -> Result<Encryptor> {
        Ok(Encryptor::new(&self.client.public_key()?)?)
    }

    fn ciphertext(&self) -> Result<Ciphertext> {
        Ok(self
            .encryptor()?
            .encrypt(&self.values, &mut system_rng()?)?)
    }

    /// Times `work` until the back end has finished it.
    fn time_checked<T>(
        &self,
        mut work: impl FnMut() -> Result<T>,
        check: impl Fn(T) -> Result,
    ) -> Result<Times> {
        self.backend.synchronize()?;
        let finished = || {
            let result = work()?;
            self.backend.synchronize()?;
            Ok(result)
        };
        self.stopwatch.time(finished, check)
    }

    fn time<T>(&self, work: impl FnMut() -> Result<T>) -> Result<Times> {
        self.time_checked(work, |_| Ok(()))
    }

    /// A transform of one limb, which back ends do not split over threads.
    pub fn transform(
        &self,
        transform: fn(&dyn Backend, &mut Poly) -> backend::Result<()>,
    ) -> Result<Times> {
        let (ring, rng) = (self.parameters.ring(), &mut ChaCha20Rng::seed_from_u64(0));
        let residue = |_| rng.next_u64() % ring.ciphertext_primes()[0];
        let residues: Vec<u64> = (0..ring.degree()).map(residue).collect();
        let mut limb = self.backend.upload(Basis::new(1, 0), &residues)?;
        self.time(|| Ok(transform(&*self.backend, &mut limb)?))
    }

    /// An operation on two different fresh ciphertexts, of which it may use one.
    pub fn operation(
        &self,
        operation: impl Fn(
            &Evaluator,
            &DeviceCiphertext,
            &DeviceCiphertext,
        ) -> ckks::Result<DeviceCiphertext>,
    ) -> Result<Times> {
        let evaluator = self.server()?.evaluator();
        let (x, y) = (
            evaluator.upload(&self.ciphertext()?)?,
            evaluator.upload(&self.ciphertext()?)?,
        );
        self.time(|| Ok(operation(evaluator, &x, &y)?))
    }

    pub fn keygen(&self) -> Result<Times> {
        self.time(|| Ok(Client::new(&self.parameters)?.evaluation_key()?))
    }

    pub fn encrypt(&self) -> Result<Times> {
        let (encryptor, rng) = (self.encryptor()?, &mut system_rng()?);
        self.time(|| Ok(encryptor.encrypt(&self.values, rng)?))
    }

    pub fn decrypt(&self) -> Result<Times> {
        let ciphertext = self.ciphertext()?;
        self.time(|| Ok(self.client.secret_key().decrypt(&ciphertext)?))
    }

    /// The server's decode of a row that arrives at `level`, or fresh. Every answer is checked.
    ///
    /// On an insecure ring the row shrinks with the slots, and so takes as many ciphertexts.
    pub fn pipeline(
        &self,
        tokens: usize,
        decoding: &Decoding,
        level: Option<usize>,
    ) -> Result<Times> {
        let row = sample_row(tokens / (Parameters::secure().slots() / self.parameters.slots()))?;
        let top = (0..row.len()).max_by(|&a, &b| row[a].total_cmp(&row[b]));
        let level = level.unwrap_or(self.parameters.max_level());
        let server = self.server()?;
        let logits = server.upload(&self.client.encrypt_at(&Logits::unchecked(&row)?, level)?)?;
        server.prepare(&logits, decoding)?;
        let rng = &mut ChaCha20Rng::seed_from_u64(0);
        let decode = || Ok(server.decode_on_device(&logits, decoding, rng, &mut |_| {})?);
        self.time_checked(decode, |choice| {
            let token = self.client.decrypt(&server.download(&choice)?)?.token;
            match token == top || (token.is_some() && decoding.sampler != Sampler::greedy()) {
                true => Ok(()),
                false => Err(Failure::error("the decode gave a wrong token or none")),
            }
        })
    }
}

/// The built-in row, cut or repeated to `tokens`. Repeats are lower, so that one token leads.
fn sample_row(tokens: usize) -> Result<Vec<f64>> {
    let mut rows = LogitsReader::from_bytes(SAMPLE, &LogitsOptions::default())?;
    let (_, sample) = rows.next().transpose()?.unwrap_or_default();
    let repeats = sample.iter().cycle().map(|logit| logit - 1.0);
    Ok(sample.iter().copied().chain(repeats).take(tokens).collect())
}
