//! The key product, a few output limbs at a time, so that raised digits stay in cache.

use std::ops::Range;

use cutmax_kernels::{KeyTerm, Term, automorphism_source};

use super::lift::Lift;
use super::memory::Limb;
use super::{Buffer, CpuBackend, Short};
use crate::backend::{Basis, KeyDigits, Poly, Result, Ring};

/// A half's addend, and two terms of a rotation.
type Terms<'a> = heapless::Vec<Term<'a>, 3>;

/// Two blocks of the key for each digit, and a few others. It is filled in place, as a move would
/// copy 4 KiB.
type Blocks<'a> = heapless::Vec<&'a [u64], { 2 * Ring::MAX_PRIMES + 8 }>;

/// Output primes that share one read of each digit. That pays when other programs crowd the digits
/// out of the last-level cache.
const BATCH: usize = 4;

/// The index of a prime, and its limbs in both halves.
type Output<'a> = (usize, [&'a mut Limb; 2]);

pub(super) struct KeyProduct<'a> {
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

impl<'a> KeyProduct<'a> {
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
        let digits = self.digits.iter().map(|digit| (self.x, digit.clone()));
        let lifts = backend.lift(basis, digits, galois)?;
        let take = || backend.pool.take_many(basis.limbs());
        let mut out = [take()?, take()?];
        let [first, second] = &mut out;
        let limbs = first.iter_mut().zip(second).map(<[_; 2]>::from);
        // Special limbs raise one digit more, and long jobs should start first.
        let mut outputs: Vec<_> = limbs.enumerate().rev().collect();
        let (mut left, threads) = (&mut outputs[..], backend.threads());
        // Batches shrink towards the end, so that the threads finish together.
        let next = || left.split_off_mut(..(left.len() / (2 * threads - 1)).clamp(1, BATCH));
        backend
            .workers
            .run(std::iter::from_fn(next).enumerate(), |(job, batch)| {
                // Each thread starts with the digit that it read last, which is the likeliest in cache.
                self.batch(&lifts, batch, job / threads % 2 == 1)
            })?;
        Ok(out.map(|limbs| backend.wrap(basis, limbs)))
    }

    /// Raises each digit to the prime of each output, and then multiplies for each in turn.
    fn batch(&self, lifts: &[Lift], outputs: &mut [Output<'_>], backwards: bool) -> Result<()> {
        let mut order: Short<_> = (0..lifts.len()).collect();
        if backwards {
            order.reverse();
        }
        let mut raised: [Vec<Limb>; BATCH] = Default::default();
        for &digit in &order {
            let mut targets = heapless::Vec::<_, BATCH>::new();
            for (&(index, _), raised) in outputs.iter().zip(&mut raised) {
                if !self.digits[digit].contains(&index) {
                    raised.push(self.backend.pool.take()?);
                    let prime = self.backend.prime(self.basis, index);
                    targets.extend(raised.last_mut().map(|limb| (prime, &mut **limb)));
                }
            }
            lifts[digit].convert_heads(&mut targets)?;
        }
        let mut each = outputs.iter_mut().zip(raised);
        each.try_for_each(|(output, raised)| self.multiply(output, &order, raised))
    }

    /// Multiplies by the key block by block. `raised` holds the other primes' digits in `order`.
    fn multiply(
        &self,
        output: &mut Output<'_>,
        order: &[usize],
        mut raised: Vec<Limb>,
    ) -> Result<()> {
        let (backend, (index, [first, second])) = (self.backend, output);
        let (ops, len) = (&backend.prime(self.basis, *index).ops, backend.block_len());
        let mut scratch = backend.pool.take()?;
        for (block, (first, second)) in first
            .chunks_mut(len)
            .zip(second.chunks_mut(len))
            .enumerate()
        {
            let place = Place {
                index: *index,
                block,
            };
            self.finish_blocks(place, &mut raised, [first, second])?;
            let others = order.iter().filter(|&&d| !self.digits[d].contains(index));
            let (mut digits, mut terms) = (Short::new(), Default::default());
            digits.extend(
                others.zip(&raised).map(|(&digit, limb)| {
                    (&limb[block * len..][..len], self.key_part(digit, place))
                }),
            );
            self.own_terms(place, &mut scratch, &mut digits, &mut terms)?;
            ops.key_product([first, second], &digits, [&terms[0], &terms[1]])?;
        }
        Ok(())
    }

    /// Adds what needs no raising: the prime's own digit, and the addends.
    fn own_terms<'b>(
        &'b self,
        place: Place,
        scratch: &'b mut [u64],
        digits: &mut Short<KeyTerm<'b>>,
        terms: &mut [Terms<'b>; 2],
    ) -> Result<()> {
        let (ops, len) = (
            &self.backend.prime(self.basis, place.index).ops,
            self.backend.block_len(),
        );
        let rotate = |x: &Buffer, galois, out: &'b mut [u64]| {
            let limb = x.limb(self.basis, place.index);
            ops.automorphism_block(place.block, out, limb, galois)
                .map(|()| &*out)
        };
        let (for_x, for_x0) = scratch[..2 * len].split_at_mut(len);
        let special_product = self.special_product[place.index];
        if let Some(own) = self
            .digits
            .iter()
            .position(|digit| digit.contains(&place.index))
        {
            let digit = match self.rotation {
                Some(Rotation { galois, .. }) => rotate(self.x, galois, for_x)?,
                None => self.part(self.x, place),
            };
            digits.extend([(digit, self.key_part(own, place))]);
            for (terms, addend) in terms.iter_mut().zip(self.addends) {
                terms.extend(addend.map(|x| (special_product, self.part(x, place))));
            }
        }
        if let Some(Rotation {
            galois,
            first,
            accumulates,
        }) = self.rotation_at(place)
        {
            let factor = if accumulates { 1 } else { special_product };
            terms[0].extend([(factor, rotate(first, galois, for_x0)?)]);
            terms[0].extend(accumulates.then(|| (1, self.part(first, place))));
        }
        Ok(())
    }

    /// Finishes the transform of one block in each limb. Behind that arithmetic, each prefetches
    /// the block that is transformed next, and its share of the product's operands and of `out`.
    fn finish_blocks(&self, place: Place, limbs: &mut [Limb], out: [&[u64]; 2]) -> Result<()> {
        let (prime, block) = (self.backend.prime(self.basis, place.index), place.block);
        let mut upcoming = Blocks::new();
        self.list_operands(place, &mut upcoming)?;
        upcoming.extend(out);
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
            let share =
                &upcoming[upcoming.len() * turn / count..upcoming.len() * (turn + 1) / count];
            let mut blocks = Blocks::new();
            blocks.extend(share.iter().copied().chain([next]));
            prime.ntt.forward_block(block, data, &blocks)?;
        }
        Ok(())
    }

    /// Adds every block that the product at `place` reads from main memory.
    fn list_operands<'b>(&'b self, place: Place, blocks: &mut Blocks<'b>) -> Result<()> {
        let source = |x: &'a Buffer| match self.rotation {
            Some(Rotation { galois, .. }) => {
                let limb = x.limb(self.basis, place.index);
                automorphism_source(place.block, self.backend.block_len(), limb, galois)
            }
            None => Ok(self.part(x, place)),
        };
        blocks.extend((0..self.key.len()).flat_map(|digit| self.key_part(digit, place)));
        if place.index < self.basis.ciphertext {
            blocks.extend([source(self.x)?]);
            blocks.extend(self.addends.iter().flatten().map(|x| self.part(x, place)));
        }
        if let Some(Rotation {
            first, accumulates, ..
        }) = self.rotation_at(place)
        {
            blocks.extend([source(first)?]);
            blocks.extend(accumulates.then(|| self.part(first, place)));
        }
        Ok(())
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
