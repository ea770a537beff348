//! Rows out again, a block at a time, so that any number of them can be streamed.

use std::sync::Arc;

use arrow_ipc::writer::StreamWriter;
use arrow_schema::ArrowError;
use coverplot_protocol::rows::Rows;
use serde_json::{Map, Value};

use crate::table::Table;

const BLOCK_ROWS: u64 = 8192;

pub struct Writer {
    table: Arc<Table>,
    columns: Vec<usize>,
    rows: Rows,
    /// The first row of the next block; `None` once the end has been written.
    next: Option<u64>,
    encoding: Encoding,
}

enum Encoding {
    /// `{"count": ..., "rows": [...]}`, where the count is the whole table's.
    Json,
    Csv,
    Arrow(Box<StreamWriter<Vec<u8>>>),
}

impl Writer {
    pub fn json(table: Arc<Table>, columns: Vec<usize>, rows: Rows) -> Writer {
        Writer { table, columns, rows, next: Some(rows.start), encoding: Encoding::Json }
    }

    pub fn csv(table: Arc<Table>, columns: Vec<usize>, rows: Rows) -> Writer {
        Writer { encoding: Encoding::Csv, ..Writer::json(table, columns, rows) }
    }

    pub fn arrow(table: Arc<Table>, columns: Vec<usize>, rows: Rows) -> Result<Writer, ArrowError> {
        let stream = StreamWriter::try_new(Vec::new(), &table.schema(&columns))?;
        Ok(Writer { encoding: Encoding::Arrow(Box::new(stream)), ..Writer::json(table, columns, rows) })
    }

    fn block(&mut self, block: Rows) -> Result<Vec<u8>, ArrowError> {
        let (is_first, is_last) = (block.start == self.rows.start, block.end == self.rows.end);
        let (table, columns) = (&self.table, &self.columns);
        let names = || columns.iter().map(|&column| table.columns()[column].name.clone());
        let zones: Vec<_> = columns.iter().map(|&column| table.columns()[column].zone.rules()).collect();
        let values = |row: u64| columns.iter().zip(&zones).map(move |(&column, zone)| table.value(column, row, zone));
        let mut text = String::new();
        match &mut self.encoding {
            Encoding::Json => {
                text.extend(is_first.then(|| format!("{{\"count\":{},\"rows\":[", table.rows().len())));
                for row in block.range() {
                    text.extend((row > self.rows.start).then_some(','));
                    text += &Value::Object(names().zip(values(row)).collect::<Map<_, _>>()).to_string();
                }
                text.extend(is_last.then_some("]}"));
            }
            Encoding::Csv => {
                text.extend(is_first.then(|| csv_line(names().map(Value::from))));
                text.extend(block.range().map(|row| csv_line(values(row))));
            }
            Encoding::Arrow(stream) => {
                table.batches(columns, block).try_for_each(|batch| stream.write(&batch?))?;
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
        let start = self.next?;
        let end = (start + BLOCK_ROWS).min(self.rows.end);
        self.next = (end < self.rows.end).then_some(end);
        Some(self.block(Rows { start, end }))
    }
}

fn csv_line(values: impl Iterator<Item = Value>) -> String {
    let cell = |value: Value| match value {
        Value::Null => String::new(),
        Value::String(text) if text.contains([',', '"', '\n', '\r']) => format!("\"{}\"", text.replace('"', "\"\"")),
        Value::String(text) => text,
        other => other.to_string(),
    };
    // A blank line would be read as no row at all.
    let line = values.map(cell).collect::<Vec<_>>().join(",");
    if line.is_empty() { "\"\"\n".to_owned() } else { line + "\n" }
}
