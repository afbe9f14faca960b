//! Seeded operands, equal on both back ends.

use rand_chacha::ChaCha8Rng;
use rand_core::{RngCore, SeedableRng};

use crate::backend::{Backend, Basis, Poly, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fill {
    /// Random residues, with the integers 0, 1, -1 and the two nearest Q/2 among them.
    Mixed,
    /// q - 1 everywhere, which drives lazy sums to their bounds.
    Largest,
}

pub(super) struct Samples<'a> {
    pub backend: &'a dyn Backend,
    /// The reference runs the definitions of the fused operations.
    pub is_reference: bool,
    fill: Fill,
    rng: ChaCha8Rng,
}

impl<'a> Samples<'a> {
    pub fn new(backend: &'a dyn Backend, fill: Fill, is_reference: bool) -> Self {
        let rng = ChaCha8Rng::seed_from_u64(0);
        Self {
            backend,
            is_reference,
            fill,
            rng,
        }
    }

    fn residue(&mut self, prime: u64, entry: usize) -> u64 {
        match (self.fill, entry % 37) {
            (Fill::Largest, _) | (_, 1) => prime - 1,
            (_, 2) => 0,
            (_, 3) => 1,
            (_, 4) => prime / 2,
            (_, 5) => prime / 2 + 1,
            _ => ((u128::from(self.rng.next_u64()) * u128::from(prime)) >> 64) as u64,
        }
    }

    pub fn constant(&mut self, basis: Basis) -> Vec<u64> {
        let primes = self.backend.ring().primes(basis);
        primes.map(|prime| self.residue(prime, 0)).collect()
    }

    /// A polynomial whose residues follow the fill.
    pub fn poly(&mut self, basis: Basis) -> Result<Poly> {
        let ring = self.backend.ring();
        let mut residues = Vec::with_capacity(basis.limbs() * ring.degree());
        for prime in ring.primes(basis) {
            residues.extend((0..ring.degree()).map(|entry| self.residue(prime, entry)));
        }
        self.backend.upload(basis, &residues)
    }

    /// A polynomial in evaluation form whose coefficients follow the fill.
    pub fn transformed(&mut self, basis: Basis) -> Result<Poly> {
        let mut poly = self.poly(basis)?;
        self.backend.ntt(&mut poly)?;
        Ok(poly)
    }

    pub fn polys(&mut self, basis: Basis, count: usize) -> Result<Vec<Poly>> {
        (0..count).map(|_| self.poly(basis)).collect()
    }

    /// The pairs of a key for the whole chain.
    pub fn key(&mut self, width: usize) -> Result<Vec<[Poly; 2]>> {
        let full = self.backend.ring().full_basis();
        let digits = 0..full.ciphertext.div_ceil(width);
        digits
            .map(|_| Ok([self.poly(full)?, self.poly(full)?]))
            .collect()
    }

    /// Integers of every size and both signs.
    pub fn integers(&mut self) -> Vec<i64> {
        let integer = |entry: usize| match (self.fill, entry % 67) {
            (Fill::Largest, _) | (_, 1) => i64::MAX,
            (_, 2) => i64::MIN,
            (_, 3) => 0,
            (_, shift) => self.rng.next_u64() as i64 >> shift.saturating_sub(3),
        };
        (0..self.backend.ring().degree()).map(integer).collect()
    }
}
