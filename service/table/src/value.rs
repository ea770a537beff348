//! One value as JSON: times as RFC 3339, and as strings the numbers that a JavaScript number
//! could not hold digit for digit.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{DataType, TimeUnit};
use coverplot_protocol::time;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::Value;

use crate::column::Kind;

/// NaN and the infinities are `null`, as JSON has nothing else for them.
pub(crate) fn to_json(array: &dyn Array, index: usize, zone: &TimeZone) -> Value {
    if array.is_null(index)
        || (array.as_any_dictionary_opt().is_some() && array.slice(index, 1).logical_null_count() > 0)
    {
        return Value::Null;
    }
    if let Some(floats) = array.as_primitive_opt::<Float64Type>() {
        return floats.value(index).into();
    }
    if let Some(nanos) = epoch_nanos(array, index) {
        return Timestamp::from_nanosecond(nanos).map_or(Value::Null, |instant| time::format(instant, zone).into());
    }
    let text = ArrayFormatter::try_new(array, &FormatOptions::default())
        .and_then(|formatter| formatter.value(index).try_to_string())
        .unwrap_or_else(|error| format!("({error})"));
    match Kind::of(array.data_type()) {
        Kind::Boolean => array.as_boolean().value(index).into(),
        Kind::Integer => match text.parse::<i64>() {
            Ok(integer) if integer.unsigned_abs() <= 1 << 53 => integer.into(),
            _ => text.into(),
        },
        // An f64 holds any 15 significant digits, and so any float32 and most decimals.
        Kind::Float => match text.parse::<f64>() {
            Ok(float) if significant_digits(&text) <= 15 => float.into(),
            _ => text.into(),
        },
        Kind::Time | Kind::Text => text.into(),
    }
}

fn significant_digits(number: &str) -> usize {
    number.trim_matches(['-', '0', '.']).bytes().filter(u8::is_ascii_digit).count()
}

fn epoch_nanos(array: &dyn Array, index: usize) -> Option<i128> {
    let (count, unit) = match array.data_type() {
        DataType::Date32 => (array.as_primitive::<Date32Type>().value(index).into(), 86_400_000_000_000),
        DataType::Date64 => (array.as_primitive::<Date64Type>().value(index), 1_000_000),
        DataType::Timestamp(unit, _) => match unit {
            TimeUnit::Second => (array.as_primitive::<TimestampSecondType>().value(index), 1_000_000_000),
            TimeUnit::Millisecond => (array.as_primitive::<TimestampMillisecondType>().value(index), 1_000_000),
            TimeUnit::Microsecond => (array.as_primitive::<TimestampMicrosecondType>().value(index), 1_000),
            TimeUnit::Nanosecond => (array.as_primitive::<TimestampNanosecondType>().value(index), 1),
        },
        _ => return None,
    };
    Some(i128::from(count) * unit)
}
