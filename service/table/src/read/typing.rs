//! Gives a column of text the narrowest type that holds every one of its cells.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::types::{Float64Type, Int64Type, TimestampMicrosecondType, TimestampNanosecondType, UInt64Type};
use arrow_array::{Array, ArrayRef, ArrowPrimitiveType, BooleanArray, NullArray, PrimitiveArray, StringArray};
use arrow_schema::{DataType, Field};
use coverplot_protocol::time::instant;
use jiff::Timestamp;
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;
use rayon::prelude::*;

use crate::column::{Kind, NOTE_KEY};
use crate::table::TableError;

/// The column's field, and one array for each part. `known` is the kind that it already has.
pub(super) fn type_column(
    name: &str,
    parts: &[&StringArray],
    known: Option<Kind>,
) -> Result<(Field, Vec<ArrayRef>), TableError> {
    let nulls = || {
        convert(parts, |part| {
            part.iter().all(|cell| present(cell).is_none()).then(|| Arc::new(NullArray::new(part.len())) as _)
        })
    };
    let integers = || numbers::<Int64Type>(parts, number).or_else(|| numbers::<UInt64Type>(parts, number));
    let booleans = || convert(parts, |part| Some(Arc::new(cells::<BooleanArray, _>(part, boolean)?)));
    let typed = match known {
        None => nulls()
            .or_else(integers)
            .or_else(|| (!all_whole(parts)).then(|| numbers::<Float64Type>(parts, number))?)
            .or_else(booleans)
            .or_else(|| times(parts, time)),
        Some(Kind::Integer) => integers().or_else(|| numbers::<Float64Type>(parts, number)),
        Some(Kind::Float) => numbers::<Float64Type>(parts, number),
        Some(Kind::Boolean) => booleans(),
        Some(Kind::Time) => times(parts, time_or_millis),
        Some(Kind::Text) => None,
    };
    if let Some(arrays) = typed {
        let data_type = arrays.first().map_or(DataType::Null, |array| array.data_type().clone());
        return Ok((Field::new(name, data_type, true), arrays));
    }
    if let Some(kind) = known.filter(|kind| *kind != Kind::Text) {
        let fits = |cell: &str| match kind {
            Kind::Boolean => boolean(cell).is_some(),
            Kind::Time => time_or_millis(cell).is_some(),
            _ => number::<f64>(cell).is_some(),
        };
        let (row, cell) = values(parts).find(|(_, cell)| !fits(cell)).unwrap_or_default();
        return Err(TableError::mismatch(row, name, &cell.into(), kind));
    }
    let note = why_text(parts).map(|note| (NOTE_KEY.to_owned(), note));
    let field = Field::new(name, DataType::Utf8, true).with_metadata(HashMap::from_iter(note));
    Ok((field, parts.iter().map(|&part| Arc::new(part.clone()) as ArrayRef).collect()))
}

/// The cells that have a value, with their rows.
fn values<'a>(parts: &[&'a StringArray]) -> impl Iterator<Item = (usize, &'a str)> {
    parts.iter().flat_map(|part| part.iter()).enumerate().filter_map(|(row, cell)| Some((row, present(cell)?)))
}

fn convert(parts: &[&StringArray], each: impl Fn(&StringArray) -> Option<ArrayRef> + Sync) -> Option<Vec<ArrayRef>> {
    parts.par_iter().map(|part| each(part)).collect()
}

fn numbers<T: ArrowPrimitiveType>(
    parts: &[&StringArray],
    parse: fn(&str) -> Option<T::Native>,
) -> Option<Vec<ArrayRef>> {
    convert(parts, |part| Some(Arc::new(cells::<PrimitiveArray<T>, _>(part, parse)?)))
}

/// `None` as soon as a cell does not parse.
fn cells<A: FromIterator<Option<T>>, T>(part: &StringArray, parse: impl Fn(&str) -> Option<T>) -> Option<A> {
    let values: Vec<Option<T>> = part
        .iter()
        .map(|cell| present(cell).map_or(Some(None), |cell| parse(cell).map(Some)))
        .collect::<Option<_>>()?;
    Some(values.into_iter().collect())
}

/// A cell's text, unless it stands for no value. In a text column these words are kept: `NA` is
/// also a country.
fn present(cell: Option<&str>) -> Option<&str> {
    let text = cell?.trim();
    let absent = text.len() <= 4
        && ["", "na", "n/a", "#n/a", "null", "none", "nan"].iter().any(|word| text.eq_ignore_ascii_case(word));
    (!absent).then_some(text)
}

/// A code such as `00501` would lose its zeros as a number.
fn has_leading_zero(text: &str) -> bool {
    matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..])
}

fn number<T: std::str::FromStr>(text: &str) -> Option<T> {
    if has_leading_zero(text) { None } else { text.parse().ok() }
}

/// Whole numbers that fit no integer type are ids, which floats would merge with their neighbours.
fn all_whole(parts: &[&StringArray]) -> bool {
    values(parts).all(|(_, cell)| cell.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit()))
}

fn boolean(text: &str) -> Option<bool> {
    [("true", true), ("false", false)].into_iter().find(|(word, _)| text.eq_ignore_ascii_case(word)).map(|pair| pair.1)
}

/// An ISO 8601 date, with or without a time and an offset. No offset means UTC.
pub(super) fn time(text: &str) -> Option<(Timestamp, Offset)> {
    if text.as_bytes().get(4) != Some(&b'-') {
        return None;
    }
    let pieces = Pieces::parse(text).ok()?;
    let offset = pieces.to_numeric_offset().unwrap_or(Offset::UTC);
    Some((offset.to_timestamp(pieces.date().to_datetime(pieces.time().unwrap_or_default())).ok()?, offset))
}

/// In a column that already holds times, a number is epoch milliseconds.
pub(super) fn time_or_millis(text: &str) -> Option<(Timestamp, Offset)> {
    time(text).or_else(|| Some((instant(text.parse().ok().filter(|millis: &f64| millis.abs() < 1e15)?)?, Offset::UTC)))
}

/// Microseconds, which reach any year, unless some cell needs nanoseconds and all fit them.
/// An offset that every cell shares
/// becomes the column's zone.
pub(super) fn times(parts: &[&StringArray], time: fn(&str) -> Option<(Timestamp, Offset)>) -> Option<Vec<ArrayRef>> {
    let parsed: Vec<Vec<Option<(Timestamp, Offset)>>> =
        parts.par_iter().map(|part| cells(part, time)).collect::<Option<_>>()?;
    let mut offsets = parsed.iter().flatten().flatten().map(|time| time.1);
    let shared = offsets.next().filter(|&first| first != Offset::UTC && offsets.all(|offset| offset == first));
    let zone = shared.map(|offset| offset.to_string());

    fn arrays<T: arrow_array::types::ArrowTimestampType>(
        parsed: &[Vec<Option<(Timestamp, Offset)>>],
        zone: &Option<String>,
        count: impl Fn(Timestamp) -> i64,
    ) -> Vec<ArrayRef> {
        let array = |part: &Vec<Option<_>>| {
            PrimitiveArray::<T>::from_iter(part.iter().map(|cell| cell.map(|(time, _)| count(time))))
        };
        parsed.iter().map(|part| Arc::new(array(part).with_timezone_opt(zone.clone())) as ArrayRef).collect()
    }
    let nanos = || parsed.iter().flatten().flatten().map(|time| time.0.as_nanosecond());
    Some(if nanos().any(|nanos| nanos % 1000 != 0) && nanos().all(|nanos| i64::try_from(nanos).is_ok()) {
        arrays::<TimestampNanosecondType>(&parsed, &zone, |time| time.as_nanosecond() as i64)
    } else {
        arrays::<TimestampMicrosecondType>(&parsed, &zone, Timestamp::as_microsecond)
    })
}

/// Names the cell that made text of a column that begins like numbers or times.
fn why_text(parts: &[&StringArray]) -> Option<String> {
    let first =
        values(parts).next().filter(|(_, first)| first.starts_with(|c: char| c.is_ascii_digit() || c == '-'))?.1;
    let (is_time, whole) = (time(first).is_some(), all_whole(parts));
    let (row, cell) = values(parts).find(|(_, cell)| match (is_time, whole) {
        (true, _) => time(cell).is_none(),
        (_, true) => number::<i64>(cell).is_none(),
        _ => number::<f64>(cell).is_none(),
    })?;
    let problem = match cell {
        _ if is_time => "is not an ISO 8601 time",
        _ if cell.parse::<f64>().is_ok() => "would lose digits as a number",
        _ => "is neither a plain number nor an ISO 8601 time",
    };
    Some(format!("text, because `{}` in data row {} {problem}", cell.chars().take(40).collect::<String>(), row + 1))
}
