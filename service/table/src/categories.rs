//! A number for each distinct value of a column.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal128Type, Int64Type};
use arrow_cast::cast;
use arrow_schema::DataType;
use coverplot_protocol::rows::Rows;
use foldhash::HashMap;
use jiff::tz::TimeZone;

use crate::column::Kind;
use crate::table::Table;
use crate::{numbers, value};

#[derive(Debug, thiserror::Error)]
#[error("`{0}` has more than {most} different values, which is too many to tell apart; choose another column", most = Categories::MOST)]
pub struct TooManyValues(String);

/// A value keeps its number for as long as it has rows, so that its colour stays. The values that one
/// call meets for the first time are numbered in sorted order.
#[derive(Default)]
pub struct Categories {
    texts: HashMap<Box<str>, Known>,
    numbers: HashMap<Number, Known>,
    issued: u32,
    /// How many values there were after the last clearing out.
    kept: usize,
}

#[derive(Clone, Copy)]
struct Known {
    number: u32,
    last_row: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Key<'a> {
    Null,
    Text(&'a str),
    Number(Number),
}

/// A whole float is an integer, so that a value is the same after its column has widened.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Number {
    Integer(i128),
    Float(u64),
}

impl Number {
    fn sort_key(self) -> (f64, i128) {
        match self {
            Number::Integer(integer) => (integer as f64, integer),
            Number::Float(bits) => (f64::from_bits(bits), 0),
        }
    }
}

impl Categories {
    /// The number of null and NaN.
    pub const NULL: u32 = 0;
    /// A value costs about 150 bytes with its line, so a column of measurements could take all of the memory.
    pub const MOST: usize = 2_000_000;

    /// The number of each row's value. The rows must be later than those of earlier calls.
    pub fn number(&mut self, table: &Table, column: usize, rows: Rows) -> Result<Vec<u32>, TooManyValues> {
        self.forget_before(table.rows().start);
        let before = self.issued;
        let (mut new_texts, mut new_numbers) = (Vec::<Box<str>>::new(), Vec::new());
        let mut out = Vec::with_capacity(rows.len() as usize);
        each_run(table, column, rows, &mut |key, length| {
            if self.len() > Categories::MOST {
                return;
            }
            let last_row = rows.start + (out.len() + length - 1) as u64;
            let mut issue = || {
                self.issued = self.issued.wrapping_add(1);
                Known { number: self.issued, last_row }
            };
            let known = match key {
                Key::Null => return out.resize(out.len() + length, Categories::NULL),
                Key::Text(text) => match self.texts.get_mut(text) {
                    Some(known) => known,
                    None => {
                        new_texts.push(text.into());
                        self.texts.entry(text.into()).or_insert(issue())
                    }
                },
                Key::Number(number) => self.numbers.entry(number).or_insert_with(|| {
                    new_numbers.push(number);
                    issue()
                }),
            };
            known.last_row = last_row;
            out.resize(out.len() + length, known.number);
        });

        if self.len() > Categories::MOST {
            return Err(TooManyValues(table.columns()[column].name.clone()));
        }
        new_texts.sort_unstable();
        new_numbers.sort_unstable_by(|a, b| {
            let (a, b) = (a.sort_key(), b.sort_key());
            a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))
        });
        let place = |number: u32| number.wrapping_sub(before).wrapping_sub(1) as usize;
        let (mut sorted, mut next) = (vec![0; new_texts.len() + new_numbers.len()], before);
        let mut renumber = |known: Option<&mut Known>| {
            let known = known.expect("it has just been inserted");
            next = next.wrapping_add(1);
            sorted[place(std::mem::replace(&mut known.number, next))] = next;
        };
        new_numbers.iter().for_each(|number| renumber(self.numbers.get_mut(number)));
        new_texts.iter().for_each(|text| renumber(self.texts.get_mut(text)));
        out.iter_mut().for_each(|number| *number = sorted.get(place(*number)).copied().unwrap_or(*number));
        Ok(out)
    }

    fn len(&self) -> usize {
        self.texts.len() + self.numbers.len()
    }

    /// Only once there are many more values than last time, so that the cost is spread over them.
    fn forget_before(&mut self, row: u64) {
        if self.len() > (2 * self.kept + 1024).min(self.kept.midpoint(Categories::MOST)) {
            self.texts.retain(|_, known| known.last_row >= row);
            self.numbers.retain(|_, known| known.last_row >= row);
            self.kept = self.len();
        }
    }
}

/// Calls `take` with each value, and the number of times in a row that it comes.
fn each_run(table: &Table, column: usize, rows: Rows, take: &mut impl FnMut(Key, usize)) {
    /// Bounds the memory of a cast.
    const STEP: usize = 1 << 16;
    for chunk in table.chunks.starting_at(rows.start).take_while(|chunk| chunk.rows.start < rows.end) {
        let wanted = chunk.rows.common(rows);
        for start in wanted.range().step_by(STEP) {
            let length = STEP.min((wanted.end - start) as usize);
            match chunk.array(column) {
                Some(array) => runs_of_array(&array.slice(chunk.index(start), length), take),
                None => take(Key::Null, length),
            }
        }
    }
}

fn runs_of_array(array: &dyn Array, take: &mut impl FnMut(Key, usize)) {
    let integer = |value: Option<i128>| value.map_or(Key::Null, |value| Key::Number(Number::Integer(value)));
    let data_type = array.data_type();
    match Kind::of(data_type) {
        Kind::Text => match cast(array, &DataType::Utf8View) {
            Ok(texts) => runs(texts.as_string_view().iter().map(|text| text.map_or(Key::Null, Key::Text)), take),
            Err(_) => {
                let values: Vec<_> = (0..array.len()).map(|at| value::to_json(array, at, &TimeZone::UTC)).collect();
                runs(values.iter().map(|value| value.as_str().map_or(Key::Null, Key::Text)), take);
            }
        },
        Kind::Integer if *data_type == DataType::Int64 => {
            runs(array.as_primitive::<Int64Type>().iter().map(|value| integer(value.map(i128::from))), take)
        }
        kind => match (kind == Kind::Integer).then(|| cast(array, &DataType::Decimal128(38, 0))) {
            Some(Ok(integers)) => runs(integers.as_primitive::<Decimal128Type>().iter().map(integer), take),
            _ => {
                let mut positions = vec![0.0; array.len()];
                numbers::fill(array, 0, &mut positions);
                let key = |position: f64| match position {
                    _ if position.is_nan() => Key::Null,
                    _ if position.abs() < 1e38 && position as i128 as f64 == position => {
                        integer(Some(position as i128))
                    }
                    _ => Key::Number(Number::Float(position.to_bits())),
                };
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

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow_array::types::Int8Type;
    use arrow_array::{ArrayRef, DictionaryArray, Float64Array, RecordBatch, StringArray, UInt64Array};

    use super::*;

    fn append(table: &mut Table, categories: &mut Categories, array: impl Array + 'static) -> Vec<u32> {
        let before = table.rows();
        table.append(&RecordBatch::try_from_iter([("c", Arc::new(array) as ArrayRef)]).unwrap()).unwrap();
        categories.number(table, 0, table.rows().added_since(before)).unwrap()
    }

    #[test]
    fn new_values_are_sorted_and_old_ones_keep_their_numbers_in_any_encoding() {
        let (table, categories) = &mut Default::default();
        let texts = StringArray::from(vec![Some("m"), Some("m"), None, Some("c"), Some("m")]);
        assert_eq!(append(table, categories, texts), [2, 2, 0, 1, 2]);
        let coded: DictionaryArray<Int8Type> = [Some("z"), Some("c"), None, Some("a")].into_iter().collect();
        assert_eq!(append(table, categories, coded), [4, 1, 0, 3]);

        let (table, categories) = &mut Default::default();
        assert_eq!(append(table, categories, UInt64Array::from(vec![u64::MAX, 10, u64::MAX - 1, 9])), [4, 2, 3, 1]);
        assert_eq!(append(table, categories, Float64Array::from(vec![10.0, f64::NAN, 0.5])), [2, 0, 5]);
    }

    #[test]
    fn a_column_of_measurements_is_refused_by_name() {
        let table = Table::from_floats([("weight", (0..=Categories::MOST).map(|row| row as f64).collect())]).unwrap();
        let error = Categories::default().number(&table, 0, table.rows()).unwrap_err().to_string();
        assert!(error.starts_with("`weight` has more than 2000000 different values"));
    }

    #[test]
    fn values_whose_rows_have_gone_are_forgotten() {
        let (table, categories): &mut (Table, Categories) = &mut Default::default();
        for batch in 0..200 {
            table.drop_before(table.rows().end.saturating_sub(101));
            let values = UInt64Array::from_iter_values((1..=100).map(|id| batch * 100 + id).chain([0]));
            assert_eq!(append(table, categories, values)[100], 1);
            assert!(categories.numbers.len() < 1500);
        }
    }
}
