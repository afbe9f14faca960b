//! Several rows of butterflies in registers, for one trip through memory.

use crate::lanes::{Factor, Field, Inputs, LINE_WORDS, Memory, Side, Vector, Words, unroll};

/// The twiddles of a subtree of up to three rows, its root at index 1.
pub(super) type Twiddles<F> = [Factor<Vector<F>>; 8];

pub(super) struct Passes<'a, F: Field> {
    pub field: F,
    pub table: &'a [u64],
    upcoming: &'a [&'a [u64]],
    /// Words of each upcoming slice that have been asked for.
    fetched: usize,
    /// What the last inverse stage multiplies its sum and its difference by.
    pub scales: [Factor<Vector<F>>; 2],
}

impl<'a, F: Field> Passes<'a, F> {
    #[inline(always)]
    pub fn new(field: F, table: &'a [u64], upcoming: &'a [&'a [u64]]) -> Self {
        Self {
            field,
            table,
            upcoming,
            fetched: 0,
            scales: [field.factor(field.words().splat(0)); 2],
        }
    }

    /// Runs log2 `RADIX` rows on each node of `span` vectors; the first node is `first`.
    /// Its stages count from `first_stage`.
    #[inline(always)]
    pub fn pass<const RADIX: usize, const FORWARD: bool>(
        &mut self,
        data: &mut [Memory<F>],
        first: usize,
        span: usize,
        first_stage: usize,
    ) {
        let (field, words) = (self.field, self.field.words());
        let (gap, outermost) = (span / RADIX, first == 1);
        for (node, data) in (first..).zip(data.chunks_exact_mut(span)) {
            let twiddles = self.twiddles::<RADIX, FORWARD>(node);
            let (mut parts, mut rest): ([&mut [_]; 8], _) = (Default::default(), data);
            unroll!(i in [0, 1, 2, 3, 4, 5, 6, 7] if i < RADIX => {
                (parts[i], rest) = rest.split_at_mut(gap);
            });
            debug_assert!(rest.is_empty());
            #[expect(clippy::needless_range_loop, reason = "it indexes every part")]
            for column in 0..gap {
                self.prefetch(RADIX * F::WIDTH / 4);
                let mut x = [words.splat(0); 8];
                unroll!(i in [0, 1, 2, 3, 4, 5, 6, 7] if i < RADIX => {
                    x[i] = words.load(&parts[i][column]);
                    if FORWARD && outermost {
                        x[i] = field.enter(x[i]);
                    }
                });
                self.butterflies::<RADIX, FORWARD>(
                    &mut x,
                    &twiddles,
                    first_stage,
                    Inputs::Any,
                    outermost,
                );
                unroll!(i in [0, 1, 2, 3, 4, 5, 6, 7] if i < RADIX => {
                    words.store(&mut parts[i][column], x[i]);
                });
            }
        }
    }

    #[inline(always)]
    fn twiddles<const RADIX: usize, const FORWARD: bool>(&self, node: usize) -> Twiddles<F> {
        let root = if FORWARD { node } else { mirror(node) };
        let mut twiddles = [self.scales[0]; 8];
        unroll!(row in [0, 1, 2] if 1 << row < RADIX => {
            let table = &self.table[root << row..][..1 << row];
            unroll!(i in [0, 1, 2, 3] if i < 1 << row => {
                let quotient = table[if FORWARD { i } else { table.len() - 1 - i }];
                twiddles[(1 << row) + i] = self.field.factor(self.field.words().splat(quotient));
            });
        });
        twiddles
    }

    #[inline(always)]
    pub fn butterflies<const RADIX: usize, const FORWARD: bool>(
        &self,
        x: &mut [Vector<F>],
        twiddles: &Twiddles<F>,
        first_stage: usize,
        inputs: Inputs,
        outermost: bool,
    ) {
        let field = self.field;

        unroll!(stage in [0, 1, 2] if 1 << stage < RADIX => {
            let gap = if FORWARD { RADIX >> (stage + 1) } else { 1 << stage };
            unroll!(i in [0, 1, 2, 3] if i < RADIX / 2 => {
                let low = i / gap * 2 * gap + i % gap;
                let (pair, twiddle) = ([x[low], x[low + gap]], twiddles[(RADIX / 2 + i) / gap]);
                let inputs = inputs_at(inputs, stage, low);
                [x[low], x[low + gap]] = if FORWARD {
                    field.forward(pair, twiddle, first_stage + stage)
                } else if outermost && 2 * gap == RADIX {
                    let [sum, difference] = field.sum_and_difference(pair, inputs);
                    [field.scale(sum, self.scales[0]), field.scale(difference, self.scales[1])]
                } else {
                    let side = match low & (2 * gap) {
                        _ if 2 * gap == RADIX => Side::Unknown,
                        0 => Side::First,
                        _ => Side::Second,
                    };
                    field.inverse(pair, twiddle, inputs, side)
                };
            });
        });
    }

    /// Asks for the twiddles of the `rows` rows from `node` down.
    #[inline(always)]
    pub fn prefetch_twiddles(&self, node: usize, rows: u32) {
        for row in 0..rows {
            for word in (0..1 << row).step_by(LINE_WORDS) {
                self.field
                    .words()
                    .prefetch(self.table, (node << row) + word);
            }
        }
    }

    /// Asks for `count` more words of each upcoming slice. The counts of a block's passes add
    /// up to its length, so that memory is read evenly behind the arithmetic.
    #[inline(always)]
    pub fn prefetch(&mut self, count: usize) {
        for slice in self.upcoming {
            unroll!(line in [0, 1, 2, 3] if line * LINE_WORDS < count => {
                self.field.words().prefetch(slice, self.fetched + line * LINE_WORDS);
            });
        }
        self.fetched += count;
    }
}

/// What is known of vector `index` after `stages` inverse stages on `inputs`. Bit `s` of the
/// index tells whether stage `s` made it a product or a sum.
#[inline(always)]
fn inputs_at(mut inputs: Inputs, stages: usize, index: usize) -> Inputs {
    for stage in 0..stages {
        inputs = if index >> stage & 1 == 1 {
            Inputs::Products
        } else {
            inputs.next()
        };
    }
    inputs
}

/// The node as far from the end of its row as `node` is from the start.
#[inline(always)]
pub(super) fn mirror(node: usize) -> usize {
    node ^ ((1 << node.ilog2()) - 1)
}
