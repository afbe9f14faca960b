//! The ring that a back end computes in, and the subsets of its primes.

use cutmax_kernels::primes::is_prime;

use super::{Error, Result};

/// `Z[X] / (X^N + 1)` modulo a chain of ciphertext primes and some special primes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ring {
    log_n: u32,
    ciphertext_primes: Vec<u64>,
    special_primes: Vec<u64>,
}

impl Ring {
    /// The most primes that a ring may have, ciphertext and special together.
    pub const MAX_PRIMES: usize = 128;

    /// Checks that `log_n` is 4 to 17, and the primes distinct, below 2^61 and 1 modulo 2N.
    pub fn new(log_n: u32, ciphertext_primes: Vec<u64>, special_primes: Vec<u64>) -> Result<Self> {
        let refuse = |cause: String| Err(Error::InvalidRing(cause));
        if !(4..=17).contains(&log_n) {
            return refuse(format!("log2 N is {log_n}, and must be 4 to 17"));
        }
        let all = [&ciphertext_primes[..], &special_primes[..]].concat();
        if ciphertext_primes.is_empty() || all.len() > Self::MAX_PRIMES {
            return refuse(format!(
                "it needs a ciphertext prime, and at most {} primes in all",
                Self::MAX_PRIMES
            ));
        }
        for (index, &prime) in all.iter().enumerate() {
            if prime >> 61 != 0 || prime % (2 << log_n) != 1 || !is_prime(prime) {
                return refuse(format!(
                    "{prime} is not a prime below 2^61 that is 1 mod 2N"
                ));
            }
            if all[..index].contains(&prime) {
                return refuse(format!("the prime {prime} appears twice"));
            }
        }
        Ok(Self {
            log_n,
            ciphertext_primes,
            special_primes,
        })
    }

    /// log2 of the degree N.
    pub fn log_n(&self) -> u32 {
        self.log_n
    }

    /// The degree N: residues in one limb.
    pub fn degree(&self) -> usize {
        1 << self.log_n
    }

    /// The chain Q. Rescaling drops primes from its end.
    pub fn ciphertext_primes(&self) -> &[u64] {
        &self.ciphertext_primes
    }

    /// The primes of P, which exist only during key switching.
    pub fn special_primes(&self) -> &[u64] {
        &self.special_primes
    }

    /// The basis that holds every prime.
    pub fn full_basis(&self) -> Basis {
        Basis::new(self.ciphertext_primes.len(), self.special_primes.len())
    }

    /// The primes of `basis`, in limb order.
    pub fn primes(&self, basis: Basis) -> impl Iterator<Item = u64> + Clone + '_ {
        let ciphertext = self.ciphertext_primes.iter().take(basis.ciphertext);
        let special = self.special_primes.iter().take(basis.special);
        ciphertext.chain(special).copied()
    }

    /// The product P of the special primes of `basis`, modulo each prime of `basis`.
    pub fn special_product(&self, basis: Basis) -> Vec<u64> {
        let special = self.special_primes.iter().take(basis.special);
        let modulo = |prime: u64| {
            let multiply = |product, &p| product * u128::from(p) % u128::from(prime);
            special.clone().fold(1, multiply) as u64
        };
        self.primes(basis).map(modulo).collect()
    }
}

/// The first few ciphertext primes of a [`Ring`], followed by its first few special primes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Basis {
    /// Number of ciphertext primes; at least one.
    pub ciphertext: usize,
    /// Number of special primes.
    pub special: usize,
}

impl Basis {
    /// A basis with the given numbers of primes.
    pub const fn new(ciphertext: usize, special: usize) -> Self {
        Self {
            ciphertext,
            special,
        }
    }

    /// Number of limbs: one for each prime.
    pub const fn limbs(self) -> usize {
        self.ciphertext + self.special
    }

    /// Whether every prime of `other` is in this basis.
    pub const fn contains(self, other: Self) -> bool {
        self.ciphertext >= other.ciphertext && self.special >= other.special
    }
}
