//! A run of consecutive rows.

use std::ops::Range;
use std::sync::OnceLock;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{ArrowError, DataType};

use crate::column::Kind;
use crate::describe::Extremes;

pub(crate) struct Chunk {
    pub(crate) rows: Range<u64>,
    /// One for each column of the table.
    pub(crate) arrays: Vec<ArrayRef>,
    /// Filled in when first asked for, so that loading does not wait for it.
    pub(crate) extremes: OnceLock<Vec<Extremes>>,
}

impl Chunk {
    pub(crate) fn new(first_row: u64, batch: &RecordBatch) -> Result<Chunk, ArrowError> {
        Ok(Chunk {
            rows: first_row..first_row + batch.num_rows() as u64,
            arrays: batch.columns().iter().map(flatten).collect::<Result<_, _>>()?,
            extremes: OnceLock::new(),
        })
    }
}

/// Converts the rarer encodings of numbers to ones that [`crate::numbers`] can index directly.
fn flatten(array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    use DataType::*;
    let plain = match array.data_type() {
        other if Kind::of(other) == Kind::Text => return Ok(array.clone()),
        Dictionary(_, values) => (**values).clone(),
        RunEndEncoded(_, values) => values.data_type().clone(),
        Null | Float16 => Float32,
        Duration(_) => Int64,
        Decimal32(_, scale) | Decimal64(_, scale) => Decimal128(38, *scale),
        Decimal256(..) => Float64,
        _ => return Ok(array.clone()),
    };
    flatten(&arrow_cast::cast(array, &plain)?)
}
