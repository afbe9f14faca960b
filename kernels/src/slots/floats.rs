//! The slot traits on plain arrays of floats.

use core::array;
use core::convert::Infallible;
use core::marker::PhantomData;

use num_traits::{AsPrimitive, Float};

use super::{SlotArithmetic, SlotRotation};

/// Runs slot circuits on `[F; SLOTS]`, with no noise beyond that of `F`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Floats<F, const SLOTS: usize>(PhantomData<F>);

impl<F: Float, const SLOTS: usize> SlotRotation for Floats<F, SLOTS> {
    type Value = [F; SLOTS];
    type Error = Infallible;

    fn rotate_add(&mut self, x: [F; SLOTS], steps: usize) -> Result<[F; SLOTS], Infallible> {
        Ok(array::from_fn(|i| x[i] + x[(i + steps % SLOTS) % SLOTS]))
    }
}

impl<F: Float + 'static, const SLOTS: usize> SlotArithmetic for Floats<F, SLOTS>
where
    f64: AsPrimitive<F>,
{
    type Value = [F; SLOTS];
    type Error = Infallible;

    fn affine(
        &mut self,
        x: &[F; SLOTS],
        factor: f64,
        offset: f64,
        _bound: f64,
    ) -> Result<[F; SLOTS], Infallible> {
        Ok(x.map(|slot| factor.as_() * slot + offset.as_()))
    }

    fn multiply(
        &mut self,
        x: &[F; SLOTS],
        y: &[F; SLOTS],
        _bound: f64,
    ) -> Result<[F; SLOTS], Infallible> {
        Ok(array::from_fn(|i| x[i] * y[i]))
    }
}
