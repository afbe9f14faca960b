//! Rows that a command holds in memory and goes over many times.

use std::path::Path;

use clap::Args;
use cutmax::Logits;

use super::input::{Selection, with_remedy};
use super::vocabulary;
use crate::cli::failure::About;
use crate::cli::{Failure, Result};

#[derive(Args)]
pub struct WholeInput {
    #[command(flatten)]
    selection: Selection,
    /// Take only the first N tokens of each row
    #[arg(long, value_name = "N", value_parser = vocabulary)]
    vocab: Option<usize>,
}

/// A row that [`Logits::unchecked`] accepts, and its number in the input.
pub struct NumberedRow {
    pub index: usize,
    pub values: Vec<f64>,
}

impl NumberedRow {
    pub fn top_token(&self) -> usize {
        let by_logit = |&a: &usize, &b: &usize| self.values[a].total_cmp(&self.values[b]);
        (0..self.values.len()).max_by(by_logit).unwrap_or(0)
    }
}

impl WholeInput {
    /// One or more rows. An error names the input and the row.
    pub fn read(&self, path: &Path) -> Result<Vec<NumberedRow>> {
        let read = || -> Result<_> {
            let mut rows = Vec::new();
            for row in self.selection.reader(Some(path))? {
                let (index, values) = row.map_err(with_remedy)?;
                let values = self.cut(values).about(format_args!("row {index}"))?;
                rows.push(NumberedRow { index, values });
            }
            match rows.is_empty() {
                true => Err(Failure::error("it has no rows")),
                false => Ok(rows),
            }
        };
        read().about(path.display())
    }

    fn cut(&self, mut values: Vec<f64>) -> Result<Vec<f64>> {
        let (found, wanted) = (values.len(), self.vocab.unwrap_or(values.len()));
        if found < wanted {
            return Err(Failure::Error(format!(
                "it has {found} tokens, and --vocab asks for {wanted}"
            )));
        }
        values.truncate(wanted);
        values.shrink_to_fit();
        Logits::unchecked(&values)?;
        Ok(values)
    }
}
