//! One word at a time, on any processor.

use super::Words;
use crate::modulus::{reduce_once, widening_mul};

#[derive(Clone, Copy)]
pub(super) struct Scalar;

impl Words for Scalar {
    const WIDTH: usize = 1;
    type Vector = u64;
    type Memory = u64;

    inline_always! {
        fn view(words: &[u64]) -> &[u64] { words }
        fn view_mut(words: &mut [u64]) -> &mut [u64] { words }
        fn load(self, from: &u64) -> u64 { *from }
        fn store(self, to: &mut u64, x: u64) { *to = x }
        fn splat(self, word: u64) -> u64 { word }
        fn prefetch(self, _: &[u64], _: usize) {}
        fn add(self, a: u64, b: u64) -> u64 { a.wrapping_add(b) }
        fn sub(self, a: u64, b: u64) -> u64 { a.wrapping_sub(b) }
        fn and(self, a: u64, b: u64) -> u64 { a & b }
        fn shift_left(self, x: u64, bits: u32) -> u64 { x << bits }
        fn shift_right(self, x: u64, bits: u32) -> u64 { x >> bits }
        fn reduce_once(self, x: u64, bound: u64) -> u64 { reduce_once(x, bound) }
        fn add_if_less(self, x: u64, step: u64, a: u64, b: u64) -> u64 {
            x.wrapping_add(core::hint::select_unpredictable(a < b, step, 0))
        }
        fn mul_halves(self, a: u64, b: u64) -> u64 { u64::from(a as u32) * u64::from(b as u32) }
        fn mul_low(self, a: u64, b: u64) -> u64 { a.wrapping_mul(b) }
        fn mul_wide(self, a: u64, b: u64) -> [u64; 2] {
            let product = widening_mul(a, b);
            [product as u64, (product >> 64) as u64]
        }
        fn exchange(self, pair: [u64; 2], _: usize) -> [u64; 2] { pair }
        fn permute(self, x: u64, _: u64) -> u64 { x }
    }
}
