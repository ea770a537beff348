//! A number for each distinct value of a column.

use std::cmp::Reverse;

use coverplot_protocol::rows::Rows;
use foldhash::HashMap;

use crate::keys::{Key, Number};
use crate::table::Table;

#[derive(Debug, thiserror::Error)]
#[error("`{0}` has more than {most} different values, which is too many to tell apart; choose another column", most = Categories::MOST)]
pub struct TooManyValues(String);

/// A value keeps its number for as long as it has rows, so that its colour stays. The values that one
/// call meets for the first time are numbered in their column's order.
#[derive(Default)]
pub struct Categories {
    texts: HashMap<Box<str>, Known>,
    numbers: HashMap<Number, Known>,
    last_null: Option<u64>,
    issued: u32,
    /// How many values there were after the last clearing out.
    kept: usize,
    /// If one call meets more than this many, they are numbered from the commonest instead, unless they are an ordered category.
    pub most_sorted: Option<usize>,
}

#[derive(Clone, Copy)]
struct Known {
    number: u32,
    last_row: u64,
    rows: u32,
}

impl Categories {
    /// A value costs about 150 bytes with its line, so a column of measurements could take all of the memory.
    pub const MOST: usize = 2_000_000;

    /// Zero for null, and for a value that has not been learnt.
    #[inline]
    pub fn number(&self, key: Key) -> u32 {
        match key {
            Key::Null => None,
            Key::Text(text) => self.texts.get(text),
            Key::Number(number) => self.numbers.get(&number),
        }
        .map_or(0, |known| known.number)
    }

    /// The rows must be later than those of earlier calls. Returns whether any value had no rows in the table before.
    pub fn learn(&mut self, table: &Table, column: usize, rows: Rows) -> Result<bool, TooManyValues> {
        self.forget_before(table.rows().start);
        let (mut new_texts, mut new_numbers) = (Vec::<Box<str>>::new(), Vec::new());
        let (mut end, mut has_revived, start) = (rows.start, false, table.rows().start);
        table.each_run(column, rows, &mut |key, length| {
            end += length as u64;
            let new = Known { number: 0, last_row: end - 1, rows: 0 };
            let known = match key {
                _ if self.len() > Categories::MOST => return,
                Key::Null => return has_revived |= self.last_null.replace(end - 1).is_none_or(|row| row < start),
                Key::Text(text) => match self.texts.get_mut(text) {
                    Some(known) => known,
                    None => {
                        new_texts.push(text.into());
                        self.texts.entry(text.into()).or_insert(new)
                    }
                },
                Key::Number(number) => {
                    let note = || {
                        new_numbers.push(number);
                        new
                    };
                    self.numbers.entry(number).or_insert_with(note)
                }
            };
            known.rows = known.rows.saturating_add(length as u32);
            has_revived |= std::mem::replace(&mut known.last_row, end - 1) < start;
        });

        let own = &table.columns()[column];
        new_texts.sort_unstable_by(|a, b| own.compare_texts(a, b));
        let exact = |number: &Number| if let Number::Integer(integer) = number { *integer } else { 0 };
        new_numbers.sort_unstable_by(|a, b| a.position().total_cmp(&b.position()).then(exact(a).cmp(&exact(b))));
        let is_many = self.most_sorted.is_some_and(|most| new_texts.len() + new_numbers.len() > most);
        if is_many && own.order.is_none() {
            new_texts.sort_by_cached_key(|text| Reverse(self.texts[text].rows));
            new_numbers.sort_by_cached_key(|number| Reverse(self.numbers[number].rows));
        }
        let mut issue = |known: Option<&mut Known>| {
            self.issued = self.issued.wrapping_add(1);
            known.into_iter().for_each(|known| known.number = self.issued);
        };
        new_numbers.iter().for_each(|number| issue(self.numbers.get_mut(number)));
        new_texts.iter().for_each(|text| issue(self.texts.get_mut(text)));
        if self.len() > Categories::MOST {
            return Err(TooManyValues(own.name.clone()));
        }
        Ok(has_revived || !new_texts.is_empty() || !new_numbers.is_empty())
    }

    /// The number and the last row of each value that has a row from this one on, in no order.
    pub fn since(&self, row: u64) -> impl Iterator<Item = (u32, u64)> {
        let known = self.texts.values().chain(self.numbers.values()).map(|known| (known.number, known.last_row));
        known.chain(self.last_null.map(|row| (0, row))).filter(move |known| known.1 >= row)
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

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow_array::types::Int8Type;
    use arrow_array::{Array, ArrayRef, DictionaryArray, Float64Array, RecordBatch, StringArray, UInt64Array};

    use super::*;

    fn append(table: &mut Table, categories: &mut Categories, array: impl Array + 'static) -> Vec<u32> {
        let before = table.rows();
        table.append(&RecordBatch::try_from_iter([("c", Arc::new(array) as ArrayRef)]).unwrap()).unwrap();
        let added = table.rows().added_since(before);
        categories.learn(table, 0, added).unwrap();
        let mut numbers = vec![0; added.len() as usize];
        table.map_keys(0, added, &mut numbers, &|key| categories.number(key));
        numbers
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
        let error = Categories::default().learn(&table, 0, table.rows()).unwrap_err().to_string();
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
