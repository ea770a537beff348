//! Gives each distinct value of a column a number, by which plots colour, group and place its rows.

mod dictionary;

use std::cmp::Ordering;

use coverplot_protocol::rows::Rows;

use self::dictionary::{Dictionary, EncodedKey};
use crate::column::Column;
use crate::keys::{Key, Number};
use crate::memory::{Exhausted, MemoryBudget, Reservation};
use crate::table::Table;

/// Learning checks for cancellation after this many rows.
const ROWS_PER_STEP: u64 = 1 << 16;

/// Why the values of some rows were not learnt.
#[derive(Debug, thiserror::Error)]
pub enum CategoryError {
    /// The column of this name has more than [`Categories::MAX_VALUES`] distinct values.
    #[error(
        "`{0}` has more than {most} different values, which is too many to tell apart; choose another column",
        most = Categories::MAX_VALUES
    )]
    TooManyValues(String),
    /// The budget has no room for the values.
    #[error(transparent)]
    Exhausted(#[from] Exhausted),
    /// The caller no longer wants the result.
    #[error("the work was cancelled")]
    Cancelled,
}

/// The numbers of one column's distinct values.
///
/// A value keeps its number for as long as it has rows, so that its colour stays. The values that one call meets for the
/// first time are numbered in their column's order.
#[derive(Default)]
pub struct Categories {
    dictionary: Dictionary<Category>,
    last_null_row: Option<u64>,
    last_number: u32,
    /// How many values were left when those without rows were last removed.
    len_after_pruning: usize,
    /// If one call meets more new values than this, they are numbered from the commonest instead, unless the column is an
    /// ordered category.
    pub max_sorted: Option<usize>,
}

#[derive(Clone, Copy)]
struct Category {
    last_row: u64,
    number: u32,
    /// This is only read by the call that first meets the value.
    row_count: u32,
}

impl Categories {
    /// The most distinct values that a column may have. A column with more holds measurements rather than categories.
    pub const MAX_VALUES: usize = 2_000_000;

    /// Returns a value's number. It is zero for null, and for a value that has not been learnt.
    #[inline]
    pub fn number(&self, key: Key) -> u32 {
        let index = EncodedKey::new(key).and_then(|key| self.dictionary.find(&key));
        index.map_or(0, |index| self.dictionary.value(index).number)
    }

    /// Numbers the new values in some rows, which must be later than those of earlier calls.
    ///
    /// Returns whether any value had no rows in the table before. After an error nothing has been learnt, so the call can
    /// be made again. Memory is reserved while the call runs; from then on the caller accounts for [`Categories::bytes`].
    pub fn learn(
        &mut self,
        table: &Table,
        column: usize,
        rows: Rows,
        memory: &MemoryBudget,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Result<bool, CategoryError> {
        self.prune(table.rows().start);
        let mut update = Update::new(self, &table.columns()[column], rows, memory);
        let outcome = update.scan(table, column, is_cancelled).and_then(|()| update.number_new_values());
        match outcome {
            Ok(()) => Ok(update.commit(table.rows().start)),
            Err(error) => {
                update.roll_back();
                Err(error)
            }
        }
    }

    /// Lists the number and the last row of each value that has a row from this one on, in no particular order.
    pub fn since(&self, row: u64) -> impl Iterator<Item = (u32, u64)> {
        let values = self.dictionary.values().map(|category| (category.number, category.last_row));
        let null = self.last_null_row.map(|last_row| (0, last_row));
        values.chain(null).filter(move |&(_, last_row)| last_row >= row)
    }

    /// The bytes of memory that it occupies.
    pub fn bytes(&self) -> usize {
        self.dictionary.bytes()
    }

    /// Removes the values whose rows have all gone. It waits for many new values, so that the cost is spread over them.
    fn prune(&mut self, first_row: u64) {
        let threshold =
            (2 * self.len_after_pruning + 1024).min(self.len_after_pruning.midpoint(Categories::MAX_VALUES));
        if self.dictionary.len() >= threshold {
            self.dictionary.retain(|category| category.last_row >= first_row);
            self.len_after_pruning = self.dictionary.len();
        }
    }
}

/// One call of [`Categories::learn`], with what it takes to undo it.
struct Update<'a> {
    categories: &'a mut Categories,
    column: &'a Column,
    rows: Rows,
    memory: &'a MemoryBudget,
    /// This covers all that the call has allocated, since the budget's occupant does not count that yet.
    reservation: Reservation,
    bytes_before: usize,
    /// The values from this index on are new.
    len_before: usize,
    /// The values that were known and have come again.
    seen_again: Vec<SeenAgain>,
    last_null_row: Option<u64>,
}

struct SeenAgain {
    index: u32,
    previous_last_row: u64,
}

impl<'a> Update<'a> {
    fn new(categories: &'a mut Categories, column: &'a Column, rows: Rows, memory: &'a MemoryBudget) -> Update<'a> {
        Update {
            bytes_before: categories.bytes(),
            len_before: categories.dictionary.len(),
            categories,
            column,
            rows,
            memory,
            reservation: Reservation::default(),
            seen_again: Vec::new(),
            last_null_row: None,
        }
    }

    fn scan(&mut self, table: &Table, column: usize, is_cancelled: &dyn Fn() -> bool) -> Result<(), CategoryError> {
        for start in self.rows.range().step_by(ROWS_PER_STEP as usize) {
            if is_cancelled() {
                return Err(CategoryError::Cancelled);
            }
            let step = Rows { start, end: self.rows.end.min(start + ROWS_PER_STEP) };
            let mut end = start;
            let mut outcome = Ok(());
            table.each_run(column, step, &mut |key, length| {
                end += length as u64;
                if outcome.is_ok() {
                    outcome = self.add_run(key, length as u32, end - 1);
                }
            });
            outcome?;
        }
        Ok(())
    }

    fn add_run(&mut self, key: Key, row_count: u32, last_row: u64) -> Result<(), CategoryError> {
        let Some(key) = EncodedKey::new(key) else {
            self.last_null_row = Some(last_row);
            return Ok(());
        };
        let Some(index) = self.categories.dictionary.find(&key) else {
            return self.insert(&key, Category { last_row, number: 0, row_count });
        };
        let previous_last_row = self.categories.dictionary.value(index).last_row;
        if previous_last_row < self.rows.start {
            if self.seen_again.len() == self.seen_again.capacity() {
                let capacity = (2 * self.seen_again.len()).max(16);
                self.reserve(capacity * size_of::<SeenAgain>())?;
                self.seen_again.reserve_exact(capacity - self.seen_again.len());
            }
            self.seen_again.push(SeenAgain { index, previous_last_row });
        }
        let category = self.categories.dictionary.value_mut(index);
        category.last_row = previous_last_row.max(last_row);
        category.row_count = category.row_count.saturating_add(row_count);
        Ok(())
    }

    fn insert(&mut self, key: &EncodedKey, category: Category) -> Result<(), CategoryError> {
        if self.categories.dictionary.len() >= Categories::MAX_VALUES {
            return Err(CategoryError::TooManyValues(self.column.name.clone()));
        }
        let allocated = self.categories.dictionary.bytes_to_insert(key);
        if allocated > 0 {
            self.reserve(allocated)?;
        }
        self.categories.dictionary.insert(key, category);
        Ok(())
    }

    /// Makes the reservation cover one more allocation.
    fn reserve(&mut self, bytes: usize) -> Result<(), Exhausted> {
        let growth = self.categories.bytes().saturating_sub(self.bytes_before);
        let undo_log = self.seen_again.capacity() * size_of::<SeenAgain>();
        self.reservation = Reservation::default();
        self.reservation = self.memory.reserve_if_large(self.memory.unmeasured(growth + undo_log) + bytes)?;
        Ok(())
    }

    fn number_new_values(&mut self) -> Result<(), CategoryError> {
        let new = self.len_before as u32..self.categories.dictionary.len() as u32;
        self.reserve(new.len() * size_of::<u32>())?;
        let Categories { dictionary, last_number, max_sorted, .. } = &mut *self.categories;
        let is_by_count = max_sorted.is_some_and(|most| new.len() > most) && self.column.order.is_none();
        let count = |index: u32| if is_by_count { dictionary.value(index).row_count } else { 0 };
        let mut indexes: Vec<u32> = new.collect();
        indexes.sort_unstable_by(|&a, &b| {
            count(b).cmp(&count(a)).then_with(|| compare(self.column, dictionary.key(a), dictionary.key(b)))
        });
        for index in indexes {
            *last_number = last_number.wrapping_add(1);
            dictionary.value_mut(index).number = *last_number;
        }
        Ok(())
    }

    /// Returns whether any value is new, or had no rows from `first_row` on.
    fn commit(self, first_row: u64) -> bool {
        let categories = self.categories;
        let is_null_new = self.last_null_row.is_some() && categories.last_null_row.is_none_or(|row| row < first_row);
        categories.last_null_row = categories.last_null_row.max(self.last_null_row);
        is_null_new
            || categories.dictionary.len() > self.len_before
            || self.seen_again.iter().any(|seen| seen.previous_last_row < first_row)
    }

    fn roll_back(self) {
        let dictionary = &mut self.categories.dictionary;
        for seen in self.seen_again {
            dictionary.value_mut(seen.index).last_row = seen.previous_last_row;
        }
        dictionary.truncate(self.len_before);
    }
}

/// Orders two of a column's values. All of a column's keys are of one variant.
fn compare(column: &Column, a: Key, b: Key) -> Ordering {
    match (a, b) {
        (Key::Text(a), Key::Text(b)) => column.compare_texts(a, b),
        (Key::Number(Number::Integer(a)), Key::Number(Number::Integer(b))) => a.cmp(&b),
        (Key::Number(a), Key::Number(b)) => a.position().total_cmp(&b.position()),
        _ => matches!(a, Key::Text(_)).cmp(&matches!(b, Key::Text(_))),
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
        categories.learn(table, 0, added, &MemoryBudget::default(), &|| false).unwrap();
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
        let table =
            Table::from_floats([("weight", (0..=Categories::MAX_VALUES).map(|row| row as f64).collect())]).unwrap();
        let outcome = Categories::default().learn(&table, 0, table.rows(), &MemoryBudget::default(), &|| false);
        assert!(outcome.unwrap_err().to_string().starts_with("`weight` has more than 2000000 different values"));
    }

    #[test]
    fn values_whose_rows_have_gone_are_forgotten() {
        let (table, categories): &mut (Table, Categories) = &mut Default::default();
        for batch in 0..200 {
            table.drop_before(table.rows().end.saturating_sub(101));
            let values = UInt64Array::from_iter_values((1..=100).map(|id| batch * 100 + id).chain([0]));
            assert_eq!(append(table, categories, values)[100], 1);
            assert!(categories.dictionary.len() < 1500);
        }
    }

    fn texts(values: impl IntoIterator<Item = String>) -> Table {
        let array: ArrayRef = Arc::new(StringArray::from_iter_values(values));
        let batch = RecordBatch::try_from_iter([("c", array)]).unwrap();
        Table::new(batch.schema(), &[batch]).unwrap()
    }

    #[test]
    fn a_value_costs_little_more_than_its_text_and_is_refused_if_the_budget_has_no_room() {
        const COUNT: usize = 200_000;
        let table = texts((0..COUNT).map(|id| format!("id{id:08}")));
        let mut categories = Categories::default();

        let small = MemoryBudget::new(5 << 20);
        let refusal = categories.learn(&table, 0, table.rows(), &small, &|| false);
        assert!(matches!(refusal, Err(CategoryError::Exhausted(_))));
        assert_eq!((categories.bytes(), small.left()), (0, small.limit()));

        let enough = MemoryBudget::new(120 * COUNT);
        assert!(categories.learn(&table, 0, table.rows(), &enough, &|| false).unwrap());
        assert!((10 * COUNT..60 * COUNT).contains(&categories.bytes()), "{}", categories.bytes());
        assert_eq!(enough.left(), enough.limit());
        assert!((0..COUNT).all(|id| categories.number(Key::Text(&format!("id{id:08}"))) as usize == id + 1));
    }

    #[test]
    fn a_cancelled_call_learns_nothing_and_can_be_made_again() {
        let mut table = texts((0..2 * ROWS_PER_STEP).map(|row| ["b", "a", "b", "new"][row.min(3) as usize].to_owned()));
        let (mut categories, memory) = (Categories::default(), MemoryBudget::default());
        categories.learn(&table, 0, Rows { start: 0, end: 2 }, &memory, &|| false).unwrap();
        table.drop_before(1);
        let rest = Rows { start: 2, ..table.rows() };

        let checks = std::cell::Cell::new(0);
        let outcome = categories.learn(&table, 0, rest, &memory, &|| checks.replace(checks.get() + 1) == 1);
        assert!(matches!(outcome, Err(CategoryError::Cancelled)));
        assert_eq!(Vec::from_iter(categories.since(0)), [(2, 0), (1, 1)]);

        let has_revived = categories.learn(&table, 0, Rows { start: 2, end: 3 }, &memory, &|| false).unwrap();
        assert!(has_revived, "`b` had lost its only row");
        categories.learn(&table, 0, Rows { start: 3, ..rest }, &memory, &|| false).unwrap();
        assert_eq!(["a", "b", "new"].map(|text| categories.number(Key::Text(text))), [1, 2, 3]);
    }
}
