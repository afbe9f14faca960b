//! How an NTT splits into passes and steps, and the twiddles in the order that steps read them.
//!
//! `ptx/kernels/tile.inc` is the other side of this file.

use cutmax_kernels::Modulus;
use cutmax_kernels::primes::least_primitive_root;

use super::arguments::pair;
use super::arithmetic::Arithmetic;
use crate::backend::Result;

/// A tile has at most 2^11 entries.
const MAX_TILE_BITS: u32 = 11;

/// A thread holds 2^4 entries.
const RADIX_BITS: u32 = 4;

/// A strided pass does at most this many stages, so that its runs are at least 64 bytes long.
const MAX_STRIDED_STAGES: u32 = 8;

/// Twiddle trees are interleaved in groups of this many.
const INTERLEAVED: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Forward,
    Inverse,
}

struct Step {
    /// The lowest of the four index bits that a thread spans, in a tile and in a limb.
    position: u32,
    limb_position: u32,
    stages: u32,
    /// In bytes.
    twiddle_offset: u32,
}

pub(super) struct Pass {
    log_n: u32,
    columns: u32,
    /// In forward order.
    steps: Vec<Step>,
}

impl Step {
    /// The number of twiddle trees, which is also the index of the first one's root.
    fn trees(&self, log_n: u32) -> usize {
        match self.stages {
            0 => 0,
            _ => 1 << (log_n - self.limb_position - RADIX_BITS),
        }
    }
}

impl Pass {
    /// The stages on tile bits `bottom..top`, highest first. The first step takes the odd ones out.
    fn new(log_n: u32, columns: u32, bottom: u32, mut top: u32) -> Self {
        let spread = log_n.saturating_sub(MAX_TILE_BITS);
        let mut steps = Vec::new();
        while top > bottom {
            let (position, stages) = (top - RADIX_BITS, (top - bottom - 1) % RADIX_BITS + 1);
            steps.push(Step {
                position,
                limb_position: position + if position >= columns { spread } else { 0 },
                stages,
                twiddle_offset: 0,
            });
            top -= stages;
        }
        // On the lowest bits a thread holds neighbours, so they are dealt out again for memory.
        let position = RADIX_BITS.min(log_n - RADIX_BITS);
        if bottom == 0 && position > 0 {
            steps.push(Step {
                position,
                limb_position: position,
                stages: 0,
                twiddle_offset: 0,
            });
        }
        Self {
            log_n,
            columns,
            steps,
        }
    }

    /// Blocks for each limb.
    pub fn tiles(&self) -> usize {
        1 << self.log_n.saturating_sub(MAX_TILE_BITS)
    }

    pub fn threads(&self) -> usize {
        1 << (self.log_n.min(MAX_TILE_BITS) - RADIX_BITS)
    }

    /// The kernels' parameter `pass`.
    pub fn parameter(&self, direction: Direction) -> impl Iterator<Item = u64> {
        let header = [
            pair(self.log_n, self.columns),
            pair(self.tiles().ilog2(), self.steps.len() as u32),
        ];
        let steps = in_order(&self.steps, direction).flat_map(|step| {
            [
                pair(step.position, step.limb_position),
                pair(step.stages, step.twiddle_offset),
            ]
        });
        header.into_iter().chain(steps)
    }
}

/// `items`, backwards for the inverse.
pub(super) fn in_order<T>(items: &[T], direction: Direction) -> impl Iterator<Item = &T> {
    (0..items.len()).map(move |i| match direction {
        Direction::Forward => &items[i],
        Direction::Inverse => &items[items.len() - 1 - i],
    })
}

/// The passes of a forward transform: one if a limb fits in a tile, and otherwise a strided pass
/// for the far partners and a contiguous one for the near.
pub(super) fn plan(log_n: u32, arithmetic: Arithmetic) -> Vec<Pass> {
    let mut passes = if log_n <= MAX_TILE_BITS {
        vec![Pass::new(log_n, log_n, 0, log_n)]
    } else {
        let far = (log_n - 2 * RADIX_BITS).min(MAX_STRIDED_STAGES);
        let columns = MAX_TILE_BITS - far;
        vec![
            Pass::new(log_n, columns, columns, MAX_TILE_BITS),
            Pass::new(log_n, MAX_TILE_BITS, 0, log_n - far),
        ]
    };
    let mut offset = 0;
    for step in passes.iter_mut().flat_map(|pass| &mut pass.steps) {
        step.twiddle_offset = offset as u32;
        offset += step.trees(log_n).next_multiple_of(INTERLEAVED) * arithmetic.tree_cells() * 16;
    }
    passes
}

/// One prime's twiddle table. Node `i` of the whole transform's tree is `ψ^±bitreverse(i)`.
pub(super) fn twiddles(
    passes: &[Pass],
    arithmetic: Arithmetic,
    modulus: Modulus,
    log_n: u32,
    direction: Direction,
) -> Result<Vec<u64>> {
    let mut root = least_primitive_root(modulus, log_n)?;
    if direction == Direction::Inverse {
        root = modulus.inverse(root)?;
    }
    let powers = std::iter::successors(Some(1), |&power| Some(modulus.mul(power, root)));
    let powers: Vec<u64> = powers.take(1 << log_n).collect();
    let mut table = Vec::new();
    for step in passes.iter().flat_map(|pass| &pass.steps) {
        let trees = step.trees(log_n);
        for first in (0..trees).step_by(INTERLEAVED) {
            for cell in 0..arithmetic.tree_cells() {
                for tree in first..first + INTERLEAVED {
                    // A short group is filled with repeats, which no thread reads.
                    table.extend(arithmetic.cell(modulus, cell, |k| {
                        let node = ((trees + tree % trees - 1) << k.ilog2()) + k;
                        powers[node.reverse_bits() >> (usize::BITS - log_n)]
                    }));
                }
            }
        }
    }
    Ok(table)
}
