//! Sums of any number of products, reduced once.

use super::Term;
use crate::Modulus;
use crate::lanes::{Field, Kernel, Memory, Words, unroll};

/// What happens to a folded sum.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    /// It is multiplied by the field's radix.
    Exact,
    /// Like `Exact`, and what the output holds takes the offset's place.
    Accumulated,
    /// Nothing: the constants already carry the radix.
    Prescaled,
}

/// `out[h] = offset + Σ x·y[h] + Σ constant·x` over `terms[h]`.
pub(super) struct Sums<'a, 'b, const HALVES: usize> {
    pub modulus: &'a Modulus,
    pub out: [&'b mut [u64]; HALVES],
    pub products: &'a [(&'a [u64], [&'a [u64]; HALVES])],
    pub terms: [&'a [Term<'a>]; HALVES],
    pub offset: u64,
    pub ending: Ending,
}

impl<const HALVES: usize> Kernel for Sums<'_, '_, HALVES> {
    #[inline(always)]
    fn run<F: Field>(self, field: F) {
        let (words, modulus) = (field.words(), self.modulus);
        let tile = F::TILE;
        let radix = field.constant(modulus, F::radix(modulus));
        let offset = words.splat(self.offset);
        let start = match self.ending {
            Ending::Exact | Ending::Accumulated => field.start(words.splat(0)),
            Ending::Prescaled => field.start(offset),
        };
        let out = self.out.map(F::Words::view_mut);
        for at in (0..out[0].len()).step_by(tile) {
            let mut sums = [Tile::<F>::new(start); HALVES];
            for (x, ys) in self.products {
                let x = tile_at::<F>(x, at);
                unroll!(h in [0, 1] if h < HALVES => {
                    let y = tile_at::<F>(ys[h % HALVES], at);
                    let sums = sums[h % HALVES].next(field);
                    unroll!(i in [0, 1, 2, 3] if i < tile => {
                        let (x, y) = (words.load(&x[i]), words.load(&y[i]));
                        sums[i] = field.mul_add(sums[i], field.enter(x), field.enter(y));
                    });
                });
            }
            unroll!(h in [0, 1] if h < HALVES => {
                let mut sums = sums[h % HALVES];
                for &(constant, x) in self.terms[h % HALVES] {
                    let (constant, x) = (field.enter(words.splat(constant)), tile_at::<F>(x, at));
                    let sums = sums.next(field);
                    unroll!(i in [0, 1, 2, 3] if i < tile => {
                        sums[i] = field.mul_add(sums[i], field.enter(words.load(&x[i])), constant);
                    });
                }
                let out = &mut out[h % HALVES][at..at + tile];
                unroll!(i in [0, 1, 2, 3] if i < tile => {
                    let folded = field.fold(sums.sums[i]);
                    let result = match self.ending {
                        Ending::Exact => field.add(field.scale(folded, radix), offset),
                        Ending::Accumulated => {
                            field.add(field.scale(folded, radix), words.load(&out[i]))
                        }
                        Ending::Prescaled => field.leave_folded(folded),
                    };
                    words.store(&mut out[i], result);
                });
            });
        }
    }
}

/// A linear combination that may overwrite its constants, and so saves a product for each entry.
pub(super) struct Conversion<'a, 'b> {
    pub modulus: &'a Modulus,
    pub out: &'a mut [u64],
    pub terms: &'a mut [Term<'b>],
    pub offset: u64,
}

impl Kernel for Conversion<'_, '_> {
    #[inline(always)]
    fn run<F: Field>(self, field: F) {
        let Self {
            modulus,
            out,
            terms,
            offset,
        } = self;
        for (constant, _) in terms.iter_mut() {
            *constant = modulus.mul(*constant, F::radix(modulus));
        }
        let sums = Sums {
            modulus,
            out: [out],
            products: &[],
            terms: [terms],
            offset,
            ending: Ending::Prescaled,
        };
        sums.run(field);
    }
}

/// The running sums of one tile.
#[derive(Clone, Copy)]
struct Tile<F: Field> {
    sums: [F::Sum; 4],
    room: usize,
}

impl<F: Field> Tile<F> {
    #[inline(always)]
    fn new(start: F::Sum) -> Self {
        Self {
            sums: [start; 4],
            room: F::CAPACITY,
        }
    }

    /// The sums, with room for one more product each.
    #[inline(always)]
    fn next(&mut self, field: F) -> &mut [F::Sum; 4] {
        if self.room == 0 {
            unroll!(i in [0, 1, 2, 3] if i < F::TILE => {
                self.sums[i] = field.start(field.leave_folded(field.fold(self.sums[i])));
            });
            self.room = F::CAPACITY;
        }
        self.room -= 1;
        &mut self.sums
    }
}

#[inline(always)]
fn tile_at<F: Field>(x: &[u64], at: usize) -> &[Memory<F>] {
    &F::Words::view(x)[at..at + F::TILE]
}
