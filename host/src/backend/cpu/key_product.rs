//! The key product, a few output limbs at a time, so that raised digits stay in cache.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::lift::Lift;
use super::memory::Limb;
use super::operand::{Blocks, Operand};
use super::place::Place;
use super::queue::{BATCH, Job};
use super::{Buffer, CpuBackend, Short};
use crate::backend::{Basis, KeyDigits, Poly, Result};

/// The limbs of one prime in both halves.
type Output<'a> = Job<[&'a mut Limb; 2]>;

pub(super) struct KeyProduct<'a> {
    backend: &'a CpuBackend,
    basis: Basis,
    operand: Operand<'a>,
    digits: Vec<Range<usize>>,
    key: Vec<[&'a Buffer; 2]>,
    special_product: Vec<u64>,
}

impl<'a> KeyProduct<'a> {
    /// Takes operands whose shapes are checked.
    pub fn new(
        backend: &'a CpuBackend,
        basis: Basis,
        operand: Operand<'a>,
        key: KeyDigits<'a>,
    ) -> Result<Self> {
        let limbs = basis.ciphertext;
        let digit = |start: usize| start..limbs.min(start + key.width);
        let digits: Vec<_> = (0..limbs).step_by(key.width).map(digit).collect();
        let pairs = key.pairs[..digits.len()].iter();
        Ok(Self {
            backend,
            basis,
            operand,
            digits,
            key: pairs
                .map(|pair| backend.read_pair(pair.each_ref()))
                .collect::<Result<_>>()?,
            special_product: backend.ring.special_product(basis),
        })
    }

    /// The product, with both halves divided down to `keep` primes.
    pub fn switch(&self, keep: usize) -> Result<[Poly; 2]> {
        let (backend, product) = (self.backend, self.run()?);
        backend.divide(self.basis, backend.read_pair(product.each_ref())?, keep)
    }

    pub fn run(&self) -> Result<[Poly; 2]> {
        let Self { backend, basis, .. } = *self;

        let digits = self
            .digits
            .iter()
            .map(|digit| (self.operand.source(), digit.clone()));
        let lifts = backend.lift(basis, digits)?;
        let take = || backend.pool.take_many(0..basis.limbs());
        let mut out = [take()?, take()?];
        let [first, second] = &mut out;
        let limbs = first.iter_mut().zip(second).map(<[_; 2]>::from);
        // Special limbs raise one digit more, and long jobs should start first.
        let outputs = limbs.enumerate().rev();
        let turns = AtomicUsize::new(0);
        backend.workers.run_batches(outputs, BATCH, |mut batch| {
            // Each thread starts with the digit that it read last, which is the likeliest in cache.
            let turn = turns.fetch_add(1, Ordering::Relaxed) / backend.threads();
            self.batch(&lifts, &mut batch, turn % 2 == 1)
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
                    raised.push(self.backend.scratch()?);
                    let prime = self.backend.prime(self.basis, index);
                    targets.extend(raised.last_mut().map(|limb| (&prime.ntt, &mut **limb)));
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
        let (backend, (index, halves)) = (self.backend, output);
        let take = || backend.scratch();
        let mut scratch = [take()?, take()?, take()?, take()?];
        let (own, others): (Short<_>, Short<_>) = order
            .iter()
            .copied()
            .partition(|&digit| self.digits[digit].contains(index));
        for place in backend.places(self.basis, *index) {
            let [first, second] = halves.each_mut().map(|half| place.split(half).0);
            self.finish_blocks(place, &mut raised, [first, second])?;
            let mut terms = Default::default();
            let switched = self.operand.compute(
                place,
                self.special_product[*index],
                &mut scratch,
                &mut terms,
            )?;
            let blocks = raised
                .iter_mut()
                .map(|limb| &*place.split(limb).0)
                .chain(switched);
            let keys = others
                .iter()
                .chain(&own)
                .map(|&digit| self.key[digit].map(|half| place.of(half)));
            let mut digits = Short::new();
            digits.extend(blocks.zip(keys));
            place
                .prime
                .ops
                .key_product([first, second], &digits, [&terms[0], &terms[1]])?;
        }
        Ok(())
    }

    /// Finishes the transform of one block in each limb. Behind that arithmetic, each prefetches
    /// the block that is transformed next, and its share of the product's operands and of `out`.
    fn finish_blocks(&self, place: Place<'_>, limbs: &mut [Limb], out: [&[u64]; 2]) -> Result<()> {
        let mut upcoming = Blocks::new();
        upcoming.extend(self.key.iter().flatten().map(|half| place.of(half)));
        self.operand.list_reads(place, &mut upcoming)?;
        upcoming.extend(out);
        let count = limbs.len();
        for turn in 0..count {
            let (earlier, rest) = limbs.split_at_mut(turn);
            let (limb, later) = rest.split_at_mut(1);
            let (data, tail) = place.split(&mut limb[0]);
            let next = match (later.first_mut(), earlier.first_mut()) {
                (Some(limb), _) => place.split(limb).0,
                (None, Some(limb)) => place.split(limb).1,
                (None, None) => tail,
            };
            let share =
                &upcoming[upcoming.len() * turn / count..upcoming.len() * (turn + 1) / count];
            let mut blocks = Blocks::new();
            blocks.extend(share.iter().copied().chain([&*next]));
            place.prime.ntt.forward_block(place.block, data, &blocks)?;
        }
        Ok(())
    }
}
