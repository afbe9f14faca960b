//! One round, forwards and backwards, on a row whose masked entries are exactly -∞.
//!
//! Every round, and the final division, gives the same result for any positive multiple of its
//! input. So a round scales its bases into `[-1, 1]` and no power overflows; for the same reason
//! the gradient may treat that scale as a constant.

use num_traits::Float;

use super::{CutMaxError, Round};

pub(super) fn is_live<F: Float>(y: F) -> bool {
    y > F::neg_infinity()
}

fn cast<F: Float>(x: f64) -> F {
    F::from(x).unwrap_or_else(F::nan)
}

/// `Σ term(y[i], paired[i])` over live `y[i]`. Pairwise, so that `f32` survives long rows.
pub(super) fn sum_pairs<F: Float>(y: &[F], paired: &[F], term: &impl Fn(F, F) -> F) -> F {
    if y.len() <= 32 {
        let live = y.iter().zip(paired).filter(|&(&y, _)| is_live(y));
        return live.fold(F::zero(), |sum, (&y, &other)| sum + term(y, other));
    }
    let half = y.len() / 2;
    sum_pairs(&y[..half], &paired[..half], term) + sum_pairs(&y[half..], &paired[half..], term)
}

pub(super) fn sum<F: Float>(y: &[F], term: impl Fn(F) -> F) -> F {
    sum_pairs(y, y, &|y, _| term(y))
}

/// The number and range of the live entries of a row.
pub(super) struct Extent<F> {
    pub count: usize,
    pub least: F,
    pub greatest: F,
}

impl<F: Float> Extent<F> {
    pub fn of(values: impl Iterator<Item = F>) -> Self {
        let mut extent = Self {
            count: 0,
            least: F::infinity(),
            greatest: F::neg_infinity(),
        };
        for y in values.filter(|&y| is_live(y)) {
            extent.count += 1;
            extent.least = extent.least.min(y);
            extent.greatest = extent.greatest.max(y);
        }
        extent
    }

    fn peak(&self, map: impl Fn(F) -> F) -> F {
        map(self.least).abs().max(map(self.greatest).abs())
    }
}

/// A round fitted to one row: `y ↦ (slope·score(y) + offset)^power`.
pub(super) struct Step<F> {
    round: Round,
    count: F,
    /// `(y - origin)/unit` lies in `[-1, 1]`, so that its squares neither overflow nor all vanish.
    origin: F,
    unit: F,
    /// The mean and deviation of that quotient; 0 and 1 in a round that does not standardise.
    mean: F,
    sigma: F,
    slope: F,
    offset: F,
}

impl<F: Float> Step<F> {
    pub fn fit(round: Round, y: &[F]) -> Result<Self, CutMaxError> {
        let (zero, one) = (F::zero(), F::one());
        let extent = Extent::of(y.iter().copied());
        let mut step = Self {
            round,
            count: cast(extent.count as f64),
            origin: zero,
            unit: extent.peak(|y| y),
            mean: zero,
            sigma: one,
            slope: one,
            offset: zero,
        };
        if extent.count == 1 {
            // The only token left has all the mass, whatever its value.
            (step.origin, step.unit, step.slope, step.offset) = (extent.least, one, zero, one);
        } else if let Round::Standardise { c, .. } = round {
            if extent.least == extent.greatest {
                return Err(CutMaxError::Degenerate);
            }
            step.origin = zero.max(extent.least).min(extent.greatest);
            step.unit = extent.peak(|y| y - step.origin);
            step.mean = sum(y, |y| step.score(y)) / step.count;
            step.sigma = (sum(y, |y| step.score(y) * step.score(y)) / step.count).sqrt();
            // `1 + score/c`, times whichever of 1 and `c` keeps both coefficients at most 1.
            (step.slope, step.offset) = (cast(c.recip().min(1.0)), cast(c.min(1.0)));
            let peak = extent.peak(|y| step.base(y));
            (step.slope, step.offset) = (step.slope / peak, step.offset / peak);
        }
        Ok(step)
    }

    fn score(&self, y: F) -> F {
        ((y - self.origin) / self.unit - self.mean) / self.sigma
    }

    fn base(&self, y: F) -> F {
        self.slope * self.score(y) + self.offset
    }

    pub fn apply(&self, y: &mut [F]) {
        let power = self.round.power() as i32;
        for y in y.iter_mut().filter(|y| is_live(**y)) {
            *y = self.base(*y).powi(power);
        }
    }

    /// Turns the gradient for this step's output into that for its input `y`.
    pub fn pull_back(&self, y: &[F], gradient: &mut [F]) {
        let power = self.round.power();
        let factor = cast::<F>(power.into()) * self.slope;
        update_live(y, gradient, |y, g| {
            g * factor * self.base(y).powi(power as i32 - 1)
        });
        // Scores keep mean 0 and variance 1, so those two directions drop out.
        let (mut shift, mut stretch) = (F::zero(), F::zero());
        if matches!(self.round, Round::Standardise { .. }) {
            shift = sum_pairs(y, gradient, &|_, g| g) / self.count;
            stretch = sum_pairs(y, gradient, &|y, g| g * self.score(y)) / self.count;
        }
        update_live(y, gradient, |y, g| {
            (g - shift - stretch * self.score(y)) / self.sigma / self.unit
        });
    }
}

/// Sets `out[i]` to `update(y[i], out[i])` where `y[i]` is live, and to 0 elsewhere.
pub(super) fn update_live<F: Float>(y: &[F], out: &mut [F], update: impl Fn(F, F) -> F) {
    for (&y, out) in y.iter().zip(out) {
        *out = if is_live(y) {
            update(y, *out)
        } else {
            F::zero()
        };
    }
}
