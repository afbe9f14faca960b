//! Several rows of butterflies in registers, for one trip through memory.

use crate::lanes::{Factor, Field, Inputs, LINE_WORDS, Memory, Vector, Words, unroll};

/// Vectors in a leaf: a node that is finished without leaving the registers.
pub(super) const LEAF_VECTORS: usize = 8;

/// How far ahead of its use a leaf's twiddles are asked for.
const LEAVES_AHEAD: usize = 16;

/// The twiddles of a subtree of up to three rows, its root at index 1.
type Twiddles<F> = [Factor<Vector<F>>; 8];

pub(super) struct Passes<'a, F: Field> {
    field: F,
    table: &'a [u64],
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
    #[inline(always)]
    pub fn pass<const RADIX: usize, const FORWARD: bool>(
        &mut self,
        data: &mut [Memory<F>],
        first: usize,
        span: usize,
    ) {
        let (field, words) = (self.field, self.field.words());
        let (gap, outermost) = (span / RADIX, first == 1);
        for (node, data) in (first..).zip(data.chunks_exact_mut(span)) {
            let twiddles = self.twiddles::<RADIX, FORWARD>(node);
            let mut parts = data.chunks_exact_mut(gap);
            let parts: [_; RADIX] = core::array::from_fn(
                #[inline(always)]
                |_| &mut parts.next().unwrap_or_default()[..gap],
            );
            #[expect(clippy::needless_range_loop, reason = "it indexes every part")]
            for column in 0..gap {
                self.prefetch(RADIX * F::WIDTH / 4);
                let mut x = [words.splat(0); 8];
                unroll!(i in [0, 1, 2, 3, 4, 5, 6, 7] if i < RADIX => {
                    x[i] = words.load(&parts[i % RADIX][column]);
                    if FORWARD && outermost {
                        x[i] = field.enter(x[i]);
                    }
                });
                self.butterflies::<RADIX, FORWARD>(&mut x, &twiddles, Inputs::Any, outermost);
                unroll!(i in [0, 1, 2, 3, 4, 5, 6, 7] if i < RADIX => {
                    words.store(&mut parts[i % RADIX][column], x[i]);
                });
            }
        }
    }

    /// Finishes each leaf, and makes its evaluations canonical.
    ///
    /// The last rows pair words of one vector. Each `zip` of two vectors moves the next row's
    /// partners into the same word of both, with the nodes in rotation along the words.
    #[inline(always)]
    pub fn forward_leaves(&mut self, data: &mut [Memory<F>], first: usize) {
        let (field, words) = (self.field, self.field.words());
        for (node, leaf) in (first..).zip(data.as_chunks_mut::<LEAF_VECTORS>().0) {
            self.prefetch(LEAF_VECTORS * F::WIDTH / 2);
            let mut x = [words.splat(0); 8];
            unroll!(i in [0, 1, 2, 3, 4, 5, 6, 7] if true => { x[i] = words.load(&leaf[i]); });
            self.butterflies::<8, true>(
                &mut x,
                &self.twiddles::<8, true>(node),
                Inputs::Any,
                false,
            );
            let pairs = x.as_chunks_mut().0;
            unroll!(row in [0, 1, 2] if 2 << row <= F::WIDTH => {
                let table = self.leaf_row(node, node + LEAVES_AHEAD, row);
                unroll!(i in [0, 1, 2, 3] if true => {
                    let twiddle = field.factor(words.repeat(&table[i * (2 << row)..][..2 << row]));
                    pairs[i] = field.forward(words.zip(pairs[i]), twiddle, 3 + row);
                });
            });
            unroll!(i in [0, 1, 2, 3] if true => {
                let [low, high] = words.zip([field.leave(pairs[i][0]), field.leave(pairs[i][1])]);
                words.store(&mut leaf[2 * i], low);
                words.store(&mut leaf[2 * i + 1], high);
            });
        }
    }

    /// Undoes [`Passes::forward_leaves`], reading `source` if there is one.
    ///
    /// The rows inside a vector run on reversed words, to meet the mirrored twiddles.
    #[inline(always)]
    pub fn inverse_leaves(
        &mut self,
        data: &mut [Memory<F>],
        source: Option<&[Memory<F>]>,
        first: usize,
    ) {
        let (field, words) = (self.field, self.field.words());
        for (index, leaf) in data
            .as_chunks_mut::<LEAF_VECTORS>()
            .0
            .iter_mut()
            .enumerate()
        {
            self.prefetch(LEAF_VECTORS * F::WIDTH / 2);
            let node = first + index;
            let from = match source {
                Some(source) => &source.as_chunks().0[index],
                None => &*leaf,
            };
            let mut x = [words.splat(0); 8];
            let pairs = x.as_chunks_mut().0;
            unroll!(i in [0, 1, 2, 3] if true => {
                let pair = [words.load(&from[2 * i]), words.load(&from[2 * i + 1])];
                let [even, odd] = words.unzip_reversed(pair);
                pairs[i] = [field.enter(even), field.enter(odd)];
            });
            let mut inputs = Inputs::Fresh;
            unroll!(row in [2, 1, 0] if 2 << row <= F::WIDTH => {
                let table = self.leaf_row(mirror(node), mirror(node + LEAVES_AHEAD), row);
                unroll!(i in [0, 1, 2, 3] if true => {
                    let twiddles = &table[(3 - i) * (2 << row)..][..2 << row];
                    let [a, b] = field.inverse(pairs[i], field.factor(words.repeat(twiddles)), inputs);
                    let [b, a] = if row == 0 { words.unzip_reversed([b, a]) } else { words.unzip([b, a]) };
                    pairs[i] = [a, b];
                });
                inputs = inputs.next();
            });
            self.butterflies::<8, false>(&mut x, &self.twiddles::<8, false>(node), inputs, false);
            unroll!(i in [0, 1, 2, 3, 4, 5, 6, 7] if true => { words.store(&mut leaf[i], x[i]); });
        }
    }

    /// The twiddles of one row inside the vectors of `leaf`. It prefetches those of `later`.
    #[inline(always)]
    fn leaf_row(&self, leaf: usize, later: usize, row: usize) -> &'a [u64] {
        let len = LEAF_VECTORS << row;
        unroll!(line in [0, 1, 2, 3] if line * LINE_WORDS < len => {
            self.field.words().prefetch(self.table, later * len + line * LINE_WORDS);
        });
        &self.table[leaf * len..][..len]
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
    fn butterflies<const RADIX: usize, const FORWARD: bool>(
        &self,
        x: &mut [Vector<F>; 8],
        twiddles: &Twiddles<F>,
        inputs: Inputs,
        outermost: bool,
    ) {
        let field = self.field;

        unroll!(stage in [0, 1, 2] if 1 << stage < RADIX => {
            let gap = if FORWARD { RADIX >> (stage + 1) } else { 1 << stage };
            unroll!(i in [0, 1, 2, 3] if i < RADIX / 2 => {
                let low = i / gap * 2 * gap + i % gap;
                let (pair, twiddle) = ([x[low], x[low + gap]], twiddles[(RADIX / 2 + i) / gap]);
                [x[low], x[low + gap]] = if FORWARD {
                    field.forward(pair, twiddle, stage)
                } else if outermost && 2 * gap == RADIX {
                    let [sum, difference] = field.sum_and_difference(pair);
                    [field.scale(sum, self.scales[0]), field.scale(difference, self.scales[1])]
                } else {
                    field.inverse(pair, twiddle, inputs_at(inputs, stage, low))
                };
            });
        });
    }

    /// Asks for `count` more words of each upcoming slice. The counts of a block's passes add
    /// up to its length, so that memory is read evenly behind the arithmetic.
    #[inline(always)]
    fn prefetch(&mut self, count: usize) {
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
            Inputs::Small
        } else {
            inputs.next()
        };
    }
    inputs
}

/// The node as far from the end of its row as `node` is from the start.
#[inline(always)]
fn mirror(node: usize) -> usize {
    node ^ ((1 << node.ilog2()) - 1)
}
