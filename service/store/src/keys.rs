//! The idempotency keys that a dataset remembers.

use std::collections::{HashMap, VecDeque};

use serde::{Deserialize, Serialize};

use crate::frame::{Entry, Key};

/// At ten batches a second, nearly three hours in which to retry; and about 20 MB.
const REMEMBERED: usize = 100_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Used {
    pub(crate) key: Key,
    pub(crate) appended: u64,
    /// The segment that holds its batch.
    pub(crate) segment: u64,
}

impl Used {
    /// Returns `None` for an entry that has no key.
    pub(crate) fn of(entry: &Entry, segment: u64) -> Option<Used> {
        Some(Used { key: entry.key.clone()?, appended: entry.batch.num_rows() as u64, segment })
    }
}

#[derive(Default)]
pub struct Keys {
    by_text: HashMap<String, Used>,
    /// Oldest first.
    order: VecDeque<String>,
}

impl Keys {
    pub(crate) fn get(&self, text: &str) -> Option<&Used> {
        self.by_text.get(text)
    }

    /// Remembers an entry's key, if it has one.
    pub(crate) fn remember(&mut self, entry: &Entry, segment: u64) {
        if let Some(used) = Used::of(entry, segment) {
            self.insert(used);
        }
    }

    pub(crate) fn insert(&mut self, used: Used) {
        let text = used.key.text.clone();
        if self.by_text.insert(text.clone(), used).is_none() {
            self.order.push_back(text);
        }
        if self.order.len() > REMEMBERED {
            self.order.pop_front().and_then(|oldest| self.by_text.remove(&oldest));
        }
    }

    /// Oldest first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Used> {
        self.order.iter().filter_map(|text| self.by_text.get(text))
    }
}
