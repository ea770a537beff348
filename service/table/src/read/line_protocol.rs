//! InfluxDB v2 line protocol: `measurement,tag=value field=1.5,other="text" 1700000000`.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, TimestampNanosecondArray};
use arrow_schema::Field;

use super::cells::{Cell, Cells, Strings};
use super::{Limits, Notes, Options, ParseError};
use crate::memory;
use crate::table::Table;

/// A field of four bytes takes 32 until its column is typed, and a measurement far more.
const SWELLING: usize = 12;
const MOST_MEASUREMENTS: usize = 10_000;

/// The nanoseconds in a unit of the timestamps.
#[derive(Clone, Copy)]
pub struct Precision(i64);

impl Precision {
    pub fn named(name: &str) -> Option<Precision> {
        let units = [("ns", 1), ("us", 1_000), ("ms", 1_000_000), ("s", 1_000_000_000)];
        units.into_iter().find(|unit| unit.0 == name).map(|unit| Precision(unit.1))
    }
}

/// A batch for each measurement, with its timestamps in `time`. A line without one gets `now`, in
/// nanoseconds. `known` gives the table that a measurement already has.
pub fn parse_line_protocol(
    body: &[u8],
    precision: Precision,
    now: i64,
    limits: Limits,
    known: impl Fn(&str) -> Option<Arc<Table>>,
) -> Result<Vec<(String, RecordBatch)>, ParseError> {
    let text = str::from_utf8(body).map_err(|error| ParseError::Syntax(format!("it is not UTF-8: {error}")))?;
    let _room = memory::reserve(SWELLING * text.len())?;
    let (mut cursor, mut columns) = (Cursor(text), 0);
    let mut measurements = BTreeMap::new();
    loop {
        cursor.0 = cursor.0.trim_start();
        let start = text.len() - cursor.0.len();
        if cursor.0.is_empty() {
            break;
        } else if cursor.eat('#') {
            cursor.0 = cursor.0.split_once('\n').map_or("", |(_, rest)| rest);
        } else {
            let fault =
                |cause| ParseError::Syntax(format!("line {}: {cause}", text[..start].matches('\n').count() + 1));
            let (cells, times): &mut (Cells, Vec<i64>) =
                measurements.entry(cursor.word(", ", "a measurement").map_err(fault)?).or_default();
            let before = cells.width();
            cells.begin_row(start);
            times.push(cursor.row(cells, limits.columns, precision, now).map_err(fault)?);
            limits.check_columns(cells.width())?;
            columns += cells.width() - before;
            if measurements.len() > MOST_MEASUREMENTS || columns > 100 * MOST_MEASUREMENTS {
                return Err(ParseError::TooLarge(
                    "there are too many measurements or fields for one request".to_owned(),
                ));
            }
        }
    }
    let size = measurements.values().map(|(cells, _)| 8 * cells.rows() * cells.width()).sum();
    limits.check_unpacked(size)?;
    let finish = |(name, (cells, times)): (String, (Cells, Vec<i64>))| {
        let times: ArrayRef = Arc::new(TimestampNanosecondArray::from(times));
        let leading = vec![(Field::new("time", times.data_type().clone(), true), times)];
        let options = Options { limits, ..Options::default() }.for_columns(known(&name).unwrap_or_default().columns());
        let batch = cells.finish(text, leading, (&options, Strings::Literal), &mut Notes::default());
        Ok((name.clone(), batch.map_err(|cause| ParseError::Measurement(name, cause.into()))?))
    };
    measurements.into_iter().map(finish).collect()
}

/// The text that is still to be read.
struct Cursor<'a>(&'a str);

impl Cursor<'_> {
    /// Returns its timestamp. It stops early once there are more than the `most` columns.
    fn row(&mut self, cells: &mut Cells, most: usize, precision: Precision, now: i64) -> Result<i64, String> {
        let mut set = |name: String, value: Cell<'static>| match name != "time" && cells.set(&name, Some(value)) {
            true => Ok(cells.width() <= most),
            false => Err(format!("`{name:.80}` is given twice; tags, fields and `time` are all columns")),
        };
        while self.eat(',') {
            if !set(self.key("a tag")?, Cell::Text(self.word(",= ", "a tag's value")?.into()))? {
                return Ok(now);
            }
        }
        self.0 = self.0.trim_start_matches(' ');
        loop {
            if !set(self.key("a field")?, self.value()?)? {
                return Ok(now);
            } else if !self.eat(',') {
                break;
            }
        }
        let (stamp, rest) = self.0.split_once('\n').unwrap_or((self.0, ""));
        self.0 = rest;
        Ok(match stamp.trim() {
            "" => now,
            stamp => (stamp.parse::<i64>().ok().and_then(|count| count.checked_mul(precision.0)))
                .ok_or_else(|| format!("`{stamp:.40}` is not a timestamp at this precision"))?,
        })
    }

    fn eat(&mut self, expected: char) -> bool {
        self.0.strip_prefix(expected).map(|rest| self.0 = rest).is_some()
    }

    /// Reads up to one of `ends`. A backslash escapes those and itself, and otherwise is literal.
    fn until(&mut self, ends: &str, stop_at_line_end: bool) -> String {
        let mut word = String::new();
        while let Some(next) =
            self.0.chars().next().filter(|&next| !(ends.contains(next) || stop_at_line_end && "\r\n".contains(next)))
        {
            self.0 = &self.0[next.len_utf8()..];
            let escaped =
                self.0.chars().next().filter(|&after| next == '\\' && (ends.contains(after) || after == '\\'));
            self.0 = &self.0[usize::from(escaped.is_some())..];
            word.push(escaped.unwrap_or(next));
        }
        word
    }

    fn word(&mut self, ends: &str, what: &str) -> Result<String, String> {
        Some(self.until(ends, true)).filter(|word| !word.is_empty()).ok_or_else(|| format!("{what} is missing"))
    }

    fn key(&mut self, what: &str) -> Result<String, String> {
        let key = self.word(",= ", what)?;
        if self.eat('=') { Ok(key) } else { Err(format!("`{key:.40}` should be {what}, but has no `=`")) }
    }

    fn value(&mut self) -> Result<Cell<'static>, String> {
        if self.eat('"') {
            let text = self.until("\"", false);
            return if self.eat('"') {
                Ok(Cell::Text(text.into()))
            } else {
                Err("a string has no closing quote".to_owned())
            };
        }
        let word = self.word(", ", "a field's value")?;
        let value = match word.as_str() {
            "t" | "T" | "true" | "True" | "TRUE" => Some(Cell::Boolean(true)),
            "f" | "F" | "false" | "False" | "FALSE" => Some(Cell::Boolean(false)),
            _ => (word.strip_suffix('i').and_then(|digits| digits.parse::<i64>().ok()).map(Cell::Signed))
                .or_else(|| word.strip_suffix('u')?.parse().ok().map(Cell::Unsigned))
                .or_else(|| word.parse::<f64>().ok().filter(|float| float.is_finite()).map(Cell::Float)),
        };
        value.ok_or_else(|| format!("`{word:.40}` is not a number, a boolean or a quoted string"))
    }
}
