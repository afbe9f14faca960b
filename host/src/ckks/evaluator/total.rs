//! Sums over all slots.

use std::ops::Range;

use cutmax_kernels::slots::{SlotRotation, rotate_and_sum};

use super::{Combination, Evaluator, Target, both};
use crate::backend::{Basis, Poly};
use crate::ckks::keys::Purpose;
use crate::ckks::{DeviceCiphertext, Error, Result};

/// A ciphertext in the middle of a rotate-and-sum. Its first half stays multiplied by P, with
/// the special primes, so that it is divided once and not at every step.
pub(crate) struct Summand([Poly; 2]);

/// Rotations in units of a stride.
struct Strided<'a>(&'a Summing<'a>, usize);

impl SlotRotation for Strided<'_> {
    type Value = Summand;
    type Error = Error;

    fn rotate_add(&mut self, x: Summand, steps: usize) -> Result<Summand> {
        self.0.add_rotation(&x, steps * self.1)
    }
}

/// An evaluator's operations on summands.
pub(super) struct Summing<'a>(pub(super) &'a Evaluator);

impl Summing<'_> {
    /// From two halves, with or without the special primes of a key product.
    pub(super) fn start(&self, limbs: usize, [body, mask]: [&Poly; 2]) -> Result<Summand> {
        let Self(evaluator) = self;
        let (backend, extended) = (evaluator.backend(), evaluator.extended_basis(limbs - 1));
        if body.basis().special > 0 {
            let body = evaluator.integer_sum(extended, &[(1.0, body)], 0.0)?;
            return Ok(Summand([body, backend.mod_down(extended, mask, limbs)?]));
        }
        Ok(Summand([
            evaluator.extend(extended, body)?,
            evaluator.integer_sum(Basis::new(limbs, 0), &[(1.0, mask)], 0.0)?,
        ]))
    }

    /// `sum` before its rescale, at the scale from which a gain takes it to `target`.
    pub(super) fn start_total(
        &self,
        sum: &Combination<'_>,
        target: Target,
        gain: f64,
    ) -> Result<Summand> {
        let (evaluator, top) = (self.0, target.level + target.primes);
        let divisor = evaluator.parameters.divisor(target.level, target.primes);
        let sum = evaluator.accumulate(sum, top, target.scale * divisor / gain)?;
        self.start(top + 1, evaluator.relinearise(sum)?.each_ref())
    }

    /// The sum of the rotations of `x` by all multiples of `stride`.
    pub(super) fn over_multiples(&self, x: Summand, stride: usize) -> Result<Summand> {
        self.over_range(x, stride..self.0.parameters.slots())
    }

    /// The same for the multiples of the start of `steps` below its end. Both are powers of two.
    pub(super) fn over_range(&self, x: Summand, steps: Range<usize>) -> Result<Summand> {
        let count = (steps.end / steps.start).ilog2();
        rotate_and_sum(&mut Strided(self, steps.start), x, count)
    }

    /// `x` plus its rotation by a power of two.
    pub(super) fn add_rotation(&self, x: &Summand, steps: usize) -> Result<Summand> {
        self.add_image(x, Purpose::rotation(&self.0.parameters, steps))
    }

    /// Twice the real part of `x`, then twice its imaginary part if `count` is 2.
    pub(super) fn parts(&self, x: &Summand, count: usize) -> Result<Vec<Summand>> {
        let real = self.twice_real(x)?;
        if count == 1 {
            return Ok(vec![real]);
        }
        let imaginary = self.times_i(&self.sum(&[(1.0, &real), (-2.0, x)])?)?;
        Ok(vec![real, imaginary])
    }

    /// Divides by P and by the primes above `level`.
    pub(super) fn finish(
        &self,
        Summand([body, mask]): Summand,
        level: usize,
        scale: f64,
    ) -> Result<DeviceCiphertext> {
        let backend = self.0.backend();
        let body = backend.mod_down(body.basis(), &body, level + 1)?;
        let mask = match mask.basis().ciphertext > level + 1 {
            true => backend.mod_down(mask.basis(), &mask, level + 1)?,
            false => mask,
        };
        Ok(self.0.wrap([body, mask], scale))
    }

    /// `2·Re x + 2i·Re y`. Left in, the imaginary noise of each would swamp a small total of the other.
    fn pack_real_parts(&self, x: &Summand, y: &Summand) -> Result<Summand> {
        let turned = self.times_i(y)?;
        let mirrored = self.twice_real(&self.sum(&[(1.0, x), (-1.0, &turned)])?)?;
        self.sum(&[(1.0, &mirrored), (2.0, &turned)])
    }

    fn twice_real(&self, x: &Summand) -> Result<Summand> {
        self.add_image(x, Purpose::conjugation(&self.0.parameters))
    }

    fn add_image(&self, Summand(x): &Summand, galois: usize) -> Result<Summand> {
        let (limbs, key) = (
            x[1].basis().ciphertext,
            self.0.key(Purpose::Galois(galois))?,
        );
        Ok(Summand(self.0.backend.rotate_add(
            limbs,
            x.each_ref(),
            galois,
            key,
        )?))
    }

    fn times_i(&self, x: &Summand) -> Result<Summand> {
        self.times(x, &*self.0.imaginary_unit()?)
    }

    pub(super) fn times(&self, Summand(x): &Summand, monomial: &Poly) -> Result<Summand> {
        let backend = self.0.backend();
        both(|h| Ok(backend.dot_product(x[h].basis(), &[(&x[h], monomial)])?)).map(Summand)
    }

    pub(super) fn sum(&self, terms: &[(f64, &Summand)]) -> Result<Summand> {
        let half = |h: usize| {
            let terms: Vec<_> = terms.iter().map(|(k, Summand(x))| (*k, &x[h])).collect();
            self.0.integer_sum(terms[0].1.basis(), &terms, 0.0)
        };
        both(half).map(Summand)
    }
}

impl Evaluator {
    /// The real part of the sum of each of one or two combinations, over the slots that are
    /// multiples of `stride` apart.
    ///
    /// Two share one rotate-and-sum, and have the same levels. The rotations come before the
    /// rescale, which divides their noise away. Each taking of a real part doubles the scale.
    pub(crate) fn totals(
        &self,
        sums: &[(Combination<'_>, Target)],
        stride: usize,
    ) -> Result<Vec<DeviceCiphertext>> {
        let (summing, gain) = (Summing(self), 2.0 * sums.len() as f64);
        let start = |(sum, target): &(_, Target)| summing.start_total(sum, *target, gain);
        let mut packed = start(&sums[0])?;
        if let Some(second) = sums.get(1) {
            packed = summing.pack_real_parts(&packed, &start(second)?)?;
        }
        let total = summing.over_multiples(packed, stride)?;
        let parts = summing.parts(&total, sums.len())?.into_iter().zip(sums);
        parts
            .map(|(part, (_, target))| summing.finish(part, target.level, target.scale))
            .collect()
    }

    /// Puts the sum of all slots in every slot. It spends no level.
    pub fn sum_slots(&self, x: &DeviceCiphertext) -> Result<DeviceCiphertext> {
        self.id.check(x.key)?;
        let summing = Summing(self);
        let total = summing.over_multiples(summing.start(x.level + 1, x.halves())?, 1)?;
        summing.finish(total, x.level, x.scale)
    }
}
