//! Powers of X, which move coefficients at no level and no noise.

use std::sync::Arc;

use super::{Evaluator, both};
use crate::backend::Poly;
use crate::ckks::{DeviceCiphertext, Result};

impl Evaluator {
    /// `Y^exponent` for the `Y` of so many [lanes](super::lanes).
    pub(super) fn monomial(&self, lanes: usize, exponent: isize) -> Result<Arc<Poly>> {
        let ring = self.parameters.ring();
        let degree = ring.degree();
        let power = exponent * (degree / 2 / lanes) as isize;
        let power = power.rem_euclid(2 * degree as isize) as usize;
        if let Some(monomial) = self.monomials.lock().get(&power) {
            return Ok(monomial.clone());
        }
        let mut coefficients = vec![0; degree];
        coefficients[power % degree] = if power < degree { 1 } else { -1 };
        // The lock is open meanwhile: a back end that waits in rayon may come back here.
        let monomial = Arc::new(
            self.backend
                .upload_signed(ring.full_basis(), &coefficients)?,
        );
        Ok(self
            .monomials
            .lock()
            .entry(power)
            .or_insert(monomial)
            .clone())
    }

    /// `X^(N/2)`, which is `i` in every slot.
    pub(super) fn imaginary_unit(&self) -> Result<Arc<Poly>> {
        self.monomial(1, 1)
    }

    pub(super) fn times_monomial(
        &self,
        x: &DeviceCiphertext,
        monomial: &Poly,
    ) -> Result<DeviceCiphertext> {
        let half = |h: usize| {
            let pair = (&x.halves[h], monomial);
            Ok(self.backend.dot_product(x.basis(), &[pair])?)
        };
        Ok(self.wrap(both(half)?, x.scale))
    }
}
