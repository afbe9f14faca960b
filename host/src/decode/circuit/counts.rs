//! Means over rows whose masks leave different numbers of tokens.

use crate::decode::schedule::FEW_TOKENS;
use crate::planner::{Circuit, Plain, Sum, Value};

/// A row's mask, times its [correction](Counts::correction).
const CORRECTED_MASK: Plain = Plain::Row(4);

/// The unmasked tokens of the rows that run together. Upper limits are proven for `most`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::decode) struct Counts {
    pub(super) least: usize,
    pub(in crate::decode) most: usize,
}

impl Counts {
    /// Uneven counts are rounded outwards, so that the next batch can use the same plan.
    pub(in crate::decode) fn of(
        counts: impl Iterator<Item = usize> + Clone,
        tokens: usize,
    ) -> Self {
        let (least, most) = (counts.clone().min().unwrap_or(1), counts.max().unwrap_or(1));
        match least == most {
            true => Self { least, most },
            false => Self {
                least: 1 << least.ilog2(),
                most: most.next_power_of_two().min(tokens),
            },
        }
    }

    pub(super) fn is_short(self) -> bool {
        self.most <= FEW_TOKENS
    }

    /// The factor that turns a sum over `most` into the mean of a row with so many tokens.
    pub(super) fn correction(self, active: usize) -> f64 {
        self.most as f64 / active as f64
    }

    /// The logarithm of the largest correction.
    pub(super) fn spread(self) -> f64 {
        self.correction(self.least).ln()
    }

    /// The sum whose total is the mean of `x`. The mask keeps the noise of the padding out of it.
    pub(super) fn mean(self, x: Value) -> Sum {
        Sum::default().plus_weighted(1.0 / self.most as f64, CORRECTED_MASK, x)
    }

    /// The sum whose total, once [corrected](Self::plus_corrected), is the mean square of `x`.
    pub(super) fn squares(self, x: Value) -> Sum {
        Sum::product(1.0 / self.most as f64, x, x)
    }

    /// `sum` plus the scalar `x` times its row's correction.
    pub(super) fn plus_corrected(self, sum: Sum, x: Value) -> Sum {
        match self.least == self.most {
            true => sum.plus(1.0, x),
            false => sum.plus_weighted(1.0, Plain::Scalar, x),
        }
    }

    /// The mean square of `x`, which is zero where masked. Uneven counts cost it a second level.
    pub(super) fn mean_square(self, circuit: &mut Circuit, x: Value, bound: f64) -> Value {
        let total = circuit.total(self.squares(x), bound);
        match self.least == self.most {
            true => total,
            false => circuit.combine(self.plus_corrected(Sum::default(), total), bound),
        }
    }
}
