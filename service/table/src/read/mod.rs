//! Files to tables, and request bodies to batches. A file's first bytes decide its format,
//! whatever it is called.

mod arrow;
mod cells;
mod csv;
mod json;
mod line_protocol;
mod parquet;
mod typing;

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use arrow_schema::{ArrowError, SchemaRef};
use bytes::Bytes;

pub use self::arrow::load;
pub use self::line_protocol::{Precision, parse_line_protocol};
use crate::column::Column;
use crate::table::{Table, TableError};

/// Told, from any thread, of each further number of the file's bytes that have been read.
pub type Progress<'a> = &'a (dyn Fn(u64) + Sync);

#[derive(Debug, thiserror::Error)]
#[error("cannot read {}: {cause}", path.display())]
pub struct ReadError {
    path: PathBuf,
    cause: ParseError,
}

#[derive(Debug, thiserror::Error)]
pub enum ParseError {
    #[error("there is no such file; check the path")]
    Missing,
    #[error("it is a folder; name the files in it")]
    Folder,
    #[error("it is empty")]
    Empty,
    #[error("{0}")]
    Unsupported(&'static str),
    #[error("{0}")]
    Syntax(String),
    #[error("measurement `{0}`, {1}")]
    Measurement(String, Box<ParseError>),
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

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
/// How much is looked at to tell the format and to find a header row.
const HEAD: usize = 1 << 20;

const MAX_BATCH_ROWS: usize = 1 << 27;

type Batches = (SchemaRef, Vec<RecordBatch>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Csv,
    /// An array of objects, or objects one after another, as in JSON Lines.
    Json,
    /// A stream or a file.
    Arrow,
    Parquet,
}

impl Format {
    /// The format that some first bytes suggest.
    pub fn sniff(head: &[u8]) -> Format {
        match head.strip_prefix(BYTE_ORDER_MARK).unwrap_or(head).trim_ascii_start() {
            [b'P', b'A', b'R', b'1', ..] => Format::Parquet,
            [0xff, 0xff, 0xff, 0xff, ..] => Format::Arrow,
            start if start.starts_with(arrow::FILE_MAGIC) => Format::Arrow,
            [b'{', ..] => Format::Json,
            [b'[', rest @ ..] if matches!(rest.trim_ascii_start(), [] | [b'{' | b']', ..]) => Format::Json,
            _ => Format::Csv,
        }
    }
}

/// Reads rows that are to be appended. Text is read as the `known` columns require, so that `007`
/// stays text in a column of text.
pub fn parse(format: Format, body: Bytes, known: &[Column]) -> Result<RecordBatch, ParseError> {
    let (schema, mut batches) = match format {
        Format::Csv if !body.iter().any(|byte| b"\r\n".contains(byte)) => {
            return Err(ParseError::Unsupported(
                "the CSV has no line ends; with curl, use --data-binary instead of -d",
            ));
        }
        Format::Csv => csv::read(&body[..body.len().min(HEAD)], &body[..], known)?,
        Format::Json => json::read(&body, known)?,
        Format::Arrow if body.starts_with(arrow::FILE_MAGIC) => arrow::read_file(body.into())?,
        Format::Arrow => arrow::read_stream(&body[..])?,
        Format::Parquet => parquet::read(|| Ok(body.clone()), &|_| {})?,
    };
    // Rows of nulls take no bytes, so a short body can claim any number of them.
    if batches.iter().fold(0usize, |rows, batch| rows.saturating_add(batch.num_rows())) > MAX_BATCH_ROWS {
        return Err(ParseError::Unsupported("it has more rows than one batch may; send fewer at once"));
    }
    Ok(if batches.len() == 1 { batches.remove(0) } else { arrow_select::concat::concat_batches(&schema, &batches)? })
}

/// Reads CSV, JSON, Parquet or Arrow.
pub fn read(path: &Path, progress: Progress) -> Result<Table, ReadError> {
    read_by_content(path, progress).map_err(|cause| ReadError { path: path.to_owned(), cause })
}

fn read_by_content(path: &Path, progress: Progress) -> Result<Table, ParseError> {
    if path.is_dir() {
        return Err(ParseError::Folder);
    }
    let file = File::open(path).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => ParseError::Missing,
        _ => error.into(),
    })?;
    let mut head = Vec::new();
    (&file).take(HEAD as u64).read_to_end(&mut head)?;
    let whole = Counted { inner: head.as_slice().chain(file), progress };
    let (schema, batches) = match head.as_slice() {
        [] => return Err(ParseError::Empty),
        [0x1f, 0x8b, ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] | [b'P', b'K', 3, 4, ..] => {
            return Err(ParseError::Unsupported("it is compressed or a spreadsheet; unpack it, or save it as CSV"));
        }
        _ => match Format::sniff(&head) {
            Format::Parquet => parquet::read(|| File::open(path), progress)?,
            Format::Arrow if head.starts_with(arrow::FILE_MAGIC) => arrow::read_file(load(path, progress)?)?,
            Format::Arrow => arrow::read_stream(whole)?,
            Format::Csv => csv::read(&head, whole, &[])?,
            Format::Json => json::read(&load(path, progress)?, &[])?,
        },
    };
    Ok(Table::new(schema, &batches)?)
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
