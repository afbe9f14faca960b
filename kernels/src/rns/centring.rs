//! The multiple of Q that centres a lift.

use super::{FRACTION_BITS, SourcePrime};
use crate::error::check_lengths;
use crate::lanes::{Field, Kernel, Words, unroll};
use crate::{LimbOps, Modulus, Result};

pub(super) fn centre(
    primes: &[SourcePrime],
    ops: &LimbOps,
    limbs: &mut [&mut [u64]],
) -> Result<()> {
    check_lengths(primes.len(), [limbs.len()])?;
    let len = limbs[0].len();
    check_lengths(len, limbs.iter().map(|limb| limb.len()))?;
    let short_weights = primes.iter().all(|prime| prime.weight >> 32 == 0);
    let (engine, modulus) = (ops.engine_for(len).or_scalar(short_weights), ops.modulus());
    engine.run(&modulus, Modulus::MAX_BITS, Centre { primes, limbs });
    Ok(())
}

/// Adds `q_i` to each `y_i` with `i >= v`. For k primes that adds `(k - v)·Q` to the sum, so
/// a conversion subtracts the constant `k·Q` and never reads `v`.
struct Centre<'a, 'b> {
    primes: &'a [SourcePrime],
    limbs: &'a mut [&'b mut [u64]],
}

impl Kernel for Centre<'_, '_> {
    #[inline(always)]
    fn run<F: Field>(self, field: F) {
        let (words, tile) = (field.words(), F::TILE);
        for at in (0..self.limbs[0].len() / F::WIDTH).step_by(tile) {
            let mut sums = [words.splat(1 << (FRACTION_BITS - 1)); 4];
            for (prime, limb) in self.primes.iter().zip(&*self.limbs) {
                let (weight, y) = (
                    words.splat(prime.weight),
                    &F::Words::view(limb)[at..at + tile],
                );
                unroll!(i in [0, 1, 2, 3] if i < tile => {
                    let leading = words.shift_right(words.load(&y[i]), prime.shift);
                    let fraction = match F::WIDTH {
                        1 => words.mul_low(leading, weight),
                        _ => words.mul_halves(leading, weight),
                    };
                    sums[i] = words.add(sums[i], fraction);
                });
            }
            for (count, (prime, limb)) in (1..).zip(self.primes.iter().zip(&mut *self.limbs)) {
                let (q, bound) = (
                    words.splat(prime.modulus.value()),
                    words.splat(count << FRACTION_BITS),
                );
                let y = &mut F::Words::view_mut(limb)[at..at + tile];
                unroll!(i in [0, 1, 2, 3] if i < tile => {
                    let raised = words.add_if_less(words.load(&y[i]), q, sums[i], bound);
                    words.store(&mut y[i], raised);
                });
            }
        }
    }
}
