//! Results on standard output, as text or JSON Lines, and messages on standard error.

use std::fmt::{self, Display};
use std::io::{self, ErrorKind, Write};

use cutmax::Decoded;
use serde::Serialize;

use super::{Failure, Result};

/// Standard output. Each result is flushed at once, for readers at the end of a pipe.
#[derive(Clone, Copy)]
pub struct Output {
    pub json: bool,
}

impl Output {
    pub fn result(self, result: &(impl Serialize + Display)) -> Result {
        match self.json {
            true => print(serde_json::to_string(result)?),
            false => print(result),
        }
    }

    /// A line for people, which moves to standard error when the output is JSON.
    pub fn remark(self, text: impl Display) -> Result {
        if self.json {
            message(text);
            return Ok(());
        }
        print(text)
    }
}

fn print(line: impl Display) -> Result {
    let mut stdout = io::stdout().lock();
    let written = writeln!(stdout, "{line}").and_then(|()| stdout.flush());
    written.map_err(|cause| match cause.kind() {
        ErrorKind::BrokenPipe => Failure::ClosedPipe,
        _ => Failure::Error(format!("standard output: {cause}")),
    })
}

/// A line on standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub fn message(text: impl Display) {
    let _ = writeln!(io::stderr(), "{text}");
}

/// A time in the unit that suits it.
pub fn duration(seconds: f64) -> String {
    match seconds {
        ..1e-3 => format!("{:.1} µs", seconds * 1e6),
        ..1.0 => format!("{:.1} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

/// A size in the unit that suits it.
pub fn size(bytes: u64) -> String {
    format!("{}", indicatif::BinaryBytes(bytes))
}

/// The token of one draw of one row.
#[derive(Serialize)]
pub struct Verdict {
    row: usize,
    draw: u32,
    token: Option<usize>,
    mass: f64,
    status: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    cause: Option<&'static str>,
}

impl Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "row {}, draw {}: ", self.row, self.draw)?;
        match self.token {
            Some(token) => write!(f, "token {token}")?,
            None => write!(f, "no token")?,
        }
        write!(f, ", mass {:.4}, {}", self.mass, self.status)
    }
}

/// Counts failed draws, so that a command can answer every row and still exit with status 1.
#[derive(Default)]
pub struct Tally {
    draws: usize,
    failed: usize,
}

impl Tally {
    /// Counts a draw, and gives the likely cause on standard error if it failed.
    pub fn record(&mut self, row: usize, draw: u32, decoded: &Decoded) -> Verdict {
        self.draws += 1;
        if let Some(cause) = decoded.cause {
            self.failed += 1;
            message(format_args!("row {row}, draw {draw} failed: {cause}"));
        }
        Verdict {
            row,
            draw,
            token: decoded.token,
            mass: decoded.mass,
            status: decoded.status.to_string(),
            cause: decoded.cause,
        }
    }

    pub fn finish(self) -> Result {
        match self {
            Self { failed: 0, .. } => Ok(()),
            Self { failed, draws } => Err(Failure::Error(format!(
                "{failed} of {draws} draws gave no token"
            ))),
        }
    }
}
