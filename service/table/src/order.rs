//! Orders text naturally, or as a file orders its categories.

use std::cmp::Ordering;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, DictionaryArray, Int32Array, StringArray};
use arrow_schema::{ArrowError, DataType};
use foldhash::HashMap;

use crate::cast::{CAST_ROWS, cast_strictly};
use crate::value;

/// Compares runs of digits as numbers, so that `c2` comes before `c10`.
pub(crate) fn natural(a: &str, b: &str) -> Ordering {
    let (mut left, mut right) = (a.as_bytes(), b.as_bytes());
    while let ([first_left, rest_left @ ..], [first_right, rest_right @ ..]) = (left, right) {
        let order;
        if first_left.is_ascii_digit() && first_right.is_ascii_digit() {
            let (left_digits, right_digits);
            (left_digits, left) = split_number(left);
            (right_digits, right) = split_number(right);
            order = left_digits.len().cmp(&right_digits.len()).then_with(|| left_digits.iter().cmp(right_digits));
        } else {
            order = first_left.cmp(first_right);
            (left, right) = (rest_left, rest_right);
        }
        if order.is_ne() {
            return order;
        }
    }
    left.len().cmp(&right.len()).then_with(|| a.cmp(b))
}

/// Returns the digits at the start of a text without their leading zeros, and what follows them.
fn split_number(mut text: &[u8]) -> (&[u8], &[u8]) {
    while let [b'0', rest @ ..] = text {
        text = rest;
    }
    text.split_at(text.iter().position(|byte| !byte.is_ascii_digit()).unwrap_or(text.len()))
}

/// The values of an ordered category, from the lowest.
#[derive(Debug)]
pub(crate) struct CategoryOrder {
    texts: Vec<Box<str>>,
    ranks: HashMap<Box<str>, u32>,
    /// The same values as the dictionary that all of a download's batches share.
    dictionary: ArrayRef,
}

impl PartialEq for CategoryOrder {
    fn eq(&self, other: &CategoryOrder) -> bool {
        std::ptr::eq(self, other) || self.texts == other.texts
    }
}

impl CategoryOrder {
    /// Each new value costs a copy of the order, so a column that gets more than this many loses its order.
    pub(crate) const MAX_VALUES: usize = 1 << 16;

    /// Returns the order of an array's dictionary, if it has one of strings.
    pub(crate) fn of(array: &dyn Array) -> Option<CategoryOrder> {
        let values = array.as_any_dictionary_opt()?.values();
        let texts = value::texts(values).ok().filter(|_| values.data_type().is_string())?;
        CategoryOrder::new(texts.iter().flatten(), values.data_type())
    }

    fn new<'a>(values: impl Iterator<Item = &'a str>, data_type: &DataType) -> Option<CategoryOrder> {
        let (mut texts, mut ranks) = (Vec::<Box<str>>::new(), HashMap::default());
        for text in values {
            if !ranks.contains_key(text) {
                ranks.insert(text.into(), texts.len() as u32);
                texts.push(text.into());
            }
            if texts.len() > CategoryOrder::MAX_VALUES {
                return None;
            }
        }
        let dictionary = cast_strictly(&StringArray::from_iter_values(&texts), data_type).ok()?;
        Some(CategoryOrder { texts, ranks, dictionary })
    }

    /// Whether it has a place for all of an array's values.
    pub(crate) fn covers(&self, array: &dyn Array) -> bool {
        let values = array.as_any_dictionary_opt().map_or(array, |dictionary| dictionary.values());
        (0..values.len()).step_by(CAST_ROWS).all(|start| {
            let texts = value::texts(&values.slice(start, CAST_ROWS.min(values.len() - start)));
            texts.is_ok_and(|texts| texts.iter().flatten().all(|text| self.rank(text).is_some()))
        })
    }

    /// Returns the order with an array's new values at the end; or that array's own order, if it has one with a place
    /// for all.
    pub(crate) fn extended(&self, array: &dyn Array, is_ordered: bool) -> Option<CategoryOrder> {
        let values = array.as_any_dictionary_opt().map_or(array, |dictionary| dictionary.values());
        let (added, data_type) = (value::texts(values).ok()?, self.dictionary.data_type());
        let own = if is_ordered { CategoryOrder::new(added.iter().flatten(), data_type) } else { None };
        own.filter(|own| self.texts().all(|text| own.rank(text).is_some()))
            .or_else(|| CategoryOrder::new(self.texts().chain(added.iter().flatten()), data_type))
    }

    pub(crate) fn rank(&self, text: &str) -> Option<u32> {
        self.ranks.get(text).copied()
    }

    pub(crate) fn texts(&self) -> impl ExactSizeIterator<Item = &str> {
        self.texts.iter().map(AsRef::as_ref)
    }

    /// Returns a dictionary type for its values, with these keys if they are wide enough.
    pub(crate) fn data_type(&self, keys: &DataType) -> DataType {
        let is_wide_enough =
            keys.primitive_width().is_some_and(|bytes| bytes > 2 || self.texts.len() < 1 << (8 * bytes - 1));
        let keys = if is_wide_enough { keys.clone() } else { DataType::Int32 };
        DataType::Dictionary(keys.into(), self.dictionary.data_type().clone().into())
    }

    /// Encodes an array's values as keys into the whole order.
    pub(crate) fn encode(&self, array: &dyn Array, data_type: &DataType) -> Result<ArrayRef, ArrowError> {
        let key = |text: Option<&str>| text.map(|text| self.rank(text).map_or(-1, |rank| rank as i32));
        let keys: Int32Array = value::texts(array)?.iter().map(key).collect();
        let encoded = DictionaryArray::try_new(keys, self.dictionary.clone())?;
        cast_strictly(&encoded, data_type)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_in_text_are_in_the_order_of_their_values() {
        let sorted = ["", "-", "1", "02", "2", "10", "B", "a", "c", "c1", "c2", "c2b", "c10", "v1.9", "v1.10"];
        let mut texts = sorted;
        texts.reverse();
        texts.sort_by(|a, b| natural(a, b));
        assert_eq!(texts, sorted);
    }
}
