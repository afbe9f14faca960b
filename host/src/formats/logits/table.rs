//! CSV and plain text, with one row a line or one value a line.

use super::cells::{Line, Lines, SPACES, is_integer};
use super::error::{NAMES_SHOWN, quote};
use super::number::Decimals;
use super::source::Source;
use super::{DEFAULT_NAME, LogitsError, Result, Rows, push_value};

/// Headers of a first column that labels the lines, in lower case with only letters and digits.
const LABELS: [&str; 11] = [
    "", "index", "idx", "id", "row", "step", "position", "prompt", "token", "tokenid", "unnamed0",
];

/// From this many on, consecutive integers are taken for column numbers whatever follows them.
const SURELY_COLUMN_NUMBERS: usize = 16;

/// Titles and headers take no more lines than this; a longer run of words is not a table.
const MAX_HEADINGS: usize = 10;

/// What the header and the first line of data reveal.
#[derive(Clone, Copy)]
struct Shape {
    separator: char,
    /// Cells on every line, the label included.
    width: usize,
    labelled: bool,
    has_header: bool,
    /// The column that holds the only row, if values run down the page.
    column: Option<usize>,
}

pub(super) struct Table {
    lines: Lines,
    tensor: Option<String>,
    decimals: Decimals,
    shape: Option<Shape>,
    /// The first line of data, which was read to learn the shape.
    first: Option<Line>,
}

fn is_label(header: &str) -> bool {
    let letters = header.chars().filter(|c| c.is_alphanumeric());
    LABELS.contains(&letters.collect::<String>().to_lowercase().as_str())
}

/// Whether `cells` are two or more integers that count up from `start`.
fn counts_from<'a>(start: usize, cells: impl Iterator<Item = &'a str>) -> bool {
    let end = cells.zip(start..).try_fold(start, |_, (cell, n)| {
        (cell.parse() == Ok(n)).then_some(n + 1)
    });
    end.is_some_and(|end| end >= start + 2)
}

impl Table {
    pub fn new(source: Source, line: usize, tensor: Option<&str>) -> Self {
        Self {
            lines: Lines::new(source, line),
            tensor: tensor.map(str::to_owned),
            decimals: Decimals::default(),
            shape: None,
            first: None,
        }
    }

    /// Returns the last heading, and the first line of data.
    fn read_headings(&mut self) -> Result<(Option<Line>, Line)> {
        let mut header = None;
        let mut line = self.lines.next()?.ok_or(LogitsError::NoRows)?;
        for _ in 0..MAX_HEADINGS {
            // Under the header of a label column, a line of data may start with a name.
            let labelled = |header: &Line| header.cells(header.separator()).take(1).any(is_label);
            if !line.is_heading() || header.as_ref().is_some_and(labelled) {
                break;
            }
            let cause = "there are only words up to here, and no logits follow";
            let next = self.lines.next()?.ok_or_else(|| line.error(cause))?;
            header = Some(std::mem::replace(&mut line, next));
        }

        // pandas heads its columns 0, 1, 2 and so on, after an empty cell if it writes an index.
        let separator = line.separator();
        let cells = || line.cells(separator);
        let wide = cells().count() >= SURELY_COLUMN_NUMBERS;
        let indexed = cells().take(1).any(is_label)
            && (counts_from(0, cells().skip(1)) || cells().skip(1).eq(["0"]));
        let numbered =
            header.is_none() && (counts_from(0, cells()) || wide && counts_from(1, cells()));
        if (indexed || numbered)
            && let Some(next) = self.lines.next()?
        {
            if !indexed && !wide && next.cells(separator).any(is_integer) {
                return Err(line.error(
                    "0, 1, ... could be column numbers or logits; delete the line, or write 0.0 for 0",
                ));
            }
            return Ok((Some(line), next));
        }
        Ok((header, line))
    }

    fn learn_shape(&mut self) -> Result<Shape> {
        let (header, first) = self.read_headings()?;
        let mut separator = first.separator();
        if first.is_one_or_two_numbers() {
            separator = match &header {
                Some(header) => header.separator(),
                None => {
                    return Err(first.error(
                        "this could be two logits, or one with a decimal comma; \
                         use decimal points, or add a header line that names each column",
                    ));
                }
            };
        }
        let width = first.cells(separator).count();
        let mut names: Vec<_> = header
            .iter()
            .flat_map(|header| header.cells(separator))
            .collect();
        if names.len() != width {
            if names.len() > 1 && separator != SPACES {
                let count = names.len();
                return Err(
                    first.error(format!("it has {width} cells, but the header has {count}"))
                );
            }
            // The heading was a title.
            names.clear();
        }
        let labelled = width > 1 && names.first().is_some_and(|name| is_label(name));
        let column = match &self.tensor {
            Some(wanted) => Some(names.iter().position(|name| name == wanted).ok_or_else(
                || {
                    let found = names
                        .iter()
                        .take(NAMES_SHOWN + 1)
                        .map(|&name| name.into())
                        .collect();
                    LogitsError::Tensor {
                        wanted: wanted.clone(),
                        found,
                    }
                },
            )?),
            None if width == 1 + usize::from(labelled) => Some(width - 1),
            None => {
                let is_default = |i: &usize| {
                    [DEFAULT_NAME, "logit"]
                        .iter()
                        .any(|name| names[*i].eq_ignore_ascii_case(name))
                };
                let mut columns = (0..names.len()).filter(is_default);
                columns.next().filter(|_| columns.next().is_none())
            }
        };
        self.first = Some(first);
        Ok(Shape {
            separator,
            width,
            labelled,
            has_header: header.is_some(),
            column,
        })
    }

    fn shape(&mut self) -> Result<Shape> {
        let shape = self.shape.map_or_else(|| self.learn_shape(), Ok)?;
        Ok(*self.shape.insert(shape))
    }

    fn next_line(&mut self) -> Result<Option<Line>> {
        self.first
            .take()
            .map_or_else(|| self.lines.next(), |line| Ok(Some(line)))
    }

    /// Appends the logits on `line` to `values`.
    fn parse(
        &mut self,
        line: &Line,
        shape: Shape,
        values: &mut Vec<f64>,
        row: usize,
    ) -> Result<()> {
        let wanted = shape
            .column
            .map_or(shape.labelled.into()..shape.width, |column| {
                column..column + 1
            });
        let mut width = 0;
        for cell in line.cells(shape.separator) {
            if wanted.contains(&width) {
                let value = self.decimals.parse(cell);
                let value =
                    value.map_err(|cause| line.error(format!("cell {}: {cause}", width + 1)))?;
                push_value(values, value, row)?;
            }
            width += 1;
        }
        match shape.width {
            first if first == width => Ok(()),
            first => Err(line.error(format!(
                "it has {width} cells, but the first line of logits has {first}"
            ))),
        }
    }

    /// Reads a row whose values run down the page. A shift by one would change every token, so
    /// whatever hints at one is an error.
    fn read_column(&mut self, first: Line, shape: Shape) -> Result<Vec<f64>> {
        let first_cell = |line: &Line| {
            line.cells(shape.separator)
                .next()
                .unwrap_or_default()
                .to_owned()
        };
        let numbered = shape.labelled && is_integer(&first_cell(&first));
        let mut zero_may_be_header = !shape.has_header && first_cell(&first) == "0";
        let mut values = Vec::new();
        let mut check_and_parse = |table: &mut Self, line: &Line| {
            let (token, cell) = (values.len(), first_cell(line));
            if numbered && cell.parse() != Ok(token) {
                return Err(line.error(format!(
                    "expected token {token}, but found {}; list every token in order from 0, \
                     or delete the first column",
                    quote(&cell)
                )));
            }
            zero_may_be_header &= token == 0 || !is_integer(&cell);
            table.parse(line, shape, &mut values, 0)
        };
        check_and_parse(self, &first)?;
        while let Some(line) = self.lines.next()? {
            check_and_parse(self, &line)?;
        }
        if zero_may_be_header && values.len() > 1 {
            return Err(
                first.error("0 could be a column number or a logit; delete the line, or write 0.0")
            );
        }
        Ok(values)
    }
}

impl Rows for Table {
    fn read(&mut self, index: usize) -> Result<Option<Vec<f64>>> {
        let shape = self.shape()?;
        let Some(line) = self.next_line()? else {
            return Ok(None);
        };
        if shape.column.is_some() {
            return self.read_column(line, shape).map(Some);
        }
        let mut values = Vec::new();
        self.parse(&line, shape, &mut values, index)?;
        Ok(Some(values))
    }

    fn skip(&mut self, count: usize) -> Result<usize> {
        if count > 0 && self.shape()?.column.is_some() {
            return Ok(self.read(0)?.iter().count());
        }
        let mut skipped = 0;
        while skipped < count && self.next_line()?.is_some() {
            skipped += 1;
        }
        Ok(skipped)
    }
}
