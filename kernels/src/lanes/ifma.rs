//! Primes below 2^50, on AVX-512's 52-bit multipliers. A lazy residue is any word below 2^52.
//!
//! Products by a constant follow Plantard. The constant is `w/q` to 104 bits, two multiplications
//! give the fraction of `x·w/q`, and a third turns that into the residue. Shoup's product takes
//! three as well, but leaves a result twice as wide, and so twice as many reductions.

use super::avx512::{Avx512, V};
use super::{Factor, Field, Inputs, Side, Words};
use crate::Modulus;

/// A lazy residue's four bits from here up select its correction.
const CORRECTION_SHIFT: u32 = 48;

/// The forward transform reduces once in `STAGES` stages.
#[derive(Clone, Copy)]
pub(super) struct Ifma<const STAGES: usize> {
    words: Avx512,
    zero: V,
    q: V,
    /// What bounds the inverse transform's residues: 4q if it is roomy, or else 2q.
    bound: V,
    /// `-1/q` modulo 2^52.
    word_inverse: V,
    one: Factor<V>,
    canonical: Window,
    centred: Window,
    /// The multiples of q that bring a lazy residue to at least `STAGES·(q - 1)/2`, and to less
    /// than `q + 2^48` above that.
    corrections: [V; 2],
}

/// The q integers from `least` up, as the range of a product.
#[derive(Clone, Copy)]
struct Window {
    least: V,
    /// `-least/q` in units of 2^-52, and 3 units more to make up for three roundings down. The
    /// excess, times q, stays below 3/4, and so does not reach the next integer.
    phase: V,
}

impl<const STAGES: usize> Ifma<STAGES> {
    /// Whether 8q fits in 52 bits.
    const IS_ROOMY: bool = STAGES > 3;

    /// Whether a corrected residue stays lazy through `STAGES` steps of up to q/2 either way.
    pub fn has_room(q: u64) -> bool {
        let steps_fit = q <= (15 << CORRECTION_SHIFT) / (STAGES as u64 + 1);
        steps_fit && (!Self::IS_ROOMY || q >> 49 == 0)
    }

    #[inline(always)]
    pub fn new(words: Avx512, modulus: &Modulus) -> Self {
        let (q, zero) = (modulus.value(), words.splat(0));
        debug_assert!(Self::has_room(q));
        let half = q / 2;
        let mut field = Self {
            words,
            zero,
            q: words.splat(q),
            bound: words.splat(if Self::IS_ROOMY { 4 * q } else { 2 * q }),
            word_inverse: words.splat(modulus.word_inverse().wrapping_neg()),
            one: Factor {
                value: zero,
                quotient: zero,
            },
            canonical: Window {
                least: zero,
                phase: words.splat(3),
            },
            centred: Window {
                least: words.splat(half.wrapping_neg()),
                phase: words.splat((modulus.shoup_quotient(half) >> 12) + 3),
            },
            corrections: [zero; 2],
        };
        field.one = field.constant(modulus, 1);
        let floor = STAGES as u64 * half;
        let tops = [[0, 1, 2, 3, 4, 5, 6, 7], [8, 9, 10, 11, 12, 13, 14, 15]];
        for (index, tops) in tops.iter().enumerate() {
            let tops = words.shift_left(words.load(tops), CORRECTION_SHIFT);
            let above = field.sub(field.leave(tops), words.splat(modulus.reduce(floor)));
            field.corrections[index] = words.sub(words.add(above, words.splat(floor)), tops);
        }
        field
    }

    /// The residue of `x·w` that lies in `window`, for any lazy `x`.
    #[inline(always)]
    fn mul(self, x: V, w: Factor<V>, window: Window) -> V {
        let words = self.words;
        let fraction = words.add_low(words.add_high(window.phase, x, w.quotient), x, w.value);
        words.add_high(window.least, fraction, self.q)
    }

    /// A reduction by table, which keeps the multipliers free.
    #[inline(always)]
    fn correct(self, x: V) -> V {
        let words = self.words;
        words.add(
            x,
            words.select(self.corrections, words.shift_right(x, CORRECTION_SHIFT)),
        )
    }
}

impl<const STAGES: usize> Field for Ifma<STAGES> {
    type Words = Avx512;
    /// The sums of the products' low and high 52 bits.
    type Sum = [V; 2];
    /// A product adds less than q/2 to the high part, and `fold` takes up to 7q there.
    const CAPACITY: usize = 12;
    const RADIX_BITS: u32 = 52;
    const PAIRS_PASSES: bool = STAGES >= 6;

    inline_always! {
        fn words(self) -> Avx512 { self.words }
        fn modulo(self, modulus: &Modulus) -> Self { Self::new(self.words, modulus) }
        fn prime(self) -> V { self.q }
        fn enter(self, x: V) -> V { x }
        fn leave(self, x: V) -> V { self.scale(x, self.one) }

        /// The low half of `w/q` to 104 bits.
        fn quotient(modulus: &Modulus, w: u64) -> u64 {
            modulus.shoup_quotient(modulus.reduce_wide(u128::from(w) << 52)) >> 12
        }

        /// The low half gives `r = w·2^52 mod q`, and the high half is `-r/q` modulo 2^52.
        fn factor(self, quotient: V) -> Factor<V> {
            let words = self.words;
            let remainder = words.add_high(words.splat(1), quotient, self.q);
            let value = words.add_low(self.zero, remainder, self.word_inverse);
            Factor { value, quotient }
        }

        fn scale(self, x: V, w: Factor<V>) -> V { self.mul(x, w, self.canonical) }

        fn forward(self, [x, y]: [V; 2], w: Factor<V>, stage: usize) -> [V; 2] {
            let x = if stage.is_multiple_of(STAGES) { self.correct(x) } else { x };
            let product = self.mul(y, w, self.centred);
            [self.words.add(x, product), self.words.sub(x, product)]
        }

        fn sum_and_difference(self, [x, y]: [V; 2], inputs: Inputs) -> [V; 2] {
            let words = self.words;
            let raised = if inputs == Inputs::Products { y } else { words.add(y, self.bound) };
            [words.add(x, y), words.sub(raised, x)]
        }

        /// Whatever a stage makes of fresh inputs or of products is below 2q.
        fn inverse(self, pair: [V; 2], w: Factor<V>, inputs: Inputs, side: Side) -> [V; 2] {
            let [sum, difference] = self.sum_and_difference(pair, inputs);
            let has_room = match inputs {
                Inputs::Fresh | Inputs::Products => true,
                Inputs::Small | Inputs::Doubled => Self::IS_ROOMY,
                Inputs::Reduced | Inputs::Any => false,
            };
            let sum = if has_room { sum } else { self.words.reduce_once(sum, self.bound) };
            // The offsets cancel in the next sum, and keep the next difference positive.
            let least = match side {
                Side::First => self.words.sub(self.zero, self.q),
                Side::Second => self.q,
                Side::Unknown => self.zero,
            };
            [sum, self.mul(difference, w, Window { least, ..self.canonical })]
        }

        /// The low part starts at `2^52 - 1`, so that its carry rounds up.
        fn start(self, x: V) -> [V; 2] { [self.words.splat((1 << 52) - 1), x] }

        fn mul_add(self, [low, high]: [V; 2], a: V, b: V) -> [V; 2] {
            [self.words.add_low(low, a, b), self.words.add_high(high, a, b)]
        }

        /// Montgomery's reduction, to below 4q.
        fn fold(self, [low, high]: [V; 2]) -> V {
            let words = self.words;
            let multiple = words.add_low(self.word_inverse, low, self.word_inverse);
            let high = words.add(high, words.shift_right(low, 52));
            let below_8q = words.add_high(high, multiple, self.q);
            words.reduce_once(below_8q, words.shift_left(self.q, 2))
        }

        /// Sums of products keep the multipliers busy, so this does without them.
        fn leave_folded(self, x: V) -> V {
            let words = self.words;
            words.reduce_once(words.reduce_once(x, words.shift_left(self.q, 1)), self.q)
        }

        fn leave_for_transform(self, x: V) -> V { x }
    }
}

#[cfg(test)]
mod tests {
    extern crate std;

    use super::*;
    use crate::primes::ntt_primes_below;

    /// Products, and the room that a correction leaves, at the edges of every table entry.
    fn check<const STAGES: usize>(words: Avx512, limit: u64) {
        let q = ntt_primes_below(limit, 4).next().unwrap();
        let modulus = Modulus::new(q).unwrap();
        let field = Ifma::<STAGES>::new(words, &modulus);
        let word = |x: V| {
            let mut memory = [0; 8];
            words.store(&mut memory, x);
            memory[0]
        };
        let edges = (0..16).flat_map(|top| [top << 48, ((top + 1) << 48) - 1]);
        for x in edges.chain([1, q / 2, q / 2 + 1, q - 1, q]) {
            let (corrected, drift) = (word(field.correct(words.splat(x))), STAGES as u64 * (q / 2));
            assert_eq!(corrected % q, x % q);
            assert!(
                (drift..(1 << 52) - drift).contains(&corrected),
                "{x} modulo {q}"
            );
            for w in [0, 1, 2, q / 3, q / 2, q / 2 + 1, q - 1] {
                let product =
                    |window| word(field.mul(words.splat(x), field.constant(&modulus, w), window));
                let exact = (u128::from(x) * u128::from(w) % u128::from(q)) as u64;
                assert_eq!(product(field.canonical), exact);
                assert_eq!(
                    product(field.centred).wrapping_add(q / 2),
                    (exact + q / 2) % q
                );
            }
        }
    }

    #[test]
    fn products_are_exact_and_corrections_leave_room() {
        let Some(words) = Avx512::detect() else {
            return std::eprintln!("skipped: this processor lacks AVX-512 IFMA");
        };
        for limit in [100, 1 << 30, 1 << 49] {
            check::<6>(words, limit);
        }
        check::<3>(words, 15 << 46);
        check::<2>(words, 1 << 50);
    }
}
