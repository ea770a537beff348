//! The table, which finds rows by number and columns by name.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, Float64Array, RecordBatch, RecordBatchOptions, new_empty_array};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};
use coverplot_protocol::format::Formats;
use coverplot_protocol::rows::Rows;
use coverplot_protocol::suggest;
use jiff::tz::TimeZone;
use serde_json::Value;

use crate::cast::decoded;
use crate::chunk::{Chunk, Chunks};
use crate::column::Column;
use crate::kind::Kind;
use crate::name_map::NameMap;
use crate::{numbers, value};

/// Why a batch cannot be added to a table.
#[derive(Debug, thiserror::Error)]
pub enum TableError {
    /// The batch has two columns of this name.
    #[error("two columns are named `{0}`; rename one")]
    DuplicateColumn(String),
    /// The table would have more than [`Table::MAX_ROWS`].
    #[error("there are more than {} rows, which is the most that a dataset can hold", Table::MAX_ROWS)]
    TooManyRows,
    /// The table would have more than [`Table::MAX_COLUMNS`].
    #[error("there are more than {} columns, which is the most that a dataset can hold", Table::MAX_COLUMNS)]
    TooManyColumns,
    /// A value is of a kind that its column cannot hold.
    #[error("row {row}, column `{column}`: {value} does not fit, because the column holds {}", kind.plural())]
    Mismatch {
        /// The row, from 1 within its batch.
        row: usize,
        /// The column's name.
        column: String,
        /// The start of the value, as JSON.
        value: String,
        /// The kind that the column has.
        kind: Kind,
    },
    /// The column of this name would have times or durations that no one Arrow unit holds.
    #[error(
        "column `{0}`: no unit of time both reaches its furthest value and keeps the digits of its finest \
         (nanoseconds reach only 292 years from 1970, or from zero); round the values, or leave the furthest out"
    )]
    NoUnit(String),
    /// An array could not be cast to the type in which it is stored.
    #[error(transparent)]
    Arrow(#[from] ArrowError),
}

impl TableError {
    pub(crate) fn mismatch(index: usize, column: &str, value: &Value, kind: Kind) -> TableError {
        let value = value.to_string().chars().take(60).collect();
        TableError::Mismatch { row: index + 1, column: column.to_owned(), value, kind }
    }
}

/// Typed columns whose rows are numbered for good: appending adds numbers at the end, and dropping takes them from the
/// start.
///
/// A clone shares the values, and is not changed by what happens to the original.
#[derive(Clone, Default)]
pub struct Table {
    /// Columns are only ever added, so an index stays valid in later versions.
    columns: Arc<NameMap<Column>>,
    pub(crate) chunks: Chunks,
    rows: Rows,
}

impl Table {
    /// The most rows that a table can hold at once. A cell's weight is 32 bits, and one cell may hold every row.
    pub const MAX_ROWS: u64 = u32::MAX as u64;
    /// The most columns that a table can have.
    pub const MAX_COLUMNS: usize = 16_384;

    /// Makes a table of some batches. If there are none, the schema gives the columns.
    pub fn new(schema: SchemaRef, batches: &[RecordBatch]) -> Result<Table, TableError> {
        let mut table = Table::default();
        if batches.is_empty() {
            table.append(&RecordBatch::new_empty(schema))?;
        }
        batches.iter().try_for_each(|batch| table.append(batch))?;
        Ok(table)
    }

    /// Makes a table with no rows and no columns. The first row to come gets this number.
    pub fn starting_at(row: u64) -> Table {
        Table { rows: Rows { start: row, end: row }, ..Table::default() }
    }

    /// Makes a batch of float columns, which must be equally long.
    pub fn floats<const N: usize>(columns: [(&str, Vec<f64>); N]) -> Result<RecordBatch, ArrowError> {
        RecordBatch::try_from_iter(
            columns.map(|(name, values)| (name, Arc::new(Float64Array::from(values)) as ArrayRef)),
        )
    }

    /// Makes a table of float columns, which must be equally long.
    pub fn from_floats<const N: usize>(columns: [(&str, Vec<f64>); N]) -> Result<Table, TableError> {
        let batch = Table::floats(columns)?;
        Table::new(batch.schema(), &[batch])
    }

    /// Adds all of a batch's rows or none. A new column is null in earlier rows, a column that the
    /// batch lacks is null in its rows, and integers widen to floats.
    pub fn append(&mut self, batch: &RecordBatch) -> Result<(), TableError> {
        self.add(batch, false)
    }

    /// Appends rows that have not been stored yet. They are also refused if they would leave a column that no Arrow
    /// type holds.
    pub fn admit(&mut self, batch: &RecordBatch) -> Result<(), TableError> {
        let mut next = self.clone();
        next.append(batch)?;
        if !Arc::ptr_eq(&next.columns, &self.columns) {
            let mut pairs = self.columns().iter().zip(next.columns());
            if let Some((column, _)) = pairs.find(|(before, after)| after.overflows && !before.overflows) {
                return Err(TableError::NoUnit(column.name.clone()));
            }
        }
        *self = next;
        Ok(())
    }

    /// Appends a batch that lies in a mapped file. Its rows do not count towards [`Table::heap_bytes`], unless they are
    /// very few.
    pub fn append_mapped(&mut self, batch: &RecordBatch) -> Result<(), TableError> {
        self.add(batch, true)
    }

    /// Reads the rows that it shares with another table from that table's memory, and lets go of its own.
    ///
    /// The other table must have the same values under the same row numbers and column indexes.
    pub fn share_rows_of(&mut self, other: &Table) {
        self.chunks = self.chunks.spliced(other.rows.common(self.rows), &other.chunks);
    }

    /// Drops all rows. The next to come gets this number.
    pub fn skip_to(&mut self, row: u64) {
        *self = Table { columns: self.columns.clone(), ..Table::starting_at(row) };
    }

    fn add(&mut self, batch: &RecordBatch, is_mapped: bool) -> Result<(), TableError> {
        if batch.num_rows() as u64 > Table::MAX_ROWS - self.rows.len() {
            return Err(TableError::TooManyRows);
        }
        let mut columns = self.columns.clone();
        let mut arrays = vec![None; columns.len()];
        let mut is_in_batch = vec![false; columns.len()];
        for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            let first_value = first_value(array);
            let index = match columns.index_of(field.name()) {
                Some(index) if is_in_batch[index] => return Err(TableError::DuplicateColumn(field.name().clone())),
                Some(index) => index,
                None => {
                    arrays.push(None);
                    is_in_batch.push(false);
                    Arc::make_mut(&mut columns).push(field.name().clone(), Column::new(field, array))
                }
            };
            is_in_batch[index] = true;
            let Some(first_value) = first_value else { continue };
            if index < self.columns.len() {
                let widened = self.widened(index, field, array, first_value)?;
                if widened != columns.values()[index] {
                    Arc::make_mut(&mut columns).values_mut()[index] = widened;
                }
            }
            arrays[index] = Some(columns.values()[index].to_stored(array)?);
        }
        let added = Rows { start: self.rows.end, end: self.rows.end + batch.num_rows() as u64 };
        if columns.len() > Table::MAX_COLUMNS {
            return Err(TableError::TooManyColumns);
        }
        if !added.is_empty() {
            let mut chunk = Chunk::new(added, arrays);
            chunk.is_mapped = is_mapped;
            self.chunks.push(chunk, columns.values());
        }
        self.columns = columns;
        self.rows.end = added.end;
        Ok(())
    }

    /// Returns a column as it is once it has an array's values too. If they do not fit, the error names the one at
    /// `first_value`.
    fn widened(
        &self,
        index: usize,
        field: &Field,
        array: &dyn Array,
        first_value: usize,
    ) -> Result<Column, TableError> {
        let column = &self.columns()[index];
        let earlier = || self.chunks.starting_at(0).filter_map(|chunk| chunk.array(index));
        if let Some(widened) = column.widened(field, array, earlier) {
            return Ok(widened);
        }
        let value =
            value::to_json(&decoded(&array.slice(first_value, 1))?, 0, Kind::of(array.data_type()), &TimeZone::UTC);
        Err(TableError::mismatch(first_value, &column.name, &value, column.kind))
    }

    /// Whether a batch would add a column, or give one its type.
    pub fn is_shaped_by(&self, batch: &RecordBatch) -> bool {
        let mut typed = batch.schema_ref().fields().iter().filter(|field| !field.data_type().is_null());
        typed.any(|field| self.columns.get(field.name()).is_none_or(|column| !column.is_typed()))
    }

    /// Drops the rows before one. The others keep their numbers.
    pub fn drop_before(&mut self, row: u64) {
        if row > self.rows.start {
            self.rows.start = row.min(self.rows.end);
            self.chunks.drop_before(self.rows.start);
        }
    }

    /// Gives a unit again to columns that had none only because of rows that have been dropped. This reads those columns.
    pub fn reconsider_units(&mut self) {
        for index in 0..self.columns.len() {
            if self.columns()[index].overflows {
                let arrays = || self.chunks.starting_at(0).filter_map(|chunk| chunk.array(index));
                let column = self.columns()[index].without_overflow(arrays);
                Arc::make_mut(&mut self.columns).values_mut()[index] = column;
            }
        }
    }

    /// Returns the columns, in the order in which they were added.
    pub fn columns(&self) -> &[Column] {
        self.columns.values()
    }

    /// Returns how a client is to show the columns that are not plain numbers, times or text.
    pub fn formats(&self) -> Formats {
        let format = |column: &Column| column.kind.format().map(|format| (column.name.clone(), format));
        Formats(self.columns().iter().filter_map(format).collect())
    }

    /// Finds a column's index, in any letter case that names only it. The error is a message that offers the nearest
    /// name.
    pub fn find(&self, name: &str) -> Result<usize, String> {
        let names = self.columns.names().iter().map(String::as_str);
        self.columns.index_of_loosely(name).ok_or_else(|| suggest::unknown("column", name, names))
    }

    /// Returns the numbers of the rows that it has now.
    pub fn rows(&self) -> Rows {
        self.rows
    }

    /// Estimates the bytes of the rows that are not in mapped files. It takes one step per chunk.
    pub fn heap_bytes(&self) -> usize {
        self.chunks.starting_at(0).filter(|chunk| !chunk.is_mapped).map(Chunk::bytes).sum()
    }

    /// Returns the end of the run of rows that are stored together with one.
    pub fn run_end(&self, row: u64) -> u64 {
        self.chunks.starting_at(row).next().map_or(self.rows.end, |chunk| chunk.rows.end)
    }

    /// Returns a column's places in data space without a copy, if that is how the rows are stored.
    pub fn borrow_positions(&self, column: usize, rows: Rows) -> Option<&[f64]> {
        let chunk = self.chunks.starting_at(rows.start).next()?;
        numbers::borrow(chunk.array(column)?, chunk.index(rows.start)..chunk.index(rows.end))
    }

    /// Fills `out` with a column's places in data space from `first_row` on. Nulls are NaN, and
    /// times are epoch milliseconds.
    pub fn fill_positions(&self, column: usize, first_row: u64, out: &mut [f64]) {
        self.fill(column, first_row, out, numbers::fill);
    }

    /// Fills `out` with the values as they are shown, which are within [`Column::position_error`] of their positions.
    /// It is slower than [`Table::fill_positions`].
    pub fn fill_shown(&self, column: usize, first_row: u64, out: &mut [f64]) {
        self.fill(column, first_row, out, numbers::fill_shown);
    }

    fn fill(&self, column: usize, first_row: u64, out: &mut [f64], fill: impl Fn(&dyn Array, usize, &mut [f64])) {
        let wanted = Rows { start: first_row, end: first_row + out.len() as u64 };
        for chunk in self.chunks.starting_at(first_row).take_while(|chunk| chunk.rows.start < wanted.end) {
            let rows = chunk.rows.common(wanted);
            let slice = &mut out[(rows.start - first_row) as usize..][..rows.len() as usize];
            match chunk.array(column) {
                Some(array) => fill(array, chunk.index(rows.start), slice),
                None => slice.fill(f64::NAN),
            }
        }
    }

    /// Appends the places in data space of the given rows, which must not be null.
    pub fn gather_positions(&self, column: usize, mut rows: &[u64], out: &mut Vec<f64>) {
        while let Some(chunk) = rows.first().and_then(|&row| self.chunks.starting_at(row).next()) {
            let (run, rest) =
                rows.split_at(rows.iter().take_while(|row| chunk.rows.range().contains(row)).count().max(1));
            if let Some(array) = chunk.array(column) {
                numbers::gather(array, run.iter().map(|&row| chunk.index(row)), out);
            }
            rows = rest;
        }
    }

    /// Returns one value as JSON, with a time shown in the given zone.
    pub fn value(&self, column: usize, row: u64, zone: &TimeZone) -> Value {
        let kind = self.columns()[column].kind;
        self.locate(column, row).map_or(Value::Null, |(array, index)| value::to_json(array, index, kind, zone))
    }

    /// Returns one value as text that reads back as that value, or `None` for null.
    pub(crate) fn text(&self, column: usize, row: u64, zone: &TimeZone) -> Option<String> {
        let (array, index) = self.locate(column, row)?;
        value::to_text(array, index, self.columns()[column].kind, zone)
    }

    fn locate(&self, column: usize, row: u64) -> Option<(&dyn Array, usize)> {
        let chunk = self.chunks.starting_at(row).next()?;
        Some((chunk.array(column)?, chunk.index(row)))
    }

    /// Returns the Arrow schema in which some columns are downloaded.
    pub fn schema(&self, columns: &[usize]) -> SchemaRef {
        Arc::new(Schema::new(columns.iter().map(|&column| self.columns()[column].download_field()).collect::<Vec<_>>()))
    }

    /// Returns a batch with no rows that gives an empty table these columns, with their units and the order of their
    /// categories.
    pub fn empty_batch(&self) -> Result<RecordBatch, ArrowError> {
        let array = |column: &Column| match column.order {
            Some(_) => column.to_download(&new_empty_array(&DataType::Utf8)),
            None => Ok(new_empty_array(&column.data_type)),
        };
        let schema = Schema::new(self.columns().iter().map(Column::field).collect::<Vec<_>>());
        let arrays = self.columns().iter().map(array).collect::<Result<_, _>>()?;
        RecordBatch::try_new_with_options(schema.into(), arrays, &RecordBatchOptions::new().with_row_count(Some(0)))
    }

    /// Returns some rows and columns as Arrow, in batches of one [`Table::schema`].
    pub fn batches(&self, columns: &[usize], rows: Rows) -> impl Iterator<Item = Result<RecordBatch, ArrowError>> {
        let schema = self.schema(columns);
        self.chunks.starting_at(rows.start).take_while(move |chunk| chunk.rows.start < rows.end).map(move |chunk| {
            let slice = chunk.slice(chunk.rows.common(rows));
            let arrays = columns.iter().map(|&column| slice.download(column, &self.columns()[column]));
            let options = RecordBatchOptions::new().with_row_count(Some(slice.rows.len() as usize));
            RecordBatch::try_new_with_options(schema.clone(), arrays.collect::<Result<_, _>>()?, &options)
        })
    }
}

/// Returns the index of an array's first value that is not null.
pub(crate) fn first_value(array: &dyn Array) -> Option<usize> {
    match array.logical_nulls() {
        Some(nulls) => nulls.valid_indices().next(),
        None => (!array.is_empty()).then_some(0),
    }
}
