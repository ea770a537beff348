//! Files to tables. A file's first bytes decide its format, whatever it is called.

mod arrow;
mod csv;
mod parquet;
mod typing;

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use arrow_schema::{ArrowError, SchemaRef};

use crate::table::{Table, TableError};

/// Told, from any thread, of each further number of the file's bytes that have been read.
pub type Progress<'a> = &'a (dyn Fn(u64) + Sync);

#[derive(Debug, thiserror::Error)]
#[error("cannot read {}: {cause}", path.display())]
pub struct ReadError {
    path: PathBuf,
    cause: Cause,
}

#[derive(Debug, thiserror::Error)]
enum Cause {
    #[error("there is no such file; check the path")]
    Missing,
    #[error("it is a folder; name the files in it")]
    Folder,
    #[error("it is empty")]
    Empty,
    #[error("{0}")]
    Unsupported(&'static str),
    #[error("the Arrow file is cut short or damaged")]
    DamagedArrow,
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Arrow(#[from] ArrowError),
    #[error(transparent)]
    Parquet(#[from] ::parquet::errors::ParquetError),
    #[error(transparent)]
    Table(#[from] TableError),
}

type Batches = (SchemaRef, Vec<RecordBatch>);

/// Reads CSV, Parquet, or an Arrow file or stream.
pub fn read(path: &Path, progress: Progress) -> Result<Table, ReadError> {
    read_by_content(path, progress).map_err(|cause| ReadError { path: path.to_owned(), cause })
}

fn read_by_content(path: &Path, progress: Progress) -> Result<Table, Cause> {
    if path.is_dir() {
        return Err(Cause::Folder);
    }
    let file = File::open(path).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => Cause::Missing,
        _ => error.into(),
    })?;
    let mut head = Vec::new();
    (&file).take(64 << 10).read_to_end(&mut head)?;
    let whole = Counted { inner: head.as_slice().chain(file), progress };
    let (schema, batches) = match head.as_slice() {
        [] => return Err(Cause::Empty),
        [b'P', b'A', b'R', b'1', ..] => parquet::read(path, progress)?,
        [b'A', b'R', b'R', b'O', b'W', b'1', ..] => arrow::read_file(path, progress)?,
        [0xff, 0xff, 0xff, 0xff, ..] => arrow::read_stream(whole)?,
        [0x1f, 0x8b, ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] | [b'P', b'K', 3, 4, ..] => {
            return Err(Cause::Unsupported("it is compressed or a spreadsheet; unpack it, or save it as CSV"));
        }
        _ => csv::read(&head, whole)?,
    };
    Ok(Table::new(&schema, &batches)?)
}

struct Counted<'a, R> {
    inner: R,
    progress: Progress<'a>,
}

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner.read(buffer).inspect(|&count| (self.progress)(count as u64))
    }
}
