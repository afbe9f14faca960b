//! CutMax in exact arithmetic: its mass, the entries below the mean, and the round estimate.

use cutmax::{Round, Schedule};
use cutmax_kernels::cutmax::{cutmax, estimate_rounds, is_masked};
use plotters::chart::SeriesLabelPosition;
use rayon::prelude::*;

use super::plot::{Bar, Chart, Line};
use super::table::{Cell, Table};
use super::{Exhibit, mean_and_deviation};
use crate::cli::Result;
use crate::cli::failure::About;
use crate::cli::options::NumberedRow;

/// The paper's best grid points: rounds, power, c, and its mean mass on Qwen2.5.
const GRID_POINTS: [(usize, u32, f64, f64); 4] = [
    (2, 19, 5.0, 0.952),
    (3, 19, 27.0, 0.987),
    (4, 13, 15.0, 0.999_996),
    (5, 9, 15.0, 1.0),
];

/// Of the paper's encrypted schedule on Qwen2.5.
const ENCRYPTED_MASS: f64 = 0.989;

/// The paper's last table: a gap in σ, and the rounds for ratios of 10 and 100.
const ESTIMATES: [(f64, [usize; 2]); 6] = [
    (0.5, [66, 132]),
    (1.0, [34, 67]),
    (2.0, [17, 34]),
    (3.0, [12, 23]),
    (5.0, [7, 14]),
    (10.0, [4, 7]),
];

/// `measure` of each row and of its result after `rounds`, which may be none.
fn after<T: Send>(
    rows: &[NumberedRow],
    rounds: &[Round],
    measure: impl Fn(&NumberedRow, &[f64]) -> T + Sync,
) -> Result<Vec<T>> {
    let run = |row: &NumberedRow| {
        let mut result = row.values.clone();
        if !rounds.is_empty() {
            cutmax(&mut result, rounds).about(format_args!("row {}", row.index))?;
        }
        Ok(measure(row, &result))
    };
    rows.par_iter().map(run).collect()
}

pub fn mass(rows: &[NumberedRow]) -> Result<Exhibit> {
    let grid = GRID_POINTS.map(|(count, power, c, mass)| {
        (
            format!("p = {power}, c = {c}"),
            vec![Round::Standardise { power, c }; count],
            Some(mass),
        )
    });
    let named = [
        (
            "paper".into(),
            Schedule::paper().rounds().to_vec(),
            Some(ENCRYPTED_MASS),
        ),
        (
            "default".into(),
            Schedule::default().rounds().to_vec(),
            None,
        ),
    ];
    let (mut table, mut lines) = (Vec::new(), Vec::new());
    for (name, rounds, paper_mass) in grid.into_iter().chain(named) {
        let (mut points, mut masses, mut right) = (Vec::new(), Vec::new(), Vec::<bool>::new());
        for count in 1..=rounds.len() {
            let outcomes = after(rows, &rounds[..count], |row, result| {
                let mass = result[row.top_token()];
                (mass, result.iter().all(|&other| other <= mass))
            })?;
            (masses, right) = outcomes.into_iter().unzip();
            points.push((count as i32, mean_and_deviation(&masses).0));
        }
        table.push(vec![
            ("schedule", Cell::text(&name)),
            ("rounds", Cell::count(rounds.len())),
            ("mean_mass", Cell::number(mean_and_deviation(&masses).0, 6)),
            (
                "paper_mean_mass",
                Cell::shown(paper_mass, |mass| mass.to_string()),
            ),
            (
                "least_mass",
                Cell::number(masses.iter().copied().reduce(f64::min), 4),
            ),
            (
                "greatest_mass",
                Cell::number(masses.iter().copied().reduce(f64::max), 4),
            ),
            (
                "right",
                Cell::count(right.iter().filter(|&&right| right).count()),
            ),
            ("rows", Cell::count(rows.len())),
        ]);
        lines.push(Line { name, points });
    }
    let chart = Chart {
        title: "Mass against rounds",
        x_axis: "Rounds",
        y_axis: "Mean mass of the top token",
    };
    Ok(Exhibit {
        table: Table {
            title: "Mass of the top token, in exact arithmetic".into(),
            rows: table,
        },
        plot: Some(chart.lines(&lines, SeriesLabelPosition::LowerRight)?),
    })
}

pub fn below_mean(rows: &[NumberedRow]) -> Result<Exhibit> {
    let (rounds, power, c, _) = GRID_POINTS[1];
    let (mut table, mut bars) = (Vec::new(), Vec::new());
    for count in 0..=rounds {
        let shares = after(
            rows,
            &vec![Round::Standardise { power, c }; count],
            |row, result| {
                let pairs = row.values.iter().zip(result);
                let entries: Vec<f64> = pairs
                    .filter(|pair| !is_masked(*pair.0))
                    .map(|pair| *pair.1)
                    .collect();
                let mean = mean_and_deviation(&entries).0;
                entries.iter().filter(|&&entry| entry < mean).count() as f64 / entries.len() as f64
            },
        )?;
        let (share, deviation) = mean_and_deviation(&shares);
        table.push(vec![
            ("rounds", Cell::count(count)),
            (
                "below_the_mean",
                Cell::shown(Some(share), |share| format!("{:.3}%", 100.0 * share)),
            ),
            ("deviation", Cell::share(deviation)),
        ]);
        bars.push(Bar {
            name: count.to_string(),
            height: 100.0 * share,
            deviation: 100.0 * deviation,
        });
    }
    let title = format!("Entries below the mean, with p = {power} and c = {c}");
    let plot = Chart {
        title: &title,
        x_axis: "Rounds",
        y_axis: "Share of the row (%)",
    }
    .bars(&bars)?;
    Ok(Exhibit {
        table: Table { title, rows: table },
        plot: Some(plot),
    })
}

pub fn estimate() -> Exhibit {
    let round = Round::Standardise { power: 13, c: 5.0 };
    let row = |(gap, paper): (f64, [usize; 2])| {
        let ours =
            |ratio| Cell::number(estimate_rounds(32_768, gap, ratio, round).map(f64::from), 0);
        vec![
            ("gap", Cell::number(gap, 1)),
            ("ratio_10", ours(10.0)),
            ("paper_ratio_10", Cell::count(paper[0])),
            ("ratio_100", ours(100.0)),
            ("paper_ratio_100", Cell::count(paper[1])),
        ]
    };
    let title =
        "Estimated rounds for a gap in σ and a ratio, with 32,768 tokens, p = 13 and c = 5".into();
    Exhibit {
        table: Table {
            title,
            rows: ESTIMATES.map(row).into(),
        },
        plot: None,
    }
}
