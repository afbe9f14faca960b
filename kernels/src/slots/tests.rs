use core::convert::Infallible;
use core::num::NonZeroU32;

use super::*;

/// One float with its multiplicative depth; every promised bound is checked.
struct Checked;

impl SlotArithmetic for Checked {
    type Value = (f64, usize);
    type Error = Infallible;

    fn affine(
        &mut self,
        x: &(f64, usize),
        a: f64,
        b: f64,
        bound: f64,
    ) -> Result<(f64, usize), Infallible> {
        assert!((a * x.0 + b).abs() <= bound * (1.0 + 1e-9));
        Ok((a * x.0 + b, x.1))
    }

    fn multiply(
        &mut self,
        x: &(f64, usize),
        y: &(f64, usize),
        bound: f64,
    ) -> Result<(f64, usize), Infallible> {
        assert!((x.0 * y.0).abs() <= bound * (1.0 + 1e-9));
        Ok((x.0 * y.0, x.1.max(y.1) + 1))
    }
}

fn log_spaced(lower: f64, upper: f64) -> impl Iterator<Item = f64> {
    (0..=2000).map(move |i| lower * libm::pow(upper / lower, f64::from(i) / 2000.0))
}

#[test]
fn inverse_sqrt_meets_the_papers_depths() {
    for (alpha, steps, depth) in [(7, 5, 10), (9, 6, 12), (11, 7, 14), (13, 8, 16)] {
        let limit = libm::exp2(-f64::from(alpha));
        let plan = InverseSqrtPlan::new(limit, 1.0, limit).unwrap();
        assert_eq!(plan.steps(), steps);
        for v in log_spaced(limit, 1.0) {
            let Ok((result, measured)) = plan.evaluate(&mut Checked, &(v, 0));
            assert!(measured == plan.depth() && measured <= depth);
            assert!((1.0 - limit..=1.0 + 1e-12).contains(&(result * libm::sqrt(v))));
        }
    }
}

#[test]
fn wide_ranges_converge_from_below() {
    for (lower, upper, error) in [(1e-3, 1e7, 1e-6), (5.0, 5.0, 0.1), (1e-12, 1e-9, 0.5)] {
        let inverse = InversePlan::new(lower, upper, error).unwrap();
        let root = InverseSqrtPlan::new(lower, upper, error).unwrap();
        for v in log_spaced(lower / 1000.0, upper) {
            let least = if v >= lower { 1.0 - error } else { 0.0 };
            let Ok((g, depth)) = inverse.evaluate(&mut Checked, &(v, 0));
            assert!((least..1.0 + 1e-9).contains(&(g * v)) && g <= inverse.bound());
            assert!(depth <= inverse.depth());
            let Ok([(s, _), (g, _)]) = root.evaluate_with_residual(&mut Checked, &(v, 0));
            assert!((least..1.0 + 1e-9).contains(&(g * libm::sqrt(v))) && g <= root.bound());
            assert!((s - v * g * g).abs() < 1e-9);
            assert!(v < lower || s >= root.residual_floor() - 1e-9);
        }
    }
}

#[test]
fn impossible_plans_are_refused() {
    assert_eq!(InversePlan::new(0.0, 1.0, 0.1), Err(PlanError::Range));
    assert_eq!(InversePlan::new(2.0, 1.0, 0.1), Err(PlanError::Range));
    assert_eq!(InversePlan::new(0.5, f64::NAN, 0.1), Err(PlanError::Range));
    assert_eq!(InverseSqrtPlan::new(0.5, 1.0, 0.0), Err(PlanError::Error));
    assert_eq!(
        InverseSqrtPlan::new(1e-300, 1.0, 0.1),
        Err(PlanError::TooManySteps)
    );
}

#[test]
fn powers_have_the_least_depth() {
    for exponent in 1..=70 {
        let Ok((result, depth)) = power(
            &mut Checked,
            &(-1.1, 0),
            NonZeroU32::new(exponent).unwrap(),
            1.1,
        );
        assert!((result / libm::pow(-1.1, f64::from(exponent)) - 1.0).abs() < 1e-12);
        assert_eq!(depth as u32, exponent.next_power_of_two().ilog2());
    }
}

#[test]
fn floats_sum_windows_and_invert() {
    let mut floats = Floats::<f32, 4>::default();
    assert_eq!(
        rotate_and_sum(&mut floats, [1.0, 2.0, 4.0, 8.0], 1),
        Ok([3.0, 6.0, 12.0, 9.0])
    );
    let Ok(total) = rotate_and_sum(&mut floats, [1.0, 2.0, 4.0, 9.0], 2);
    assert_eq!(total, [16.0; 4]);
    let Ok(root) = InverseSqrtPlan::new(1.0, 100.0, 1e-4)
        .unwrap()
        .evaluate(&mut floats, &total);
    assert!(root.iter().all(|r| (r - 0.25).abs() < 1e-4));
}
