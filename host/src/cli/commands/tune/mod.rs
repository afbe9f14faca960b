//! `cutmax tune`.

mod grid;
mod search;
mod sketch;

use std::fmt;
use std::path::PathBuf;

use clap::Args;
use cutmax::{Logits, Mask, Schedule};
use rayon::prelude::*;
use serde::Serialize;

use super::params::Domain;
use crate::cli::failure::About;
use crate::cli::options::{Common, LevelOption, WholeInput, schedule_flags};
use crate::cli::progress::Progress;
use crate::cli::{Failure, Result};
use grid::Grid;
use search::Search;
pub use sketch::NEAR_TIE;
use sketch::{Profile, Sketch};

#[derive(Args)]
pub struct Tune {
    /// Rows like those that you will decode, in any format that `decode` reads
    logits: PathBuf,
    /// The mass that the top token must get in every row, near ties aside: 0.9 to 0.999
    #[arg(long, value_name = "M", default_value_t = 0.99, value_parser = mass, allow_negative_numbers = true)]
    mass: f64,
    /// Ask for that mass only on average, as the paper does. Every token must still be right
    #[arg(long)]
    mean: bool,
    #[command(flatten)]
    input: WholeInput,
    #[command(flatten)]
    level: LevelOption,
}

/// Less is not one-hot, and the circuit's division by the sum is not accurate enough for more.
fn mass(text: &str) -> std::result::Result<f64, &'static str> {
    let mass = text
        .parse()
        .ok()
        .filter(|mass| (0.9..=0.999).contains(mass));
    mass.ok_or("the mass must be from 0.9 to 0.999")
}

#[derive(Clone, Copy)]
struct Goal {
    mass: f64,
    on_average: bool,
}

impl Goal {
    /// Whether the goal can be met with this mass in this row.
    fn allows(self, mass: f64, row: &Profile) -> bool {
        self.on_average || row.is_near_tie() || mass >= self.mass
    }

    fn is_met<'a>(self, mut rows: impl Iterator<Item = (f64, &'a Profile)>) -> bool {
        match self.on_average {
            true => rows.map(|(mass, _)| mass - self.mass).sum::<f64>() >= 0.0,
            false => rows.all(|(mass, row)| self.allows(mass, row)),
        }
    }
}

impl Tune {
    pub fn run(&self, common: &Common) -> Result {
        let parameters = common.parameters()?;
        let level = self.level.level(&parameters)?;
        let rows = self.input.read(&self.logits)?;
        let progress = Progress::spinner("searching");
        let (sketches, profiles): (Vec<_>, Vec<_>) =
            rows.par_iter().map(|row| Sketch::new(&row.values)).unzip();
        let mut hardest_first: Vec<_> = rows.iter().zip(&profiles).collect();
        // No domain is wider than this one.
        let widest = Schedule::wide();
        for (row, _) in hardest_first
            .iter()
            .filter(|row| !row.1.fits(widest.domain()))
        {
            Logits::checked(&row.values, &widest).about(format_args!(
                "{}: row {}",
                self.logits.display(),
                row.index
            ))?;
        }
        hardest_first.sort_by(|a, b| a.1.gap.total_cmp(&b.1.gap));

        let goal = Goal {
            mass: self.mass,
            on_average: self.mean,
        };
        let grid = Grid {
            sketches: &sketches,
            profiles: &profiles,
            goal,
        };
        let named = [
            ("default", Schedule::default()),
            ("paper", Schedule::paper()),
            ("wide", widest),
        ];
        let fitting = named
            .iter()
            .map(|named| named.1.clone())
            .filter(|schedule| grid.holds(schedule));
        let mask = Mask::all(rows.iter().map(|row| row.values.len()).max().unwrap_or(0))?;
        let mut search = Search {
            parameters: &parameters,
            level,
            mask: &mask,
            rows: hardest_first,
            goal,
            planned: 0,
        };
        let Some((best, masses)) = search.cheapest(fitting.collect(), grid.schedules()) else {
            return Err(Failure::Error(format!(
                "no schedule reaches mass {} on these rows; ask for less with --mass, or for the mean with --mean",
                self.mass
            )));
        };
        let planned = search.planned;
        let default_work = search
            .plan(vec![Schedule::default()])
            .first()
            .map(|default| default.cost.work);
        drop(progress);

        let schedule = &best.decoding.schedule;
        let name = named.iter().find(|named| named.1 == *schedule);
        let clear = masses.iter().filter(|row| !row.1.is_near_tie());
        common.output().result(&Report {
            flags: name.map_or_else(
                || schedule_flags(schedule.rounds()),
                |named| format!("--schedule {}", named.0),
            ),
            rows: rows.len(),
            near_ties: rows.len() - clear.clone().count(),
            least_mass: clear.map(|row| row.0).reduce(f64::min),
            mean_mass: masses.iter().map(|row| row.0).sum::<f64>() / rows.len() as f64,
            domain: schedule.domain().into(),
            work: best.cost.work,
            default_work,
            scalar_bootstraps: best.cost.scalar_bootstraps,
            full_bootstraps: best.cost.full_bootstraps,
            planned,
        })
    }
}

#[derive(Serialize)]
struct Report {
    flags: String,
    rows: usize,
    near_ties: usize,
    /// Near ties aside.
    least_mass: Option<f64>,
    mean_mass: f64,
    domain: Domain,
    work: f64,
    default_work: Option<f64>,
    scalar_bootstraps: usize,
    full_bootstraps: usize,
    planned: usize,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.flags)?;
        write!(f, "  mass    mean {:.4}", self.mean_mass)?;
        if let Some(least) = self.least_mass {
            write!(f, ", least {least:.4}")?;
        }
        write!(f, " (simulated); rows: {}", self.rows)?;
        if self.near_ties > 0 {
            write!(
                f,
                ", and the least leaves out {} with a gap under {NEAR_TIE}σ",
                self.near_ties
            )?;
        }
        write!(f, "\n  work    {:.0} key switches (modelled)", self.work)?;
        if let Some(default) = self.default_work {
            write!(f, ", {:.2} of the default's", self.work / default)?;
        }
        writeln!(f, "; the least that passed, of {} plans", self.planned)?;
        write!(f, "  domain  {}", self.domain)
    }
}
