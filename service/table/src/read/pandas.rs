//! Restores what pandas keeps in a file's metadata instead of in its columns: a range as the index, and the meaning of
//! periods.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{ArrayRef, Int64Array};
use arrow_schema::{DataType, Field, Schema};
use serde_json::Value;

use super::epoch::{self, Epoch};
use super::{Batches, Notes, ParseError, assemble};

const MONTHS: [&str; 12] = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"];
const WEEKDAYS: [&str; 7] = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"];

/// Gives a named index of evenly spaced integers its column, and turns each period into the time at which it starts.
pub(super) fn restore(batches: Batches, notes: &mut Notes) -> Result<Batches, ParseError> {
    let schema = batches[0].schema();
    let index = RangeIndex::of(&schema, batches.iter().map(|batch| batch.num_rows()).sum(), notes);
    if index.is_none() && schema.fields().iter().all(|field| period_frequency(field).is_none()) {
        return Ok(batches);
    }
    let (mut restored, mut first_row) = (Vec::new(), 0);
    for batch in batches {
        let mut columns = Vec::from_iter(index.as_ref().map(|index| index.column(first_row, batch.num_rows())));
        for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            let starts = period_frequency(field).and_then(|frequency| period_starts(field.name(), array, &frequency));
            columns.push(match starts.transpose()? {
                Some(starts) => (Field::new(field.name(), starts.data_type().clone(), true), starts),
                None => (Field::clone(field), array.clone()),
            });
        }
        restored.push(assemble(columns, batch.num_rows())?);
        first_row += batch.num_rows();
    }
    Ok(restored)
}

struct RangeIndex {
    name: String,
    start: i64,
    step: i64,
}

impl RangeIndex {
    /// Finds the index in the metadata. One with no name only numbers the rows, and one with the name of a column
    /// repeats that. Both are left out.
    fn of(schema: &Schema, rows: usize, notes: &mut Notes) -> Option<RangeIndex> {
        let metadata: Value = serde_json::from_str(schema.metadata().get("pandas")?).ok()?;
        let range = metadata["index_columns"].as_array()?.iter().find(|index| index["kind"] == "range")?;
        let name = range["name"].as_str().filter(|name| schema.index_of(name).is_err())?.to_owned();
        let [start, stop, step] = [range["start"].as_i64()?, range["stop"].as_i64()?, range["step"].as_i64()?];
        let distance = (i128::from(stop) - i128::from(start)) * i128::from(step.signum());
        if step == 0 || distance.max(0).unsigned_abs().div_ceil(step.unsigned_abs().into()) != rows as u128 {
            notes.add(format!("pandas' index `{name}` is left out, as it is for another number of rows"));
            return None;
        }
        Some(RangeIndex { name, start, step })
    }

    fn column(&self, first_row: usize, rows: usize) -> (Field, ArrayRef) {
        let value = |row: usize| self.start.wrapping_add(self.step.wrapping_mul(row as i64));
        let values = Int64Array::from_iter_values((first_row..first_row + rows).map(value));
        (Field::new(&self.name, DataType::Int64, true), Arc::new(values))
    }
}

fn period_frequency(field: &Field) -> Option<String> {
    let described = field.extension_type_metadata().filter(|_| field.extension_type_name() == Some("pandas.period"))?;
    Some(serde_json::from_str::<Value>(described).ok()?["freq"].as_str()?.to_owned())
}

/// Converts periods to the times at which they start. A period is stored as its ordinal: how many of its frequency have
/// passed since the one that is in 1970's first days. Returns `None` for a frequency that is not known here, whose
/// ordinals are then kept.
fn period_starts(name: &str, array: &ArrayRef, frequency: &str) -> Option<Result<ArrayRef, ParseError>> {
    // A multiple such as `2D` counts in the same ordinals. The suffix is the month or the day on which each period ends.
    let frequency = frequency.trim_start_matches(|character: char| character.is_ascii_digit());
    let (base, last) = frequency.split_once('-').unwrap_or((frequency, ""));
    let months_early = MONTHS.iter().position(|month| *month == last).map_or(0, |month| 11 - month as i128);
    let weekday = WEEKDAYS.iter().position(|day| *day == last).unwrap_or(0) as i128;
    let (epoch, count): (Epoch, &dyn Fn(i128) -> i128) = match base {
        "Y" | "A" => (Epoch::Months, &|ordinal| 12 * ordinal - months_early),
        "Q" => (Epoch::Months, &|ordinal| 3 * ordinal - months_early),
        "M" => (Epoch::Months, &|ordinal| ordinal),
        "W" => (Epoch::Days, &|ordinal| 7 * ordinal + weekday - 10),
        // Business days, from a Thursday.
        "B" => (Epoch::Days, &|ordinal| 7 * (ordinal + 3).div_euclid(5) + (ordinal + 3).rem_euclid(5) - 3),
        "D" => (Epoch::Days, &|ordinal| ordinal),
        "h" | "H" => (Epoch::SECONDS, &|ordinal| 3600 * ordinal),
        "min" | "T" => (Epoch::SECONDS, &|ordinal| 60 * ordinal),
        "S" => (Epoch::SECONDS, &|ordinal| ordinal),
        "L" => (Epoch::named("ms")?, &|ordinal| ordinal),
        "U" => (Epoch::named("us")?, &|ordinal| ordinal),
        "N" => (Epoch::named("ns")?, &|ordinal| ordinal),
        unit => (Epoch::named(unit)?, &|ordinal| ordinal),
    };
    Some(epoch::times(name, array.as_primitive_opt::<Int64Type>()?, epoch, count))
}
