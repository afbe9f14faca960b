//! Files of encrypted rows, written and read one row at a time.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ops::Range;
use std::path::Path;

use super::atomic::{Draft, SHARED};
use super::header::FIXED_BYTES;
use super::sections::{SectionReader, SectionWriter};
use super::{FileError, FileKind, Header, Record, Result, StoredRow, records};

/// Writes rows to a file, which appears only at [`finish`](Self::finish).
///
/// ```
/// use cutmax::formats::{CiphertextReader, CiphertextWriter, Header};
/// use cutmax::{Client, EncryptedLogits, Logits, Parameters};
///
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("x.ct");
/// let parameters = Parameters::insecure(6)?;
/// let client = Client::new(&parameters)?;
/// let logits = client.encrypt(&Logits::unchecked(&[1.0, 5.0, -2.0])?)?;
///
/// let header = Header::new(&parameters, client.secret_key().id(), 3)?;
/// let mut writer = CiphertextWriter::create(&path, &header)?;
/// writer.write(0, 0, &logits)?;
/// writer.finish()?;
///
/// for record in CiphertextReader::<EncryptedLogits>::open(&path)? {
///     assert_eq!(record?.value, logits);
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct CiphertextWriter<T> {
    /// Gone after a failed write, which may have left half a row.
    writer: Option<SectionWriter>,
    row: PhantomData<fn(T)>,
}

impl<T: StoredRow> CiphertextWriter<T> {
    /// Starts a file. It will replace whatever is at `path`, unless that is a key.
    pub fn create(path: impl AsRef<Path>, header: &Header) -> Result<Self> {
        let path = path.as_ref();
        if path.is_file() {
            let mut start = Vec::new();
            File::open(path)?
                .take(FIXED_BYTES as u64)
                .read_to_end(&mut start)?;
            if FileKind::is_key(&start) {
                return Err(FileError::KeyExists(path.into()));
            }
        }
        Ok(Self {
            writer: Some(SectionWriter::new(
                Draft::new(path, SHARED)?,
                header,
                T::KIND,
            )?),
            row: PhantomData,
        })
    }

    /// Appends a row, which must have the header's key and vocabulary size. An error abandons
    /// the file.
    pub fn write(&mut self, row: usize, draw: u32, value: &T) -> Result<()> {
        let mut writer = self.take()?;
        records::write(&mut writer, row, draw, value)?;
        self.writer = Some(writer);
        Ok(())
    }

    /// Ends the file, gets it onto the disk, and gives it its name.
    pub fn finish(mut self) -> Result<()> {
        let mut writer = self.take()?;
        records::write_end(&mut writer)?;
        Ok(writer.into_draft().commit()?)
    }

    fn take(&mut self) -> Result<SectionWriter> {
        let abandoned = || FileError::invalid("the file was abandoned after an earlier error");
        self.writer.take().ok_or_else(abandoned)
    }
}

impl<T> fmt::Debug for CiphertextWriter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CiphertextWriter").finish_non_exhaustive()
    }
}

/// Streams the rows of a file, checking each in full. The first error ends the iteration.
pub struct CiphertextReader<T> {
    reader: SectionReader,
    rows: Range<usize>,
    ended: bool,
    row: PhantomData<fn() -> T>,
}

impl<T: StoredRow> CiphertextReader<T> {
    /// Opens a file that must hold rows of `T`, and reads its header.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self {
            reader: SectionReader::open(path.as_ref(), T::KIND)?,
            rows: 0..usize::MAX,
            ended: false,
            row: PhantomData,
        })
    }

    /// Yields only the records whose [`row`](Record::row) is in `rows`, and seeks past the others.
    #[must_use]
    pub fn with_rows(self, rows: Range<usize>) -> Self {
        Self { rows, ..self }
    }

    /// The parameters, key identity and vocabulary size of every row.
    pub fn header(&self) -> &Header {
        &self.reader.header
    }
}

impl<T: StoredRow> Iterator for CiphertextReader<T> {
    type Item = Result<Record<T>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.ended {
            return None;
        }
        let record = records::read(&mut self.reader, &self.rows).transpose();
        self.ended = !matches!(record, Some(Ok(_)));
        record
    }
}

impl<T: StoredRow> FusedIterator for CiphertextReader<T> {}

impl<T> fmt::Debug for CiphertextReader<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("CiphertextReader")
            .field(&self.reader.header)
            .finish()
    }
}
