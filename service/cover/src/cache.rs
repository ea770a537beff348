//! All that is computed from covers, shared by all viewers under one memory budget.

use std::hash::Hash;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use crate::history::Version;
use crate::shelf::{Shelf, Stock};
use crate::{points, records};

#[derive(Default)]
pub struct TileCache {
    budget: usize,
    clock: AtomicU64,
    pub(crate) points: points::Shelves,
    pub(crate) records: records::Shelves,
    evicting: Mutex<()>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CacheStats {
    pub bytes: usize,
    pub tiles_computed: u64,
    pub deltas_encoded: u64,
    pub patches_encoded: u64,
}

impl TileCache {
    pub fn new(budget: usize) -> TileCache {
        TileCache { budget, ..TileCache::default() }
    }

    pub fn stats(&self) -> CacheStats {
        CacheStats {
            bytes: self.bytes(),
            tiles_computed: self.points.tiles.made() + self.records.tiles.made(),
            deltas_encoded: self.points.deltas.made() + self.records.deltas.made(),
            patches_encoded: self.points.patches.made() + self.records.changes.made(),
        }
    }

    /// Drops what was made for versions that are gone.
    pub fn sweep(&self) {
        self.points.sweep();
        self.records.sweep();
        self.forget_absent_tiles();
    }

    pub(crate) fn get<K: Eq + Hash, V>(
        &self,
        shelf: &Shelf<K, V>,
        version: &impl Version,
        key: K,
        make: impl FnOnce() -> (V, usize),
    ) -> Arc<V> {
        let value = shelf.get(version, key, self.now(), make);
        if self.bytes() > self.budget {
            self.evict();
        }
        value
    }

    pub(crate) fn now(&self) -> u64 {
        self.clock.fetch_add(1, Relaxed)
    }

    fn shelves(&self) -> impl Iterator<Item = &dyn Stock> {
        self.points.all().into_iter().chain(self.records.all())
    }

    fn bytes(&self) -> usize {
        self.shelves().map(|shelf| shelf.bytes()).sum()
    }

    /// Drops the least recently used entries, down to seven eighths of the budget so that the
    /// sorting is rare.
    fn evict(&self) {
        let Some(_one_at_a_time) = self.evicting.try_lock() else { return };
        let mut ages: Vec<_> = self.shelves().flat_map(|shelf| shelf.ages()).collect();
        ages.sort_unstable();
        let mut excess = self.bytes().saturating_sub(self.budget / 8 * 7);
        let dropped = ages.iter().take_while(|(_, size)| {
            let needed = excess > 0;
            excess = excess.saturating_sub(*size);
            needed
        });
        if let Some(&(time, _)) = dropped.last() {
            self.shelves().for_each(|shelf| shelf.remove_unused_since(time));
            self.forget_absent_tiles();
        }
    }

    fn forget_absent_tiles(&self) {
        self.points.forget_absent_tiles();
        self.records.forget_absent_tiles();
    }
}
