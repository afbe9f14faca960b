//! Eight words at a time, with 52-bit multipliers for primes below 2^50.

#![allow(unsafe_code)]

use core::arch::x86_64::*;

use super::wide::Wide;
use super::{Factor, Field, Inputs, Kernel, NARROW_BITS, Words};
use crate::Modulus;

cpufeatures::new!(support, "avx512f", "avx512dq", "avx512ifma");

/// Whether `q` needs fewer reductions. It fits eight times in 52 bits, and twice what a
/// correction by table leaves (see `Ifma::corrections`) is at most its last multiple below 2^51.
/// That holds below 2^48, and in the top sixteenth below 2^49.
fn is_roomy(q: u64) -> bool {
    q >> 48 == 0 || q >> 45 == 15
}

/// Proof that the processor has AVX-512 F, DQ and IFMA.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Avx512(());

impl Avx512 {
    pub fn detect() -> Option<Self> {
        support::get().then_some(Self(()))
    }

    pub fn run<K: Kernel>(self, modulus: &Modulus, bits: u32, kernel: K) {
        #[target_feature(enable = "avx512f,avx512dq,avx512ifma")]
        fn enabled<K: Kernel>(words: Avx512, modulus: &Modulus, bits: u32, kernel: K) {
            if K::HAS_BUTTERFLIES && is_roomy(modulus.value()) {
                kernel.run(Ifma::<true>::new(words, modulus));
            } else if bits <= NARROW_BITS {
                kernel.run(Ifma::<false>::new(words, modulus));
            } else {
                kernel.run(Wide::new(words, modulus));
            }
        }
        // SAFETY: `self` proves the features.
        unsafe { enabled(self, modulus, bits, kernel) }
    }

    #[inline(always)]
    fn shuffle(self, [a, b]: [V; 2], indices: [[u64; 8]; 2]) -> [V; 2] {
        let (first, second) = (self.load(&indices[0]), self.load(&indices[1]));
        // SAFETY: `self` proves the features.
        unsafe {
            [
                _mm512_permutex2var_epi64(a, first, b),
                _mm512_permutex2var_epi64(a, second, b),
            ]
        }
    }

    intrinsics! {
        /// `sum` plus the low 52 bits of the product of the low 52 bits of each.
        fn add_low(self, sum: V, a: V, b: V) -> V { _mm512_madd52lo_epu64(sum, a, b) }
        /// `sum` plus the next 52 bits of that product.
        fn add_high(self, sum: V, a: V, b: V) -> V { _mm512_madd52hi_epu64(sum, a, b) }
    }
}

type V = __m512i;

impl Words for Avx512 {
    const WIDTH: usize = 8;
    type Vector = V;
    type Memory = [u64; 8];

    inline_always! {
        fn view(words: &[u64]) -> &[[u64; 8]] { words.as_chunks().0 }
        fn view_mut(words: &mut [u64]) -> &mut [[u64; 8]] { words.as_chunks_mut().0 }
        fn zip(self, pair: [V; 2]) -> [V; 2] {
            self.shuffle(pair, [[0, 8, 1, 9, 2, 10, 3, 11], [4, 12, 5, 13, 6, 14, 7, 15]])
        }
        fn unzip(self, pair: [V; 2]) -> [V; 2] {
            self.shuffle(pair, [[0, 2, 4, 6, 8, 10, 12, 14], [1, 3, 5, 7, 9, 11, 13, 15]])
        }
        fn unzip_reversed(self, pair: [V; 2]) -> [V; 2] {
            self.shuffle(pair, [[14, 12, 10, 8, 6, 4, 2, 0], [15, 13, 11, 9, 7, 5, 3, 1]])
        }
    }

    intrinsics! {
        fn load(self, from: &[u64; 8]) -> V { _mm512_loadu_si512(from.as_ptr().cast()) }
        fn store(self, to: &mut [u64; 8], x: V) { _mm512_storeu_si512(to.as_mut_ptr().cast(), x) }
        fn splat(self, word: u64) -> V { _mm512_set1_epi64(word as i64) }
        fn repeat(self, words: &[u64]) -> V {
            match words.len() {
                2 => _mm512_broadcast_i64x2(_mm_loadu_si128(words.as_ptr().cast())),
                4 => _mm512_broadcast_i64x4(_mm256_loadu_si256(words.as_ptr().cast())),
                _ => self.load(&Self::view(words)[0]),
            }
        }
        fn prefetch(self, words: &[u64], index: usize) {
            _mm_prefetch::<_MM_HINT_T1>(words.as_ptr().wrapping_add(index).cast())
        }
        fn add(self, a: V, b: V) -> V { _mm512_add_epi64(a, b) }
        fn sub(self, a: V, b: V) -> V { _mm512_sub_epi64(a, b) }
        fn and(self, a: V, b: V) -> V { _mm512_and_si512(a, b) }
        fn shift_left(self, x: V, bits: u32) -> V { _mm512_sllv_epi64(x, self.splat(bits.into())) }
        fn shift_right(self, x: V, bits: u32) -> V { _mm512_srlv_epi64(x, self.splat(bits.into())) }
        fn reduce_once(self, x: V, bound: V) -> V { _mm512_min_epu64(x, self.sub(x, bound)) }
        fn add_if_less(self, x: V, step: V, a: V, b: V) -> V {
            _mm512_mask_add_epi64(x, _mm512_cmplt_epu64_mask(a, b), x, step)
        }
        fn mul_halves(self, a: V, b: V) -> V { _mm512_mul_epu32(a, b) }
        fn mul_low(self, a: V, b: V) -> V { _mm512_mullo_epi64(a, b) }
        fn permute(self, x: V, indices: V) -> V { _mm512_permutexvar_epi64(indices, x) }
    }
}

/// Primes below 2^50. A lazy residue is the low 52 bits of its word: the multipliers ignore
/// the rest, so the forward transform never clears them.
#[derive(Clone, Copy)]
struct Ifma<const ROOMY: bool> {
    words: Avx512,
    zero: V,
    q: V,
    /// What bounds the inverse transform's residues: 2q, or if there is room the last multiple
    /// of q below 2^51.
    bound: V,
    minus_q: V,
    word_inverse: V,
    /// floor(2^52 / q).
    reciprocal: V,
    low_52: V,
    /// For each value of a lazy residue's top three bits, the multiple of q whose addition
    /// brings it between `STAGES·q` and `(STAGES + 1)·q + 2^49`.
    corrections: V,
}

impl<const ROOMY: bool> Ifma<ROOMY> {
    /// Forward stages for each reduction: `(2·STAGES + 1)·q + 2^49` is below 2^52.
    const STAGES: usize = if ROOMY { 3 } else { 1 };

    #[inline(always)]
    fn new(words: Avx512, modulus: &Modulus) -> Self {
        let q = modulus.value();
        let mut field = Self {
            words,
            zero: words.splat(0),
            q: words.splat(q),
            bound: words.splat(if ROOMY {
                (1 << 51) - modulus.reduce(1 << 51)
            } else {
                2 * q
            }),
            minus_q: words.splat(q.wrapping_neg()),
            word_inverse: words.splat(modulus.word_inverse()),
            reciprocal: words.splat(Self::quotient(modulus, 1)),
            low_52: words.splat((1 << 52) - 1),
            corrections: words.splat(Self::STAGES as u64 * q),
        };
        let tops = words.shift_left(words.load(&[0, 1, 2, 3, 4, 5, 6, 7]), 49);
        field.corrections = words.add(field.corrections, words.sub(field.leave(tops), tops));
        field
    }

    /// `start` plus Shoup's product, which is below 2q for any lazy `x`.
    #[inline(always)]
    fn mul(self, start: V, x: V, w: Factor<V>) -> V {
        let words = self.words;
        let quotient = words.add_high(self.zero, x, w.quotient);
        words.add_low(words.add_low(start, x, w.value), quotient, self.minus_q)
    }

    /// Adds to `x` the entry of `table` that its top three bits select.
    #[inline(always)]
    fn correct(self, x: V, table: V) -> V {
        self.words
            .add(x, self.words.permute(table, self.words.shift_right(x, 49)))
    }

    /// From a lazy residue below 2q.
    #[inline(always)]
    fn canonical(self, x: V) -> V {
        self.words
            .reduce_once(self.words.and(x, self.low_52), self.q)
    }
}

impl<const ROOMY: bool> Field for Ifma<ROOMY> {
    type Words = Avx512;
    /// The sums of the products' low and high 52 bits.
    type Sum = [V; 2];
    /// A product adds less than q/2 to the high part, and `fold` takes up to 7q there.
    const CAPACITY: usize = 12;
    const RADIX_BITS: u32 = 52;

    inline_always! {
        fn words(self) -> Avx512 { self.words }
        fn prime(self) -> V { self.q }
        fn enter(self, x: V) -> V { x }

        /// Barrett's reduction.
        fn leave(self, x: V) -> V {
            let quotient = self.words.add_high(self.zero, x, self.reciprocal);
            self.canonical(self.words.add_low(x, quotient, self.minus_q))
        }

        fn quotient(modulus: &Modulus, w: u64) -> u64 { modulus.shoup_quotient(w) >> 12 }

        fn factor(self, quotient: V) -> Factor<V> {
            Factor { value: self.words.add_high(self.words.splat(1), quotient, self.q), quotient }
        }

        fn scale(self, x: V, w: Factor<V>) -> V { self.canonical(self.mul(self.zero, x, w)) }

        /// Each stage moves `x` by at most q. Reducing by table keeps the multipliers' ports free.
        fn forward(self, [mut x, y]: [V; 2], w: Factor<V>, stage: usize) -> [V; 2] {
            let words = self.words;
            if stage.is_multiple_of(Self::STAGES) {
                x = self.correct(x, self.corrections);
            }
            let product = self.mul(self.minus_q, y, w);
            [words.add(x, product), words.sub(x, product)]
        }

        fn sum_and_difference(self, [x, y]: [V; 2]) -> [V; 2] {
            let words = self.words;
            [words.add(x, y), words.sub(words.add(y, self.bound), x)]
        }

        /// With room, small and reduced inputs are below half the bound. Without, every whole
        /// word stays below it.
        fn inverse(self, pair: [V; 2], w: Factor<V>, inputs: Inputs) -> [V; 2] {
            let (words, [sum, difference]) = (self.words, self.sum_and_difference(pair));
            let product = self.mul(self.zero, difference, w);
            match (ROOMY, inputs) {
                (true, Inputs::Any) => {
                    // The entry for top bits of zero is the forward transform's offset.
                    let offset = words.permute(self.corrections, self.zero);
                    [self.correct(sum, words.sub(self.corrections, offset)), product]
                }
                (true, _) => [sum, product],
                (false, Inputs::Fresh) => [sum, words.and(product, self.low_52)],
                (false, _) => [words.reduce_once(sum, self.bound), words.and(product, self.low_52)],
            }
        }

        fn start(self, x: V) -> [V; 2] { [self.zero, x] }

        fn mul_add(self, [low, high]: [V; 2], a: V, b: V) -> [V; 2] {
            [self.words.add_low(low, a, b), self.words.add_high(high, a, b)]
        }

        /// Montgomery's reduction.
        fn fold(self, [low, high]: [V; 2]) -> V {
            let words = self.words;
            let multiple = words.add_low(self.zero, low, self.word_inverse);
            let high = words.add(words.add(high, self.q), words.shift_right(low, 52));
            let below_8q = words.sub(high, words.add_high(self.zero, multiple, self.q));
            words.reduce_once(below_8q, words.shift_left(self.q, 2))
        }
    }
}
