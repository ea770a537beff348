//! The one way from bytes to rows, for files and for request bodies. `docs/files.md` says what is taken and assumed.

mod arrow;
mod cells;
mod charset;
mod csv;
mod error;
mod json;
mod line_protocol;
mod options;
mod packing;
mod parquet;
mod parts;
mod typing;

use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_schema::Schema;
use bytes::Bytes;

pub use self::arrow::is_opaque;
pub use self::charset::marked_encoding;
pub use self::csv::{Preamble, preamble};
pub use self::error::{Doubt, ParseError, ReadError};
pub use self::line_protocol::{LineError, Lines, Measurement, Precision, RefusedLine, parse_line_protocol};
pub use self::options::{Limits, Notes, Options};
pub use self::packing::{is_packed, unpack, unpacking};
pub use self::parts::{Parts, load};
use crate::memory;
use crate::table::Table;

/// Told, from any thread, of each further number of the input's bytes that have been read.
pub type Progress<'a> = &'a (dyn Fn(u64) + Sync);

/// How much is looked at to tell the format, the encoding and the header.
const HEAD: usize = 1 << 20;

/// Never empty. They have the same names, but may differ in types that a table widens.
type Batches = Vec<RecordBatch>;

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
        match head {
            [b'P', b'A', b'R', b'1', 0..0x20, ..] => Format::Parquet,
            [0xff, 0xff, 0xff, 0xff, ..] => Format::Arrow,
            _ if head.starts_with(arrow::FILE_MAGIC) => Format::Arrow,
            _ => {
                let encoding = marked_encoding(head).unwrap_or(encoding_rs::UTF_8);
                let text = encoding.decode_with_bom_removal(&head[..head.len().min(4096)]).0;
                if json::begins(&text) { Format::Json } else { Format::Csv }
            }
        }
    }
}

/// Reads rows that are to be appended. Without a format, the bytes decide.
pub fn parse(format: Option<Format>, body: Bytes, options: &Options) -> Result<(RecordBatch, Notes), ParseError> {
    let mut notes = Notes::default();
    let mut batches = decode(format, body, options, &|_| {}, &mut notes)?;
    let size = batches.iter().map(arrow::unpacked_size).fold(0, usize::saturating_add);
    options.limits.check_unpacked(size)?;
    if batches.len() == 1 {
        return Ok((batches.remove(0), notes));
    }
    let _room = memory::reserve_if_large(size)?;
    if batches.iter().any(|batch| batch.schema_ref() != batches[0].schema_ref()) {
        let table = Table::new(batches[0].schema(), &batches)?;
        batches = table.batches(&Vec::from_iter(0..table.columns().len()), table.rows()).collect::<Result<_, _>>()?;
    }
    let schema = batches.first().map_or_else(|| Arc::new(Schema::empty()), RecordBatch::schema);
    Ok((arrow_select::concat::concat_batches(&schema, &batches)?, notes))
}

fn decode(
    format: Option<Format>,
    mut bytes: Bytes,
    options: &Options,
    progress: Progress,
    notes: &mut Notes,
) -> Result<Batches, ParseError> {
    let length = bytes.len() as u64;
    if is_packed(&bytes) {
        bytes = unpack(&bytes, options.limits)?.into();
    }
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(ParseError::Unsupported("it is a zip archive or a spreadsheet; unpack it, or save it as CSV"));
    }
    let (format, share) = (format.unwrap_or_else(|| Format::sniff(&bytes)), length as f64 / bytes.len().max(1) as f64);
    let progress = &|count: u64| progress((count as f64 * share) as u64);
    let batches = match format {
        Format::Csv => csv::read(&charset::decode(&bytes, options, notes)?, options, progress, notes)?,
        Format::Json => vec![json::read(&charset::decode(&bytes, options, notes)?, options, notes)?],
        Format::Arrow => guarded(|| arrow::read(bytes.clone(), options.limits))?,
        Format::Parquet => guarded(|| parquet::read(bytes.clone(), options.limits, progress))?,
    };
    if matches!(format, Format::Json | Format::Arrow) {
        progress(bytes.len() as u64);
    }
    let mut names: Vec<String> = batches[0].schema_ref().fields().iter().map(|field| field.name().clone()).collect();
    options.limits.check_columns(names.len())?;
    for (name, _) in &options.types {
        let names = || names.iter().map(String::as_str);
        if crate::column::find_loosely(names(), name).is_none() && options.known.is_empty() {
            return Err(ParseError::Syntax(format!(
                "in --type: {}",
                coverplot_protocol::suggest::unknown("column", name, names())
            )));
        }
    }
    if matches!(format, Format::Csv | Format::Json) || !options.is_file {
        return Ok(batches);
    }
    options.respell(&mut names, notes);
    batches.iter().map(|batch| renamed(batch, &names)).collect()
}

/// The decoders of Arrow and Parquet panic at some damage.
fn guarded(read: impl FnOnce() -> Result<Batches, ParseError>) -> Result<Batches, ParseError> {
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(read));
    outcome.unwrap_or(Err(ParseError::Unsupported("the data is damaged")))
}

fn renamed(batch: &RecordBatch, names: &[String]) -> Result<RecordBatch, ParseError> {
    let fields = batch.schema_ref().fields().iter().zip(names).map(|(field, name)| (**field).clone().with_name(name));
    assemble(fields.zip(batch.columns().iter().cloned()), batch.num_rows())
}

fn assemble(
    columns: impl IntoIterator<Item = (arrow_schema::Field, arrow_array::ArrayRef)>,
    rows: usize,
) -> Result<RecordBatch, ParseError> {
    let (fields, arrays): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &options)?)
}

/// The line, from 1, that has a byte of some text.
fn line_at(text: &str, at: usize) -> usize {
    let bytes = text.as_bytes();
    let ends = memchr::memchr2_iter(b'\n', b'\r', &bytes[..at.min(bytes.len())]);
    1 + ends.filter(|&end| bytes[end] == b'\n' || bytes.get(end + 1) != Some(&b'\n')).count()
}
