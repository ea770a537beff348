//! Reads Parquet's intervals, as DuckDB writes them. Each has months, days and milliseconds, but arrow-rs reads either
//! the first or the other two, so such a column is read both ways.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{DurationMillisecondType, IntervalDayTimeType, IntervalYearMonthType};
use arrow_array::{ArrayRef, IntervalMonthDayNanoArray};
use arrow_buffer::IntervalMonthDayNano;
use arrow_schema::{DataType, Field, IntervalUnit};

use crate::read::{Batches, ParseError, assemble};

pub(super) const WITHOUT_MONTHS: DataType = DataType::Interval(IntervalUnit::DayTime);
pub(super) const MONTHS_ALONE: DataType = DataType::Interval(IntervalUnit::YearMonth);

/// Joins the `columns` of some batches with the same rows' months, which `months` has in that order. A column in which no
/// value has months becomes one of durations.
pub(super) fn join(batches: Batches, columns: &[usize], months: &Batches) -> Result<Batches, ParseError> {
    let has_months = |place: usize| {
        let mut values = months.iter().flat_map(|batch| batch.column(place).as_primitive::<IntervalYearMonthType>());
        values.any(|months| months.is_some_and(|months| months != 0))
    };
    let have_months: Vec<bool> = (0..columns.len()).map(has_months).collect();
    let mut joined = Vec::new();
    for (batch, months) in batches.iter().zip(months) {
        let fields = batch.schema_ref().fields().iter().map(|field| Field::clone(field));
        let mut all: Vec<(Field, ArrayRef)> = fields.zip(batch.columns().iter().cloned()).collect();
        for (place, &column) in columns.iter().enumerate() {
            let rest = batch.column(column).as_primitive::<IntervalDayTimeType>();
            let array: ArrayRef = if have_months[place] {
                let pairs = months.column(place).as_primitive::<IntervalYearMonthType>().iter().zip(rest);
                let whole = pairs.map(|(months, rest)| {
                    Some(IntervalMonthDayNano::new(months?, rest?.days, i64::from(rest?.milliseconds) * 1_000_000))
                });
                Arc::new(IntervalMonthDayNanoArray::from_iter(whole))
            } else {
                let millis = |days: i32, millis: i32| i64::from(days) * 86_400_000 + i64::from(millis);
                Arc::new(rest.unary::<_, DurationMillisecondType>(|rest| millis(rest.days, rest.milliseconds)))
            };
            all[column] = (Field::new(all[column].0.name(), array.data_type().clone(), true), array);
        }
        joined.push(assemble(all, batch.num_rows())?);
    }
    Ok(joined)
}
