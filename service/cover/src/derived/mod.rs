//! Columns that are worked out from a table's own: which rows pass a predicate, and each row's code for a channel.
//! Each is made once for all plots of a dataset, and only extended as rows arrive.

mod blocks;
mod codes;
mod counts;
mod expr;
mod mask;
mod polygon;
mod test;

use std::sync::Arc;

use coverplot_protocol::filter::Filter;
use coverplot_protocol::spec::Mapping;
use coverplot_table::TooManyValues;
use parking_lot::Mutex;

pub(crate) use self::blocks::Blocks;
pub use self::codes::{Coder, Codes};
pub use self::counts::{bin_counts, value_counts};
use self::mask::Judge;
pub use self::mask::{Mask, Sieve};

#[derive(Debug, thiserror::Error)]
pub enum IndexError {
    #[error("there is no memory to index the columns: {0}")]
    Memory(#[from] std::io::Error),
    #[error(transparent)]
    Exhausted(#[from] coverplot_table::memory::Exhausted),
    #[error(transparent)]
    Values(#[from] TooManyValues),
    #[error("{0}")]
    Filter(String),
}

/// Of those that no plot is using. A predicate costs a bit a row, and a coder 1 or 4 bytes.
const IDLE_JUDGES: usize = 16;
const IDLE_CODERS: usize = 2;

/// One dataset's.
#[derive(Default)]
pub struct Derived {
    is_live: bool,
    judges: Recent<String, Judge>,
    coders: Recent<(usize, Mapping, Option<f64>), Coder>,
}

impl Derived {
    pub fn new(is_live: bool) -> Derived {
        Derived { is_live, ..Derived::default() }
    }

    /// `None` for a filter that all rows pass.
    pub fn sieve(&self, filter: &Filter) -> Option<Sieve> {
        let judges = filter.0.iter().map(|(predicate, json)| {
            self.judges.get(json.to_string(), IDLE_JUDGES, || Judge::new(predicate.clone(), json.clone()))
        });
        (!filter.is_empty()).then(|| Sieve::new(judges.collect()))
    }

    pub fn coder(&self, column: usize, mapping: Mapping) -> Arc<Coder> {
        self.coder_about(column, mapping, None)
    }

    /// Numbers are coded as distances from this origin, if it is given, and otherwise from a typical value.
    pub fn coder_about(&self, column: usize, mapping: Mapping, origin: Option<f64>) -> Arc<Coder> {
        self.coders.get((column, mapping, origin), IDLE_CODERS, || Coder::new(column, mapping, origin, self.is_live))
    }

    /// Lets go of those that have been out of use longest.
    pub fn trim(&self) {
        self.judges.trim(IDLE_JUDGES);
        self.coders.trim(IDLE_CODERS);
    }
}

/// Shared values, the most recently asked for last.
pub struct Recent<K, V>(Mutex<Vec<(K, Arc<V>)>>);

impl<K, V> Default for Recent<K, V> {
    fn default() -> Recent<K, V> {
        Recent(Mutex::default())
    }
}

impl<K: PartialEq, V> Recent<K, V> {
    pub fn find(&self, key: &K) -> Option<Arc<V>> {
        let mut entries = self.0.lock();
        let place = entries.iter().position(|entry| entry.0 == *key)?;
        entries[place..].rotate_left(1);
        entries.last().map(|entry| entry.1.clone())
    }

    /// `make` runs under the lock.
    pub fn get(&self, key: K, most_idle: usize, make: impl FnOnce() -> V) -> Arc<V> {
        let mut entries = self.0.lock();
        let found = entries.iter().position(|entry| entry.0 == key).map(|place| entries.remove(place).1);
        let value = found.unwrap_or_else(|| Arc::new(make()));
        entries.push((key, value.clone()));
        drop(entries);
        self.trim(most_idle);
        value
    }

    pub fn all(&self) -> Vec<Arc<V>> {
        self.0.lock().iter().map(|entry| entry.1.clone()).collect()
    }

    pub fn remove(&self, value: &Arc<V>) {
        self.0.lock().retain(|entry| !Arc::ptr_eq(&entry.1, value));
    }

    /// Keeps no more than so many that nobody else has.
    pub fn trim(&self, most_idle: usize) {
        let mut entries = self.0.lock();
        let is_idle = |entry: &(K, Arc<V>)| Arc::strong_count(&entry.1) == 1;
        let surplus = entries.iter().filter(|entry| is_idle(entry)).count().saturating_sub(most_idle);
        let dropped: Vec<_> = entries.extract_if(.., |entry| is_idle(entry)).take(surplus).collect();
        // Freeing them may take a while, and needs no lock.
        drop(entries);
        drop(dropped);
    }
}
