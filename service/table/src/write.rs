//! Rows out again, a block at a time, so that any number of them can be streamed.

use std::iter::Peekable;
use std::sync::Arc;

use arrow_array::UInt32Array;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::ArrowError;
use arrow_select::take::take_record_batch;
use coverplot_protocol::rows::Rows;
use serde_json::{Map, Value};

use crate::column::Kind;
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
    Csv {
        verbatim: bool,
    },
    Arrow(Box<StreamWriter<Vec<u8>>>),
}

impl Writer {
    fn new(Selection { table, columns, rows }: Selection, encoding: Encoding) -> Writer {
        Writer { table, columns, rows: Some(rows.peekable()), is_first: true, encoding }
    }

    pub fn json(selection: Selection, count: u64) -> Writer {
        Writer::new(selection, Encoding::Json { count })
    }

    /// Unless `verbatim`, text that a spreadsheet would run as a formula gets an apostrophe before it.
    pub fn csv(selection: Selection, verbatim: bool) -> Writer {
        Writer::new(selection, Encoding::Csv { verbatim })
    }

    pub fn arrow(selection: Selection) -> Result<Writer, ArrowError> {
        let stream = StreamWriter::try_new(Vec::new(), &selection.table.schema(&selection.columns))?;
        Ok(Writer::new(selection, Encoding::Arrow(Box::new(stream))))
    }

    fn block(&mut self, block: &[u64]) -> Result<Vec<u8>, ArrowError> {
        let (is_first, is_last) = (std::mem::take(&mut self.is_first), self.rows.is_none());
        let (table, columns) = (&self.table, &self.columns);
        let names = || columns.iter().map(|&column| table.columns()[column].name.clone());
        let zones: Vec<_> = columns.iter().map(|&column| table.columns()[column].zone.rules()).collect();
        let values = |row: u64| columns.iter().zip(&zones).map(move |(&column, zone)| table.value(column, row, zone));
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
            Encoding::Csv { verbatim } => {
                let guarded = || columns.iter().map(|&column| !*verbatim && table.columns()[column].kind == Kind::Text);
                text.extend(is_first.then(|| csv_line(names().map(|name| (name.into(), !*verbatim)))));
                text.extend(block.iter().map(|&row| csv_line(values(row).zip(guarded()))));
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
        let end = rows.peek().map_or(0, |first| first + BLOCK_ROWS);
        let block: Vec<u64> = std::iter::from_fn(|| rows.next_if(|&row| row < end)).collect();
        self.rows.take_if(|rows| rows.peek().is_none());
        Some(self.block(&block))
    }
}

/// Each value comes with whether it must be kept from running as a formula.
fn csv_line(values: impl Iterator<Item = (Value, bool)>) -> String {
    let cell = |(value, is_guarded): (Value, bool)| match value {
        Value::Null => String::new(),
        Value::String(text) => {
            let would_run = is_guarded
                && text.starts_with(['=', '+', '-', '@', '\t', '\r'])
                && !text.parse::<f64>().is_ok_and(f64::is_finite);
            let text = if would_run { format!("'{text}") } else { text };
            if text.contains([',', '"', '\n', '\r']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
        }
        other => other.to_string(),
    };
    // A blank line would be read as no row at all.
    let line = values.map(cell).collect::<Vec<_>>().join(",");
    if line.is_empty() { "\"\"\n".to_owned() } else { line + "\n" }
}
