//! A schoolbook back end on big integers, which shares no arithmetic with the kernels.

use std::ops::Range;

use cutmax::backend::{Backend, Basis, Constant, Poly, Result, Ring};
use num_bigint::BigInt;

pub fn mul(a: u64, b: u64, q: u64) -> u64 {
    (u128::from(a) * u128::from(b) % u128::from(q)) as u64
}

pub fn pow(base: u64, exponent: u64, q: u64) -> u64 {
    residue(&BigInt::from(base).modpow(&exponent.into(), &q.into()), q)
}

pub fn residue(x: &BigInt, q: u64) -> u64 {
    u64::try_from((x % q + q) % q).unwrap()
}

/// The least of all roots of `X^N + 1`.
pub fn least_root(q: u64, n: usize) -> u64 {
    let mut candidates = (2..).map(|base| pow(base, q / (2 * n as u64), q));
    let root = candidates
        .find(|&root| pow(root, n as u64, q) == q - 1)
        .unwrap();
    let powers = std::iter::successors(Some(root), |&x| Some(mul(x, root, q)));
    powers.step_by(2).take(n).min().unwrap()
}

/// Where evaluation `i` is taken.
pub fn point(root: u64, i: usize, n: usize, q: u64) -> u64 {
    pow(
        root,
        2 * (i.reverse_bits() >> (usize::BITS - n.ilog2())) as u64 + 1,
        q,
    )
}

pub fn horner(coefficients: &[u64], at: u64, q: u64) -> u64 {
    coefficients
        .iter()
        .rfold(0, |sum, c| (mul(sum, at, q) + c) % q)
}

fn points(q: u64, n: usize) -> impl Iterator<Item = u64> {
    let root = least_root(q, n);
    (0..n).map(move |i| point(root, i, n, q))
}

fn evaluate(coefficients: &[u64], q: u64) -> Vec<u64> {
    points(q, coefficients.len())
        .map(|at| horner(coefficients, at, q))
        .collect()
}

fn interpolate(values: &[u64], q: u64) -> Vec<u64> {
    let mut coefficients = vec![0; values.len()];
    let scale = pow(values.len() as u64, q - 2, q);
    for (at, &value) in points(q, values.len()).zip(values) {
        let (mut term, step) = (mul(value, scale, q), pow(at, q - 2, q));
        for coefficient in &mut coefficients {
            *coefficient = (*coefficient + term) % q;
            term = mul(term, step, q);
        }
    }
    coefficients
}

/// The centred lift of each coefficient, by the documented rounding rule.
fn lift(limbs: &[(u64, &[u64])]) -> Vec<BigInt> {
    let product: BigInt = limbs.iter().map(|&(q, _)| q).product();
    let mut sums = vec![(BigInt::ZERO, 1u128 << 55); limbs[0].1.len()];
    for &(q, values) in limbs {
        let cofactor = &product / q;
        let inverse = pow(residue(&cofactor, q), q - 2, q);
        let shift = (q.ilog2() + 1).saturating_sub(26);
        for (x, (sum, fraction)) in interpolate(values, q).into_iter().zip(&mut sums) {
            let y = mul(x, inverse, q);
            *sum += &cofactor * y;
            *fraction += u128::from(y >> shift) * ((1 << (56 + shift)) / u128::from(q));
        }
    }
    let centre = |(sum, fraction): (BigInt, u128)| {
        let lifted = sum - &product * (fraction >> 56);
        let bound: BigInt = (&product >> 1) + ((&product * limbs.len()) >> 24) + 1;
        assert!(
            lifted.magnitude() <= bound.magnitude(),
            "the rule does not centre"
        );
        lifted
    };
    sums.into_iter().map(centre).collect()
}

fn transform(integers: &[BigInt], q: u64) -> Vec<u64> {
    evaluate(
        &integers.iter().map(|x| residue(x, q)).collect::<Vec<_>>(),
        q,
    )
}

/// Each limb beside its prime.
type Limbs = Vec<(u64, Vec<u64>)>;

fn find(x: &Poly, q: u64) -> Option<&[u64]> {
    let mut limbs = x.buffer::<Limbs>().unwrap().iter();
    limbs.find(|limb| limb.0 == q).map(|limb| &limb.1[..])
}

fn limb(x: &Poly, q: u64) -> &[u64] {
    find(x, q).unwrap()
}

pub struct Oracle(pub Ring);

impl Oracle {
    fn build(&self, basis: Basis, make: impl Fn(usize, u64) -> Vec<u64>) -> Result<Poly> {
        let limbs = self
            .0
            .primes(basis)
            .enumerate()
            .map(|(index, q)| (q, make(index, q)));
        Ok(Poly::new(basis, limbs.collect::<Limbs>()))
    }

    fn entries(&self, basis: Basis, entry: impl Fn(usize, u64, usize) -> BigInt) -> Result<Poly> {
        self.build(basis, |index, q| {
            (0..self.0.degree())
                .map(|i| residue(&entry(index, q, i), q))
                .collect()
        })
    }
}

impl Backend for Oracle {
    fn name(&self) -> &str {
        "oracle"
    }

    fn ring(&self) -> &Ring {
        &self.0
    }

    fn upload(&self, basis: Basis, residues: &[u64]) -> Result<Poly> {
        self.entries(basis, |index, _, i| {
            residues[index * self.0.degree() + i].into()
        })
    }

    fn download(&self, x: &Poly) -> Result<Vec<u64>> {
        Ok(self
            .0
            .primes(x.basis())
            .flat_map(|q| limb(x, q).to_vec())
            .collect())
    }

    fn ntt(&self, x: &mut Poly) -> Result<()> {
        *x = self.build(x.basis(), |_, q| evaluate(limb(x, q), q))?;
        Ok(())
    }

    fn inverse_ntt(&self, x: &mut Poly) -> Result<()> {
        *x = self.build(x.basis(), |_, q| interpolate(limb(x, q), q))?;
        Ok(())
    }

    fn linear_combination(
        &self,
        basis: Basis,
        terms: &[(Constant<'_>, &Poly)],
        offset: Option<Constant<'_>>,
    ) -> Result<Poly> {
        self.entries(basis, |index, q, i| {
            let term = |&(c, x): &(Constant<'_>, _)| Some(BigInt::from(c[index]) * find(x, q)?[i]);
            terms.iter().filter_map(term).sum::<BigInt>() + offset.map_or(0, |c| c[index])
        })
    }

    fn dot_product(&self, basis: Basis, pairs: &[(&Poly, &Poly)]) -> Result<Poly> {
        self.entries(basis, |_, q, i| {
            pairs
                .iter()
                .map(|(x, y)| BigInt::from(limb(x, q)[i]) * limb(y, q)[i])
                .sum()
        })
    }

    fn automorphism(&self, basis: Basis, x: &Poly, galois: usize) -> Result<Poly> {
        self.build(basis, |_, q| {
            let coefficients = interpolate(limb(x, q), q);
            let moved = points(q, coefficients.len()).map(|at| pow(at, galois as u64, q));
            moved.map(|at| horner(&coefficients, at, q)).collect()
        })
    }

    fn mod_up(&self, basis: Basis, x: &Poly, digit: Range<usize>) -> Result<Poly> {
        let sources = self.0.ciphertext_primes()[digit].iter();
        let lifted = lift(&sources.map(|&q| (q, limb(x, q))).collect::<Vec<_>>());
        self.build(basis, |_, q| transform(&lifted, q))
    }

    fn mod_down(&self, basis: Basis, x: &Poly, keep: usize) -> Result<Poly> {
        let dropped: Vec<_> = self
            .0
            .primes(basis)
            .skip(keep)
            .map(|q| (q, limb(x, q)))
            .collect();
        let divisor: BigInt = dropped.iter().map(|&(q, _)| q).product();
        let remainder = match dropped[..] {
            [] => vec![BigInt::ZERO; self.0.degree()],
            _ => lift(&dropped),
        };
        self.build(Basis::new(keep, 0), |_, q| {
            let inverse = pow(residue(&divisor, q), q - 2, q);
            let pairs = limb(x, q).iter().zip(transform(&remainder, q));
            pairs.map(|(x, r)| mul(x + q - r, inverse, q)).collect()
        })
    }
}
