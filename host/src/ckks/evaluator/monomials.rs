//! Powers of X, which move coefficients at no level and no noise.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Evaluator, both};
use crate::backend::process::CacheLock;
use crate::backend::{Backend, Poly};
use crate::ckks::{DeviceCiphertext, Result};

/// They hold every prime, so one serves all levels. A batch needs two for each doubling of its
/// rows, at every sum; uploading them anew would leave a GPU waiting.
pub(super) struct Monomials {
    /// `X^(N/2)`, which is `i` in every slot.
    pub(super) imaginary_unit: Poly,
    by_power: CacheLock<HashMap<usize, Arc<Poly>>>,
}

impl Monomials {
    pub(super) fn new(backend: &dyn Backend) -> Result<Self> {
        Ok(Self {
            imaginary_unit: upload_power(backend, backend.ring().degree() / 2)?,
            by_power: CacheLock::new(),
        })
    }
}

/// `X^power`, for a power below 2N.
fn upload_power(backend: &dyn Backend, power: usize) -> Result<Poly> {
    let degree = backend.ring().degree();
    let mut coefficients = vec![0; degree];
    coefficients[power % degree] = if power < degree { 1 } else { -1 };
    Ok(backend.upload_signed(backend.ring().full_basis(), &coefficients)?)
}

impl Evaluator {
    /// `Y^exponent` for the `Y` of so many [lanes](super::lanes).
    pub(super) fn monomial(&self, lanes: usize, exponent: isize) -> Result<Arc<Poly>> {
        let degree = self.parameters.ring().degree() as isize;
        let power = (exponent * (degree / 2 / lanes as isize)).rem_euclid(2 * degree) as usize;
        let known = &self.monomials.by_power;
        if let Some(monomial) = known.lock().get(&power) {
            return Ok(monomial.clone());
        }
        // The lock is open meanwhile: a back end that waits in rayon may come back here.
        let monomial = Arc::new(upload_power(self.backend(), power)?);
        Ok(known.lock().entry(power).or_insert(monomial).clone())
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
