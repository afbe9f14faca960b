//! Circuits written once over abstract slots, for ciphertexts and floats alike.

mod floats;
mod goldschmidt;
#[cfg(test)]
mod tests;

pub use floats::Floats;
pub use goldschmidt::{InversePlan, InverseSqrtPlan, PlanError};

/// Addition and cyclic rotation of slot vectors: all that [`rotate_and_sum`] needs.
pub trait SlotRotation {
    /// A vector of slots.
    type Value;
    /// Why an operation can fail.
    type Error;

    /// Returns `x` plus `x` rotated left by `steps`: slot `i` becomes `x[i] + x[i + steps]`.
    fn rotate_add(&mut self, x: Self::Value, steps: usize) -> Result<Self::Value, Self::Error>;
}

/// Slot-wise arithmetic.
///
/// Each `bound` is the caller's promise about the absolute value of the result. Fixed-point
/// implementations choose their scales from it; floats ignore it.
pub trait SlotArithmetic {
    /// A vector of slots.
    type Value: Clone;
    /// Why an operation can fail.
    type Error;

    /// `factor·x + offset`, for a non-zero `factor`. It adds no depth.
    fn affine(
        &mut self,
        x: &Self::Value,
        factor: f64,
        offset: f64,
        bound: f64,
    ) -> Result<Self::Value, Self::Error>;

    /// `x·y`, one level deeper than the deeper of the two.
    fn multiply(
        &mut self,
        x: &Self::Value,
        y: &Self::Value,
        bound: f64,
    ) -> Result<Self::Value, Self::Error>;

    /// Marks a point where `values`, all that is still needed, may be bootstrapped.
    ///
    /// Each must stay meaningful down to its bound divided by `range`.
    fn refresh(&mut self, values: &mut [Self::Value], range: f64) -> Result<(), Self::Error> {
        let _ = (values, range);
        Ok(())
    }
}

/// Leaves in slot `i` the sum of the `2^log_count` slots from `i` on, in `log_count` rotations.
///
/// When that is every slot, each one ends up holding the total.
pub fn rotate_and_sum<R: SlotRotation>(
    slots: &mut R,
    x: R::Value,
    log_count: u32,
) -> Result<R::Value, R::Error> {
    (0..log_count.min(usize::BITS)).try_fold(x, |sum, bit| slots.rotate_add(sum, 1 << bit))
}

/// `x^exponent` for `|x| ≤ bound`, at the least depth: `ceil(log2(exponent))`.
pub fn power<A: SlotArithmetic>(
    slots: &mut A,
    x: &A::Value,
    exponent: core::num::NonZeroU32,
    bound: f64,
) -> Result<A::Value, A::Error> {
    let exponent = exponent.get();
    let bound_of = |exponent: u32| libm::pow(bound, f64::from(exponent));
    let mut square = x.clone();
    // Low bits first: the product so far is never deeper than the square that it meets.
    let mut low_bits: Option<A::Value> = None;
    for bit in 0..exponent.ilog2() {
        if exponent >> bit & 1 == 1 {
            let so_far = bound_of(exponent & ((2 << bit) - 1));
            low_bits = Some(match low_bits {
                Some(product) => slots.multiply(&product, &square, so_far)?,
                None => square.clone(),
            });
        }
        square = slots.multiply(&square, &square, bound_of(2 << bit))?;
    }
    match low_bits {
        Some(product) => slots.multiply(&product, &square, bound_of(exponent)),
        None => Ok(square),
    }
}
