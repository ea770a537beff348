//! Writes one value as JSON or as text: times as RFC 3339, and as strings the numbers that a JavaScript number could
//! not hold digit for digit.

use std::fmt::Write;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type};
use arrow_array::{Array, StringViewArray};
use arrow_cast::display::{ArrayFormatter, ArrayFormatterFactory, DisplayIndex, FormatOptions, FormatResult};
use arrow_schema::{ArrowError, DataType, Field};
use coverplot_protocol::calendar;
use jiff::tz::TimeZone;
use serde_json::Value;

use crate::cast::{cast_strictly, decoded, plain_type};
use crate::kind::Kind;
use crate::zone::zone_named;
use crate::{float32, temporal};

/// Writes a value of a stored array in a column of some kind as JSON. NaN and the infinities are `null`, as JSON has
/// nothing else for them.
pub(crate) fn to_json(array: &dyn Array, index: usize, kind: Kind, zone: &TimeZone) -> Value {
    if is_null(array, index) {
        return Value::Null;
    }
    if let Some(float) = float(array, index) {
        return float.into();
    }
    if let Some(text) = temporal_text(array, index, kind, zone) {
        return text.into();
    }
    let text = display(array, index);
    match Kind::of(array.data_type()) {
        Kind::Boolean => array.as_boolean().value(index).into(),
        Kind::Integer => integer(text),
        Kind::Float if matches!(kind, Kind::Duration(_)) && text.trim_end_matches('0').ends_with('.') => {
            integer(text.trim_end_matches('0').trim_end_matches('.').to_owned())
        }
        // An f64 holds any 15 significant digits, and so most decimals.
        Kind::Float => match text.parse::<f64>() {
            Ok(float) if significant_digits(&text) <= 15 => float.into(),
            _ => text.into(),
        },
        _ => text.into(),
    }
}

/// Writes a value as text that reads back as that value: durations are ISO 8601, and no float is left out. Returns
/// `None` for null.
pub(crate) fn to_text(array: &dyn Array, index: usize, kind: Kind, zone: &TimeZone) -> Option<String> {
    if is_null(array, index) {
        return None;
    }
    if let Kind::Duration(unit) = kind
        && let Ok(nanos) = temporal::to_nanos(&array.slice(index, 1), unit)
        && let Some(duration) = nanos.iter().flatten().next().and_then(temporal::from_nanos)
    {
        return Some(duration.to_string());
    }
    Some(match to_json(array, index, kind, zone) {
        Value::Null => float(array, index)?.to_string(),
        Value::String(text) => text,
        other => other.to_string(),
    })
}

/// Returns the values of an array of any type, each as it is shown in a column of text.
pub(crate) fn texts(array: &dyn Array) -> Result<StringViewArray, ArrowError> {
    let is_strings = match array.data_type() {
        DataType::Dictionary(_, values) => values.is_string(),
        other => other.is_string(),
    };
    if is_strings {
        return Ok(cast_strictly(array, &DataType::Utf8View)?.as_string_view().clone());
    }
    let plain = decoded(array)?;
    let (kind, zone) = (Kind::of(plain.data_type()), zone_of(plain.data_type()));
    Ok((0..plain.len()).map(|index| to_text(&plain, index, kind, &zone)).collect())
}

fn is_null(array: &dyn Array, index: usize) -> bool {
    match array.data_type() {
        DataType::Dictionary(..) | DataType::Union(..) | DataType::Null => {
            array.slice(index, 1).logical_null_count() > 0
        }
        _ => array.is_null(index),
    }
}

fn float(array: &dyn Array, index: usize) -> Option<f64> {
    match array.data_type() {
        DataType::Float64 => Some(array.as_primitive::<Float64Type>().value(index)),
        DataType::Float32 => Some(float32::shown(array.as_primitive::<Float32Type>().value(index))),
        _ => None,
    }
}

fn integer(text: String) -> Value {
    match text.parse::<i64>() {
        Ok(integer) if integer.unsigned_abs() <= 1 << 53 => integer.into(),
        _ => text.into(),
    }
}

fn significant_digits(number: &str) -> usize {
    number.trim_matches(['-', '0', '.']).bytes().filter(u8::is_ascii_digit).count()
}

/// Writes a value of a temporal array. `kind` is the column's, in which a date may have become a time.
fn temporal_text(array: &dyn Array, index: usize, kind: Kind, zone: &TimeZone) -> Option<String> {
    let value = temporal::value(array, index)?;
    Some(match Kind::of(array.data_type()) {
        Kind::Duration(_) => value.to_string(),
        Kind::TimeOfDay => calendar::format_time_of_day(value),
        // Some writers leave a time in a 64-bit date, and that is kept.
        _ if kind == Kind::Date => calendar::format(value, &TimeZone::UTC).trim_end_matches("T00:00:00Z").to_owned(),
        _ => calendar::format(value, zone),
    })
}

fn zone_of(data_type: &DataType) -> TimeZone {
    match data_type {
        DataType::Timestamp(_, Some(name)) => zone_named(name).map_or(TimeZone::UTC, |zone| zone.rules()),
        _ => TimeZone::UTC,
    }
}

fn display(array: &dyn Array, index: usize) -> String {
    let options = FormatOptions::default().with_formatter_factory(Some(&NestedTimes));
    let text = ArrayFormatter::try_new(array, &options).and_then(|formatter| formatter.value(index).try_to_string());
    text.unwrap_or_else(|error| format!("({error})"))
}

/// Writes the times inside lists and structs as those of columns are. Arrow's own way knows no zones and few years.
#[derive(Debug)]
struct NestedTimes;

impl ArrayFormatterFactory for NestedTimes {
    fn create_array_formatter<'a>(
        &self,
        array: &'a dyn Array,
        _: &FormatOptions<'a>,
        _: Option<&'a Field>,
    ) -> Result<Option<ArrayFormatter<'a>>, ArrowError> {
        let is_temporal = temporal::nanos_per_count(plain_type(array.data_type())).is_some();
        Ok(is_temporal.then(|| ArrayFormatter::new(Box::new(TimeFormatter(array)), true)))
    }
}

struct TimeFormatter<'a>(&'a dyn Array);

impl DisplayIndex for TimeFormatter<'_> {
    fn write(&self, index: usize, out: &mut dyn Write) -> FormatResult {
        let text = texts(&self.0.slice(index, 1))?;
        Ok(out.write_str(text.iter().flatten().next().unwrap_or_default())?)
    }
}
