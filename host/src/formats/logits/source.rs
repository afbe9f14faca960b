//! Bytes from a file or a stream.

use std::io::{self, BufRead, BufReader, Cursor, Read, Seek};
use std::mem;

use super::{LogitsError, Result};

pub(super) trait ReadSeek: Read + Seek + Send {}

impl<T: Read + Seek + Send> ReadSeek for T {}

pub(super) type Seekable = BufReader<Box<dyn ReadSeek>>;

pub(super) enum Source {
    /// Random access to bytes that end at offset `end`.
    File {
        reader: Seekable,
        end: u64,
    },
    Stream(BufReader<Box<dyn Read + Send>>),
}

impl Source {
    pub fn seekable(mut file: impl ReadSeek + 'static) -> Result<Self> {
        let end = file.seek(io::SeekFrom::End(0))?;
        file.rewind()?;
        let reader = BufReader::new(Box::new(file) as _);
        Ok(Self::File { reader, end })
    }

    pub fn stream(stream: impl Read + Send + 'static) -> Self {
        Self::Stream(BufReader::new(Box::new(stream)))
    }

    /// Copies the rest of `stream` to a temporary file that has no name.
    pub fn spool(mut stream: impl Read) -> Result<Self> {
        let mut file = tempfile::tempfile().map_err(|error| {
            let message =
                format!("this input needs a temporary file, and none can be made: {error}");
            io::Error::new(error.kind(), message)
        })?;
        io::copy(&mut stream, &mut file)?;
        Self::seekable(file)
    }

    /// The bytes that are left, if known.
    pub fn remaining(&mut self) -> Result<Option<u64>> {
        Ok(match self {
            Self::File { reader, end } => Some(end.saturating_sub(reader.stream_position()?)),
            Self::Stream(_) => None,
        })
    }

    /// Moves by `offset` bytes, which only a file can do backwards.
    pub fn advance(&mut self, offset: i64) -> Result<()> {
        match self {
            Self::File { reader, .. } => reader.seek_relative(offset)?,
            Self::Stream(reader) => {
                let count = u64::try_from(offset).map_err(io::Error::other)?;
                if io::copy(&mut reader.take(count), &mut io::sink())? < count {
                    return Err(LogitsError::Truncated);
                }
            }
        }
        Ok(())
    }

    /// The first bytes, as few as satisfy `enough`. They stay unread.
    pub fn peek(&mut self, enough: impl Fn(&[u8]) -> bool) -> Result<Vec<u8>> {
        let mut prefix = Vec::new();
        while !enough(&prefix) && self.take(1).read_to_end(&mut prefix)? > 0 {}
        match self {
            Self::File { .. } => self.advance(-(prefix.len() as i64))?,
            Self::Stream(_) => {
                let rest = mem::replace(self, Self::stream(io::empty()));
                *self = Self::stream(Cursor::new(prefix.clone()).chain(rest));
            }
        }
        Ok(prefix)
    }

    /// The bytes that have arrived, waiting only if there are none. Empty at the end.
    pub fn available(&mut self) -> Result<&[u8]> {
        let reader: &mut dyn BufRead = match self {
            Self::File { reader, .. } => reader,
            Self::Stream(reader) => reader,
        };
        loop {
            match reader.fill_buf() {
                Ok([]) => return Ok(&[]),
                Ok(_) => return Ok(reader.fill_buf()?),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
    }

    /// Drops `count` of the [`available`](Self::available) bytes.
    pub fn consume(&mut self, count: usize) {
        match self {
            Self::File { reader, .. } => reader.consume(count),
            Self::Stream(reader) => reader.consume(count),
        }
    }

    /// Hands the bytes before the first that `stop` accepts to `sink`, and returns that byte,
    /// still unread; or `None` at the end.
    pub fn scan(
        &mut self,
        mut stop: impl FnMut(u8) -> bool,
        mut sink: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<Option<u8>> {
        loop {
            let bytes = self.available()?;
            let count = bytes
                .iter()
                .position(|&byte| stop(byte))
                .unwrap_or(bytes.len());
            let found = bytes.get(count).copied();
            sink(&bytes[..count])?;
            self.consume(count);
            if found.is_some() || count == 0 {
                return Ok(found);
            }
        }
    }
}

impl Read for Source {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::File { reader, .. } => reader.read(buffer),
            Self::Stream(reader) => reader.read(buffer),
        }
    }
}
