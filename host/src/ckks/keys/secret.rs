//! The secret key: it makes the other keys, and decrypts.

use std::fmt;
use std::sync::OnceLock;

use cutmax_kernels::Modulus;
use num_complex::Complex64;
use rand_core::CryptoRng;
use zeroize::Zeroizing;

use super::{EvaluationKey, KeyId, KeyShape, PublicKey, Purpose, SPARSE_WEIGHT};
use crate::backend::{Backend, Basis, CpuBackend, Poly};
use crate::ckks::ciphertext::level_basis;
use crate::ckks::encoding::{Encoder, integer_residues};
use crate::ckks::sampling::{self, Secret};
use crate::ckks::{Ciphertext, Error, Parameters, Result};

/// A uniform ternary secret. It is zeroed on drop, and `Debug` shows only its identity.
pub struct SecretKey {
    pub(crate) parameters: Parameters,
    pub(crate) id: KeyId,
    pub(crate) coefficients: Secret,
    backend: OnceLock<CpuBackend>,
}

impl SecretKey {
    /// Draws a new secret. Pass [`system_rng`](crate::ckks::system_rng) outside tests.
    pub fn generate(parameters: &Parameters, rng: &mut impl CryptoRng) -> Self {
        let id = KeyId(random_bytes(rng));
        let coefficients = sampling::ternary(rng, parameters.ring().degree());
        Self::from_parts(parameters.clone(), id, coefficients)
    }

    pub(crate) fn from_parts(parameters: Parameters, id: KeyId, coefficients: Secret) -> Self {
        let backend = OnceLock::new();
        Self {
            parameters,
            id,
            coefficients,
            backend,
        }
    }

    /// The parameters that it was made with.
    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    /// The label that its keys and ciphertexts carry.
    pub fn id(&self) -> KeyId {
        self.id
    }

    /// Makes a key with which anyone can encrypt.
    pub fn public_key(&self, rng: &mut impl CryptoRng) -> Result<PublicKey> {
        let basis = PublicKey::basis(&self.parameters);
        let backend = &self.parameters.wiping_backend()?;
        let secret = backend.upload_signed(basis, &self.coefficients)?;
        let mut samples = Samples::new(backend, rng);
        Ok(PublicKey {
            parameters: self.parameters.clone(),
            id: self.id,
            seed: samples.seed,
            body: samples.next(basis, &secret, None)?,
        })
    }

    /// Makes the key with which a server computes.
    pub fn evaluation_key(&self, rng: &mut impl CryptoRng) -> Result<EvaluationKey> {
        // A back end of its own returns the scratch memory before a server needs it.
        let (backend, ring) = (&self.parameters.wiping_backend()?, self.parameters.ring());
        let full = ring.full_basis();
        let dense = backend.upload_signed(full, &self.coefficients)?;
        let sparse = sampling::sparse_ternary(rng, ring.degree(), SPARSE_WEIGHT);
        let sparse = backend.upload_signed(full, &sparse)?;
        let mut samples = Samples::new(backend, rng);
        let mut bodies = Vec::new();
        for shape in KeyShape::all(&self.parameters) {
            let derived;
            let (from, to) = match shape.purpose {
                Purpose::Relinearise => {
                    derived = backend.dot_product(full, &[(&dense, &dense)])?;
                    (&derived, &dense)
                }
                Purpose::Galois(element) => {
                    derived = backend.automorphism(full, &dense, element)?;
                    (&derived, &dense)
                }
                Purpose::ToSparse => (&dense, &sparse),
                Purpose::FromSparse(element) => {
                    derived = backend.automorphism(full, &sparse, element)?;
                    (&derived, &dense)
                }
            };
            for digit in 0..shape.digits() {
                // P on the digit's own primes and zero on the others, at whatever level it is used.
                let mut gadget = ring.special_product(shape.basis);
                for (limb, residue) in gadget.iter_mut().enumerate() {
                    *residue *= u64::from(limb / shape.width == digit);
                }
                bodies.push(samples.next(shape.basis, to, Some((&gadget, from)))?);
            }
        }
        Ok(EvaluationKey {
            parameters: self.parameters.clone(),
            id: self.id,
            seed: samples.seed,
            bodies,
        })
    }

    /// The real part of every slot.
    ///
    /// The low bits of these values are the ciphertext's noise, from which whoever holds the
    /// ciphertext can work out the key. Round them before they leave the client.
    pub fn decrypt(&self, ciphertext: &Ciphertext) -> Result<Vec<f64>> {
        Ok(self
            .decrypt_complex(ciphertext)?
            .iter()
            .map(|slot| slot.re)
            .collect())
    }

    pub(crate) fn decrypt_complex(&self, ciphertext: &Ciphertext) -> Result<Vec<Complex64>> {
        self.id.check(ciphertext.key)?;
        if ciphertext.parameters != self.parameters {
            let cause = "the ciphertext has other parameters than the key";
            return Err(Error::Argument(cause.into()));
        }
        let (backend, ring) = (self.backend()?, self.parameters.ring());
        // Two primes hold any value that was encoded with meaning.
        let basis = level_basis(ciphertext.level().min(1));
        let upload = |half: &[u64]| backend.upload(basis, &half[..basis.limbs() * ring.degree()]);
        let (body, mask) = (
            upload(&ciphertext.halves[0])?,
            upload(&ciphertext.halves[1])?,
        );
        let secret = backend.upload_signed(basis, &self.coefficients)?;
        let masked = backend.dot_product(basis, &[(&mask, &secret)])?;
        let one = &vec![1; basis.limbs()][..];
        let mut message =
            backend.linear_combination(basis, &[(one, &body), (one, &masked)], None)?;
        backend.inverse_ntt(&mut message)?;
        let residues = Zeroizing::new(backend.download(&message)?);
        let primes: Vec<u64> = ring.primes(basis).collect();
        let mut coefficients = Zeroizing::new(centred_integers(&primes, &residues)?);
        coefficients.iter_mut().for_each(|c| *c /= ciphertext.scale);
        Ok(Encoder::new(ring.degree()).decode(&coefficients))
    }

    fn backend(&self) -> Result<&CpuBackend> {
        if let Some(backend) = self.backend.get() {
            return Ok(backend);
        }
        let backend = self.parameters.wiping_backend()?;
        Ok(self.backend.get_or_init(|| backend))
    }
}

impl fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SecretKey")
            .field("id", &self.id)
            .finish_non_exhaustive()
    }
}

/// RLWE samples whose uniform halves all expand from one seed.
struct Samples<'a, R> {
    backend: &'a CpuBackend,
    rng: &'a mut R,
    seed: [u8; 32],
    count: usize,
    uniform: Vec<u64>,
}

impl<'a, R: CryptoRng> Samples<'a, R> {
    fn new(backend: &'a CpuBackend, rng: &'a mut R) -> Self {
        let seed = random_bytes(rng);
        Self {
            backend,
            rng,
            seed,
            count: 0,
            uniform: Vec::new(),
        }
    }

    /// `error - uniform·secret + constant·message`.
    fn next(
        &mut self,
        basis: Basis,
        secret: &Poly,
        message: Option<(&[u64], &Poly)>,
    ) -> Result<Vec<u64>> {
        let (backend, ring) = (self.backend, self.backend.ring());
        sampling::expand_uniform(ring, basis, &self.seed, self.count, &mut self.uniform);
        self.count += 1;
        let masked =
            backend.dot_product(basis, &[(&backend.upload(basis, &self.uniform)?, secret)])?;
        let error = backend.upload_signed(basis, &sampling::error(self.rng, ring.degree()))?;
        let [plus, minus] = [1.0, -1.0].map(|sign| integer_residues(ring, basis, sign));
        let mut terms = vec![(&plus[..], &error), (&minus[..], &masked)];
        terms.extend(message);
        Ok(backend.download(&backend.linear_combination(basis, &terms, None)?)?)
    }
}

fn random_bytes<const COUNT: usize>(rng: &mut impl CryptoRng) -> [u8; COUNT] {
    let mut bytes = [0; COUNT];
    rng.fill_bytes(&mut bytes);
    bytes
}

/// The integers nearest zero with these residues, for one prime or two.
fn centred_integers(primes: &[u64], residues: &[u64]) -> Result<Vec<f64>> {
    let product: i128 = primes.iter().map(|&prime| i128::from(prime)).product();
    let centre = |value: i128| (value - (product & ((product / 2 - value) >> 127))) as f64;
    let &[first, second] = primes else {
        return Ok(residues
            .iter()
            .map(|&residue| centre(residue.into()))
            .collect());
    };
    let second = Modulus::new(second).map_err(|cause| Error::Parameters(cause.to_string()))?;
    let inverse = second.pow(second.reduce(first), second.value() - 2);
    let (low, high) = residues.split_at(residues.len() / 2);
    let lift = |(&low, &high): (&u64, &u64)| {
        let multiple = second.mul(second.sub(high, second.reduce(low)), inverse);
        centre(i128::from(low) + i128::from(multiple) * i128::from(first))
    };
    Ok(low.iter().zip(high).map(lift).collect())
}
