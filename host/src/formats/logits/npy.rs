//! NumPy's `.npy`: one array, or several in a row, as repeated `numpy.save` calls write them.

use std::io::Read;

use py_literal::Value;

use super::array::{Array, Element, Float, Layout};
use super::error::quote;
use super::source::Source;
use super::{LogitsError, Result, Rows};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy's own default limit.
const MAX_HEADER_BYTES: usize = 10_000;

fn damaged(cause: &str) -> LogitsError {
    LogitsError::Format(format!("the .npy header is damaged: {cause}"))
}

/// Reads a header and no more. `row` is the number of the array's first row.
pub(super) fn read_header(reader: &mut impl Read, row: usize) -> Result<Layout> {
    let mut start = Vec::new();
    reader.take(8).read_to_end(&mut start)?;
    let length_bytes = match start.strip_prefix(MAGIC) {
        Some([1, _]) => 2,
        Some([2 | 3, _]) => 4,
        Some([major, minor]) => {
            let message = format!(".npy version {major}.{minor} is unknown; 1 to 3 are supported");
            return Err(LogitsError::Format(message));
        }
        Some(_) => return Err(LogitsError::Truncated),
        None => {
            let message = format!("the bytes where row {row} would start are not an .npy array");
            return Err(LogitsError::Format(message));
        }
    };
    let mut length = [0; 4];
    reader.read_exact(&mut length[..length_bytes])?;
    let length = u32::from_le_bytes(length) as usize;
    if length > MAX_HEADER_BYTES {
        return Err(damaged(&format!(
            "it claims {length} bytes, over the limit of {MAX_HEADER_BYTES}"
        )));
    }
    let mut header = vec![0; length];
    reader.read_exact(&mut header)?;
    parse_header(String::from_utf8_lossy(&header).trim(), row)
}

fn parse_header(header: &str, row: usize) -> Result<Layout> {
    // Only record types nest, and the parser's time is exponential in the depth.
    if header.matches(['{', '[', '(']).count() > 2 {
        return Err(Element::unsupported("a record"));
    }
    let Ok(Value::Dict(fields)) = header.parse() else {
        return Err(damaged("it is not a Python dictionary"));
    };
    let field = |name: &str| {
        let is_named = |key: &Value| key.as_string().is_some_and(|key| key == name);
        fields
            .iter()
            .find(|(key, _)| is_named(key))
            .map(|(_, value)| value)
    };
    let descr = field("descr").and_then(Value::as_string);
    let descr = descr.ok_or_else(|| damaged("it has no valid 'descr'"))?;
    let fortran_order = field("fortran_order").and_then(Value::as_boolean);
    let fortran_order = fortran_order.ok_or_else(|| damaged("it has no valid 'fortran_order'"))?;
    let axis = |axis: &Value| usize::try_from(axis.as_integer()?).ok();
    let shape = field("shape").and_then(|shape| shape.as_tuple()?.iter().map(axis).collect());
    let shape: Vec<_> = shape.ok_or_else(|| damaged("it has no valid 'shape'"))?;

    let float = match descr.strip_prefix(['<', '>']) {
        Some("f2") => Float::F16,
        Some("f4") => Float::F32,
        Some("f8") => Float::F64,
        _ => return Err(Element::unsupported(&quote(descr))),
    };
    let big_endian = descr.starts_with('>');
    Layout::new(Element { float, big_endian }, &shape, fortran_order, row)
}

pub(super) struct Npy {
    array: Array,
    total: Option<usize>,
}

impl Npy {
    pub fn open(mut source: Source) -> Result<Self> {
        let layout = read_header(&mut source, 0)?;
        let total = (source.remaining()? == Some(layout.bytes())).then(|| layout.rows());
        Ok(Self {
            array: Array::new(layout, source)?,
            total,
        })
    }

    /// Moves on to the array that starts at `row`, if there is one.
    fn next_array(&mut self, row: usize) -> Result<bool> {
        let mut source = self.array.take_source()?;
        if source.available()?.is_empty() {
            return Ok(false);
        }
        self.array = Array::new(read_header(&mut source, row)?, source)?;
        Ok(true)
    }
}

impl Rows for Npy {
    fn read(&mut self, index: usize) -> Result<Option<Vec<f64>>> {
        loop {
            let row = self.array.read(index)?;
            if row.is_some() || !self.next_array(index)? {
                return Ok(row);
            }
        }
    }

    fn skip(&mut self, count: usize) -> Result<usize> {
        let mut skipped = self.array.skip(count)?;
        while skipped < count && self.next_array(skipped)? {
            skipped += self.array.skip(count - skipped)?;
        }
        Ok(skipped)
    }

    fn total(&self) -> Option<usize> {
        self.total
    }
}
