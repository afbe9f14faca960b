//! The key product, one output limb at a time, so that no raised digit goes to main memory.

use std::ops::Range;

use cutmax_kernels::{KeyTerm, automorphism_source};

use super::lift::Lift;
use super::memory::Limb;
use super::{Buffer, CpuBackend, Prime};
use crate::backend::{Basis, KeyDigits, Poly, Result};

pub(super) struct KeySwitch<'a> {
    backend: &'a CpuBackend,
    basis: Basis,
    x: &'a Buffer,
    digits: Vec<Range<usize>>,
    key: Vec<[&'a Buffer; 2]>,
    /// Added to the halves, times P.
    addends: [Option<&'a Buffer>; 2],
    special_product: Vec<u64>,
    rotation: Option<Rotation<'a>>,
}

/// An automorphism σ, which applies to `x` as it is read.
#[derive(Clone, Copy)]
pub(super) struct Rotation<'a> {
    pub galois: usize,
    pub first: &'a Buffer,
    /// Whether `first + σ(first)` joins the first half, as in a rotate-and-sum, or `P·σ(first)`.
    pub accumulates: bool,
}

impl<'a> KeySwitch<'a> {
    /// Takes operands whose shapes are checked.
    pub fn new(
        backend: &'a CpuBackend,
        basis: Basis,
        x: &'a Poly,
        key: KeyDigits<'a>,
        addends: [Option<&'a Poly>; 2],
        rotation: Option<Rotation<'a>>,
    ) -> Result<Self> {
        let limbs = basis.ciphertext;
        let digit = |start: usize| start..limbs.min(start + key.width);
        let digits: Vec<_> = (0..limbs).step_by(key.width).map(digit).collect();
        let pairs = key.pairs[..digits.len()].iter();
        let [first, second] = addends.map(|addend| addend.map(|x| backend.read(x)).transpose());
        Ok(Self {
            backend,
            basis,
            x: backend.read(x)?,
            digits,
            key: pairs
                .map(|pair| backend.read_pair(pair.each_ref()))
                .collect::<Result<_>>()?,
            addends: [first?, second?],
            special_product: backend.ring.special_product(basis),
            rotation,
        })
    }

    pub fn run(&self) -> Result<[Poly; 2]> {
        let Self { backend, basis, .. } = *self;
        let galois = self.rotation.map(|rotation| rotation.galois);
        let lifts = backend.lift(self.x, basis, &self.digits, galois)?;
        let take = || backend.pool.take_many(basis.limbs());
        let mut out = [take()?, take()?];
        let [first, second] = &mut out;
        // Special limbs raise one digit more, and long jobs should start first.
        let jobs = first.iter_mut().zip(second).enumerate().rev();
        backend.workers.run(jobs, |(index, (first, second))| {
            self.limb(&lifts, index, [first, second])
        })?;
        Ok(out.map(|limbs| backend.wrap(basis, limbs)))
    }

    /// Raises each digit to prime `index`, and multiplies by the key block by block.
    fn limb(&self, lifts: &[Lift], index: usize, [first, second]: [&mut [u64]; 2]) -> Result<()> {
        let backend = self.backend;
        let (prime, len) = (backend.prime(self.basis, index), backend.block_len());
        let mut order: Vec<_> = (0..lifts.len())
            .filter(|&d| !self.digits[d].contains(&index))
            .collect();
        // Each thread starts with the digit that it read last, which is the likeliest in cache.
        if (index / backend.threads()) % 2 == 1 {
            order.reverse();
        }
        let mut raised = backend.pool.take_many(order.len())?;
        for (&digit, limb) in order.iter().zip(&mut raised) {
            lifts[digit].convert(prime, limb)?;
            prime.ntt.forward_head(limb)?;
        }
        let mut scratch = backend.pool.take()?;
        let outputs = first.chunks_mut(len).zip(second.chunks_mut(len));
        for (block, (first, second)) in outputs.enumerate() {
            let place = Place { index, block };
            let mut upcoming = self.operands(place)?;
            upcoming.extend([&*first, &*second]);
            finish_blocks(prime, &mut raised, block, &upcoming)?;
            let digits = order.iter().zip(&raised);
            let digits =
                digits.map(|(&d, limb)| (&limb[block * len..][..len], self.key_part(d, place)));
            self.multiply(place, digits.collect(), &mut scratch, [first, second])?;
        }
        Ok(())
    }

    /// Adds the prime's own digit and the addends to the products of the raised `digits`.
    fn multiply<'b>(
        &'b self,
        place: Place,
        mut digits: Vec<KeyTerm<'b>>,
        scratch: &'b mut [u64],
        out: [&mut [u64]; 2],
    ) -> Result<()> {
        let ops = &self.backend.prime(self.basis, place.index).ops;
        let rotate = |x: &Buffer, galois, out: &'b mut [u64]| {
            let limb = x.limb(self.basis, place.index);
            ops.automorphism_block(place.block, out, limb, galois)
                .map(|()| &*out)
        };
        let (for_x, for_x0) = scratch[..2 * out[0].len()].split_at_mut(out[0].len());
        let mut terms = [Vec::new(), Vec::new()];
        if let Some(own) = self
            .digits
            .iter()
            .position(|digit| digit.contains(&place.index))
        {
            let digit = match self.rotation {
                Some(Rotation { galois, .. }) => rotate(self.x, galois, for_x)?,
                None => self.part(self.x, place),
            };
            digits.push((digit, self.key_part(own, place)));
            for (terms, addend) in terms.iter_mut().zip(self.addends) {
                terms.extend(
                    addend.map(|x| (self.special_product[place.index], self.part(x, place))),
                );
            }
        }
        if let Some(Rotation {
            galois,
            first,
            accumulates,
        }) = self.rotation_at(place)
        {
            let factor = if accumulates {
                1
            } else {
                self.special_product[place.index]
            };
            terms[0].push((factor, rotate(first, galois, for_x0)?));
            terms[0].extend(accumulates.then(|| (1, self.part(first, place))));
        }
        Ok(ops.key_product(out, &digits, [&terms[0], &terms[1]])?)
    }

    /// Every block that [`KeySwitch::multiply`] reads from main memory.
    fn operands(&self, place: Place) -> Result<Vec<&'a [u64]>> {
        let source = |x: &'a Buffer| match self.rotation {
            Some(Rotation { galois, .. }) => {
                let limb = x.limb(self.basis, place.index);
                automorphism_source(place.block, self.backend.block_len(), limb, galois)
            }
            None => Ok(self.part(x, place)),
        };
        let mut blocks = Vec::with_capacity(2 * self.key.len() + 8);
        blocks.extend((0..self.key.len()).flat_map(|digit| self.key_part(digit, place)));
        if place.index < self.basis.ciphertext {
            blocks.push(source(self.x)?);
            blocks.extend(self.addends.iter().flatten().map(|x| self.part(x, place)));
        }
        if let Some(Rotation {
            first, accumulates, ..
        }) = self.rotation_at(place)
        {
            blocks.push(source(first)?);
            blocks.extend(accumulates.then(|| self.part(first, place)));
        }
        Ok(blocks)
    }

    /// The rotation, unless its part in the first half is zero at this prime.
    fn rotation_at(&self, place: Place) -> Option<Rotation<'a>> {
        self.rotation
            .filter(|rotation| rotation.accumulates || place.index < self.basis.ciphertext)
    }

    fn part(&self, x: &'a Buffer, place: Place) -> &'a [u64] {
        let len = self.backend.block_len();
        &x.limb(self.basis, place.index)[place.block * len..][..len]
    }

    fn key_part(&self, digit: usize, place: Place) -> [&'a [u64]; 2] {
        self.key[digit].map(|half| self.part(half, place))
    }
}

/// One block of one output limb.
#[derive(Clone, Copy)]
struct Place {
    index: usize,
    block: usize,
}

/// Finishes the transform of `block` in each limb. Behind that arithmetic, each prefetches the
/// block that is transformed next, and its share of `upcoming`.
fn finish_blocks(
    prime: &Prime,
    limbs: &mut [Limb],
    block: usize,
    upcoming: &[&[u64]],
) -> Result<()> {
    let (len, count) = (prime.ntt.block_len(), limbs.len());
    for turn in 0..count {
        let (earlier, rest) = limbs.split_at_mut(turn);
        let (limb, later) = rest.split_at_mut(1);
        let (data, tail) = limb[0][block * len..].split_at_mut(len);
        let next = match (later.first(), earlier.first()) {
            (Some(limb), _) => &limb[block * len..],
            (None, Some(limb)) => &limb[(block + 1) * len..],
            (None, None) => tail,
        };
        let share = &upcoming[upcoming.len() * turn / count..upcoming.len() * (turn + 1) / count];
        prime
            .ntt
            .forward_block(block, data, &[share, &[next]].concat())?;
    }
    Ok(())
}
