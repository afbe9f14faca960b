//! A back end written outside the crate: it passes the conformance suite, then decodes.
//!
//! Its "device memory" is a vector of limbs and its arithmetic is plain. Replace each loop with a
//! call to your accelerator.

use std::ops::Range;
use std::sync::Arc;

use cutmax::backend::{Backend, Basis, Constant, Error, Poly, Result, Ring, check, conformance};
use cutmax::{Client, Decoding, Logits, Parameters, Server};
use cutmax_kernels::{Lane, Modulus, Ntt, ntt_table_words};

/// The residues modulo one prime.
#[derive(Clone)]
struct Limb {
    prime: Modulus,
    residues: Vec<u64>,
}

struct Accelerator {
    ring: Ring,
    transforms: Vec<Ntt<Vec<u64>>>,
}

impl Accelerator {
    fn new(ring: &Ring) -> Result<Self> {
        let plan = |prime| {
            let table = vec![0; ntt_table_words(ring.log_n())];
            Ntt::new(Modulus::new(prime)?, ring.log_n(), Lane::Scalar, table)
        };
        let transforms = ring.primes(ring.full_basis()).map(plan);
        let transforms = transforms.collect::<cutmax_kernels::Result<_>>()?;
        Ok(Self {
            ring: ring.clone(),
            transforms,
        })
    }

    fn transform(&self, prime: u64) -> Result<&Ntt<Vec<u64>>> {
        let found = self
            .transforms
            .iter()
            .find(|ntt| ntt.modulus().value() == prime);
        found.ok_or(Error::ForeignBuffer)
    }

    /// A polynomial whose limb `index` is `compute(index, prime)`.
    fn build(
        &self,
        basis: Basis,
        compute: impl Fn(usize, Modulus) -> Result<Vec<u64>>,
    ) -> Result<Poly> {
        let limb = |(index, prime)| {
            let prime = self.transform(prime)?.modulus();
            Ok(Limb {
                prime,
                residues: compute(index, prime)?,
            })
        };
        let limbs = self.ring.primes(basis).enumerate().map(limb);
        Ok(Poly::new(basis, limbs.collect::<Result<Vec<Limb>>>()?))
    }

    /// The centred lift of `x` modulo `sources`, over `basis`, by the rule of `docs/kernels.md`.
    fn lift(&self, basis: Basis, x: &Poly, sources: &[u64]) -> Result<Poly> {
        let cofactor = |source, modulus| product(sources.iter().filter(|&&q| q != source), modulus);
        let mut wraps = vec![1 << 55; self.ring.degree()];
        let mut digits = Vec::new();
        for &source in sources {
            let ntt = self.transform(source)?;
            let q = ntt.modulus();
            let mut digit = limb(x, q)?.to_vec();
            ntt.inverse(&mut digit)?;
            let inverse = q.inverse(cofactor(source, q))?;
            let shift = q.bits().saturating_sub(26);
            let weight = ((1u128 << (56 + shift)) / u128::from(source)) as u64;
            for (y, wrap) in digit.iter_mut().zip(&mut wraps) {
                *y = q.mul(*y, inverse);
                *wrap += (*y >> shift) * weight;
            }
            digits.push(digit);
        }
        self.build(basis, |_, p| {
            let whole = p.neg(product(sources.iter(), p));
            let mut sum: Vec<u64> = wraps
                .iter()
                .map(|wrap| p.mul(p.reduce(wrap >> 56), whole))
                .collect();
            for (digit, &source) in digits.iter().zip(sources) {
                add_multiple(p, &mut sum, digit, cofactor(source, p));
            }
            self.transform(p.value())?.forward(&mut sum)?;
            Ok(sum)
        })
    }
}

fn limb(x: &Poly, prime: Modulus) -> Result<&[u64]> {
    let limb = x
        .buffer::<Vec<Limb>>()?
        .iter()
        .find(|limb| limb.prime == prime);
    Ok(&limb.ok_or(Error::ForeignBuffer)?.residues)
}

fn product<'a>(factors: impl Iterator<Item = &'a u64>, modulus: Modulus) -> u64 {
    factors.fold(1, |product, &factor| {
        modulus.mul(product, modulus.reduce(factor))
    })
}

fn add_multiple(p: Modulus, sum: &mut [u64], x: &[u64], factor: u64) {
    for (sum, &x) in sum.iter_mut().zip(x) {
        *sum = p.add(*sum, p.mul(p.reduce(x), factor));
    }
}

impl Backend for Accelerator {
    fn name(&self) -> &str {
        "my-accelerator"
    }

    fn ring(&self) -> &Ring {
        &self.ring
    }

    fn upload(&self, basis: Basis, residues: &[u64]) -> Result<Poly> {
        check::upload(&self.ring, basis, residues)?;
        let degree = self.ring.degree();
        self.build(basis, |index, _| {
            Ok(residues[index * degree..][..degree].to_vec())
        })
    }

    fn download(&self, x: &Poly) -> Result<Vec<u64>> {
        Ok(x.buffer::<Vec<Limb>>()?
            .iter()
            .flat_map(|limb| limb.residues.clone())
            .collect())
    }

    fn ntt(&self, x: &mut Poly) -> Result<()> {
        for limb in x.buffer_mut::<Vec<Limb>>()? {
            self.transform(limb.prime.value())?
                .forward(&mut limb.residues)?;
        }
        Ok(())
    }

    fn inverse_ntt(&self, x: &mut Poly) -> Result<()> {
        for limb in x.buffer_mut::<Vec<Limb>>()? {
            self.transform(limb.prime.value())?
                .inverse(&mut limb.residues)?;
        }
        Ok(())
    }

    fn linear_combination(
        &self,
        basis: Basis,
        terms: &[(Constant<'_>, &Poly)],
        offset: Option<Constant<'_>>,
    ) -> Result<Poly> {
        check::linear_combination(&self.ring, basis, terms, offset)?;
        self.build(basis, |index, p| {
            let mut sum = vec![offset.map_or(0, |offset| offset[index]); self.ring.degree()];
            for (constant, x) in terms {
                if index < basis.ciphertext || x.basis().special > 0 {
                    add_multiple(p, &mut sum, limb(x, p)?, constant[index]);
                }
            }
            Ok(sum)
        })
    }

    fn dot_product(&self, basis: Basis, pairs: &[(&Poly, &Poly)]) -> Result<Poly> {
        check::dot_product(&self.ring, basis, pairs)?;
        self.build(basis, |_, p| {
            let mut sum = vec![0; self.ring.degree()];
            for (x, y) in pairs {
                for ((sum, &x), &y) in sum.iter_mut().zip(limb(x, p)?).zip(limb(y, p)?) {
                    *sum = p.add(*sum, p.mul(x, y));
                }
            }
            Ok(sum)
        })
    }

    fn automorphism(&self, basis: Basis, x: &Poly, galois: usize) -> Result<Poly> {
        check::automorphism(&self.ring, basis, x, galois)?;
        let degree = self.ring.degree();
        let reverse = |index: usize| index.reverse_bits() >> (usize::BITS - self.ring.log_n());
        // Entry i is the value at ψ^(2·reverse(i) + 1).
        let source = |index| reverse((2 * reverse(index) + 1) * galois % (2 * degree) / 2);
        self.build(basis, |_, p| {
            limb(x, p).map(|limb| (0..degree).map(|index| limb[source(index)]).collect())
        })
    }

    fn mod_up(&self, basis: Basis, x: &Poly, digit: Range<usize>) -> Result<Poly> {
        check::mod_up(&self.ring, basis, x, &digit)?;
        self.lift(basis, x, &self.ring.ciphertext_primes()[digit])
    }

    fn mod_down(&self, basis: Basis, x: &Poly, keep: usize) -> Result<Poly> {
        check::mod_down(&self.ring, basis, x, keep)?;
        let (kept, dropped) = (Basis::new(keep, 0), self.ring.primes(basis).skip(keep));
        let dropped: Vec<u64> = dropped.collect();
        let remainder = self.lift(kept, x, &dropped)?;
        self.build(kept, |_, p| {
            let inverse = p.inverse(product(dropped.iter(), p))?;
            let pairs = limb(x, p)?.iter().zip(limb(&remainder, p)?);
            Ok(pairs
                .map(|(&x, &remainder)| p.mul(p.sub(x, remainder), inverse))
                .collect())
        })
    }
}

fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
    // A small ring keeps this plain arithmetic quick. `Parameters::secure()` works the same way.
    let parameters = Parameters::insecure(6)?;
    let backend = Accelerator::new(parameters.ring())?;
    conformance::run(&backend, &*parameters.cpu_backend()?)?;
    println!("{} conforms", backend.name());

    let client = Client::new(&parameters)?;
    let server = Server::with_backend(client.evaluation_key()?, Arc::new(backend))?;
    let decoding = Decoding::default();
    let logits = Logits::checked(&[1.0, -2.0, 6.5, 0.5, 6.4], &decoding.schedule)?;
    let decoded = client.decrypt(&server.decode(&client.encrypt(&logits)?, &decoding)?)?;
    println!("{decoded:?}");
    assert_eq!(decoded.token, Some(2));
    Ok(())
}
