//! Many scalars in one ciphertext, and the moves between their two forms.
//!
//! In *lanes*, slot `i` holds scalar `i % lanes`, and products act on each scalar. *Packed*, they
//! are the coefficients of a polynomial in `Y = X^(N/2·lanes)`, in bit-reversed order. That is how
//! a sum over a row leaves them, and how a raise takes them. A small DFT leads from one to the other.

use super::Evaluator;
use super::bootstrap::{Direction, LIFT_RANGE, periodic_depth};
use super::total::Summing;
use crate::ckks::{DeviceCiphertext, Result};

/// The part of a trace's gain that is divided out ahead of it. More would leave the DFT more bits
/// for its entries, and the trace more noise; here each errs by about 2^-37 of q₀.
pub(crate) const SHED_GAIN: usize = 1 << 5;

impl Evaluator {
    /// The real part of `x`, which is in lanes, packed at `level` and `scale`.
    pub(crate) fn to_packed(
        &self,
        x: &DeviceCiphertext,
        lanes: usize,
        level: usize,
        scale: f64,
    ) -> Result<DeviceCiphertext> {
        let packed = self.packed_unrescaled(x, lanes, level, scale)?;
        Ok(self.rescale(&packed)?.with_scale(scale))
    }

    /// The same, one rescale short. An iteration magnifies imaginary noise, and a lane has too few
    /// slots to average it away. Left in, it would swamp a small scalar that shares the raise.
    pub(super) fn packed_unrescaled(
        &self,
        x: &DeviceCiphertext,
        lanes: usize,
        level: usize,
        scale: f64,
    ) -> Result<DeviceCiphertext> {
        let real = self.real_part(x)?;
        let gain = scale / real.scale;
        self.periodic_dft(&real, lanes, Direction::ToCoefficients, level, gain)
    }

    /// The real parts of the packed `x` in lanes, and its imaginary parts too if `count` is 2.
    pub(crate) fn to_lanes(
        &self,
        x: &DeviceCiphertext,
        (lanes, count): (usize, usize),
        level: usize,
        scale: f64,
    ) -> Result<Vec<DeviceCiphertext>> {
        let gain = scale / x.scale / (2 * lanes) as f64;
        let half = self.periodic_dft(x, lanes, Direction::ToSlots, level, gain)?;
        self.rescaled_parts(&half, count, scale)
    }

    /// `(I + m/q₀) / LIFT_RANGE` in lanes, where `m` is a stored scalar of the packed `x` and `I` a
    /// small integer. `count` is as in [`to_lanes`](Self::to_lanes). Unless it `is_precise`, it
    /// saves three key switches and leaves the DFT 30 bits.
    pub(crate) fn raise_lanes(
        &self,
        x: &DeviceCiphertext,
        (lanes, count): (usize, usize),
        is_precise: bool,
        level: usize,
        scale: f64,
    ) -> Result<Vec<DeviceCiphertext>> {
        let (top, images) = (
            level + periodic_depth(lanes),
            self.parameters.slots() / lanes,
        );
        let shed = if is_precise && images > SHED_GAIN {
            SHED_GAIN
        } else {
            1
        };
        let trace = self.raise_periodic(x, top, lanes, shed)?;
        let unit = (images / shed) as f64 * self.parameters.prime(0) * LIFT_RANGE;
        let trace = Summing(self).finish(trace, top, unit)?;
        self.to_lanes(&trace, (lanes, count), level, scale)
    }

    /// Packed values of `lanes` scalars each, as one at level 0 that has them one after another.
    pub(crate) fn concatenate(
        &self,
        packed: &[&DeviceCiphertext],
        lanes: usize,
    ) -> Result<DeviceCiphertext> {
        if let [only] = packed {
            return Ok(only.lowered(0));
        }
        let (first, second) = packed.split_at(packed.len() / 2);
        let [first, second] = [first, second].map(|half| self.concatenate(half, lanes));
        let (first, second) = (first?, second?);
        let shift = self.monomial(lanes * packed.len(), 1)?;
        let shifted = self.times_monomial(&second, &shift)?;
        self.integer_combination(&[(1.0, &first), (1.0, &shifted)], 0.0, first.scale)
    }
}

#[cfg(test)]
mod tests {
    use rand_chacha::ChaCha20Rng;
    use rand_core::SeedableRng;

    use super::*;
    use crate::ckks::{Encryptor, Parameters, SecretKey};

    #[test]
    fn each_lane_is_raised_to_its_scalar_plus_a_small_integer() -> Result<()> {
        let (parameters, rng) = (Parameters::insecure(9)?, &mut ChaCha20Rng::seed_from_u64(0));
        let secret = SecretKey::generate(&parameters, rng);
        let encryptor = Encryptor::new(&secret.public_key(rng)?)?;
        let evaluator = Evaluator::new(secret.evaluation_key(rng)?, parameters.cpu_backend()?)?;
        let value = |lane: usize| 0.3 * (lane as f64).sin();
        for (lanes, parts) in [(1, 8), (2, 1), (4, 8), (128, 1), (32, 8)] {
            let mut packed = Vec::new();
            for part in 0..parts {
                let slots = (0..parameters.slots()).map(|slot| value(part * lanes + slot % lanes));
                let x =
                    encryptor.encrypt_at(&Vec::from_iter(slots), 3, parameters.prime(0), rng)?;
                let x = evaluator.upload(&x)?;
                packed.push(match lanes {
                    1 => x,
                    _ => evaluator.to_packed(&x, lanes, 0, x.scale)?,
                });
            }
            let all = evaluator.concatenate(&Vec::from_iter(&packed), lanes)?;
            let raised = evaluator.raise_lanes(&all, (lanes * parts, 1), true, 5, 1e15)?;
            let lifted = secret.decrypt(&evaluator.download(&raised[0])?)?;
            for (slot, lifted) in lifted.into_iter().enumerate() {
                let integer = lifted * LIFT_RANGE - value(slot % (lanes * parts));
                assert!(
                    lifted.abs() < 1.0 && (integer - integer.round()).abs() < 1e-8,
                    "{lanes}×{parts}, slot {slot}: {integer}"
                );
            }
        }
        Ok(())
    }
}
