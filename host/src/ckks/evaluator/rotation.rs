//! Rotation and conjugation.

use super::Evaluator;
use crate::ckks::keys::Purpose;
use crate::ckks::{DeviceCiphertext, Result};

impl Evaluator {
    /// Moves slot `i + steps` to slot `i`, for any integer `steps`, modulo the slots.
    ///
    /// It costs one key switch for each set bit of that remainder, and no level.
    pub fn rotate(&self, x: &DeviceCiphertext, steps: isize) -> Result<DeviceCiphertext> {
        self.id.check(x.key)?;
        let slots = self.parameters.slots();
        let steps = steps.rem_euclid(slots as isize) as usize;
        let mut powers = (0..slots.ilog2())
            .map(|bit| 1 << bit)
            .filter(|power| steps & power != 0);
        powers.try_fold(x.clone(), |x, power| {
            self.apply_galois(&x, Purpose::rotation(&self.parameters, power))
        })
    }

    /// The complex conjugate of every slot.
    pub fn conjugate(&self, x: &DeviceCiphertext) -> Result<DeviceCiphertext> {
        self.id.check(x.key)?;
        self.apply_galois(x, Purpose::conjugation(&self.parameters))
    }

    /// The real part of every slot, at twice the scale.
    pub(crate) fn real_part(&self, x: &DeviceCiphertext) -> Result<DeviceCiphertext> {
        self.integer_combination(&[(1.0, x), (1.0, &self.conjugate(x)?)], 0.0, 2.0 * x.scale)
    }

    fn apply_galois(&self, x: &DeviceCiphertext, galois: usize) -> Result<DeviceCiphertext> {
        let key = self.key(Purpose::Galois(galois))?;
        Ok(self.wrap(
            self.backend.rotate(x.level + 1, x.halves(), galois, key)?,
            x.scale,
        ))
    }
}
