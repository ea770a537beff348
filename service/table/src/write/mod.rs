//! Writes a table's rows as JSON, CSV or Arrow, a block at a time, so that any number of them can be streamed.

mod csv;

use std::iter::Peekable;
use std::sync::Arc;

use arrow_array::UInt32Array;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::{ArrowError, DataType};
use arrow_select::take::take_record_batch;
use coverplot_protocol::rows::Rows;
use serde_json::{Map, Value};

pub use self::csv::Escape;
use self::csv::ZonedColumn;
use crate::kind::Kind;
use crate::size::{encoded_bytes, unpacked_bytes};
use crate::table::Table;

/// A block's rows are within this many of each other.
const BLOCK_ROWS: u64 = 8192;
/// A block ends at about this size, so that a download needs little memory however long its rows are.
const BLOCK_BYTES: usize = 8 << 20;

/// The rows and columns that are to be written.
pub struct Selection {
    /// The version of the table that has them.
    pub table: Arc<Table>,
    /// The indexes of the columns, in the order in which they are written.
    pub columns: Vec<usize>,
    /// The numbers of the rows, in rising order.
    pub rows: Box<dyn Iterator<Item = u64> + Send>,
}

/// An iterator over the blocks of bytes that make up a download.
pub struct Writer {
    table: Arc<Table>,
    columns: Vec<usize>,
    rows: Peekable<Box<dyn Iterator<Item = u64> + Send>>,
    encoding: Encoding,
    has_begun: bool,
    has_ended: bool,
}

enum Encoding {
    Json { count: u64 },
    Csv(Escape),
    Arrow(Box<StreamWriter<Vec<u8>>>),
}

impl Writer {
    fn new(Selection { table, columns, rows }: Selection, encoding: Encoding) -> Writer {
        Writer { table, columns, rows: rows.peekable(), encoding, has_begun: false, has_ended: false }
    }

    /// Writes `{"count": ..., "rows": [...]}`, with an object for each row.
    pub fn json(selection: Selection, count: u64) -> Writer {
        Writer::new(selection, Encoding::Json { count })
    }

    /// Writes CSV with a header.
    pub fn csv(selection: Selection, escape: Escape) -> Writer {
        Writer::new(selection, Encoding::Csv(escape))
    }

    /// Writes an Arrow IPC stream.
    pub fn arrow(selection: Selection) -> Result<Writer, ArrowError> {
        let stream = StreamWriter::try_new(Vec::new(), &selection.table.schema(&selection.columns))?;
        Ok(Writer::new(selection, Encoding::Arrow(Box::new(stream))))
    }

    /// Writes the next rows as text, until the block is full.
    fn write_rows(&mut self, text: &mut String, mut write_row: impl FnMut(&mut String, &Table, &[ZonedColumn], u64)) {
        let zoned = |&index: &usize| ZonedColumn { index, zone: self.table.columns()[index].zone.rules() };
        let columns: Vec<ZonedColumn> = self.columns.iter().map(zoned).collect();
        let end = self.rows.peek().map_or(0, |first| first + BLOCK_ROWS);
        while let Some(row) = self.rows.next_if(|&row| row < end) {
            write_row(text, &self.table, &columns, row);
            if text.len() >= BLOCK_BYTES {
                break;
            }
        }
    }

    fn json_block(&mut self, count: u64) -> String {
        let mut text = if self.has_begun { String::new() } else { format!("{{\"count\":{count},\"rows\":[") };
        let mut needs_comma = self.has_begun;
        self.write_rows(&mut text, |text, table, columns, row| {
            if needs_comma {
                text.push(',');
            }
            needs_comma = true;
            let member = |column: &ZonedColumn| {
                (table.columns()[column.index].name.clone(), table.value(column.index, row, &column.zone))
            };
            text.push_str(&Value::Object(columns.iter().map(member).collect::<Map<_, _>>()).to_string());
        });
        if self.rows.peek().is_none() {
            text.push_str("]}");
        }
        text
    }

    fn csv_block(&mut self, escape: Escape) -> String {
        let mut text = String::new();
        if !self.has_begun {
            csv::write_header(&mut text, &self.table, &self.columns, escape);
        }
        self.write_rows(&mut text, |text, table, columns, row| csv::write_row(text, table, columns, row, escape));
        text
    }
}

impl Iterator for Writer {
    type Item = Result<Vec<u8>, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_ended {
            return None;
        }
        let block = match self.encoding {
            Encoding::Json { count } => Ok(self.json_block(count).into()),
            Encoding::Csv(escape) => Ok(self.csv_block(escape).into()),
            Encoding::Arrow(ref mut stream) => arrow_block(stream, &self.table, &self.columns, &mut self.rows),
        };
        self.has_begun = true;
        self.has_ended = self.rows.peek().is_none();
        Some(block)
    }
}

fn arrow_block(
    stream: &mut StreamWriter<Vec<u8>>,
    table: &Table,
    columns: &[usize],
    rows: &mut Peekable<impl Iterator<Item = u64>>,
) -> Result<Vec<u8>, ArrowError> {
    if let Some(&first) = rows.peek() {
        let end = first + arrow_block_length(table, columns, first);
        let block: Vec<u64> = std::iter::from_fn(|| rows.next_if(|&row| row < end)).collect();
        let mut start = first;
        for batch in table.batches(columns, Rows { start, end: block.last().map_or(first, |last| last + 1) }) {
            let batch = batch?;
            let batch_rows = start..start + batch.num_rows() as u64;
            let selected = block.iter().filter(|row| batch_rows.contains(row));
            let indices = UInt32Array::from_iter_values(selected.map(|row| (row - start) as u32));
            start = batch_rows.end;
            if indices.len() == batch.num_rows() {
                stream.write(&batch)?;
            } else if !indices.is_empty() {
                stream.write(&take_record_batch(&batch, &indices)?)?;
            }
        }
    }
    if rows.peek().is_none() {
        stream.finish()?;
    }
    Ok(std::mem::take(stream.get_mut()))
}

/// Returns how many rows, from one on, fit in a block once they are in the types of a download.
fn arrow_block_length(table: &Table, columns: &[usize], first_row: u64) -> u64 {
    const FIXED_BYTES_PER_VALUE: usize = 16;
    let mut length = ((BLOCK_BYTES / FIXED_BYTES_PER_VALUE / columns.len().max(1)) as u64).clamp(1, BLOCK_ROWS);
    while length > 1 && text_bytes(table, columns, Rows { start: first_row, end: first_row + length }) > BLOCK_BYTES {
        length /= 2;
    }
    length
}

/// Estimates the bytes that a download takes for the columns of text in some rows.
fn text_bytes(table: &Table, columns: &[usize], rows: Rows) -> usize {
    let mut bytes = 0;
    for chunk in table.chunks.starting_at(rows.start).take_while(|chunk| chunk.rows.start < rows.end) {
        let own = chunk.rows.common(rows);
        for &index in columns {
            let column = &table.columns()[index];
            let Some(array) = chunk.array(index).filter(|_| column.kind == Kind::Text) else { continue };
            let slice = || array.slice(chunk.index(own.start), own.len() as usize);
            bytes += match array.data_type() {
                // A dictionary is written once for many blocks.
                DataType::Dictionary(..) if *array.data_type() == column.data_type => 0,
                // A slice of a list still has all the items, so the average row stands for each.
                nested if nested.is_nested() => encoded_bytes(array) / array.len() * own.len() as usize,
                _ => unpacked_bytes(&slice()),
            };
        }
    }
    bytes
}
