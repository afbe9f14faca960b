//! Rotation of a CKKS ciphertext by hybrid key switching, built from the kernels alone.

use core::array;

use cutmax_kernels::slots::SlotRotation;
use cutmax_kernels::{Error, Lane, LimbOps, Modulus, Ntt, Result, RnsBasis, ntt_table_words};

use crate::problem::{Ciphertext, LIMBS, LOG_N, N, Poly, RotationKey, galois};

const SPECIAL: usize = LIMBS;

type Limb = [u64; N];
type Table = [u64; ntt_table_words(LOG_N)];

struct Prime<'a> {
    ntt: Ntt<&'a mut Table>,
    ops: LimbOps,
    basis: RnsBasis<1>,
}

impl<'a> Prime<'a> {
    fn new(prime: u64, table: &'a mut Table) -> Result<Self> {
        let modulus = Modulus::new(prime)?;
        Ok(Self {
            ntt: Ntt::new(modulus, LOG_N, Lane::best(), table)?,
            ops: LimbOps::new(modulus, Lane::best())?,
            basis: RnsBasis::new(&[modulus])?,
        })
    }

    /// Readies the evaluations in `limb` for [`lift`](Self::lift). A sole prime has cofactor 1.
    fn centre(&self, limb: &mut Limb) -> Result<()> {
        self.ntt.inverse(limb)?;
        self.basis.centre(&self.ops, &mut [limb])
    }

    /// Writes the evaluations modulo `target` of a centred limb.
    fn lift(&self, target: &Self, out: &mut Limb, centred: &Limb) -> Result<()> {
        self.basis.convert(&target.ops, out, &[centred])?;
        target.ntt.forward(out)
    }
}

pub struct Rotator<'a> {
    primes: [Prime<'a>; LIMBS + 1],
    /// Key `i` rotates by `2^i`.
    keys: &'a [RotationKey],
}

impl<'a> Rotator<'a> {
    pub fn new(
        primes: [u64; LIMBS + 1],
        tables: &'a mut [Table; LIMBS + 1],
        keys: &'a [RotationKey],
    ) -> Result<Self> {
        let ([q0, q1, p], [t0, t1, t2]) = (primes, tables);
        let primes = [Prime::new(q0, t0)?, Prime::new(q1, t1)?, Prime::new(p, t2)?];
        Ok(Self { primes, keys })
    }

    /// Both halves of `Σ digit·key` modulo one prime.
    fn key_product(
        &self,
        index: usize,
        centred: &Poly<LIMBS>,
        key: &RotationKey,
        out: &mut [Limb; 2],
    ) -> Result<()> {
        let target = &self.primes[index];
        let mut digits = [[0; N]; LIMBS];
        for ((source, digit), centred) in self.primes.iter().zip(&mut digits).zip(centred) {
            source.lift(target, digit, centred)?;
        }
        let terms: [_; LIMBS] = array::from_fn(|j| {
            (
                &digits[j][..],
                key[j].each_ref().map(|half| &half[index][..]),
            )
        });
        target
            .ops
            .key_product(out.each_mut().map(|half| &mut half[..]), &terms, [&[], &[]])
    }
}

impl<'a> SlotRotation for Rotator<'a> {
    type Value = &'a mut Ciphertext;
    type Error = Error;

    fn rotate_add(&mut self, x: Self::Value, steps: usize) -> Result<Self::Value> {
        let (key, galois) = (&self.keys[steps.ilog2() as usize], galois(steps));
        let (mut digits, mut scratch) = ([[0; N]; LIMBS], [0; N]);
        for (i, prime) in self.primes[..LIMBS].iter().enumerate() {
            prime.ops.automorphism(&mut scratch, &x[0][i], galois)?;
            prime.ops.add(&mut x[0][i], &scratch)?;
            prime.ops.automorphism(&mut digits[i], &x[1][i], galois)?;
            prime.centre(&mut digits[i])?;
        }

        let special = &self.primes[SPECIAL];
        let (mut remainders, mut products) = ([[0; N]; 2], [[0; N]; 2]);
        self.key_product(SPECIAL, &digits, key, &mut remainders)?;
        remainders
            .iter_mut()
            .try_for_each(|half| special.centre(half))?;
        for (i, prime) in self.primes[..LIMBS].iter().enumerate() {
            let modulus = prime.ops.modulus();
            let inverse = modulus.inverse(special.basis.product(modulus))?;
            self.key_product(i, &digits, key, &mut products)?;
            for half in 0..2 {
                special.lift(prime, &mut scratch, &remainders[half])?;
                prime
                    .ops
                    .scaled_difference(&mut scratch, &products[half], inverse)?;
                prime.ops.add(&mut x[half][i], &scratch)?;
            }
        }
        Ok(x)
    }
}
