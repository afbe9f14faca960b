//! Automorphisms in evaluation form.
//!
//! Entry `i` is the value at exponent `2·bitreverse(i) + 1`, which the automorphism multiplies.
//! The low bits of `i` are the high bits of the exponent, so every aligned group of a power of
//! two entries comes from one other such group, and every vector from one vector.

use crate::lanes::{Field, Kernel, Words};

/// The largest group, whose bit reversals come from a table.
const GROUP: usize = 256;

const REVERSED: [u8; GROUP] = {
    let mut table = [0; GROUP];
    let mut i = 0;
    while i < GROUP {
        table[i] = (i as u8).reverse_bits();
        i += 1;
    }
    table
};

/// Entries `start..start + out.len()` of the image of `x`.
pub(super) struct Automorphism<'a> {
    pub out: &'a mut [u64],
    pub start: usize,
    pub x: &'a [u64],
    pub galois: usize,
}

impl Kernel for Automorphism<'_> {
    #[inline(always)]
    fn run<F: Field>(self, field: F) {
        let (words, galois) = (field.words(), self.galois);
        let group = GROUP.min(self.out.len());
        let unused_bits = usize::BITS - self.x.len().ilog2();
        // Within a group, the source of entry `i` follows from the source `first` of entry 0.
        let source = |first: usize, i: usize| {
            let step = REVERSED[i % GROUP].wrapping_mul(galois as u8);
            usize::from(REVERSED[usize::from(REVERSED[first % GROUP].wrapping_add(step))])
        };
        let orders: [[u64; 8]; 8] = core::array::from_fn(|first| {
            core::array::from_fn(|i| (source(first, i) % F::WIDTH) as u64)
        });
        for (index, out) in self.out.chunks_exact_mut(group).enumerate() {
            let exponent = 2 * ((self.start + index * group).reverse_bits() >> unused_bits) + 1;
            let first = ((exponent.wrapping_mul(galois) / 2) << unused_bits).reverse_bits();
            let x = F::Words::view(&self.x[first & !(group - 1)..][..group]);
            for (i, place) in F::Words::view_mut(out).iter_mut().enumerate() {
                let from = source(first & (group - 1), i * F::WIDTH) & (group - 1);
                let order = words.load(&F::Words::view(&orders[from % F::WIDTH])[0]);
                words.store(place, words.permute(words.load(&x[from / F::WIDTH]), order));
            }
        }
    }
}
