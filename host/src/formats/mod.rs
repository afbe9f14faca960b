//! The files that cutmax reads and writes.

mod logits;

pub use logits::{LogitsError, LogitsOptions, LogitsReader};
