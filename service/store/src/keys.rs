//! Remembers a dataset's newest idempotency keys.

use std::collections::{HashMap, VecDeque};

use serde::{Deserialize, Serialize};

use crate::frame::{Entry, IdempotencyKey};

/// At ten batches per second, this leaves nearly three hours in which to retry. So many keys take about 20 MB.
const MAX_KEYS: usize = 100_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct UsedKey {
    pub(crate) key: IdempotencyKey,
    pub(crate) appended: u64,
    /// The segment that holds its batch.
    pub(crate) segment: u64,
}

impl UsedKey {
    /// Returns `None` for an entry that has no key.
    pub(crate) fn of(entry: &Entry, segment: u64) -> Option<UsedKey> {
        Some(UsedKey { key: entry.key.clone()?, appended: entry.batch.num_rows() as u64, segment })
    }
}

/// The newest idempotency keys of one dataset. Each new key beyond the limit pushes out the oldest.
#[derive(Default)]
pub struct IdempotencyKeys {
    by_text: HashMap<String, UsedKey>,
    /// The texts of the keys, oldest first.
    order: VecDeque<String>,
}

impl IdempotencyKeys {
    pub(crate) fn get(&self, text: &str) -> Option<&UsedKey> {
        self.by_text.get(text)
    }

    /// Remembers an entry's key, if it has one.
    pub(crate) fn remember(&mut self, entry: &Entry, segment: u64) {
        if let Some(used) = UsedKey::of(entry, segment) {
            self.insert(used);
        }
    }

    pub(crate) fn insert(&mut self, used: UsedKey) {
        let text = used.key.text.clone();
        if self.by_text.insert(text.clone(), used).is_none() {
            self.order.push_back(text);
        }
        if self.order.len() > MAX_KEYS
            && let Some(oldest) = self.order.pop_front()
        {
            self.by_text.remove(&oldest);
        }
    }

    /// Lists the keys, oldest first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &UsedKey> {
        self.order.iter().filter_map(|text| self.by_text.get(text))
    }
}
