//! Synthetic rows, flatter than a language model's, from which lower limits are read.

use super::Counts;
use crate::decode::Domain;

/// Shapes of Tukey's lambda distribution: 0.14 is close to normal, and 1 is uniform. The top of
/// 49,152 tokens is 3.1σ above the mean at 0.22; real rows have been seen from 3.5σ up.
const TAIL_SHAPES: [f64; 2] = [0.14, 0.19];

/// Each shape also comes with this many tokens tied at the top, as in bfloat16.
const TIED: usize = 8;

/// A domain that reaches this far below the mean is for rows whose σ is mostly that of a few
/// penalised tokens. It may be four times that of the others.
const PENALISED: f64 = 32.0;
const PENALISED_BULK: f64 = 0.25;

/// Entries of about one value, and how many they are.
type Row = Vec<(f64, f64)>;

pub(super) struct ReferenceRows {
    /// Each with the factor by which the next round's normaliser falls short for it.
    rows: Vec<(Row, f64)>,
}

/// The least, over the rows, of a round's figures.
pub(super) struct Least {
    /// The variance, or the sum of squares.
    pub(super) statistic: f64,
    /// The top entry after the division by the statistic's root.
    pub(super) top: f64,
}

impl ReferenceRows {
    pub(super) fn new(counts: Counts, domain: Domain) -> Self {
        // A short row may be as flat as a uniform one.
        let uniform = counts.is_short().then_some(1.0);
        let shapes = TAIL_SHAPES.into_iter().chain(uniform);
        let lengths = [counts.least.max(2), counts.most];
        let kinds = lengths.map(|tokens| [(tokens, 1), (tokens, TIED.min(tokens - 1))]);
        let kinds = kinds.as_flattened();
        let rows = shapes.flat_map(|shape| {
            kinds
                .iter()
                .map(move |&(n, tied)| quantiles(n, shape, tied))
        });
        let flattest = match domain {
            _ if domain.min_deviation == 0.0 => Some(0.0),
            _ => (domain.max_below > PENALISED).then_some(PENALISED_BULK),
        };
        let factors = |row: Row| {
            flattest
                .into_iter()
                .chain([1.0])
                .map(move |k| (row.clone(), k))
        };
        Self {
            rows: rows.flat_map(factors).collect(),
        }
    }

    /// Runs one round on every row, with a normaliser that is `accuracy` times the true one.
    pub(super) fn advance(&mut self, power: u32, c: Option<f64>, accuracy: f64) -> Least {
        let mut least = Least {
            statistic: f64::INFINITY,
            top: f64::INFINITY,
        };
        for (row, shortfall) in &mut self.rows {
            let accuracy = accuracy * std::mem::replace(shortfall, 1.0);
            let count = c.map_or(1.0, |_| sum(row, |_| 1.0));
            let mean = c.map_or(0.0, |_| sum(row, |y| y) / count);
            let statistic = sum(row, |y| (y - mean).powi(2)) / count;
            let scaled = |y: f64| (y - mean) * accuracy / statistic.sqrt();
            least.statistic = least.statistic.min(statistic);
            least.top = least.top.min(scaled(row[0].0));
            for (y, _) in row {
                *y = c
                    .map_or(scaled(*y), |c| 1.0 + scaled(*y) / c)
                    .powi(power as i32);
            }
        }
        least
    }

    pub(super) fn least_sum(&self) -> f64 {
        self.rows
            .iter()
            .map(|(row, _)| sum(row, |y| y))
            .fold(f64::INFINITY, f64::min)
    }
}

fn sum(row: &Row, function: impl Fn(f64) -> f64) -> f64 {
    row.iter().map(|&(y, count)| count * function(y)).sum()
}

/// From the top down, one entry at a time in the tails and in growing bins between them.
fn quantiles(tokens: usize, shape: f64, tied: usize) -> Row {
    let mut row = Vec::new();
    let mut rank = 0;
    while rank < tokens {
        let width = 1 + rank.min(tokens - 1 - rank) / 16;
        let above = (rank.max(tied - 1) as f64 + width as f64 / 2.0) / tokens as f64;
        row.push(((1.0 - above).powf(shape) - above.powf(shape), width as f64));
        rank += width;
    }
    row
}
