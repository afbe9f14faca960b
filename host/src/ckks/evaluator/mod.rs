//! Computation on ciphertexts, with evaluation keys alone.

mod arithmetic;
pub(crate) mod bootstrap;
mod combine;
mod lanes;
mod monomials;
mod raise;
mod rotation;
mod rows;
mod total;

use std::collections::HashMap;
use std::sync::Arc;

pub(crate) use arithmetic::finite;
pub(crate) use combine::{Combination, Multiplier, Target};
pub(crate) use lanes::SHED_GAIN;

use super::ciphertext::level_basis;
use super::encoding::{Encoder, integer_residues};
use super::keys::{KeyShape, Purpose};
use super::sampling::expand_uniform;
use super::{Ciphertext, DeviceCiphertext, Error, EvaluationKey, KeyId, Parameters, Result};
use crate::backend::process::{BuiltOnce, CacheLock};
use crate::backend::{Backend, Basis, KeyDigits, Poly};

/// A server's calculator: a back end, with an evaluation key loaded into it.
///
/// Scales are tracked exactly and matched automatically. Each product is relinearised and
/// rescaled, and comes out near [`Parameters::default_scale`].
pub struct Evaluator {
    parameters: Parameters,
    backend: Arc<dyn Backend>,
    encoder: Encoder,
    id: KeyId,
    /// Large, so they are made on first use.
    matrices: BuiltOnce<bootstrap::Shared>,
    keys: HashMap<Purpose, (usize, Vec<[Poly; 2]>)>,
    /// By their power of X. They hold every prime, so one serves all levels. A batch needs two for
    /// each doubling of its rows, at every sum; uploading them anew would leave a GPU waiting.
    monomials: CacheLock<HashMap<usize, Arc<Poly>>>,
}

impl Evaluator {
    /// Moves `key` into `backend` piece by piece, so that it is never in memory twice.
    pub fn new(key: EvaluationKey, backend: Arc<dyn Backend>) -> Result<Self> {
        let EvaluationKey {
            parameters,
            id,
            seed,
            bodies,
        } = key;
        let ring = parameters.ring();
        if backend.ring() != ring {
            return Err(Error::Argument(
                "the back end was made for other parameters than the key".into(),
            ));
        }
        let mut bodies = bodies.into_iter().enumerate();
        let mut keys = HashMap::new();
        for shape in KeyShape::all(&parameters) {
            let digits = bodies
                .by_ref()
                .take(shape.digits())
                .map(|(index, mut residues)| {
                    let body = backend.upload(shape.basis, &residues)?;
                    expand_uniform(ring, shape.basis, &seed, index, &mut residues);
                    Ok([body, backend.upload(shape.basis, &residues)?])
                });
            keys.insert(shape.purpose, (shape.width, digits.collect::<Result<_>>()?));
        }
        Ok(Self {
            monomials: CacheLock::new(),
            encoder: Encoder::new(ring.degree()),
            parameters,
            backend,
            id,
            keys,
            matrices: BuiltOnce::new(),
        })
    }

    /// The parameters of the key.
    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    /// The identity of the secret key whose ciphertexts it accepts.
    pub fn key_id(&self) -> KeyId {
        self.id
    }

    /// The back end that it computes on.
    pub fn backend(&self) -> &dyn Backend {
        &*self.backend
    }

    /// Copies a ciphertext into the back end.
    pub fn upload(&self, x: &Ciphertext) -> Result<DeviceCiphertext> {
        self.id.check(x.key)?;
        let halves = both(|h| Ok(self.backend.upload(level_basis(x.level()), &x.halves[h])?))?;
        Ok(self.wrap(halves, x.scale))
    }

    /// Copies a ciphertext out of the back end.
    pub fn download(&self, x: &DeviceCiphertext) -> Result<Ciphertext> {
        self.id.check(x.key)?;
        let mut halves = both(|h| Ok(self.backend.download(&x.halves[h])?))?;
        for half in &mut halves {
            half.truncate((x.level + 1) * self.parameters.ring().degree());
        }
        Ok(Ciphertext {
            parameters: self.parameters.clone(),
            key: x.key,
            scale: x.scale,
            halves: halves.into(),
        })
    }

    /// A ciphertext at the level that its halves have.
    fn wrap(&self, halves: [Poly; 2], scale: f64) -> DeviceCiphertext {
        let level = halves[0].basis().ciphertext - 1;
        DeviceCiphertext {
            key: self.id,
            scale,
            level,
            halves: Arc::new(halves),
        }
    }

    fn key(&self, purpose: Purpose) -> Result<KeyDigits<'_>> {
        let missing =
            || Error::Argument("only the standard parameters have keys to bootstrap".into());
        let (width, pairs) = self.keys.get(&purpose).ok_or_else(missing)?;
        Ok(KeyDigits {
            width: *width,
            pairs,
        })
    }

    /// The basis of a key product at `level`.
    fn extended_basis(&self, level: usize) -> Basis {
        Basis::new(level + 1, self.parameters.ring().special_primes().len())
    }

    /// `x`, which has no special primes, times those of `basis`.
    fn extend(&self, basis: Basis, x: &Poly) -> Result<Poly> {
        let product = self.parameters.ring().special_product(basis);
        Ok(self
            .backend
            .linear_combination(basis, &[(&product, x)], None)?)
    }

    fn integer(&self, basis: Basis, value: f64) -> Vec<u64> {
        integer_residues(self.parameters.ring(), basis, value)
    }

    /// `offset + Σ multiplier·x`, with each number rounded to an integer.
    fn integer_sum(&self, basis: Basis, terms: &[(f64, &Poly)], offset: f64) -> Result<Poly> {
        let constants: Vec<_> = terms
            .iter()
            .map(|term| self.integer(basis, term.0))
            .collect();
        let terms: Vec<_> = constants
            .iter()
            .zip(terms)
            .map(|(c, term)| (&c[..], term.1))
            .collect();
        let offset = (offset != 0.0).then(|| self.integer(basis, offset));
        Ok(self
            .backend
            .linear_combination(basis, &terms, offset.as_deref())?)
    }

    /// `1/count` modulo each prime of `basis`, all of which are 1 modulo that power of two.
    fn reciprocal(&self, basis: Basis, count: usize) -> Vec<u64> {
        let primes = self.parameters.ring().primes(basis);
        primes.map(|q| q - (q - 1) / count as u64).collect()
    }

    /// `x/count` modulo the chain. It means nothing until a trace multiplies it by `count` again.
    fn divided(&self, x: &DeviceCiphertext, count: usize) -> Result<DeviceCiphertext> {
        if count == 1 {
            return Ok(x.clone());
        }
        let share = self.reciprocal(x.basis(), count);
        let half = |h: usize| {
            let term = (&share[..], &x.halves[h]);
            Ok(self.backend.linear_combination(x.basis(), &[term], None)?)
        };
        Ok(self.wrap(both(half)?, x.scale))
    }

    /// Divides by the top prime of `x`, which is above level 0.
    fn rescale(&self, x: &DeviceCiphertext) -> Result<DeviceCiphertext> {
        let halves = both(|h| Ok(self.backend.mod_down(x.basis(), &x.halves[h], x.level)?))?;
        Ok(self.wrap(halves, x.scale / self.parameters.prime(x.level)))
    }

    /// Divides both halves of a key product by P, and by the primes above `level`.
    fn mod_down(&self, halves: &[Poly; 2], level: usize) -> Result<[Poly; 2]> {
        both(|h| {
            Ok(self
                .backend
                .mod_down(halves[h].basis(), &halves[h], level + 1)?)
        })
    }
}

/// Does the same to both halves of a ciphertext.
fn both<T>(mut half: impl FnMut(usize) -> Result<T>) -> Result<[T; 2]> {
    Ok([half(0)?, half(1)?])
}
