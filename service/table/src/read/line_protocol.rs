//! InfluxDB v2 line protocol: `measurement,tag=value field=1.5,other="text" 1700000000`.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, TimestampNanosecondArray};
use serde_json::Value;

use super::ParseError;
use super::cells::{Cells, Strings};
use crate::table::Table;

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
    known: impl Fn(&str) -> Option<Arc<Table>>,
) -> Result<Vec<(String, RecordBatch)>, ParseError> {
    let text = str::from_utf8(body).map_err(|error| ParseError::Syntax(format!("it is not UTF-8: {error}")))?;
    let mut cursor = Cursor(text);
    let mut measurements = BTreeMap::new();
    loop {
        cursor.0 = cursor.0.trim_start();
        let start = text.len() - cursor.0.len();
        if cursor.0.is_empty() {
            break;
        } else if cursor.eat('#') {
            cursor.0 = cursor.0.split_once('\n').map_or("", |(_, rest)| rest);
        } else if let Err(cause) = cursor.line(&mut measurements, precision, now) {
            return Err(ParseError::Syntax(format!("line {}: {cause}", text[..start].matches('\n').count() + 1)));
        }
    }
    let finish = |(name, (cells, times)): (String, (Cells, Vec<i64>))| {
        let leading = vec![("time".to_owned(), Arc::new(TimestampNanosecondArray::from(times)) as ArrayRef)];
        let batch = cells.finish(leading, known(&name).unwrap_or_default().columns(), Strings::Literal);
        Ok((name.clone(), batch.map_err(|cause| ParseError::Measurement(name, cause.into()))?))
    };
    measurements.into_iter().map(finish).collect()
}

/// The text that is still to be read.
struct Cursor<'a>(&'a str);

impl Cursor<'_> {
    fn line(
        &mut self,
        measurements: &mut BTreeMap<String, (Cells, Vec<i64>)>,
        precision: Precision,
        now: i64,
    ) -> Result<(), String> {
        let (cells, times) = measurements.entry(self.word(", ", "a measurement")?).or_default();
        let mut set = |name: String, value: Value| match name != "time" && cells.set(&name, value) {
            true => Ok(()),
            false => Err(format!("`{name}` is given twice; tags, fields and `time` are all columns")),
        };
        while self.eat(',') {
            set(self.key("a tag")?, self.word(",= ", "a tag's value")?.into())?;
        }
        self.0 = self.0.trim_start_matches(' ');
        loop {
            set(self.key("a field")?, self.value()?)?;
            if !self.eat(',') {
                break;
            }
        }
        let (stamp, rest) = self.0.split_once('\n').unwrap_or((self.0, ""));
        self.0 = rest;
        times.push(match stamp.trim() {
            "" => now,
            stamp => (stamp.parse::<i64>().ok().and_then(|count| count.checked_mul(precision.0)))
                .ok_or_else(|| format!("`{stamp:.40}` is not a timestamp at this precision"))?,
        });
        cells.end_row();
        Ok(())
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

    fn value(&mut self) -> Result<Value, String> {
        if self.eat('"') {
            let text = self.until("\"", false);
            return if self.eat('"') { Ok(text.into()) } else { Err("a string has no closing quote".to_owned()) };
        }
        let word = self.word(", ", "a field's value")?;
        let value = match word.as_str() {
            "t" | "T" | "true" | "True" | "TRUE" => Some(true.into()),
            "f" | "F" | "false" | "False" | "FALSE" => Some(false.into()),
            _ => (word.strip_suffix('i').and_then(|digits| digits.parse::<i64>().ok()).map(Value::from))
                .or_else(|| Some(word.strip_suffix('u')?.parse::<u64>().ok()?.into()))
                .or_else(|| Some(word.parse::<f64>().ok().filter(|float| float.is_finite())?.into())),
        };
        value.ok_or_else(|| format!("`{word:.40}` is not a number, a boolean or a quoted string"))
    }
}
