//! Rows of a binary array of floats: the body of `.npy`, `.npz` and safetensors files.

use std::collections::VecDeque;
use std::io::Read;
use std::mem;

use half::{bf16, f16};

use super::source::Source;
use super::{LogitsError, LogitsReader, Result, Rows};

/// Values that one pass over a Fortran-ordered array gathers: 16 MiB.
const BLOCK_VALUES: usize = 8 * LogitsReader::MAX_ROW_LEN;

#[derive(Clone, Copy)]
pub(super) enum Float {
    F16,
    Bf16,
    F32,
    F64,
}

#[derive(Clone, Copy)]
pub(super) struct Element {
    pub float: Float,
    pub big_endian: bool,
}

impl Element {
    fn size(self) -> usize {
        match self.float {
            Float::F16 | Float::Bf16 => 2,
            Float::F32 => 4,
            Float::F64 => 8,
        }
    }

    fn decode(self, bytes: &[u8]) -> f64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = match self.big_endian {
            true => bytes.iter().fold(0, append),
            false => bytes.iter().rev().fold(0, append),
        };
        match self.float {
            Float::F16 => f16::from_bits(bits as u16).into(),
            Float::Bf16 => bf16::from_bits(bits as u16).into(),
            Float::F32 => f32::from_bits(bits as u32).into(),
            Float::F64 => f64::from_bits(bits),
        }
    }

    pub fn unsupported(name: &str) -> LogitsError {
        LogitsError::Format(format!(
            "the array's type is {name}, but logits must be 16-, 32- or 64-bit floats"
        ))
    }
}

/// A checked shape: no row is over the limit, and every byte offset fits in an `i64`.
pub(super) struct Layout {
    element: Element,
    /// The two leading axes, which flatten into rows.
    batches: usize,
    positions: usize,
    columns: usize,
    fortran_order: bool,
}

impl Layout {
    /// `row` is the number that messages give to the array's first row.
    pub fn new(element: Element, shape: &[usize], fortran_order: bool, row: usize) -> Result<Self> {
        let (batches, positions, columns) = match *shape {
            // A column vector is one row, as with one value a line.
            [columns] | [columns, 1] => (1, 1, columns),
            [positions, columns] => (1, positions, columns),
            [batches, positions, columns] => (batches, positions, columns),
            _ => {
                let count = shape.len();
                let message = format!("the array has {count} dimensions, but logits have 1 to 3");
                return Err(LogitsError::Format(message));
            }
        };
        if columns > LogitsReader::MAX_ROW_LEN {
            return Err(LogitsError::RowTooLong { row });
        }
        let factors = [batches, positions, columns.max(1), element.size()];
        let bytes = factors.into_iter().try_fold(1, usize::checked_mul);
        if bytes.is_none_or(|bytes| i64::try_from(bytes).is_err()) {
            let message = format!("the header claims an impossibly large shape, {shape:?}");
            return Err(LogitsError::Format(message));
        }
        let fortran_order = fortran_order && batches * positions > 1;
        Ok(Self {
            element,
            batches,
            positions,
            columns,
            fortran_order,
        })
    }

    pub fn rows(&self) -> usize {
        self.batches * self.positions
    }

    fn row_bytes(&self) -> usize {
        self.columns * self.element.size()
    }

    pub fn bytes(&self) -> u64 {
        (self.rows() * self.row_bytes()) as u64
    }
}

pub(super) struct Array {
    layout: Layout,
    source: Source,
    /// In Fortran order: a copy of the data, if `source` cannot seek.
    spooled: Option<Source>,
    /// In Fortran order: the rows from `next` on that the last pass gathered.
    block: VecDeque<Vec<f64>>,
    next: usize,
}

impl Array {
    /// `source` is at the first byte of the data.
    pub fn new(layout: Layout, mut source: Source) -> Result<Self> {
        let mut spooled = None;
        if layout.fortran_order && source.remaining()?.is_none() {
            spooled = Some(Source::spool(source.by_ref().take(layout.bytes()))?);
        }
        let remaining = spooled.as_mut().unwrap_or(&mut source).remaining()?;
        if remaining.is_some_and(|remaining| remaining < layout.bytes()) {
            return Err(LogitsError::Truncated);
        }
        Ok(Self {
            layout,
            source,
            spooled,
            block: VecDeque::new(),
            next: 0,
        })
    }

    /// Once every row is read or skipped, gives up the source, positioned after the data.
    pub fn take_source(&mut self) -> Result<Source> {
        if self.layout.fortran_order && self.spooled.is_none() {
            self.source.advance(self.layout.bytes() as i64)?;
        }
        Ok(mem::replace(
            &mut self.source,
            Source::stream(std::io::empty()),
        ))
    }

    /// Collects a block of rows in one pass over the columns, and returns to the data's start.
    fn gather(&mut self) -> Result<()> {
        let Layout {
            element,
            batches,
            positions,
            columns,
            ..
        } = self.layout;
        let (rows, size) = (self.layout.rows(), element.size());
        let count = (rows - self.next).min(BLOCK_VALUES / columns.max(256));
        // Within a column, the first axis varies fastest.
        let place = |row: usize| row / positions + row % positions * batches;
        let mut order: Vec<_> = (0..count).map(|i| (place(self.next + i), i)).collect();
        order.sort_unstable();

        let source = self.spooled.as_mut().unwrap_or(&mut self.source);
        let mut block = vec![vec![0.0; columns]; count];
        let (mut offset, bytes) = (0, &mut [0; 8][..size]);
        for (column, first) in (0..columns).map(|column| (column, column * rows)) {
            for &(place, i) in &order {
                let target = ((first + place) * size) as i64;
                source.advance(target - offset)?;
                source.read_exact(bytes)?;
                block[i][column] = element.decode(bytes);
                offset = target + size as i64;
            }
        }
        self.block = block.into();
        source.advance(-offset)
    }
}

impl Rows for Array {
    fn read(&mut self, _index: usize) -> Result<Option<Vec<f64>>> {
        if self.next == self.layout.rows() {
            return Ok(None);
        }
        if self.layout.fortran_order && self.block.is_empty() {
            self.gather()?;
        }
        self.next += 1;
        if self.layout.fortran_order {
            return Ok(self.block.pop_front());
        }
        let element = self.layout.element;
        let mut bytes = vec![0; self.layout.row_bytes()];
        self.source.read_exact(&mut bytes)?;
        Ok(Some(
            bytes
                .chunks_exact(element.size())
                .map(|bytes| element.decode(bytes))
                .collect(),
        ))
    }

    fn skip(&mut self, count: usize) -> Result<usize> {
        let count = count.min(self.layout.rows() - self.next);
        if !self.layout.fortran_order {
            self.source
                .advance((count * self.layout.row_bytes()) as i64)?;
        }
        self.block.clear();
        self.next += count;
        Ok(count)
    }

    fn total(&self) -> Option<usize> {
        Some(self.layout.rows())
    }
}
