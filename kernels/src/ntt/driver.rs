//! The order of passes, for every lane.
//!
//! The butterflies form a binary tree. Node 1 spans the limb, and nodes `2k` and `2k + 1` span
//! the halves of node `k`. The twiddle of node `k` is `ψ^bitreverse(k)`; its inverse is minus
//! the twiddle of its mirror image in the same row, so one table serves both directions.

use super::Plan;
use super::leaves::{LEAF_VECTORS, arrange_table};
use super::passes::{Passes, mirror};
use crate::lanes::{Field, Kernel, Memory, Words};

/// Writes each node's twiddle, in the form of [`Field::quotient`].
pub(super) struct FillTable<'a> {
    pub plan: &'a Plan,
    pub table: &'a mut [u64],
}

impl Kernel for FillTable<'_> {
    #[inline(always)]
    fn run<F: Field>(self, _: F) {
        let Self { plan, table } = self;
        let modulus = &plan.modulus;
        table[0] = 1;
        for row in 0..plan.log_n {
            let step = modulus.pow(plan.root, 1 << (plan.log_n - 1 - row));
            let (done, rest) = table.split_at_mut(1 << row);
            for (twiddle, &earlier) in rest.iter_mut().zip(&*done) {
                *twiddle = modulus.mul(earlier, step);
            }
        }
        for twiddle in &mut *table {
            *twiddle = F::quotient(modulus, *twiddle);
        }
        arrange_table::<F>(table);
    }
}

#[derive(Clone, Copy)]
pub(super) enum Part<'a> {
    ForwardHead,
    ForwardBlock {
        index: usize,
    },
    InverseBlock {
        index: usize,
        source: Option<&'a [u64]>,
    },
    InverseHead {
        factor: u64,
    },
}

pub(super) struct Transform<'a> {
    pub plan: &'a Plan,
    pub table: &'a [u64],
    pub part: Part<'a>,
    pub data: &'a mut [u64],
    pub upcoming: &'a [&'a [u64]],
}

impl Kernel for Transform<'_> {
    const HAS_BUTTERFLIES: bool = true;

    #[inline(always)]
    fn run<F: Field>(self, field: F) {
        let Self { plan, part, .. } = self;
        let modulus = &plan.modulus;
        let data = F::Words::view_mut(self.data);
        let blocks = (1 << plan.log_n) / plan.block_len();
        let (node, nodes) = match part {
            Part::ForwardHead | Part::InverseHead { .. } => (1, blocks),
            Part::ForwardBlock { index } | Part::InverseBlock { index, .. } => {
                (blocks + index, data.len() / LEAF_VECTORS)
            }
        };
        let mut passes = Passes::new(field, self.table, self.upcoming);
        // The leaves ask for the rows inside vectors themselves. The inverse starts with the
        // leaves, so it asks for the next block's rows.
        let rows = data.len().ilog2();
        match part {
            Part::ForwardBlock { .. } => passes.prefetch_twiddles(node, rows),
            Part::InverseBlock { .. } => passes.prefetch_twiddles(mirror(node + 1), rows),
            _ => {}
        }
        if let Part::InverseBlock { source, .. } = part {
            passes.inverse_leaves(data, source.map(F::Words::view), node * nodes);
        }
        if let Part::InverseHead { factor } = part {
            let q = modulus.value();
            let scale = modulus.mul(factor, q - (q >> plan.log_n));
            let twiddled = modulus.mul(scale, plan.fourth_root);
            passes.scales = [
                field.constant(modulus, scale),
                field.constant(modulus, twiddled),
            ];
        }
        match part {
            Part::ForwardHead | Part::ForwardBlock { .. } => {
                stages::<F, true>(&mut passes, data, node, nodes.ilog2());
            }
            _ => stages::<F, false>(&mut passes, data, node, nodes.ilog2()),
        }
        if let Part::ForwardBlock { .. } = part {
            passes.forward_leaves(data, node * nodes);
        }
    }
}

/// Runs the `count` rows of the tree from `node` down, in as few passes as possible.
#[inline(always)]
fn stages<F: Field, const FORWARD: bool>(
    passes: &mut Passes<'_, F>,
    data: &mut [Memory<F>],
    node: usize,
    count: u32,
) {
    let mut left = count;
    while left > 0 {
        // Three rows to a pass, and two in the passes nearest the root if that is left over.
        let short = if FORWARD {
            !left.is_multiple_of(3)
        } else {
            left == 4
        };
        let rows = left.min(if short { 2 } else { 3 });
        let depth = if FORWARD { count - left } else { left - rows };
        let (first, span) = (node << depth, data.len() >> depth);
        match rows {
            1 => passes.pass::<2, FORWARD>(data, first, span, 0),
            2 => passes.pass::<4, FORWARD>(data, first, span, 0),
            _ if FORWARD && F::PAIRS_PASSES && (1..=3).contains(&depth) => {
                passes.pass::<8, FORWARD>(data, first, span, 3);
            }
            _ => passes.pass::<8, FORWARD>(data, first, span, 0),
        }
        left -= rows;
    }
}
