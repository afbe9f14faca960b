//! Hybrid key switching: all digits are raised together, and one kernel multiplies them by the key.

use super::arguments::Arguments;
use super::plans::Purpose;
use super::transform::{MAX_JOBS, Source};
use super::{CudaBackend, wrap};
use crate::backend::{Basis, KeyDigits, Poly, Result};

/// Whether the kernels' parameters have room for every digit.
pub(super) fn is_fusable(limbs: usize, key: KeyDigits<'_>) -> bool {
    limbs.div_ceil(key.width) <= MAX_JOBS
}

impl CudaBackend {
    /// The key product of `x(X^galois)`, plus `P` times each addend under the same automorphism.
    pub(super) fn rotated_product(
        &self,
        basis: Basis,
        (x, galois): (&Poly, usize),
        key: KeyDigits<'_>,
        addends: [Option<&Poly>; 2],
    ) -> Result<[Poly; 2]> {
        let address = |addend: Option<&Poly>| {
            addend.map_or(Ok(0), |x| self.limbs(x).map(|x| x.buffer.address()))
        };
        let (first, second) = (address(addends[0])?, address(addends[1])?);
        self.switch("key_product", basis, (x, galois), key, |arguments| {
            arguments.scalar(first).scalar(second)
        })
    }

    /// Raises the digits of `x(X^galois)` and launches `entry` of `ptx/kernels/keyswitch.ptx`,
    /// whose last parameters `rest` adds.
    pub(super) fn switch(
        &self,
        entry: &str,
        basis: Basis,
        (x, galois): (&Poly, usize),
        key: KeyDigits<'_>,
        rest: impl FnOnce(&mut Arguments) -> &mut Arguments,
    ) -> Result<[Poly; 2]> {
        let width = key.width.min(basis.ciphertext);
        let pairs = key.pairs[..basis.ciphertext.div_ceil(width)].as_flattened();
        let pairs = pairs.iter().map(|half| self.operand(basis, half));
        let pairs = pairs.collect::<Result<Vec<_>>>()?;
        let x = self.limbs(x)?.buffer.address();
        let source = Source {
            galois,
            ..Source::whole(x)
        };
        let plan = self.plan(Purpose::Digits(basis, width))?;
        let raised = self.lift(&plan, source, None)?;
        let halves = [self.allocate(basis.limbs())?, self.allocate(basis.limbs())?];
        self.launch_rows(entry, basis, &halves.each_ref(), |arguments| {
            arguments
                .scalar(x)
                .scalar(galois as u64)
                .scalar(raised.address())
                .scalar(plan.special_product())
                .scalar(width as u64)
                .array(pairs.iter().flat_map(|operand| operand.0));
            rest(arguments)
        })?;
        Ok(halves.map(|half| wrap(basis, half)))
    }
}
