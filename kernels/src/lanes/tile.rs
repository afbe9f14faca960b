//! Running sums of products, a few vectors side by side.

use super::{Field, Memory, Vector, Words, unroll};

#[derive(Clone, Copy)]
pub(crate) struct Tile<F: Field> {
    sums: [F::Sum; 8],
    /// The sums in use. It must be a constant, so that they stay in registers.
    len: usize,
    /// Products that each can take before it is reduced.
    room: usize,
}

impl<F: Field> Tile<F> {
    #[inline(always)]
    pub fn new(start: F::Sum, len: usize) -> Self {
        Self {
            sums: [start; 8],
            len,
            room: F::CAPACITY,
        }
    }

    /// Adds `x[i]·y[i]` to sum `i`.
    #[inline(always)]
    pub fn add_products(&mut self, field: F, x: &[Memory<F>], y: &[Memory<F>]) {
        let words = field.words();
        self.make_room(field);
        unroll!(i in [0, 1, 2, 3, 4, 5, 6, 7] if i < self.len => {
            let (x, y) = (field.enter(words.load(&x[i])), field.enter(words.load(&y[i])));
            self.sums[i] = field.mul_add(self.sums[i], x, y);
        });
    }

    /// Adds `x[i]·constant` to sum `i`.
    #[inline(always)]
    pub fn add_multiple(&mut self, field: F, x: &[Memory<F>], constant: u64) {
        let words = field.words();
        let constant = field.enter(words.splat(constant));
        self.make_room(field);
        unroll!(i in [0, 1, 2, 3, 4, 5, 6, 7] if i < self.len => {
            self.sums[i] = field.mul_add(self.sums[i], field.enter(words.load(&x[i])), constant);
        });
    }

    /// [`Field::fold`] of sum `index`.
    #[inline(always)]
    pub fn fold(&self, field: F, index: usize) -> Vector<F> {
        field.fold(self.sums[index])
    }

    #[inline(always)]
    fn make_room(&mut self, field: F) {
        if self.room == 0 {
            unroll!(i in [0, 1, 2, 3, 4, 5, 6, 7] if i < self.len => {
                self.sums[i] = field.start(field.leave_folded(self.fold(field, i)));
            });
            self.room = F::CAPACITY;
        }
        self.room -= 1;
    }
}
