//! Primes of up to 61 bits, on full 64-bit products. Lazy residues are below 4q.

use super::{Factor, Field, Inputs, Side, Words};
use crate::Modulus;

#[derive(Clone, Copy)]
pub(super) struct Wide<W: Words> {
    words: W,
    q: W::Vector,
    twice_q: W::Vector,
    four_q: W::Vector,
    word_inverse: W::Vector,
}

impl<W: Words> Wide<W> {
    #[inline(always)]
    pub fn new(words: W, modulus: &Modulus) -> Self {
        Self {
            words,
            q: words.splat(modulus.value()),
            twice_q: words.splat(2 * modulus.value()),
            four_q: words.splat(4 * modulus.value()),
            word_inverse: words.splat(modulus.word_inverse()),
        }
    }

    /// Shoup's product: any `x` in, below 2q out.
    #[inline(always)]
    fn mul(self, x: W::Vector, w: Factor<W::Vector>) -> W::Vector {
        let words = self.words;
        let [_, quotient] = words.mul_wide(x, w.quotient);
        words.sub(words.mul_low(x, w.value), words.mul_low(quotient, self.q))
    }
}

impl<W: Words> Field for Wide<W> {
    type Words = W;
    /// The low and the high word.
    type Sum = [W::Vector; 2];
    /// A product adds less than q/4 to the high word, and `fold` takes up to 7q there.
    const CAPACITY: usize = 24;
    const RADIX_BITS: u32 = 64;

    inline_always! {
        fn words(self) -> W { self.words }
        fn modulo(self, modulus: &Modulus) -> Self { Self::new(self.words, modulus) }
        fn prime(self) -> W::Vector { self.q }
        fn enter(self, x: W::Vector) -> W::Vector { x }

        fn leave(self, x: W::Vector) -> W::Vector {
            self.words.reduce_once(self.words.reduce_once(x, self.twice_q), self.q)
        }

        fn quotient(modulus: &Modulus, w: u64) -> u64 { modulus.shoup_quotient(w) }

        fn factor(self, quotient: W::Vector) -> Factor<W::Vector> {
            let [_, below] = self.words.mul_wide(quotient, self.q);
            Factor { value: self.words.add(below, self.words.splat(1)), quotient }
        }

        fn scale(self, x: W::Vector, w: Factor<W::Vector>) -> W::Vector {
            self.words.reduce_once(self.mul(x, w), self.q)
        }

        fn forward(self, [x, y]: [W::Vector; 2], w: Factor<W::Vector>, _: usize) -> [W::Vector; 2] {
            let words = self.words;
            let (x, product) = (words.reduce_once(x, self.twice_q), self.mul(y, w));
            [words.add(x, product), words.sub(words.add(x, self.twice_q), product)]
        }

        fn sum_and_difference(self, [x, y]: [W::Vector; 2], _: Inputs) -> [W::Vector; 2] {
            let words = self.words;
            [words.add(x, y), words.sub(words.add(y, self.four_q), x)]
        }

        fn inverse(self, pair: [W::Vector; 2], w: Factor<W::Vector>, inputs: Inputs, _: Side) -> [W::Vector; 2] {
            let [mut sum, difference] = self.sum_and_difference(pair, inputs);
            if matches!(inputs, Inputs::Doubled | Inputs::Reduced | Inputs::Any) {
                sum = self.words.reduce_once(sum, self.four_q);
            }
            [sum, self.mul(difference, w)]
        }

        fn start(self, x: W::Vector) -> Self::Sum { [self.words.splat(0), x] }

        fn mul_add(self, sum: Self::Sum, a: W::Vector, b: W::Vector) -> Self::Sum {
            let words = self.words;
            let product = words.mul_wide(a, b);
            let (low, high) = (words.add(sum[0], product[0]), words.add(sum[1], product[1]));
            [low, words.add_if_less(high, words.splat(1), low, product[0])]
        }

        /// Montgomery's reduction.
        fn fold(self, [low, high]: Self::Sum) -> W::Vector {
            let words = self.words;
            let [_, multiple] = words.mul_wide(words.mul_low(low, self.word_inverse), self.q);
            let below_8q = words.sub(words.add(high, self.q), multiple);
            words.reduce_once(below_8q, self.four_q)
        }
    }
}
