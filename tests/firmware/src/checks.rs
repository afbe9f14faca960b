//! The checks. Inputs pass through `black_box`, so that the compiler cannot do their work.

use core::hint::black_box;

use cutmax_kernels::cutmax::{CutMaxError, cutmax};
use cutmax_kernels::slots::{Floats, InversePlan, InverseSqrtPlan, PlanError, rotate_and_sum};
use cutmax_kernels::{Error, Lane, LimbOps, Modulus, Ntt, ntt_table_words};

use crate::answers;
use crate::problem::{PRODUCT_LOG_N, ROTATIONS, ROUNDS};
use crate::rotation::Rotator;

type Check = fn() -> Result<(), Failure>;

pub static ALL: [(&str, Check); 4] = [
    ("product", product),
    ("rotation", rotation),
    ("goldschmidt", goldschmidt),
    ("cutmax", plain_cutmax),
];

#[derive(defmt::Format)]
pub enum Failure {
    Mismatch { index: usize },
    Kernel(Error),
    Plan(PlanError),
    CutMax(CutMaxError),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Kernel(error)
    }
}

fn compare<A, E>(
    actual: &[A],
    expected: &[E],
    agree: impl Fn(&A, &E) -> bool,
) -> Result<(), Failure> {
    assert_eq!(actual.len(), expected.len());
    let mismatch = actual.iter().zip(expected).position(|(a, e)| !agree(a, e));
    mismatch.map_or(Ok(()), |index| Err(Failure::Mismatch { index }))
}

#[inline(never)]
fn product() -> Result<(), Failure> {
    let modulus = Modulus::new(black_box(answers::PRODUCT_PRIME))?;
    let mut table = [0; ntt_table_words(PRODUCT_LOG_N)];
    let ntt = Ntt::new(modulus, PRODUCT_LOG_N, Lane::best(), &mut table)?;
    let [x, y] = &mut { *black_box(&answers::FACTORS) };
    ntt.forward(x)?;
    ntt.forward(y)?;
    LimbOps::new(modulus, Lane::best())?.mul(x, y)?;
    ntt.inverse(x)?;
    compare(x, &answers::PRODUCT, u64::eq)
}

#[inline(never)]
fn rotation() -> Result<(), Failure> {
    let mut tables = [[0; _]; _];
    let mut rotator = Rotator::new(
        black_box(answers::PRIMES),
        &mut tables,
        black_box(&answers::KEYS),
    )?;
    let mut sum = *black_box(&answers::CIPHERTEXT);
    rotate_and_sum(&mut rotator, &mut sum, ROTATIONS as u32)?;
    let expected = answers::SUM.as_flattened().as_flattened();
    compare(sum.as_flattened().as_flattened(), expected, u64::eq)
}

#[inline(never)]
fn goldschmidt() -> Result<(), Failure> {
    const ERROR: f64 = 1e-9;
    let values = black_box(&answers::VALUES);
    let (lower, upper) = (values[0], values[values.len() - 1]);
    let agree = |actual: &f64, exact: &f64| (1.0 - ERROR..=1.0 + 1e-12).contains(&(actual / exact));

    let plan = InversePlan::new(lower, upper, ERROR).map_err(Failure::Plan)?;
    let Ok(inverses) = plan.evaluate(&mut Floats::default(), values);
    compare(&inverses, &answers::INVERSES, agree)?;
    let plan = InverseSqrtPlan::new(lower, upper, ERROR).map_err(Failure::Plan)?;
    let Ok(inverse_roots) = plan.evaluate(&mut Floats::default(), values);
    compare(&inverse_roots, &answers::INVERSE_ROOTS, agree)
}

/// In single precision on the FPU, against the host's double precision.
#[inline(never)]
fn plain_cutmax() -> Result<(), Failure> {
    let mut row = *black_box(&answers::LOGITS);
    cutmax(&mut row, black_box(&ROUNDS)).map_err(Failure::CutMax)?;
    compare(&row, &answers::MASSES, |actual, exact| {
        (actual - exact).abs() <= 1e-5
    })
}
