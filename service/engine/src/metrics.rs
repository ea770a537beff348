//! Counts of what an engine has done.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use crate::access::Grant;

/// A count that only rises.
#[derive(Default)]
pub struct Counter(AtomicU64);

impl Counter {
    /// Raises the count.
    pub fn add(&self, count: u64) {
        self.0.fetch_add(count, Relaxed);
    }

    /// Reads the count.
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

/// A counter for each dataset. Clients choose the names, so once there are many, further ones count under the empty name.
#[derive(Default)]
pub struct DatasetCounters(Mutex<BTreeMap<String, u64>>);

impl DatasetCounters {
    const MAX_NAMES: usize = 1000;

    pub(crate) fn add(&self, dataset: &str, count: u64) {
        if count == 0 {
            return;
        }
        let mut counters = self.0.lock();
        let has_room = counters.len() < Self::MAX_NAMES && crate::name::check("dataset", dataset).is_ok();
        let name = if has_room || counters.contains_key(dataset) { dataset } else { "" };
        *counters.entry(name.to_owned()).or_default() += count;
    }

    /// Returns the counts of the datasets that a grant covers, and that of the empty name.
    pub fn visible_to(&self, grant: &Grant) -> BTreeMap<String, u64> {
        let mut counters = self.0.lock().clone();
        counters.retain(|name, _| name.is_empty() || grant.sees_dataset(name));
        counters.entry(String::new()).or_default();
        counters
    }
}

/// All of an engine's counts.
#[derive(Default)]
pub struct Metrics {
    /// The viewers that have connected.
    pub viewers_connected: Counter,
    /// The viewers that have left again.
    pub viewers_gone: Counter,
    /// The bytes of all frames that have been sent to viewers.
    pub bytes_sent: Counter,
    /// The rows that have been acknowledged.
    pub rows_appended: Counter,
    /// The batches that have been acknowledged.
    pub batches_appended: Counter,
    /// The batches that have been refused, for any cause.
    pub batches_refused: Counter,
    /// The lines of line protocol that have not been stored.
    pub lines_refused: DatasetCounters,
    /// The groups of batches that have been committed together.
    pub commits: Counter,
}
