//! Circuits written once over abstract slots, for ciphertexts and floats alike.

/// Addition and cyclic rotation of slot vectors: all that [`rotate_and_sum`] needs.
pub trait SlotRotation {
    /// A vector of slots.
    type Value;
    /// Why an operation can fail.
    type Error;

    /// Returns `x` plus `x` rotated left by `steps`: slot `i` becomes `x[i] + x[i + steps]`.
    fn rotate_add(&mut self, x: Self::Value, steps: usize) -> Result<Self::Value, Self::Error>;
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
