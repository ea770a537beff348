//! Rows out again, a block at a time, so that any number of them can be streamed.

mod csv;

use std::iter::Peekable;
use std::sync::Arc;

use arrow_array::UInt32Array;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::ArrowError;
use arrow_select::take::take_record_batch;
use coverplot_protocol::rows::Rows;
use serde_json::{Map, Value};

pub use self::csv::Escape;
use crate::table::Table;

/// A block's rows are within this many of each other.
const BLOCK_ROWS: u64 = 8192;

/// What is to be written.
pub struct Selection {
    pub table: Arc<Table>,
    pub columns: Vec<usize>,
    /// In rising order.
    pub rows: Box<dyn Iterator<Item = u64> + Send>,
}

pub struct Writer {
    table: Arc<Table>,
    columns: Vec<usize>,
    /// `None` once the end has been written.
    rows: Option<Peekable<Box<dyn Iterator<Item = u64> + Send>>>,
    is_first: bool,
    encoding: Encoding,
}

enum Encoding {
    /// `{"count": ..., "rows": [...]}`.
    Json {
        count: u64,
    },
    Csv(Escape),
    Arrow(Box<StreamWriter<Vec<u8>>>),
}

impl Writer {
    fn new(Selection { table, columns, rows }: Selection, encoding: Encoding) -> Writer {
        Writer { table, columns, rows: Some(rows.peekable()), is_first: true, encoding }
    }

    pub fn json(selection: Selection, count: u64) -> Writer {
        Writer::new(selection, Encoding::Json { count })
    }

    pub fn csv(selection: Selection, escape: Escape) -> Writer {
        Writer::new(selection, Encoding::Csv(escape))
    }

    pub fn arrow(selection: Selection) -> Result<Writer, ArrowError> {
        let stream = StreamWriter::try_new(Vec::new(), &selection.table.schema(&selection.columns))?;
        Ok(Writer::new(selection, Encoding::Arrow(Box::new(stream))))
    }

    fn block(&mut self, block: &[u64]) -> Result<Vec<u8>, ArrowError> {
        let (is_first, is_last) = (std::mem::take(&mut self.is_first), self.rows.is_none());
        let (table, columns) = (&self.table, &self.columns);
        let names = || columns.iter().map(|&column| table.columns()[column].name.clone());
        let zoned: Vec<_> = columns.iter().map(|&column| (column, table.columns()[column].zone.rules())).collect();
        let values = |row: u64| zoned.iter().map(move |(column, zone)| table.value(*column, row, zone));
        let mut text = String::new();
        match &mut self.encoding {
            Encoding::Json { count } => {
                text.extend(is_first.then(|| format!("{{\"count\":{count},\"rows\":[")));
                for (index, &row) in block.iter().enumerate() {
                    text.extend((!is_first || index > 0).then_some(','));
                    text += &Value::Object(names().zip(values(row)).collect::<Map<_, _>>()).to_string();
                }
                text.extend(is_last.then_some("]}"));
            }
            Encoding::Csv(escape) => {
                if is_first {
                    csv::write_header(&mut text, table, columns, *escape);
                }
                block.iter().for_each(|&row| csv::write_row(&mut text, table, &zoned, row, *escape));
            }
            Encoding::Arrow(stream) => {
                let mut start = block.first().copied().unwrap_or(0);
                for batch in table.batches(columns, Rows { start, end: block.last().map_or(0, |last| last + 1) }) {
                    let batch = batch?;
                    let own = start..start + batch.num_rows() as u64;
                    let kept = UInt32Array::from_iter_values(
                        block.iter().filter(|row| own.contains(row)).map(|row| (row - start) as u32),
                    );
                    start = own.end;
                    match kept.len() {
                        0 => {}
                        all if all == batch.num_rows() => stream.write(&batch)?,
                        _ => stream.write(&take_record_batch(&batch, &kept)?)?,
                    }
                }
                if is_last {
                    stream.finish()?;
                }
                return Ok(std::mem::take(stream.get_mut()));
            }
        }
        Ok(text.into())
    }
}

impl Iterator for Writer {
    type Item = Result<Vec<u8>, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        let rows = self.rows.as_mut()?;
        // JSON repeats every name in every row.
        let width: usize = self.columns.iter().map(|&column| 16 + self.table.columns()[column].name.len()).sum();
        let end = rows.peek().map_or(0, |first| first + ((8 << 20) / width.max(1) as u64).clamp(1, BLOCK_ROWS));
        let block: Vec<u64> = std::iter::from_fn(|| rows.next_if(|&row| row < end)).collect();
        self.rows.take_if(|rows| rows.peek().is_none());
        Some(self.block(&block))
    }
}
