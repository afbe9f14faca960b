//! Goldschmidt's inverse and inverse square root, each step scaled to its current interval.
//!
//! Both keep an estimate `g` and a residual `s` (`v·g`, or `v·g²`) in `[floor, 1]`. A step
//! multiplies `g` by a factor linear in `s`, which lifts the floor and keeps `s` at most 1.
//! So a result is never too large: below the range it is merely too small. Above the range,
//! past a margin of 3%, it has no meaning and may be negative.

use core::fmt;

use heapless::Vec;
use libm::sqrt;

use super::SlotArithmetic;

const MAX_STEPS: usize = 48;

/// Steps are scaled as if their interval began no lower than this. The best step for a lower
/// floor would send the top of the range to nearly zero, where noise decides the sign.
const DAMPING: f64 = 1.0 / 32.0;

/// Why no plan exists for a range and an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum PlanError {
    /// The range is not `0 < lower ≤ upper < ∞`.
    Range,
    /// The relative error is not between 2^-48 and 1.
    Error,
    /// The range is too wide for the steps that a plan can hold.
    TooManySteps,
}

impl fmt::Display for PlanError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Range => f.write_str("the range must be finite, positive and in order"),
            Self::Error => f.write_str("the relative error must be between 2^-48 and 1"),
            Self::TooManySteps => write!(f, "the range needs more than {MAX_STEPS} steps"),
        }
    }
}

impl core::error::Error for PlanError {}

/// One step, whose factor is `peak·(1 - s / root)`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Step {
    peak: f64,
    root: f64,
    /// The least residual after this step.
    floor: f64,
}

/// The steps towards `v^(-1/ORDER)`, for an order of 1 or 2.
#[derive(Clone, Debug, PartialEq)]
struct Plan<const ORDER: usize> {
    lower: f64,
    upper: f64,
    steps: Vec<Step, MAX_STEPS>,
}

impl<const ORDER: usize> Plan<ORDER> {
    fn new(lower: f64, upper: f64, error: f64) -> Result<Self, PlanError> {
        if !(lower > 0.0 && lower <= upper && upper.is_finite()) {
            return Err(PlanError::Range);
        }
        if !(16.0 * f64::EPSILON..1.0).contains(&error) {
            return Err(PlanError::Error);
        }
        let mut steps = Vec::new();
        let mut floor = lower / upper;
        while steps.is_empty() || Self::nth_root(floor) < 1.0 - error {
            let l = Self::nth_root(floor).max(DAMPING);
            // Both ends of the interval meet at the new floor, and its middle peaks at 1.
            let (peak, root) = match ORDER {
                1 => (4.0 / (1.0 + l), 1.0 + l),
                _ => (1.5 * sqrt(3.0 / (1.0 + l + l * l)), 1.0 + l + l * l),
            };
            floor *= libm::pow(peak * (1.0 - floor / root), ORDER as f64);
            let step = Step { peak, root, floor };
            steps.push(step).map_err(|_| PlanError::TooManySteps)?;
        }
        Ok(Self {
            lower,
            upper,
            steps,
        })
    }

    fn nth_root(x: f64) -> f64 {
        if ORDER == 1 { x } else { sqrt(x) }
    }

    fn floor(&self) -> f64 {
        self.steps.last().map_or(1.0, |step| step.floor)
    }

    fn bound(&self) -> f64 {
        self.steps.iter().map(|step| step.peak).product::<f64>() / Self::nth_root(self.upper)
    }

    /// Returns `[s, g]`. Unless `finish_residual`, `s` is left one step behind.
    fn run<A: SlotArithmetic>(
        &self,
        slots: &mut A,
        v: &A::Value,
        finish_residual: bool,
    ) -> Result<[A::Value; 2], A::Error> {
        let mut s = slots.affine(v, 1.0 / self.upper, 0.0, 1.0)?;
        slots.refresh(core::slice::from_mut(&mut s), self.upper / self.lower)?;
        let mut g = s.clone();
        let least_g = 1.0 / Self::nth_root(self.upper);
        let mut g_bound = least_g;
        for (index, &Step { peak, root, floor }) in self.steps.iter().enumerate() {
            let factor = slots.affine(&s, -peak / root, peak, peak)?;
            g_bound *= peak;
            g = match index {
                0 => slots.affine(&s, -g_bound / root, g_bound, g_bound)?,
                _ => slots.multiply(&g, &factor, g_bound)?,
            };
            if index + 1 == self.steps.len() && !finish_residual {
                break;
            }
            s = slots.multiply(&s, &factor, peak * root / 4.0)?;
            if ORDER == 2 {
                s = slots.multiply(&s, &factor, 1.0)?;
            }
            let mut state = [s, g];
            slots.refresh(&mut state, (g_bound / least_g).max(1.0 / floor))?;
            [s, g] = state;
        }
        Ok([s, g])
    }
}

/// A plan for `1/v`: one level a step, and each step narrows the range about 4 times.
#[derive(Clone, Debug, PartialEq)]
pub struct InversePlan(Plan<1>);

impl InversePlan {
    /// The fewest steps that give `v·result` in `[1 - error, 1]` for all `v` in `[lower, upper]`.
    pub fn new(lower: f64, upper: f64, error: f64) -> Result<Self, PlanError> {
        Plan::new(lower, upper, error).map(Self)
    }

    /// The number of iterations.
    pub fn steps(&self) -> usize {
        self.0.steps.len()
    }

    /// The multiplicative depth of [`evaluate`](Self::evaluate), at most.
    pub fn depth(&self) -> usize {
        self.steps()
    }

    /// The largest result for any `v` in `[0, upper]`.
    pub fn bound(&self) -> f64 {
        self.0.bound()
    }

    /// Approximates `1/v` from below.
    pub fn evaluate<A: SlotArithmetic>(
        &self,
        slots: &mut A,
        v: &A::Value,
    ) -> Result<A::Value, A::Error> {
        self.0.run(slots, v, false).map(|[_, g]| g)
    }
}

/// A plan for `1/√v`: two levels a step, and each step narrows the range about 6.5 times.
#[derive(Clone, Debug, PartialEq)]
pub struct InverseSqrtPlan(Plan<2>);

impl InverseSqrtPlan {
    /// The fewest steps that give `√v·result` in `[1 - error, 1]` for all `v` in `[lower, upper]`.
    pub fn new(lower: f64, upper: f64, error: f64) -> Result<Self, PlanError> {
        Plan::new(lower, upper, error).map(Self)
    }

    /// The number of iterations.
    pub fn steps(&self) -> usize {
        self.0.steps.len()
    }

    /// The multiplicative depth of [`evaluate`](Self::evaluate), at most.
    pub fn depth(&self) -> usize {
        2 * self.steps() - 1
    }

    /// The largest result for any `v` in `[0, upper]`.
    pub fn bound(&self) -> f64 {
        self.0.bound()
    }

    /// The least `v·result²` for any `v` in the range.
    pub fn residual_floor(&self) -> f64 {
        self.0.floor()
    }

    /// Approximates `1/√v` from below.
    pub fn evaluate<A: SlotArithmetic>(
        &self,
        slots: &mut A,
        v: &A::Value,
    ) -> Result<A::Value, A::Error> {
        self.0.run(slots, v, false).map(|[_, g]| g)
    }

    /// Returns `[v·result², result]`, so that another method can finish from the residual.
    pub fn evaluate_with_residual<A: SlotArithmetic>(
        &self,
        slots: &mut A,
        v: &A::Value,
    ) -> Result<[A::Value; 2], A::Error> {
        self.0.run(slots, v, true)
    }
}
