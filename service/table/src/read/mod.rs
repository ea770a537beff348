//! Reads bytes as rows, for files and for request bodies alike. `docs/files.md` says what is taken and assumed.

mod archive;
mod arrow;
mod cells;
mod charset;
mod csv;
mod epoch;
mod error;
mod isolated;
mod join;
mod json;
mod line_protocol;
mod names;
mod numpy;
mod options;
mod packing;
mod pandas;
mod parquet;
mod parts;
mod typing;
mod workbook;

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow_schema::{Field, Schema};
use bytes::Bytes;
use coverplot_protocol::suggest;

pub use self::arrow::ArrowStream;
pub use self::charset::marked_encoding;
pub(crate) use self::csv::is_word_for_total;
pub use self::csv::{Preamble, preamble};
pub use self::error::{Ambiguity, ParseError, ReadError};
pub use self::isolated::decode_isolated;
pub use self::line_protocol::{LineError, Lines, Measurement, Precision, RefusedLine, parse_line_protocol};
pub use self::options::{Isolate, Limits, Notes, Options};
pub use self::packing::{is_packed, unpack, unpacking};
pub use self::parts::{Parts, load};
pub(crate) use self::typing::could_be_data;
use crate::cast::plain_type;
use crate::kind::Kind;
use crate::name_map::NameMap;
use crate::size::{unpacked_bytes, unpacked_size};

/// A function that is called, from any thread, with each further number of the input's bytes that have been read.
pub type Progress<'a> = &'a (dyn Fn(u64) + Sync);

/// This many bytes are looked at to find the format, the encoding and the header.
const HEAD_BYTES: usize = 1 << 20;

/// The batches of one input, of which there is at least one. They may differ in types that a table widens, and those of
/// an archive in their names too.
type Batches = Vec<RecordBatch>;

/// A format in which rows are read. Any of them may also be compressed with gzip or zstd.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Text with a row on each line, whatever its delimiter.
    Csv,
    /// An array of objects, or objects one after another, as in JSON Lines.
    Json,
    /// An Arrow IPC stream or file.
    Arrow,
    /// A Parquet file.
    Parquet,
    /// One array, as in an `.npy` file.
    NumPy,
    /// An Excel workbook, an `.npz` file, or an archive of files in the other formats.
    Zip,
}

impl Format {
    /// Returns the format that some first bytes suggest.
    pub fn sniff(head: &[u8]) -> Format {
        match head {
            [b'P', b'A', b'R', b'1', 0..0x20, ..] | [b'P', b'A', b'R', b'1' | b'E', _, _, _, 0, ..] => Format::Parquet,
            _ if ArrowStream::begins(head) || head.starts_with(arrow::FILE_MAGIC) => Format::Arrow,
            _ if head.starts_with(numpy::MAGIC) => Format::NumPy,
            _ if archive::begins(head) => Format::Zip,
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
    check_asked_columns(batches.iter(), options)?;
    let size = batches.iter().map(unpacked_size).fold(0, usize::saturating_add);
    options.limits.check_unpacked(size)?;
    // A table writes these arrays out in full, so the size of the batch says little of the memory that it will need.
    let encoded = batches
        .iter()
        .flat_map(RecordBatch::columns)
        .filter(|array| plain_type(array.data_type()) != array.data_type());
    let decoded_size = encoded.map(|array| unpacked_bytes(array)).fold(0, usize::saturating_add);
    drop(options.limits.memory.reserve_if_large(decoded_size)?);
    if batches.len() == 1 {
        return Ok((batches.remove(0), notes));
    }
    let _reservation = options.limits.memory.reserve_if_large(size)?;
    Ok((catching_panics(|| join::join(batches))?, notes))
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
        bytes = unpack(&bytes, &options.limits)?.into();
    }
    if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(ParseError::Unsupported(
            "it is an .xls or an encrypted workbook; save it as a plain .xlsx, or as CSV",
        ));
    }
    // Whatever an archive is said to be, it holds that.
    let format = format.filter(|_| !archive::begins(&bytes)).unwrap_or_else(|| Format::sniff(&bytes));
    let share = length as f64 / bytes.len().max(1) as f64;
    let progress = &|count: u64| progress((count as f64 * share) as u64);
    let limits = &options.limits;
    let batches = match (format, options.isolate.filter(|_| arrow::is_opaque(format, &bytes))) {
        (_, Some(isolate)) => isolated::receive(isolate(format, &bytes, limits)?, limits, notes)?,
        (Format::Csv, _) => csv::read(&charset::decode(&bytes, options, notes)?, options, progress, notes)?,
        (Format::Json, _) => vec![json::read(&charset::decode(&bytes, options, notes)?, options, notes)?],
        (Format::Arrow, _) => catching_panics(|| pandas::restore(arrow::read(bytes.clone(), limits)?, notes))?,
        (Format::Parquet, _) => {
            catching_panics(|| pandas::restore(parquet::read(bytes.clone(), limits, progress, notes)?, notes))?
        }
        (Format::NumPy, _) => catching_panics(|| Ok(vec![numpy::read(&bytes, limits)?]))?,
        (Format::Zip, _) => archive::read(&bytes, options, notes)?,
    };
    if !matches!(format, Format::Csv | Format::Parquet) {
        progress(bytes.len() as u64);
    }
    limits.check_columns(batches[0].num_columns())?;
    if matches!(format, Format::Csv | Format::Json) {
        return Ok(batches);
    }
    batches.iter().enumerate().map(|(index, batch)| with_options(batch, index == 0, options, notes)).collect()
}

/// Refuses a `--type` for a column that none of the rows has, unless they are for a dataset that may.
fn check_asked_columns<'a>(
    batches: impl Iterator<Item = &'a RecordBatch> + Clone,
    options: &Options,
) -> Result<(), ParseError> {
    if options.types.is_empty() || !options.known.is_empty() {
        return Ok(());
    }
    let mut missing: Vec<&String> = options.types.names().iter().collect();
    for batch in batches.clone() {
        let own = NameMap::of_names(batch.schema_ref().fields().iter().map(|field| field.name()));
        missing.retain(|name| own.index_of_loosely(name).is_none());
        if missing.is_empty() {
            return Ok(());
        }
    }
    let names = batches.flat_map(|batch| batch.schema_ref().fields()).map(|field| field.name().as_str());
    Err(ParseError::Syntax(format!("in --type: {}", suggest::unknown("column", missing[0], names))))
}

/// Does for a batch whose format has types what reading does for text: it settles the names, and reads numbers as times.
fn with_options(
    batch: &RecordBatch,
    is_first: bool,
    options: &Options,
    notes: &mut Notes,
) -> Result<RecordBatch, ParseError> {
    let fields = batch.schema_ref().fields();
    let mut names: Vec<String> = fields.iter().map(|field| field.name().clone()).collect();
    names::make_distinct(&mut names, notes);
    if options.is_file {
        options.match_known_names(&mut names, notes);
    }
    let mut columns = Vec::new();
    for ((field, array), name) in fields.iter().zip(batch.columns()).zip(names) {
        let is_of_numbers = matches!(Kind::of(field.data_type()), Kind::Integer | Kind::Float);
        if is_of_numbers && is_first && options.is_file {
            typing::note_numbers_like_times(&name, array, options, notes);
        }
        columns.push(match options.epoch(&name) {
            Some(unit) if is_of_numbers => epoch::column(&name, array, unit, options)?,
            _ => (Field::clone(field).with_name(name), array.clone()),
        });
    }
    assemble(columns, batch.num_rows())
}

/// Makes an error of a panic, since the decoders of other crates panic at some damage.
fn catching_panics<T>(read: impl FnOnce() -> Result<T, ParseError>) -> Result<T, ParseError> {
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(read));
    outcome.unwrap_or(Err(ParseError::Unsupported("the data is damaged")))
}

fn assemble(columns: impl IntoIterator<Item = (Field, ArrayRef)>, rows: usize) -> Result<RecordBatch, ParseError> {
    let (fields, arrays): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &options)?)
}

/// Returns the line, from 1, that has a byte of some text.
fn line_at(text: &str, at: usize) -> usize {
    let bytes = text.as_bytes();
    let ends = memchr::memchr2_iter(b'\n', b'\r', &bytes[..at.min(bytes.len())]);
    1 + ends.filter(|&end| bytes[end] == b'\n' || bytes.get(end + 1) != Some(&b'\n')).count()
}
