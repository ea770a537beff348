//! Joins small batches into larger ones that make the same table.
//!
//! A batch costs some hundreds of bytes per column beyond its values, on disk and in memory. Batches are joined only where no
//! value has to be converted, so appending the result gives the same columns, types and values as appending them one by one.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, DictionaryArray, Int32Array, RecordBatch, RecordBatchOptions, StringArray, new_null_array,
};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Schema};

use crate::cast::cast_strictly;
use crate::concat::concat;
use crate::name_map::NameMap;
use crate::size::{encoded_bytes, value_bytes};
use crate::table::first_value;
use crate::value;

/// About what a batch costs beyond its values, and what each of its arrays adds to that.
const BATCH_OVERHEAD: usize = 400;
const ARRAY_OVERHEAD: usize = 200;
/// A batch is worth joining if its values take less than this per column, and less than [`MAX_SMALL_BYTES`] in all.
const SMALL_BYTES_PER_COLUMN: usize = 8 << 10;
const MAX_SMALL_BYTES: usize = 16 << 20;
/// Waiting batches are joined once they take this much memory.
const MAX_WAITING_BYTES: usize = 8 << 20;

/// Takes batches in order, and gives them back with each run of small ones joined. A column that a batch lacks is null in
/// its rows.
///
/// ```
/// use coverplot_table::{Coalescer, Table};
///
/// let mut coalescer = Coalescer::default();
/// assert!(coalescer.push(Table::floats([("x", vec![1.0])])?).is_empty());
/// assert!(coalescer.push(Table::floats([("y", vec![2.0])])?).is_empty());
/// let joined = coalescer.finish();
/// assert_eq!((joined.len(), joined[0].num_rows(), joined[0].num_columns()), (1, 2, 2));
/// # Ok::<(), arrow_schema::ArrowError>(())
/// ```
#[derive(Default)]
pub struct Coalescer {
    run: Run,
}

impl Coalescer {
    /// Takes the next batch, and returns those that will grow no further.
    pub fn push(&mut self, batch: RecordBatch) -> Vec<RecordBatch> {
        if !is_joinable(&batch) {
            let mut finished = self.finish();
            finished.push(batch);
            return finished;
        }
        let mut finished = if self.run.accepts(&batch) { Vec::new() } else { self.finish() };
        self.run.add(batch);
        if self.run.bytes >= MAX_WAITING_BYTES {
            finished.extend(self.finish());
            // Very wide batches reach the limit while they still have few rows.
            if let Some(small) = finished.pop_if(|last| is_joinable(last)) {
                self.run.add(small);
            }
        }
        finished
    }

    /// Returns the batches that it still holds.
    pub fn finish(&mut self) -> Vec<RecordBatch> {
        let run = std::mem::take(&mut self.run);
        if run.batches.len() < 2 {
            return run.batches;
        }
        if let Ok(joined) = run.join() {
            return vec![joined];
        }
        // A joined dictionary may have more values than its keys can count, while each half's has not.
        let mut finished = Vec::new();
        for half in run.batches.chunks(run.batches.len().div_ceil(2)) {
            let mut coalescer = Coalescer::default();
            for batch in half {
                finished.extend(coalescer.push(batch.clone()));
            }
            finished.extend(coalescer.finish());
        }
        finished
    }
}

/// Consecutive batches that can be joined.
#[derive(Default)]
struct Run {
    batches: Vec<RecordBatch>,
    /// The columns of all the batches, in the order in which a table would add them.
    columns: NameMap<RunColumn>,
    rows: usize,
    /// The bytes of a row that is null in every column.
    null_row_bytes: usize,
    /// The memory that the batches take, with the nulls that joining them adds.
    bytes: usize,
}

struct RunColumn {
    field: FieldRef,
    /// If none of the column's arrays has a value, this is only the first, which may give a new column its type.
    arrays: Vec<PlacedArray>,
    has_values: bool,
}

struct PlacedArray {
    /// The index of its first row within the run.
    start: usize,
    array: ArrayRef,
}

impl Run {
    /// Whether a batch has the run's types, and would save more than the nulls that it adds.
    fn accepts(&self, batch: &RecordBatch) -> bool {
        let mut saving = BATCH_OVERHEAD;
        for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            if let Some(column) = self.columns.get(field.name()) {
                if first_value(array).is_some() && !column.accepts(field, array) {
                    return false;
                }
                saving += ARRAY_OVERHEAD;
            }
        }
        self.padding(batch) <= saving
    }

    /// The bytes of nulls that a batch needs for the run's other columns, and the run for the batch's new ones.
    fn padding(&self, batch: &RecordBatch) -> usize {
        let mut lacking_bytes = self.null_row_bytes;
        let mut new_bytes = 0usize;
        for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            match self.columns.get(field.name()) {
                Some(column) if column.field.data_type().is_null() => new_bytes += null_bytes(field),
                Some(_) if first_value(array).is_none() && field.data_type().is_null() => {}
                Some(column) => lacking_bytes = lacking_bytes.saturating_sub(null_bytes(&column.field)),
                None => new_bytes += null_bytes(field),
            }
        }
        lacking_bytes.saturating_mul(batch.num_rows()).saturating_add(new_bytes.saturating_mul(self.rows))
    }

    fn add(&mut self, batch: RecordBatch) {
        self.bytes += BATCH_OVERHEAD + self.padding(&batch);
        for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            self.bytes += ARRAY_OVERHEAD + encoded_bytes(array);
            let has_values = first_value(array).is_some();
            let placed = PlacedArray { start: self.rows, array: array.clone() };
            let Some(index) = self.columns.index_of(field.name()) else {
                self.null_row_bytes += null_bytes(field);
                self.columns
                    .push(field.name().clone(), RunColumn { field: field.clone(), arrays: vec![placed], has_values });
                continue;
            };
            let column = &mut self.columns.values_mut()[index];
            // A table passes over an array with no values if it has the column already, whatever the array's type.
            if has_values && column.has_values {
                column.arrays.push(placed);
            } else if has_values {
                self.null_row_bytes += null_bytes(field) - null_bytes(&column.field);
                *column = RunColumn { field: field.clone(), arrays: vec![placed], has_values };
            }
        }
        self.rows += batch.num_rows();
        self.batches.push(batch);
    }

    fn join(&self) -> Result<RecordBatch, ArrowError> {
        let columns = self.columns.values();
        let fields: Vec<Field> = columns.iter().map(|column| Field::clone(&column.field).with_nullable(true)).collect();
        let arrays = columns.iter().map(|column| column.join(self.rows)).collect::<Result<_, _>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(self.rows));
        RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &options)
    }
}

impl RunColumn {
    /// Whether an array that has values means the same under this column's field as under its own.
    fn accepts(&self, field: &Field, array: &ArrayRef) -> bool {
        if self.field.data_type().is_null() {
            return true;
        }
        // The dictionary of an ordered category is its order.
        let dictionary = |array: &ArrayRef| array.as_any_dictionary().values().to_data();
        field.data_type() == self.field.data_type()
            && field.metadata() == self.field.metadata()
            && field.dict_is_ordered() == self.field.dict_is_ordered()
            && (field.dict_is_ordered() != Some(true) || dictionary(array) == dictionary(&self.arrays[0].array))
    }

    fn join(&self, rows: usize) -> Result<ArrayRef, ArrowError> {
        let data_type = self.field.data_type();
        if let DataType::Dictionary(..) = data_type {
            return self.join_dictionaries(rows);
        }
        let mut pieces = Vec::new();
        let mut end = 0;
        for PlacedArray { start, array } in &self.arrays {
            if *start > end {
                pieces.push(new_null_array(data_type, start - end));
            }
            pieces.push(array.clone());
            end = start + array.len();
        }
        pieces.push(new_null_array(data_type, rows - end));
        concat(&pieces)
    }

    /// The joined dictionary has every text in the order in which it first came, used or not, since an ordered column takes
    /// its order from that. Arrow's own merging keeps only the texts that are used.
    fn join_dictionaries(&self, rows: usize) -> Result<ArrayRef, ArrowError> {
        let mut texts = NameMap::default();
        let mut keys = vec![None; rows];
        for PlacedArray { start, array } in &self.arrays {
            let dictionary = array.as_any_dictionary();
            if dictionary.values().is_empty() {
                continue;
            }
            let mut joined_key =
                |text: &str| texts.index_of(text).unwrap_or_else(|| texts.push(text.to_owned(), ())) as i32;
            let joined_keys: Vec<Option<i32>> =
                value::texts(dictionary.values())?.iter().map(|text| text.map(&mut joined_key)).collect();
            for (index, key) in dictionary.normalized_keys().into_iter().enumerate() {
                if array.is_valid(index) {
                    keys[start + index] = joined_keys[key];
                }
            }
        }
        let values = Arc::new(StringArray::from_iter_values(texts.names()));
        cast_strictly(&DictionaryArray::try_new(Int32Array::from(keys), values)?, self.field.data_type())
    }
}

fn is_joinable(batch: &RecordBatch) -> bool {
    let is_supported = |field: &FieldRef| match field.data_type() {
        DataType::Dictionary(_, values) => values.is_string(),
        DataType::Utf8View | DataType::BinaryView => true,
        other => has_plain_layout(other),
    };
    let small_bytes = (SMALL_BYTES_PER_COLUMN * batch.num_columns().max(1)).min(MAX_SMALL_BYTES);
    batch.schema_ref().fields().iter().all(is_supported) && value_bytes(batch) < small_bytes
}

/// Whether a type has no dictionary, view, run or union within it. Arrays of such types are joined by copying alone.
fn has_plain_layout(data_type: &DataType) -> bool {
    use DataType::*;
    match data_type {
        List(item) | LargeList(item) | FixedSizeList(item, _) | Map(item, _) => has_plain_layout(item.data_type()),
        Struct(fields) => fields.iter().all(|field| has_plain_layout(field.data_type())),
        Null | Boolean | Utf8 | LargeUtf8 | Binary | LargeBinary | FixedSizeBinary(_) => true,
        other => other.is_primitive(),
    }
}

/// About the bytes that one null takes in an array. It stops counting at a size that no run would accept.
fn null_bytes(field: &Field) -> usize {
    let bytes = match field.data_type() {
        DataType::Null => 0,
        DataType::FixedSizeBinary(width) => *width as usize,
        DataType::FixedSizeList(item, length) => null_bytes(item).saturating_mul(*length as usize),
        DataType::Struct(fields) => fields.iter().map(|field| null_bytes(field)).sum(),
        DataType::Utf8View | DataType::BinaryView => 16,
        other => other.primitive_width().unwrap_or(8),
    };
    bytes.min(MAX_SMALL_BYTES)
}
