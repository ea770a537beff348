//! Reads a column's values as keys, which can be compared for equality however they are stored.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal128Type, Int64Type};
use arrow_schema::DataType;
use coverplot_protocol::calendar;
use coverplot_protocol::filter;
use coverplot_protocol::rows::Rows;
use serde_json::Value;

use crate::cast::{CAST_ROWS, cast_strictly};
use crate::column::Column;
use crate::kind::Kind;
use crate::table::Table;
use crate::{durations, numbers, temporal, value, zone};

/// One value of a column, in a form that does not depend on its Arrow type. Times of day are text here, as they are in
/// JSON.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Key<'a> {
    /// A null, or NaN.
    Null,
    /// A value of a column that [has text keys](Column::has_text_keys).
    Text(&'a str),
    /// A value of any other column.
    Number(Number),
}

/// A number that can be hashed and compared exactly. A whole float is an integer, so that a value is the same after its
/// column has widened. Times are epoch milliseconds, and booleans 0 and 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Number {
    /// A whole number.
    Integer(i128),
    /// The bits of an `f64` that has a fraction, or is too large for an integer.
    Float(u64),
}

impl Number {
    fn new(position: f64) -> Number {
        if position.abs() < 1e38 && position.fract() == 0.0 {
            Number::Integer(position as i128)
        } else {
            Number::Float(position.to_bits())
        }
    }

    /// Returns its place in data space, for which a long integer is rounded.
    pub fn position(self) -> f64 {
        match self {
            Number::Integer(integer) => integer as f64,
            Number::Float(bits) => f64::from_bits(bits),
        }
    }
}

impl Column {
    /// Whether its keys are text, and not numbers.
    pub fn has_text_keys(&self) -> bool {
        matches!(self.kind, Kind::Text | Kind::TimeOfDay)
    }

    /// Returns the key that a JSON value names in a column that has text keys.
    pub fn text_key(&self, value: &Value) -> String {
        let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        match calendar::parse_time_of_day(&text) {
            Some(time) if self.kind == Kind::TimeOfDay => calendar::format_time_of_day(time),
            _ => text,
        }
    }

    /// Returns the key that a JSON value names in any other column, if it can be one of its.
    pub fn number_key(&self, value: &Value) -> Option<Number> {
        let is_whole = matches!(self.kind, Kind::Integer | Kind::Duration(_));
        let exact = value.as_number().and_then(|number| number.as_i128()).or_else(|| value.as_str()?.parse().ok());
        let position = || value.as_bool().map(f64::from).or_else(|| self.position_of(value));
        exact.filter(|_| is_whole).map(Number::Integer).or_else(|| position().map(Number::new))
    }

    /// Returns the place in data space that a JSON value names: a number, or text of the kind that the column holds.
    pub fn position_of(&self, value: &Value) -> Option<f64> {
        let Some(text) = value.as_str() else { return value.as_f64() };
        let number = || text.parse().ok().filter(|number: &f64| !number.is_nan());
        match self.kind {
            Kind::Duration(unit) => number().or_else(|| {
                let nanos = durations::parse(text)?.as_nanos();
                format!("{nanos}e-{}", temporal::decimals(unit)).parse().ok()
            }),
            Kind::Integer | Kind::Float => number().or_else(|| filter::position(value)),
            _ => filter::position(value).or_else(|| time_position(text)).or_else(number),
        }
    }
}

/// Returns the epoch milliseconds of a time, which may name its zone in brackets.
pub fn time_position(text: &str) -> Option<f64> {
    zone::parse_time(text).map(|parsed| calendar::millis(parsed.since_epoch))
}

impl Table {
    /// Writes what a function makes of each row's value. It is called once for a run of equal values, or for an entry
    /// of a dictionary.
    pub fn map_keys<T: Copy>(&self, column: usize, rows: Rows, mut out: &mut [T], map: &impl Fn(Key) -> T) {
        self.each_array(column, rows, |array, length| {
            let out = out.split_off_mut(..length).unwrap_or_default();
            match array.and_then(|array| array.as_any_dictionary_opt()) {
                Some(coded) if (1..=length).contains(&coded.values().len()) => {
                    let mut entries = vec![map(Key::Null); coded.values().len()];
                    map_array(Some(coded.values()), &mut entries, map);
                    for (out, key) in out.iter_mut().zip(coded.normalized_keys()) {
                        *out = entries[key];
                    }
                    if let Some(nulls) = coded.keys().nulls() {
                        for index in (!nulls.inner()).set_indices() {
                            out[index] = map(Key::Null);
                        }
                    }
                }
                _ => map_array(array, out, map),
            }
        });
    }

    /// Calls `take` with each value, and the number of times in a row that it comes.
    pub(crate) fn each_run(&self, column: usize, rows: Rows, take: &mut impl FnMut(Key, usize)) {
        self.each_array(column, rows, |array, length| match array {
            Some(array) => runs_of_array(array, take),
            None => take(Key::Null, length),
        });
    }

    /// Calls `take` with slices that are short enough to be cast, and their lengths. A slice that is `None` is all
    /// null.
    fn each_array(&self, column: usize, rows: Rows, mut take: impl FnMut(Option<&dyn Array>, usize)) {
        for chunk in self.chunks.starting_at(rows.start).take_while(|chunk| chunk.rows.start < rows.end) {
            let wanted = chunk.rows.common(rows);
            for start in wanted.range().step_by(CAST_ROWS) {
                let length = CAST_ROWS.min((wanted.end - start) as usize);
                take(chunk.array(column).map(|array| array.slice(chunk.index(start), length)).as_deref(), length);
            }
        }
    }
}

fn map_array<T: Copy>(array: Option<&dyn Array>, mut out: &mut [T], map: &impl Fn(Key) -> T) {
    let Some(array) = array else {
        out.fill(map(Key::Null));
        return;
    };
    runs_of_array(array, &mut |key, length| out.split_off_mut(..length).unwrap_or_default().fill(map(key)));
}

fn runs_of_array(array: &dyn Array, take: &mut impl FnMut(Key, usize)) {
    let integer = |value: Option<i128>| value.map_or(Key::Null, |value| Key::Number(Number::Integer(value)));
    let data_type = array.data_type();
    match Kind::of(data_type) {
        Kind::Text | Kind::TimeOfDay => match value::texts(array) {
            Ok(texts) => runs(texts.iter().map(|text| text.map_or(Key::Null, Key::Text)), take),
            Err(_) => take(Key::Null, array.len()),
        },
        Kind::Integer if *data_type == DataType::Int64 => {
            runs(array.as_primitive::<Int64Type>().iter().map(|value| integer(value.map(i128::from))), take)
        }
        kind => match (kind == Kind::Integer).then(|| cast_strictly(array, &DataType::Decimal128(38, 0))) {
            Some(Ok(integers)) => runs(integers.as_primitive::<Decimal128Type>().iter().map(integer), take),
            _ => {
                let mut positions = vec![0.0; array.len()];
                numbers::fill_shown(array, 0, &mut positions);
                let key =
                    |position: f64| if position.is_nan() { Key::Null } else { Key::Number(Number::new(position)) };
                runs(positions.into_iter().map(key), take);
            }
        },
    }
}

fn runs<'a>(keys: impl Iterator<Item = Key<'a>>, take: &mut impl FnMut(Key, usize)) {
    let mut keys = keys.peekable();
    while let Some(key) = keys.next() {
        take(key, 1 + std::iter::from_fn(|| keys.next_if_eq(&key)).count());
    }
}
