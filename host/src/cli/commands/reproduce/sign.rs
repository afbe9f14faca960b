//! The sign against the inverse square root, each to an error of 2^-α on [2^-α, 1].

use cutmax::ckks::{self, DeviceCiphertext, Encryptor, Evaluator, system_rng};
use cutmax_kernels::slots::InverseSqrtPlan;
use plotters::chart::SeriesLabelPosition;

use super::Exhibit;
use super::plot::{Chart, Line};
use super::table::{Cell, Table};
use crate::cli::Result;
use crate::cli::engine::{Engine, Parties};
use crate::cli::progress::{Progress, timed};

const ALPHAS: [i32; 4] = [7, 9, 11, 13];

/// The time is the least of this many runs.
const RUNS: usize = 3;

struct Function {
    name: &'static str,
    exact: fn(f64) -> f64,
    encrypted: fn(&Evaluator, &DeviceCiphertext, f64, f64) -> ckks::Result<DeviceCiphertext>,
    /// The paper's iteration, a cubic of depth 2: how many steps reach a tolerance.
    cubic_steps: fn(f64) -> Option<usize>,
    /// The paper's iterations and seconds for each α.
    paper: [(usize, f64); 4],
}

const FUNCTIONS: [Function; 2] = [
    Function {
        name: "sign",
        exact: f64::signum,
        encrypted: Evaluator::sign,
        cubic_steps: cubic_sign_steps,
        paper: [(7, 6.3), (9, 11.7), (11, 20.2), (12, 26.9)],
    },
    Function {
        name: "inverse square root",
        exact: |x| x.powf(-0.5),
        encrypted: Evaluator::inverse_sqrt,
        cubic_steps: |tolerance| {
            InverseSqrtPlan::new(tolerance, 1.0, tolerance)
                .ok()
                .map(|plan| plan.steps())
        },
        paper: [(5, 4.1), (6, 6.6), (7, 9.8), (8, 12.8)],
    },
];

/// Steps of `x ← kx(3 - k²x²)/2`, each with the `k` that suits the interval `[floor, 1]` left.
fn cubic_sign_steps(tolerance: f64) -> Option<usize> {
    let step = |&floor: &f64| {
        let x = floor * (3.0 / (1.0 + floor + floor * floor)).sqrt();
        Some(x * (3.0 - x * x) / 2.0)
    };
    std::iter::successors(Some(tolerance), step).position(|floor| floor >= 1.0 - tolerance)
}

#[derive(Clone, Copy)]
struct Measured {
    depth: usize,
    seconds: f64,
    /// The largest relative error in any slot.
    error: f64,
}

/// Runs on one full ciphertext with just the levels that the function needs.
fn measure(
    function: &Function,
    tolerance: f64,
    Parties { client, server, .. }: &Parties,
) -> Result<Measured> {
    let evaluator = server.evaluator();
    let parameters = evaluator.parameters();
    let point = |slot: usize| tolerance.powf(slot as f64 / (parameters.slots() - 1) as f64);
    let inputs: Vec<f64> = (0..parameters.slots()).map(point).collect();
    let encryptor = Encryptor::new(&client.public_key()?)?;
    let run = |level| -> Result<_> {
        let x = encryptor.encrypt_at(
            &inputs,
            level,
            parameters.default_scale(),
            &mut system_rng()?,
        )?;
        let x = evaluator.upload(&x)?;
        Ok(timed(|| {
            evaluator.download(&(function.encrypted)(evaluator, &x, tolerance, tolerance)?)
        })?)
    };
    let depth = parameters.max_level() - run(parameters.max_level())?.0.level();
    let mut measured = Measured {
        depth,
        seconds: f64::INFINITY,
        error: 0.0,
    };
    for _ in 0..RUNS {
        let (result, seconds) = run(depth)?;
        let slots = client.secret_key().decrypt(&result)?;
        let errors = slots
            .iter()
            .zip(&inputs)
            .map(|(y, &x)| (y / (function.exact)(x) - 1.0).abs());
        measured.error = errors.fold(measured.error, f64::max);
        measured.seconds = measured.seconds.min(seconds);
    }
    Ok(measured)
}

pub fn sign(engine: &Engine) -> Result<Exhibit> {
    let _progress = Progress::spinner("sign and inverse square root");
    let (mut rows, mut lines) = (Vec::new(), Vec::new());
    for function in &FUNCTIONS {
        let line = |form: &str| Line {
            name: format!("{}, {form}", function.name),
            points: Vec::new(),
        };
        let (mut cubic, mut ours) = (line("cubic steps"), line("this library"));
        for (alpha, (paper_iterations, paper_seconds)) in ALPHAS.into_iter().zip(function.paper) {
            let tolerance = 0.5f64.powi(alpha);
            let steps = (function.cubic_steps)(tolerance);
            let measured = match engine {
                Engine::Encrypted(parties) => Some(measure(function, tolerance, parties)?),
                _ => None,
            };
            rows.push(vec![
                ("function", Cell::text(function.name)),
                ("alpha", Cell::count(alpha as usize)),
                (
                    "cubic_iterations",
                    steps.map_or_else(Cell::none, Cell::count),
                ),
                ("paper_iterations", Cell::count(paper_iterations)),
                (
                    "depth",
                    measured.map_or_else(Cell::none, |m| Cell::count(m.depth)),
                ),
                ("paper_depth", Cell::count(2 * paper_iterations)),
                ("seconds", Cell::number(measured.map(|m| m.seconds), 3)),
                ("paper_seconds", Cell::number(paper_seconds, 1)),
                (
                    "bits_kept",
                    Cell::number(measured.map(|m| (-10.0 * m.error.log2()).floor() / 10.0), 1),
                ),
            ]);
            cubic
                .points
                .extend(steps.map(|steps| (alpha, 2.0 * steps as f64)));
            ours.points
                .extend(measured.map(|m| (alpha, m.depth as f64)));
        }
        lines.extend(
            [cubic, ours]
                .into_iter()
                .filter(|line| !line.points.is_empty()),
        );
    }
    let chart = Chart {
        title: "Sign against inverse square root",
        x_axis: "α: range and error are 2^-α",
        y_axis: "Levels",
    };
    let setting = match engine {
        Engine::Encrypted(parties) => format!(
            "at N = 2^{}",
            parties.server.evaluator().parameters().ring().log_n()
        ),
        _ => "(depth, seconds and bits need the encrypted engine)".into(),
    };
    Ok(Exhibit {
        table: Table {
            title: format!("{} {setting}", chart.title),
            rows,
        },
        plot: Some(chart.lines(&lines, SeriesLabelPosition::LowerRight)?),
    })
}
