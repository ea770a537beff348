//! Rows by number and columns by name.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch};
use arrow_schema::{ArrowError, Schema};
use coverplot_protocol::suggest;
use coverplot_protocol::time::Zone;
use serde_json::Value;

use crate::chunk::Chunk;
use crate::column::Column;
use crate::{numbers, value};

#[derive(Debug, thiserror::Error)]
pub enum TableError {
    #[error("two columns are named `{0}`; rename one")]
    DuplicateColumn(String),
    #[error("there are more than {} rows, which is the most that a dataset can hold", Table::MAX_ROWS)]
    TooManyRows,
    #[error(transparent)]
    Arrow(#[from] ArrowError),
}

pub struct Table {
    columns: Vec<Column>,
    /// In row order, without gaps, and none of them empty.
    pub(crate) chunks: Vec<Arc<Chunk>>,
}

impl Table {
    /// A cell's weight is 32 bits, and one cell may hold every row.
    pub const MAX_ROWS: u64 = u32::MAX as u64;

    pub fn new(schema: &Schema, batches: &[RecordBatch]) -> Result<Table, TableError> {
        let columns: Vec<Column> = schema.fields().iter().map(|field| Column::new(field)).collect();
        let mut names = std::collections::HashSet::new();
        if let Some(repeated) = columns.iter().find(|column| !names.insert(&column.name)) {
            return Err(TableError::DuplicateColumn(repeated.name.clone()));
        }
        let mut table = Table { columns, chunks: Vec::new() };
        for batch in batches.iter().filter(|batch| batch.num_rows() > 0) {
            table.chunks.push(Arc::new(Chunk::new(table.rows().end, batch)?));
        }
        if table.len() > Table::MAX_ROWS { Err(TableError::TooManyRows) } else { Ok(table) }
    }

    /// A table of float columns, which must be equally long.
    pub fn from_floats<const N: usize>(columns: [(&str, Vec<f64>); N]) -> Result<Table, TableError> {
        let arrays = columns.map(|(name, values)| (name, Arc::new(Float64Array::from(values)) as ArrayRef));
        let batch = RecordBatch::try_from_iter(arrays)?;
        Table::new(&batch.schema(), &[batch])
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// A column's index, or a message that offers the nearest name.
    pub fn find(&self, name: &str) -> Result<usize, String> {
        let names = || self.columns.iter().map(|column| column.name.as_str());
        names().position(|other| other == name).ok_or_else(|| suggest::unknown("column", name, names()))
    }

    /// The numbers of the rows.
    pub fn rows(&self) -> Range<u64> {
        0..self.chunks.last().map_or(0, |chunk| chunk.rows.end)
    }

    pub fn len(&self) -> u64 {
        self.rows().end - self.rows().start
    }

    pub fn is_empty(&self) -> bool {
        self.rows().is_empty()
    }

    /// A column's places in data space without a copy, if that is how the rows are stored.
    pub fn borrow_positions(&self, column: usize, rows: Range<u64>) -> Option<&[f64]> {
        let chunk = self.chunks_from(rows.start).first()?;
        let index = |row: u64| (row - chunk.rows.start) as usize;
        numbers::borrow(&chunk.arrays[column], index(rows.start)..index(rows.end))
    }

    /// Fills `out` with a column's places in data space from `first_row` on. Nulls are NaN, and
    /// times are epoch milliseconds.
    pub fn fill_positions(&self, column: usize, first_row: u64, mut out: &mut [f64]) {
        for chunk in self.chunks_from(first_row) {
            let start = first_row.max(chunk.rows.start);
            let (part, rest) = out.split_at_mut(out.len().min((chunk.rows.end - start) as usize));
            numbers::fill(&chunk.arrays[column], (start - chunk.rows.start) as usize, part);
            out = rest;
            if out.is_empty() {
                break;
            }
        }
    }

    /// Appends the places in data space of the given rows, which must not be null.
    pub fn gather_positions(&self, column: usize, mut rows: &[u64], out: &mut Vec<f64>) {
        while let Some(&first) = rows.first() {
            let chunk = &self.chunks_from(first)[0];
            let (run, rest) = rows.split_at(rows.iter().take_while(|row| chunk.rows.contains(row)).count());
            numbers::gather(&chunk.arrays[column], run.iter().map(|row| (row - chunk.rows.start) as usize), out);
            rows = rest;
        }
    }

    /// One value as JSON, with a time shown in the given zone.
    pub fn value(&self, column: usize, row: u64, zone: &Zone) -> Value {
        let chunk = &self.chunks_from(row)[0];
        value::to_json(&chunk.arrays[column], (row - chunk.rows.start) as usize, &zone.rules())
    }

    /// The chunk that holds a row, and those after it.
    fn chunks_from(&self, row: u64) -> &[Arc<Chunk>] {
        &self.chunks[self.chunks.partition_point(|chunk| chunk.rows.end <= row)..]
    }
}
