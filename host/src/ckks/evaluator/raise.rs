//! The first step of every bootstrap: reading a spent ciphertext modulo a longer chain.

use super::total::Summing;
use super::{Evaluator, both};
use crate::backend::Basis;
use crate::ckks::ciphertext::level_basis;
use crate::ckks::keys::Purpose;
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

    fn turn(&self, x: &DeviceCiphertext) -> Result<DeviceCiphertext> {
        Ok(self.wrap(both(|h| self.times_i(x.basis(), &x.halves[h]))?, x.scale))
    }

    /// A ciphertext at `level` whose polynomial is that of `x` plus `q₀·I`.
    ///
    /// The lift happens under the sparse secret, so that the integer polynomial `I` is small.
    pub(crate) fn raise(&self, x: &DeviceCiphertext, level: usize) -> Result<DeviceCiphertext> {
        let backend = self.backend();
        let [body, mask] = x.halves();
        let sparse =
            backend.key_product(1, mask, self.key(Purpose::ToSparse)?, [Some(body), None])?;
        let [body, mask] = self.mod_down(&sparse, 0)?;

        // The lifted mask is below q₀, so it is its own single digit.
        let key = &self.key(Purpose::FromSparse)?.pairs[0];
        let extended = Basis::new(level + 1, key[0].basis().special);
        let mask = backend.mod_up(extended, &mask, 0..1)?;
        let switched = both(|h| Ok(backend.dot_product(extended, &[(&mask, &key[h])])?))?;
        let [masked, mask] = self.mod_down(&switched, level)?;
        let basis = level_basis(level);
        let body = backend.mod_up(basis, &body, 0..1)?;
        let body = self.integer_sum(basis, &[(1.0, &body), (1.0, &masked)], 0.0)?;
        Ok(self.wrap([body, mask], x.scale))
    }

    /// For each of one or two ciphertexts, `N·(m + q₀·I)` in every slot, read at `scale`.
    ///
    /// `m` is the mean of the real parts of its slots as stored, and `I` a small integer.
    pub(crate) fn raise_scalars(
        &self,
        scalars: &[&DeviceCiphertext],
        level: usize,
        scale: f64,
    ) -> Result<Vec<DeviceCiphertext>> {
        let raised = self.raise(
            &self.pack(&scalars[0].lowered(0), scalars.get(1).copied())?,
            level,
        )?;
        let mut summing = Summing(self);
        let trace = summing.over_slots(summing.start(level + 1, raised.halves())?)?;
        let parts = summing.parts(&trace, scalars.len())?;
        parts
            .into_iter()
            .map(|part| summing.finish(part, level, scale))
            .collect()
    }
}
