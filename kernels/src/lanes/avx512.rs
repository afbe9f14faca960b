//! Eight words at a time, with 52-bit multipliers for primes below 2^50.

#![allow(unsafe_code)]

use core::arch::x86_64::*;

use super::ifma::Ifma;
use super::wide::Wide;
use super::{Kernel, NARROW_BITS, Words};
use crate::Modulus;

cpufeatures::new!(support, "avx512f", "avx512dq", "avx512ifma");

/// Proof that the processor has AVX-512 F, DQ and IFMA.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Avx512(());

impl Avx512 {
    pub fn detect() -> Option<Self> {
        support::get().then_some(Self(()))
    }

    pub fn run<K: Kernel>(self, modulus: &Modulus, bits: u32, kernel: K) {
        #[target_feature(enable = "avx512f,avx512dq,avx512ifma")]
        fn enabled<K: Kernel>(words: Avx512, modulus: &Modulus, bits: u32, kernel: K) {
            let q = modulus.value();
            if K::HAS_BUTTERFLIES && Ifma::<6>::has_room(q) {
                kernel.run(Ifma::<6>::new(words, modulus));
            } else if K::HAS_BUTTERFLIES && Ifma::<3>::has_room(q) {
                kernel.run(Ifma::<3>::new(words, modulus));
            } else if bits <= NARROW_BITS {
                kernel.run(Ifma::<2>::new(words, modulus));
            } else {
                kernel.run(Wide::new(words, modulus));
            }
        }
        // SAFETY: `self` proves the features.
        unsafe { enabled(self, modulus, bits, kernel) }
    }

    intrinsics! {
        /// The words of `pair` that the low four bits of `indices` name.
        pub(super) fn select(self, pair: [V; 2], indices: V) -> V {
            _mm512_permutex2var_epi64(pair[0], indices, pair[1])
        }
        /// `sum` plus the low 52 bits of the product of the low 52 bits of each.
        pub(super) fn add_low(self, sum: V, a: V, b: V) -> V { _mm512_madd52lo_epu64(sum, a, b) }
        /// `sum` plus the next 52 bits of that product.
        pub(super) fn add_high(self, sum: V, a: V, b: V) -> V { _mm512_madd52hi_epu64(sum, a, b) }
    }
}

pub(super) type V = __m512i;

impl Words for Avx512 {
    const WIDTH: usize = 8;
    type Vector = V;
    type Memory = [u64; 8];

    inline_always! {
        fn view(words: &[u64]) -> &[[u64; 8]] { words.as_chunks().0 }
        fn view_mut(words: &mut [u64]) -> &mut [[u64; 8]] { words.as_chunks_mut().0 }
    }

    intrinsics! {
        fn load(self, from: &[u64; 8]) -> V { _mm512_loadu_si512(from.as_ptr().cast()) }
        fn store(self, to: &mut [u64; 8], x: V) { _mm512_storeu_si512(to.as_mut_ptr().cast(), x) }
        fn splat(self, word: u64) -> V { _mm512_set1_epi64(word as i64) }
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
        fn exchange(self, pair: [V; 2], gap: usize) -> [V; 2] {
            let [a, b] = pair;
            match gap {
                1 => [_mm512_unpacklo_epi64(a, b), _mm512_unpackhi_epi64(a, b)],
                _ => [_mm512_shuffle_i64x2::<0x88>(a, b), _mm512_shuffle_i64x2::<0xDD>(a, b)],
            }
        }
        fn permute(self, x: V, indices: V) -> V { _mm512_permutexvar_epi64(indices, x) }
    }
}
