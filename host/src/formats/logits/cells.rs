//! Lines of text, and the cells on them.

use super::detect::SAVE_AGAIN;
use super::number::{self, Decimals};
use super::source::Source;
use super::{LogitsError, LogitsReader, Result};

/// Room for the longest row, however its numbers are spelled.
const MAX_LINE_BYTES: usize = 64 * LogitsReader::MAX_ROW_LEN;

/// Stands for any run of white space.
pub(super) const SPACES: char = ' ';

/// Separators that are never part of a number, in order of precedence.
const SEPARATORS: [char; 3] = [';', '\t', '|'];

pub(super) struct Lines {
    source: Source,
    /// The number of the next line.
    number: usize,
    after_carriage_return: bool,
}

impl Lines {
    pub fn new(source: Source, number: usize) -> Self {
        Self {
            source,
            number,
            after_carriage_return: false,
        }
    }

    /// The next line that is neither blank nor a comment. LF, CRLF and CR all end a line.
    pub fn next(&mut self) -> Result<Option<Line>> {
        loop {
            let (number, mut bytes) = (self.number, Vec::new());
            let end = self.source.scan(
                |byte| matches!(byte, b'\n' | b'\r' | 0),
                |part| {
                    if bytes.len() + part.len() > MAX_LINE_BYTES {
                        let limit = LogitsReader::MAX_ROW_LEN;
                        let cause =
                            format!("it is too long for a row within the limit of {limit} values");
                        return Err(LogitsError::Syntax {
                            line: number,
                            cause,
                        });
                    }
                    bytes.extend(part);
                    Ok(())
                },
            )?;
            match end {
                Some(0) => {
                    let message = format!("the input is in an unknown binary format; {SAVE_AGAIN}");
                    return Err(LogitsError::Format(message));
                }
                Some(_) => self.source.consume(1),
                None if bytes.is_empty() => return Ok(None),
                None => {}
            }
            let completes_crlf =
                self.after_carriage_return && bytes.is_empty() && end == Some(b'\n');
            self.number += usize::from(!completes_crlf);
            self.after_carriage_return = end == Some(b'\r');
            // Lossy decoding lets a header in a legacy code page pass.
            let line = Line {
                number,
                text: String::from_utf8_lossy(&bytes).into_owned(),
            };
            if !line.is_ignored() {
                return Ok(Some(line));
            }
        }
    }
}

pub(super) struct Line {
    number: usize,
    text: String,
}

/// White space, stray byte-order marks, zero-width spaces and the end-of-file mark of DOS.
fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\x1a')
}

/// Splits at the characters outside double quotes that `is_separator` accepts.
fn split(text: &str, is_separator: impl Fn(char) -> bool) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    text.split(move |c| {
        quoted ^= c == '"';
        !quoted && is_separator(c)
    })
}

fn unquote(cell: &str) -> &str {
    let cell = cell.trim_matches(is_padding);
    let inside = |quote| cell.strip_prefix(quote)?.strip_suffix(quote);
    inside('"').or_else(|| inside('\'')).map_or(cell, str::trim)
}

pub(super) fn is_integer(cell: &str) -> bool {
    cell.parse::<i64>().is_ok()
}

/// Whether a cell is a name, as opposed to a number, a damaged number or a missing one.
fn is_name(cell: &str) -> bool {
    let is_wordy = cell.starts_with(char::is_alphabetic) || !cell.contains(char::is_numeric);
    is_wordy && !number::is_missing(cell) && number::parse(cell).is_err()
}

impl Line {
    pub fn error(&self, cause: impl Into<String>) -> LogitsError {
        LogitsError::Syntax {
            line: self.number,
            cause: cause.into(),
        }
    }

    fn is_ignored(&self) -> bool {
        let is_filler = |c| is_padding(c) || c == ',' || SEPARATORS.contains(&c);
        let text = self.text.trim_start_matches(is_padding);
        // Spreadsheets write errors such as `#NAME?`, which are not comments.
        let is_comment =
            text.starts_with('#') && !text.split(is_filler).take(1).any(number::is_missing);
        is_comment || text.chars().all(is_filler)
    }

    /// The cells without quotes or padding, and without the empty ones at the end.
    pub fn cells(&self, separator: char) -> impl Iterator<Item = &str> {
        let is_separator = move |c| c == separator || separator == SPACES && is_padding(c);
        let text = self
            .text
            .trim_end_matches(|c| is_padding(c) || c == separator);
        let cells = split(text, is_separator);
        cells
            .filter(move |cell| separator != SPACES || !cell.is_empty())
            .map(unquote)
    }

    /// The separator that this line appears to use.
    pub fn separator(&self) -> char {
        let has = |separator| split(self.text.trim(), |c| c == separator).nth(1).is_some();
        if let Some(separator) = SEPARATORS.into_iter().find(|&c| has(c)) {
            // A tab beside a comma is padding.
            let padded = separator == '\t' && self.text.contains(",\t");
            return if padded { ',' } else { separator };
        }
        // In `1,5 2,5` the commas are decimal.
        let joins_numbers =
            |cell: &str| cell.contains(' ') && cell.split_whitespace().all(is_integer);
        if has(',') && !self.cells(',').any(joins_numbers) {
            ','
        } else {
            SPACES
        }
    }

    /// Whether the line could be one number with a decimal comma, or two numbers.
    pub fn is_one_or_two_numbers(&self) -> bool {
        let text = self.text.trim();
        text.contains(',')
            && !text.ends_with(',')
            && !text.starts_with(',')
            && Decimals::default().parse(text).is_ok()
    }

    /// Whether the line is a title or a header: it starts with a name, and is mostly not numbers.
    pub fn is_heading(&self) -> bool {
        let separator = self.separator();
        let filled = || self.cells(separator).filter(|cell| !cell.is_empty());
        let is_number = |cell: &&str| Decimals::default().parse(cell).is_ok();
        filled().next().is_some_and(is_name)
            && 2 * filled().filter(is_number).count() < filled().count()
    }
}
