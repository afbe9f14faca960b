//! The first step of every bootstrap: reading a spent ciphertext modulo a longer chain.

use super::total::{Summand, Summing};
use super::{Evaluator, both};
use crate::backend::{Basis, Poly, Rotation};
use crate::ckks::ciphertext::level_basis;
use crate::ckks::keys::{Purpose, SPARSE_IMAGES, SPARSE_SPECIAL_PRIMES};
use crate::ckks::{DeviceCiphertext, Result};

impl Evaluator {
    /// `real + i·imaginary` on the slots as stored, at the lower of their levels.
    pub(crate) fn pack(
        &self,
        real: &DeviceCiphertext,
        imaginary: Option<&DeviceCiphertext>,
    ) -> Result<DeviceCiphertext> {
        let Some(imaginary) = imaginary else {
            return Ok(real.clone());
        };
        self.integer_combination(
            &[(1.0, real), (1.0, &self.turn(imaginary)?)],
            0.0,
            real.scale,
        )
    }

    /// The real and imaginary parts of `x`, at twice its scale.
    pub(crate) fn unpack(&self, x: &DeviceCiphertext) -> Result<[DeviceCiphertext; 2]> {
        let real = self.real_part(x)?;
        let imaginary =
            self.turn(&self.integer_combination(&[(1.0, &real), (-2.0, x)], 0.0, real.scale)?)?;
        Ok([real, imaginary])
    }

    /// The real part of `x`, and its imaginary part too if `count` is 2, doubled and then read at
    /// `scale`. The rescale comes after the conjugation, and divides its noise away.
    pub(super) fn rescaled_parts(
        &self,
        x: &DeviceCiphertext,
        count: usize,
        scale: f64,
    ) -> Result<Vec<DeviceCiphertext>> {
        let parts = match count {
            1 => vec![self.real_part(x)?],
            _ => self.unpack(x)?.into(),
        };
        let rescale = |part| Ok(self.rescale(part)?.with_scale(scale));
        parts.iter().map(rescale).collect()
    }

    fn turn(&self, x: &DeviceCiphertext) -> Result<DeviceCiphertext> {
        self.times_monomial(x, &*self.imaginary_unit()?)
    }

    /// A ciphertext at `level` whose polynomial is that of `x` plus `q₀·I`, summed over its
    /// images under the automorphisms that fix `X^images`. That divides [`SPARSE_IMAGES`].
    ///
    /// The lift happens under the sparse secret, so that the integer polynomial `I` is small.
    pub(crate) fn raise(
        &self,
        x: &DeviceCiphertext,
        level: usize,
        images: usize,
    ) -> Result<DeviceCiphertext> {
        let backend = self.backend();
        let [body, mask] = self.under_sparse_secret(x)?;
        let elements: Vec<_> = Purpose::stabiliser(&self.parameters, images).collect();
        let [masked, mask] = self.mod_down(&self.switch_lifted(&mask, level, &elements)?, level)?;
        let basis = level_basis(level);
        let body = backend.mod_up(basis, &self.mean_of_images(body, &elements)?, 0..1)?;
        let body = self.integer_sum(basis, &[(images as f64, &body), (1.0, &masked)], 0.0)?;
        Ok(self.wrap([body, mask], x.scale))
    }

    /// The raise of `x` under its rotations by each multiple of `slots / count`, times the special
    /// primes of their keys. `count` divides [`SPARSE_IMAGES`].
    pub(super) fn raise_rotations(
        &self,
        x: &DeviceCiphertext,
        level: usize,
        count: usize,
    ) -> Result<Vec<[Poly; 2]>> {
        let (backend, spent) = (self.backend(), self.under_sparse_secret(x)?);
        let [body, mask] = both(|h| Ok(backend.mod_up(level_basis(level), &spent[h], 0..1)?))?;
        let body = self.extend(Basis::new(level + 1, SPARSE_SPECIAL_PRIMES), &body)?;
        let rotation = |index: usize| {
            let steps = index * self.parameters.slots() / count;
            let galois = Purpose::rotation(&self.parameters, steps);
            let key = self.key(Purpose::FromSparse(galois))?;
            Ok(Rotation {
                galois,
                key,
                addends: None,
            })
        };
        let rotations = (0..count).map(rotation).collect::<Result<Vec<_>>>()?;
        Ok(backend.rotations(level + 1, [&body, &mask], &rotations)?)
    }

    /// Both halves at level 0.
    fn under_sparse_secret(&self, x: &DeviceCiphertext) -> Result<[Poly; 2]> {
        let ([body, mask], key) = (x.halves(), self.key(Purpose::ToSparse)?);
        Ok(self
            .backend
            .key_switch(1, mask, key, [Some(body), None], 1)?)
    }

    /// The key products of the images of the lifted `mask`, added up. The mask is below q₀, so it
    /// is its own single digit, and all its images share one lift.
    fn switch_lifted(&self, mask: &Poly, level: usize, elements: &[usize]) -> Result<[Poly; 2]> {
        let backend = self.backend();
        let key = |&element: &usize| Ok(&self.key(Purpose::FromSparse(element))?.pairs[0]);
        let keys = elements.iter().map(key).collect::<Result<Vec<_>>>()?;
        let extended = Basis::new(level + 1, keys[0][0].basis().special);
        let images = self.images(backend.mod_up(extended, mask, 0..1)?, elements)?;
        both(|h| {
            let pairs: Vec<_> = images.iter().zip(keys.iter().map(|key| &key[h])).collect();
            Ok(backend.dot_product(extended, &pairs)?)
        })
    }

    /// At level 0. The mean keeps some coefficients as they are and zeroes the rest, so unlike
    /// the sum it can be taken before the lift.
    fn mean_of_images(&self, x: Poly, elements: &[usize]) -> Result<Poly> {
        let images = self.images(x, elements)?;
        let share = self.reciprocal(level_basis(0), images.len());
        let terms: Vec<_> = images.iter().map(|image| (&share[..], image)).collect();
        Ok(self
            .backend
            .linear_combination(level_basis(0), &terms, None)?)
    }

    /// `x` under each of `elements`, of which the first is the identity.
    fn images(&self, x: Poly, elements: &[usize]) -> Result<Vec<Poly>> {
        let mut images = vec![x];
        for &element in &elements[1..] {
            let x = &images[0];
            images.push(self.backend.automorphism(x.basis(), x, element)?);
        }
        Ok(images)
    }

    /// The raise of `x`, summed over its rotations by all multiples of `period`, over `shed`.
    pub(super) fn raise_periodic(
        &self,
        x: &DeviceCiphertext,
        level: usize,
        period: usize,
        shed: usize,
    ) -> Result<Summand> {
        let (summing, slots) = (Summing(self), self.parameters.slots());
        // Only a whole trace undoes the division in the noise too, so none of it may come earlier.
        let images = if shed > 1 {
            1
        } else {
            SPARSE_IMAGES.min(slots / period)
        };
        let raised = self.divided(&self.raise(x, level, images)?, shed)?;
        let start = summing.start(level + 1, raised.halves())?;
        summing.over_range(start, period..slots / images)
    }

    /// `N·(m + q₀·I)` in every slot, read at `scale`, where `I` is a small integer.
    ///
    /// `m` is the mean of the real parts of the stored slots of `x`, and then that of their
    /// imaginary parts if `count` is 2.
    pub(crate) fn raise_scalars(
        &self,
        x: &DeviceCiphertext,
        count: usize,
        level: usize,
        scale: f64,
    ) -> Result<Vec<DeviceCiphertext>> {
        let (trace, summing) = (self.raise_periodic(x, level, 1, 1)?, Summing(self));
        let parts = summing.parts(&trace, count)?;
        parts
            .into_iter()
            .map(|part| summing.finish(part, level, scale))
            .collect()
    }
}
