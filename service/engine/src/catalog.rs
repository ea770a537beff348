//! All that an engine keeps in memory for its rows, and what it gives up when memory is short.

use std::sync::Arc;
use std::time::{Duration, Instant};

use coverplot_cover::{Evictable, TileCache};
use coverplot_table::memory::Occupant;
use dashmap::DashMap;

use crate::dataset::Dataset;

/// Tiles are quicker to make again than an index is, so they go first, unless the index has been idle for this long.
const STALE_AFTER: Duration = Duration::from_secs(60);

pub(crate) struct Catalog {
    /// Entries are cloned out, because a guard that is held across an `await` would deadlock.
    pub(crate) datasets: DashMap<String, Arc<Dataset>>,
    pub(crate) cache: TileCache,
}

impl Catalog {
    /// Returns every dataset, even one whose first change has yet to be committed.
    pub(crate) fn all(&self) -> Vec<Arc<Dataset>> {
        self.datasets.iter().map(|entry| entry.clone()).collect()
    }
}

/// Finds the collection of indexes, masks or codes that has the value which has been idle longest.
fn longest_idle(datasets: &[Arc<Dataset>]) -> Option<(Instant, &dyn Evictable)> {
    let collections = datasets.iter().flat_map(|dataset| dataset.indexes.evictable());
    collections.filter_map(|collection| Some((collection.idle_since()?, collection))).min_by_key(|(since, _)| *since)
}

impl Occupant for Catalog {
    fn bytes(&self) -> usize {
        let mut bytes = self.cache.stats().bytes;
        for dataset in self.all() {
            bytes += dataset.table().heap_bytes();
            bytes += dataset.indexes.evictable().map(|collection| collection.heap_size()).sum::<usize>();
        }
        bytes
    }

    fn evict(&self, bytes: usize) -> bool {
        let datasets = self.all();
        let mut freed = 0;
        let mut has_tiles = true;
        while freed < bytes {
            match longest_idle(&datasets) {
                Some((since, collection)) if !has_tiles || since.elapsed() > STALE_AFTER => {
                    freed += collection.evict_oldest().max(1);
                }
                _ if has_tiles => {
                    freed += self.cache.evict(bytes - freed);
                    has_tiles = false;
                }
                _ => break,
            }
        }
        // The indexes that are left are in use, but can do without their pyramids.
        for index in datasets.iter().flat_map(|dataset| dataset.indexes.all()) {
            if freed < bytes {
                freed += index.evict_pyramids();
            }
        }
        // Cached slices share the trees of an index that has gone.
        self.cache.sweep();
        freed > 0
    }
}
