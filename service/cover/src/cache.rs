//! Tiles, their encodings and their pick indexes, shared by all viewers under one memory budget.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use coverplot_protocol::delta::Delta;
use coverplot_protocol::grid::TileKey;
use dashmap::DashMap;

use crate::cover::Cover;
use crate::pick::PickIndex;
use crate::tile::Tile;

/// What the map and the allocator spend on an entry, so that empty tiles count too.
const ENTRY_OVERHEAD: usize = 256;

pub struct TileCache {
    budget: usize,
    used: AtomicUsize,
    clock: AtomicU64,
    tiles: Shelf<(u64, TileKey), Tile>,
    /// Viewers that hold the same sources get the same bytes.
    deltas: Shelf<(u64, TileKey, Vec<TileKey>), Delta>,
    pick_indexes: Shelf<(u64, TileKey), PickIndex>,
    evicting: Mutex<()>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CacheStats {
    pub bytes: usize,
    pub tiles_computed: u64,
    pub deltas_encoded: u64,
}

struct Shelf<K, V> {
    slots: DashMap<K, Arc<Slot<V>>>,
    made: AtomicU64,
}

struct Slot<V> {
    /// With its size. The first thread to ask makes it, and others wait for that one. Making a
    /// value never runs other jobs of the pool, so the wait cannot deadlock.
    value: OnceLock<(Arc<V>, usize)>,
    last_used: AtomicU64,
}

impl<K: Eq + std::hash::Hash, V> Shelf<K, V> {
    fn new() -> Shelf<K, V> {
        Shelf { slots: DashMap::new(), made: AtomicU64::new(0) }
    }

    /// When each finished entry was last used, and its size.
    fn ages(&self) -> impl Iterator<Item = (u64, usize)> {
        self.slots.iter().filter_map(|slot| Some((slot.last_used.load(Relaxed), slot.value.get()?.1)))
    }

    /// Returns the bytes freed.
    fn remove_unused_since(&self, time: u64) -> usize {
        let mut freed = 0;
        self.slots.retain(|_, slot| match slot.value.get() {
            Some((_, size)) if slot.last_used.load(Relaxed) <= time => {
                freed += size;
                false
            }
            _ => true,
        });
        freed
    }
}

impl TileCache {
    pub fn new(budget: usize) -> TileCache {
        TileCache {
            budget,
            used: AtomicUsize::new(0),
            clock: AtomicU64::new(0),
            tiles: Shelf::new(),
            deltas: Shelf::new(),
            pick_indexes: Shelf::new(),
            evicting: Mutex::new(()),
        }
    }

    pub fn tile(&self, cover: &Cover, key: TileKey) -> Arc<Tile> {
        self.get(&self.tiles, (cover.id, key), || cover.tile(key), Tile::size)
    }

    /// The tile encoded for a client that holds `sources`, and its number of primitives.
    pub fn delta(&self, cover: &Cover, key: TileKey, sources: &[TileKey]) -> (Arc<Delta>, usize) {
        let tile = self.tile(cover, key);
        let sources = if tile.rows.is_empty() { &[] } else { sources };
        let encode = || {
            let sources: Vec<Arc<Tile>> = sources.iter().map(|&source| self.tile(cover, source)).collect();
            Delta::encode(tile.traced(), &sources.iter().map(|source| source.traced()).collect::<Vec<_>>())
        };
        let size = |delta: &Delta| delta.size() + size_of_val(sources);
        (self.get(&self.deltas, (cover.id, key, sources.to_vec()), encode, size), tile.rows.len())
    }

    pub(crate) fn pick_index(&self, cover: &Cover, tile: &Tile) -> Arc<PickIndex> {
        self.get(&self.pick_indexes, (cover.id, tile.key), || PickIndex::new(tile), PickIndex::size)
    }

    pub fn stats(&self) -> CacheStats {
        CacheStats {
            bytes: self.used.load(Relaxed),
            tiles_computed: self.tiles.made.load(Relaxed),
            deltas_encoded: self.deltas.made.load(Relaxed),
        }
    }

    fn get<K: Eq + std::hash::Hash, V>(
        &self,
        shelf: &Shelf<K, V>,
        key: K,
        make: impl FnOnce() -> V,
        size: impl FnOnce(&V) -> usize,
    ) -> Arc<V> {
        // Cloned out, so that no shard stays locked while the value is made.
        let slot = Arc::clone(
            &shelf
                .slots
                .entry(key)
                .or_insert_with(|| Arc::new(Slot { value: OnceLock::new(), last_used: AtomicU64::new(0) })),
        );
        slot.last_used.store(self.clock.fetch_add(1, Relaxed), Relaxed);
        let (value, _) = slot.value.get_or_init(|| {
            let value = make();
            let size = size(&value) + ENTRY_OVERHEAD;
            shelf.made.fetch_add(1, Relaxed);
            self.used.fetch_add(size, Relaxed);
            (Arc::new(value), size)
        });
        if self.used.load(Relaxed) > self.budget {
            self.evict();
        }
        value.clone()
    }

    /// Drops the least recently used entries, down to seven eighths of the budget so that the
    /// sorting is rare.
    fn evict(&self) {
        let Ok(_one_at_a_time) = self.evicting.try_lock() else { return };
        let mut ages: Vec<_> = self.tiles.ages().chain(self.deltas.ages()).chain(self.pick_indexes.ages()).collect();
        ages.sort_unstable();
        let mut excess = self.used.load(Relaxed).saturating_sub(self.budget / 8 * 7);
        let dropped = ages.iter().take_while(|(_, size)| {
            let needed = excess > 0;
            excess = excess.saturating_sub(*size);
            needed
        });
        if let Some(&(time, _)) = dropped.last() {
            let freed = self.tiles.remove_unused_since(time)
                + self.deltas.remove_unused_since(time)
                + self.pick_indexes.remove_unused_since(time);
            self.used.fetch_sub(freed, Relaxed);
            tracing::debug!(freed, "evicted from the tile cache");
        }
    }
}
