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

/// The entry that the automorphism moves to `entry`.
#[inline]
pub(super) fn source_entry(entry: usize, degree: usize, galois: usize) -> usize {
    let unused_bits = usize::BITS - degree.ilog2();
    let exponent = 2 * (entry.reverse_bits() >> unused_bits) + 1;
    ((exponent.wrapping_mul(galois) / 2) << unused_bits).reverse_bits()
}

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

        // In a group, bit-reversed positions move by the same steps wherever entry 0 comes from.
        let steps = REVERSED.map(|reversed| reversed.wrapping_mul(galois as u8));
        let source = |first: usize, i: usize| {
            usize::from(
                REVERSED[usize::from(REVERSED[first % GROUP].wrapping_add(steps[i % GROUP]))],
            )
        };
        let mut orders = [words.splat(0); 8];
        for (first, order) in orders.iter_mut().enumerate().take(F::WIDTH) {
            let indices: [u64; 8] = core::array::from_fn(|i| (source(first, i) % F::WIDTH) as u64);
            *order = words.load(&F::Words::view(&indices)[0]);
        }
        let (x, vectors) = (F::Words::view(self.x), group / F::WIDTH);
        for (index, out) in F::Words::view_mut(self.out).chunks_mut(vectors).enumerate() {
            let first = source_entry(self.start + index * group, self.x.len(), galois);
            let next = source_entry(self.start + (index + 2) * group, self.x.len(), galois);
            let x = &x[(first & !(group - 1)) / F::WIDTH..][..vectors];
            for (i, place) in out.iter_mut().enumerate() {
                words.prefetch(self.x, (next & !(group - 1)) + i * F::WIDTH);
                let from = source(first & (group - 1), i * F::WIDTH) & (group - 1);
                let vector = words.load(&x[from / F::WIDTH]);
                words.store(place, words.permute(vector, orders[from % F::WIDTH]));
            }
        }
    }
}
