//! Casts that change no value.

use arrow_array::{Array, ArrayRef, make_array};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{ArrowError, DataType};

/// A cast that is only looked at is made this many rows at a time, so that its memory does not grow with the array.
pub(crate) const CAST_ROWS: usize = 1 << 16;

/// Returns a type without its dictionary or its runs. Text keeps a dictionary, which can save most of its size.
pub(crate) fn plain_type(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) if !values.is_string() => plain_type(values),
        DataType::RunEndEncoded(_, values) => plain_type(values.data_type()),
        other => other,
    }
}

/// Casts an array, and fails where Arrow's default would make a value null.
pub(crate) fn cast_strictly(array: &dyn Array, data_type: &DataType) -> Result<ArrayRef, ArrowError> {
    cast_with_options(array, data_type, &CastOptions { safe: false, ..Default::default() })
}

/// Casts an array to its [`plain_type`].
pub(crate) fn decoded(array: &dyn Array) -> Result<ArrayRef, ArrowError> {
    match plain_type(array.data_type()) {
        plain if plain == array.data_type() => Ok(make_array(array.to_data())),
        plain => cast_strictly(array, plain),
    }
}
