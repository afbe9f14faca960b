//! Four words at a time, with fused multiply-adds on doubles for primes below 2^50.

#![allow(unsafe_code)]

use core::arch::x86_64::*;

use super::wide::Wide;
use super::{Factor, Field, Inputs, Kernel, NARROW_BITS, Side, Words};
use crate::Modulus;

cpufeatures::new!(support, "avx2", "fma");

/// Proof that the processor has AVX2 and FMA.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Avx2(());

type V = __m256i;
type D = __m256d;

impl Avx2 {
    pub fn detect() -> Option<Self> {
        support::get().then_some(Self(()))
    }

    pub fn run(self, modulus: &Modulus, bits: u32, kernel: impl Kernel) {
        #[target_feature(enable = "avx2,fma")]
        fn enabled(words: Avx2, modulus: &Modulus, bits: u32, kernel: impl Kernel) {
            if bits <= NARROW_BITS {
                kernel.run(Doubles::new(words, modulus));
            } else {
                kernel.run(Wide::new(words, modulus));
            }
        }
        // SAFETY: `self` proves the features.
        unsafe { enabled(self, modulus, bits, kernel) }
    }

    intrinsics! {
        fn double(self, bits: V) -> D { _mm256_castsi256_pd(bits) }
        fn bits(self, x: D) -> V { _mm256_castpd_si256(x) }
        /// `then` where `test` is negative, and `otherwise` elsewhere.
        fn if_negative(self, test: V, then: V, otherwise: V) -> V {
            self.bits(_mm256_blendv_pd(self.double(otherwise), self.double(then), self.double(test)))
        }
        fn plus(self, a: V, b: V) -> V { self.bits(_mm256_add_pd(self.double(a), self.double(b))) }
        fn minus(self, a: V, b: V) -> V { self.bits(_mm256_sub_pd(self.double(a), self.double(b))) }
        fn times(self, a: V, b: V) -> V { self.bits(_mm256_mul_pd(self.double(a), self.double(b))) }
        /// `c + a·b`, rounded once.
        fn plus_product(self, c: V, a: V, b: V) -> V {
            self.bits(_mm256_fmadd_pd(self.double(a), self.double(b), self.double(c)))
        }
        /// `c - a·b`, rounded once.
        fn minus_product(self, c: V, a: V, b: V) -> V {
            self.bits(_mm256_fnmadd_pd(self.double(a), self.double(b), self.double(c)))
        }
    }
}

impl Words for Avx2 {
    const WIDTH: usize = 4;
    type Vector = V;
    type Memory = [u64; 4];

    inline_always! {
        fn view(words: &[u64]) -> &[[u64; 4]] { words.as_chunks().0 }
        fn view_mut(words: &mut [u64]) -> &mut [[u64; 4]] { words.as_chunks_mut().0 }
        fn reduce_once(self, x: V, bound: V) -> V {
            let difference = self.sub(x, bound);
            self.if_negative(difference, x, difference)
        }
        fn mul_low(self, a: V, b: V) -> V {
            let first = self.mul_halves(self.shift_right(a, 32), b);
            let second = self.mul_halves(a, self.shift_right(b, 32));
            self.add(self.mul_halves(a, b), self.shift_left(self.add(first, second), 32))
        }
    }

    intrinsics! {
        fn load(self, from: &[u64; 4]) -> V { _mm256_loadu_si256(from.as_ptr().cast()) }
        fn store(self, to: &mut [u64; 4], x: V) { _mm256_storeu_si256(to.as_mut_ptr().cast(), x) }
        fn splat(self, word: u64) -> V { _mm256_set1_epi64x(word as i64) }
        fn prefetch(self, words: &[u64], index: usize) {
            _mm_prefetch::<_MM_HINT_T1>(words.as_ptr().wrapping_add(index).cast())
        }
        fn add(self, a: V, b: V) -> V { _mm256_add_epi64(a, b) }
        fn sub(self, a: V, b: V) -> V { _mm256_sub_epi64(a, b) }
        fn and(self, a: V, b: V) -> V { _mm256_and_si256(a, b) }
        fn shift_left(self, x: V, bits: u32) -> V { _mm256_sllv_epi64(x, self.splat(bits.into())) }
        fn shift_right(self, x: V, bits: u32) -> V { _mm256_srlv_epi64(x, self.splat(bits.into())) }
        fn add_if_less(self, x: V, step: V, a: V, b: V) -> V {
            let sign = self.splat(1 << 63);
            let less = _mm256_cmpgt_epi64(_mm256_xor_si256(b, sign), _mm256_xor_si256(a, sign));
            self.add(x, self.and(step, less))
        }
        fn mul_halves(self, a: V, b: V) -> V { _mm256_mul_epu32(a, b) }
        fn exchange(self, pair: [V; 2], gap: usize) -> [V; 2] {
            let [a, b] = pair;
            match gap {
                1 => [_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b)],
                _ => [_mm256_permute2x128_si256::<0x20>(a, b), _mm256_permute2x128_si256::<0x31>(a, b)],
            }
        }
        fn permute(self, x: V, indices: V) -> V {
            let halves = self.add(self.shift_left(indices, 1), self.shift_left(indices, 33));
            _mm256_permutevar8x32_epi32(x, self.add(halves, self.splat(1 << 32)))
        }
    }
}

/// Primes below 2^50. A lazy residue is the bits of a double: an integer of either sign.
///
/// Factors are centred. For |x| = kq with k < 4, a product is at most (1/2 + k/8)·q in size.
#[derive(Clone, Copy)]
struct Doubles {
    words: Avx2,
    integer_q: V,
    q: V,
    reciprocal: V,
    /// 1.5·2^52. Adding it rounds a number below 2^51 in size to an integer, in the low bits.
    rounder: V,
}

impl Doubles {
    #[inline(always)]
    fn new(words: Avx2, modulus: &Modulus) -> Self {
        let q = modulus.value();
        Self {
            words,
            integer_q: words.splat(q),
            q: words.splat((q as f64).to_bits()),
            reciprocal: words.splat((q as f64).recip().to_bits()),
            rounder: words.splat(((3u64 << 51) as f64).to_bits()),
        }
    }

    /// `x - round(a·b)·q`.
    #[inline(always)]
    fn remainder(self, x: V, a: V, b: V) -> V {
        let words = self.words;
        let quotient = words.minus(words.plus_product(self.rounder, a, b), self.rounder);
        words.minus_product(x, quotient, self.q)
    }

    /// To at most q/2 in size, and a rounding error.
    #[inline(always)]
    fn reduce(self, x: V) -> V {
        self.remainder(x, x, self.reciprocal)
    }

    /// Exact, as a fused multiply-add recovers what the rounded product lost.
    #[inline(always)]
    fn mul(self, x: V, w: Factor<V>) -> V {
        let rounded = self.words.times(x, w.value);
        let excess = self.words.minus_product(rounded, x, w.value);
        self.words
            .minus(self.remainder(rounded, x, w.quotient), excess)
    }

    /// From a lazy residue below q in size.
    #[inline(always)]
    fn canonical(self, x: V) -> V {
        let words = self.words;
        let signed = words.sub(words.plus(x, self.rounder), self.rounder);
        words.if_negative(signed, words.add(signed, self.integer_q), signed)
    }
}

impl Field for Doubles {
    type Words = Avx2;
    type Sum = V;
    /// Each product is reduced to at most q in size, and 8q is an exact double.
    const CAPACITY: usize = 7;
    const RADIX_BITS: u32 = 0;

    inline_always! {
        fn words(self) -> Avx2 { self.words }
        fn modulo(self, modulus: &Modulus) -> Self { Self::new(self.words, modulus) }
        fn prime(self) -> V { self.integer_q }
        fn enter(self, x: V) -> V { self.words.minus(self.words.add(x, self.rounder), self.rounder) }
        fn leave(self, x: V) -> V { self.canonical(self.reduce(x)) }

        fn quotient(modulus: &Modulus, w: u64) -> u64 {
            let q = modulus.value();
            let centred = if w > q / 2 { w.wrapping_sub(q) } else { w };
            (centred as i64 as f64).to_bits()
        }

        fn factor(self, value: V) -> Factor<V> {
            Factor { value, quotient: self.words.times(value, self.reciprocal) }
        }

        fn scale(self, x: V, w: Factor<V>) -> V { self.canonical(self.mul(x, w)) }

        /// After a reduction, four more stages stay below 4q.
        fn forward(self, [x, y]: [V; 2], w: Factor<V>, stage: usize) -> [V; 2] {
            let x = if stage == 0 { self.reduce(x) } else { x };
            let product = self.mul(y, w);
            [self.words.plus(x, product), self.words.minus(x, product)]
        }

        fn sum_and_difference(self, [x, y]: [V; 2], _: Inputs) -> [V; 2] {
            [self.words.plus(x, y), self.words.minus(y, x)]
        }

        /// Residues stay below 2q in size, and those with room below q.
        fn inverse(self, pair: [V; 2], w: Factor<V>, inputs: Inputs, _: Side) -> [V; 2] {
            let [sum, difference] = self.sum_and_difference(pair, inputs);
            let has_room = matches!(inputs, Inputs::Small | Inputs::Products | Inputs::Reduced);
            [if has_room { sum } else { self.reduce(sum) }, self.mul(difference, w)]
        }

        fn start(self, x: V) -> V { self.enter(x) }

        fn mul_add(self, sum: V, a: V, b: V) -> V {
            let words = self.words;
            let rounded = words.times(a, b);
            let excess = words.minus_product(rounded, a, b);
            words.plus(sum, words.minus(self.remainder(rounded, rounded, self.reciprocal), excess))
        }

        fn fold(self, sum: V) -> V { self.reduce(sum) }
    }
}
