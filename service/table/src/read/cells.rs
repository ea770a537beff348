//! Rows of named, typed values, as JSON and line protocol give them, gathered into columns.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::*;
use arrow_schema::{Field, Schema};
use serde_json::Value;

use super::{ParseError, typing};
use crate::column::{Column, Kind};
use crate::table::TableError;

/// Rows may each have columns of their own, so a small body could ask for a huge batch.
const MAX_CELLS: usize = 1 << 28;

#[derive(Default)]
pub(super) struct Cells {
    rows: usize,
    /// Each column's name and its values that are not null, by row.
    columns: Vec<(String, Vec<(usize, Value)>)>,
    by_name: HashMap<String, usize>,
}

/// How strings become other kinds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Strings {
    /// As JSON has no times or long integers, a string may be either.
    Flexible,
    Literal,
}

impl Cells {
    /// Sets a value in the current row. Returns false if it has one already.
    pub(super) fn set(&mut self, name: &str, value: Value) -> bool {
        let index = self.by_name.get(name).copied().unwrap_or_else(|| {
            self.by_name.insert(name.to_owned(), self.columns.len());
            self.columns.push((name.to_owned(), Vec::new()));
            self.columns.len() - 1
        });
        let values = &mut self.columns[index].1;
        let is_first = values.last().is_none_or(|last| last.0 != self.rows);
        if is_first && !value.is_null() {
            values.push((self.rows, value));
        }
        is_first
    }

    pub(super) fn end_row(&mut self) {
        self.rows += 1;
    }

    pub(super) fn rows(&self) -> usize {
        self.rows
    }

    /// `leading` are columns that are typed already.
    pub(super) fn finish(
        self,
        leading: Vec<(String, ArrayRef)>,
        known: &[Column],
        strings: Strings,
    ) -> Result<RecordBatch, ParseError> {
        if self.rows.saturating_mul(self.columns.len()) > MAX_CELLS {
            return Err(ParseError::Unsupported(
                "its rows times its columns are too many for one batch; send fewer rows at once",
            ));
        }
        let mut arrays = leading;
        for (name, values) in self.columns {
            let array = type_column(&name, &values, self.rows, Column::kind_among(known, &name), strings)?;
            arrays.push((name, array));
        }
        let fields: Vec<Field> =
            arrays.iter().map(|(name, array)| Field::new(name, array.data_type().clone(), true)).collect();
        let options = RecordBatchOptions::new().with_row_count(Some(self.rows));
        let arrays = arrays.into_iter().map(|(_, array)| array).collect();
        Ok(RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &options)?)
    }
}

/// A new column has the kind of its first value.
fn type_column(
    name: &str,
    values: &[(usize, Value)],
    rows: usize,
    known: Option<Kind>,
    strings: Strings,
) -> Result<ArrayRef, TableError> {
    let Some((_, first)) = values.first() else { return Ok(Arc::new(NullArray::new(rows))) };
    let flexible = strings == Strings::Flexible;
    let is_time = |value: &Value| flexible && value.as_str().and_then(typing::time).is_some();
    let kind = known.unwrap_or_else(|| match first {
        Value::Bool(_) => Kind::Boolean,
        Value::Number(_) => Kind::Integer,
        _ if values.iter().all(|(_, value)| is_time(value)) => Kind::Time,
        _ => Kind::Text,
    });
    let digits = |value: &Value| {
        value
            .as_str()
            .filter(|_| flexible)
            .and_then(|text| text.parse::<i128>().ok())
            .filter(|long| long.unsigned_abs() > 1 << 53)
    };
    let integer = |value: &Value| value.as_number().and_then(|number| number.as_i128()).or_else(|| digits(value));
    let float = |value: &Value| value.as_f64().or_else(|| Some(digits(value)? as f64));
    let text = |value: &Value| match value {
        Value::String(text) => Some(text.clone()),
        Value::Array(_) | Value::Object(_) => Some(value.to_string()),
        _ => None,
    };
    let time = |value: &Value| {
        text(value)
            .or_else(|| Some(value.as_number()?.to_string()))
            .filter(|text| typing::time_or_millis(text).is_some())
    };

    let typed = match kind {
        Kind::Boolean => dense::<BooleanArray, _>(values, rows, Value::as_bool),
        Kind::Integer => dense::<Int64Array, _>(values, rows, |value| i64::try_from(integer(value)?).ok())
            .or_else(|_| dense::<UInt64Array, _>(values, rows, |value| u64::try_from(integer(value)?).ok()))
            .or_else(|_| dense::<Float64Array, _>(values, rows, float)),
        Kind::Float => dense::<Float64Array, _>(values, rows, float),
        Kind::Text => dense::<StringArray, _>(values, rows, text),
        Kind::Time => dense::<StringArray, _>(values, rows, time).and_then(|texts| {
            let times = typing::times(&[cast::AsArray::as_string(&texts)], typing::time_or_millis);
            times.and_then(|mut arrays| arrays.pop()).ok_or(&values[0])
        }),
    };
    let kind = if known.is_none() && kind == Kind::Integer { Kind::Float } else { kind };
    typed.map_err(|(row, value)| TableError::mismatch(*row, name, value, kind))
}

/// The array, or the first value that does not convert.
fn dense<A: Array + FromIterator<Option<T>> + 'static, T: Clone>(
    values: &[(usize, Value)],
    rows: usize,
    convert: impl Fn(&Value) -> Option<T>,
) -> Result<ArrayRef, &(usize, Value)> {
    let mut cells = vec![None; rows];
    for entry in values {
        cells[entry.0] = Some(convert(&entry.1).ok_or(entry)?);
    }
    Ok(Arc::new(A::from_iter(cells)))
}
