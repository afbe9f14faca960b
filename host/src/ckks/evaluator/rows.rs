//! Between rows that each have their own ciphertexts, and their [packed](super::lanes) scalars.
//!
//! The mean of a row is the constant coefficient of its polynomial. A rotation by `width/2` negates
//! the `Y` of `width` lanes and fixes its square. So one key switch takes the same step of two
//! traces at once, and interleaves them; or parts the even coefficients from the odd (Chen, Dai,
//! Kim and Song, ePrint 2020/015). Each row costs one key switch either way, and no level.

use std::sync::Arc;

use super::total::{Summand, Summing};
use super::{Combination, Evaluator, Target};
use crate::backend::Poly;
use crate::ckks::{DeviceCiphertext, Result};

impl Evaluator {
    /// The sums over all slots of one combination for each row, packed. Spare lanes repeat rows.
    pub(crate) fn collect(
        &self,
        rows: &[Combination<'_>],
        target: Target,
    ) -> Result<DeviceCiphertext> {
        let (summing, lanes) = (Summing(self), rows.len().next_power_of_two());
        let start = |row| summing.start_total(row, target, 1.0);
        let rows = rows.iter().map(start).collect::<Result<Vec<_>>>()?;
        let leaves: Vec<_> = rows.iter().cycle().take(lanes).collect();
        let shifts = self.shifts(lanes, 1)?;
        let total = summing.over_multiples(summing.merged(&leaves, &shifts)?, lanes)?;
        summing.finish(total, target.level, target.scale)
    }

    /// For each of `rows`, a ciphertext with its scalar of the packed `x` in every slot. The scale
    /// grows by the number of lanes.
    pub(crate) fn spread_packed(
        &self,
        x: &DeviceCiphertext,
        rows: usize,
    ) -> Result<Vec<DeviceCiphertext>> {
        let lanes = rows.next_power_of_two();
        self.spread(x, rows, lanes, (x.level, x.scale * lanes as f64))
    }

    /// The same from lanes. Each scalar is the real part of the mean of its slots, so it is as
    /// even as one rescale allows.
    pub(crate) fn spread_lanes(
        &self,
        x: &DeviceCiphertext,
        rows: usize,
        level: usize,
        scale: f64,
    ) -> Result<Vec<DeviceCiphertext>> {
        let packed = self.packed_unrescaled(x, rows.next_power_of_two(), level, scale)?;
        let slots = self.parameters.slots();
        self.spread(&self.divided(&packed, slots)?, rows, slots, (level, scale))
    }

    /// Each result is the sum of `images` images of the shifted `x`.
    fn spread(
        &self,
        x: &DeviceCiphertext,
        rows: usize,
        images: usize,
        (level, scale): (usize, f64),
    ) -> Result<Vec<DeviceCiphertext>> {
        let (summing, lanes) = (Summing(self), rows.next_power_of_two());
        let whole = summing.start(x.level + 1, x.halves())?;
        let whole = summing.over_range(whole, lanes..images)?;
        let shifts = self.shifts(lanes, -1)?;
        let mut scalars = Vec::new();
        summing.split(whole, &shifts, rows, &mut |scalar| {
            scalars.push(summing.finish(scalar, level, scale)?);
            Ok(())
        })?;
        Ok(scalars)
    }

    /// `Y^exponent` for `lanes` lanes, for half as many, and so on down to 2.
    fn shifts(&self, lanes: usize, exponent: isize) -> Result<Vec<Arc<Poly>>> {
        let shift = |bit| self.monomial(lanes >> bit, exponent);
        (0..lanes.ilog2()).map(shift).collect()
    }
}

impl Summing<'_> {
    /// The traces of two or more `leaves` over the rotations below their number, packed.
    fn merged(&self, leaves: &[&Summand], shifts: &[Arc<Poly>]) -> Result<Summand> {
        let join = |even: &Summand, odd: &Summand| {
            let shifted = self.times(odd, &shifts[0])?;
            let difference = self.sum(&[(1.0, even), (-1.0, &shifted)])?;
            let mirrored = self.add_rotation(&difference, leaves.len() / 2)?;
            self.sum(&[(1.0, &mirrored), (2.0, &shifted)])
        };
        match leaves.split_at(leaves.len() / 2) {
            ([even], [odd]) => join(even, odd),
            (even, odd) => join(
                &self.merged(even, &shifts[1..])?,
                &self.merged(odd, &shifts[1..])?,
            ),
        }
    }

    /// Emits the first `wanted` scalars of the packed `x`, each times the number of lanes.
    fn split(
        &self,
        x: Summand,
        shifts: &[Arc<Poly>],
        wanted: usize,
        emit: &mut dyn FnMut(Summand) -> Result<()>,
    ) -> Result<()> {
        let Some((shift, shifts)) = shifts.split_first() else {
            return emit(x);
        };
        let half = 1 << shifts.len();
        let even = self.add_rotation(&x, half)?;
        let odd = (wanted > half).then(|| self.sum(&[(2.0, &x), (-1.0, &even)]));
        drop(x);
        self.split(even, shifts, wanted.min(half), emit)?;
        match odd {
            Some(odd) => self.split(self.times(&odd?, shift)?, shifts, wanted - half, emit),
            None => Ok(()),
        }
    }
}
