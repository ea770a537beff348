//! Keeps all that is computed from indexes, once for all viewers, under one limit in bytes.

use std::any::Any;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::rows::Rows;
use coverplot_table::memory::MemoryBudget;
use dashmap::DashMap;
use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};
use parking_lot::Mutex;

use crate::history::{AnyHistory, Version, VersionId};

/// The map and the allocator spend this much on an entry. It makes empty tiles count too.
const ENTRY_OVERHEAD: usize = 320;
/// The cache makes room in the memory budget each time that it has grown by this much.
const GROWTH_STEP: usize = 1 << 20;

/// Tells apart the values that are cached for one version.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Item {
    Tile(TileKey),
    /// A tile that is encoded against its sources. Viewers that hold the same sources get the same bytes.
    Delta {
        key: TileKey,
        sources: Vec<TileKey>,
    },
    /// The change to a tile since a version. A kind that has several ways to send one numbers them.
    Patch {
        key: TileKey,
        from: Rows,
        variant: u8,
    },
    /// An index of only the added or the dropped rows, from which all patches of a step are computed.
    Slice(Rows),
    /// Where lines pass through a column of tiles, at a level of x.
    Passages {
        level: i16,
        column: i64,
    },
    /// A k-d tree of a tile's points.
    PickIndex(TileKey),
}

struct Entry {
    /// The first thread to ask makes the value, and others wait for that thread.
    value: OnceLock<Cached<Arc<dyn Any + Send + Sync>>>,
    last_used: AtomicU64,
    liveness: Weak<()>,
}

/// A value with the bytes that it counts for.
pub(crate) struct Cached<T> {
    pub(crate) value: T,
    pub(crate) bytes: usize,
}

/// The versions at which one tile is cached. Any other version is made from the last of these that is before it.
struct TileVersions {
    /// These are in order, from the oldest.
    versions: Vec<Rows>,
    history: Weak<dyn AnyHistory>,
    survives_retention: bool,
}

impl TileVersions {
    /// Returns the last cached version that is not after the given one.
    fn base_for(&self, rows: Rows) -> Option<Rows> {
        self.versions.iter().copied().rfind(|cached| cached.precedes(rows))
    }

    /// Whether the tile at a version that has gone is worth keeping. It is if a version to come would be made from it, or one
    /// that is still `in_use`: a viewer that lags would otherwise have to scan all rows again, and fall further behind.
    fn is_useful(&self, rows: Rows, in_use: &[Rows]) -> bool {
        let can_be_revised = match self.history.upgrade() {
            None => false,
            Some(history) if self.survives_retention => history.newest_rows().start < rows.end,
            Some(_) => rows.start == 0,
        };
        let is_newest = self.versions.last() == Some(&rows);
        can_be_revised && (is_newest || in_use.iter().any(|&other| self.base_for(other) == Some(rows)))
    }
}

/// Holds tiles, their encodings and their patches. The least recently used go first.
#[derive(Default)]
pub struct TileCache {
    limit: usize,
    memory: MemoryBudget,
    entries: DashMap<(VersionId, Item), Arc<Entry>, RandomState>,
    /// This is keyed by the index's id and the tile.
    tile_versions: DashMap<(u64, TileKey), TileVersions, RandomState>,
    clock: AtomicU64,
    bytes: AtomicUsize,
    /// The bytes that have been added since room was last made in the memory budget.
    growth: AtomicUsize,
    evicting: Mutex<()>,
    tiles_computed: AtomicU64,
    deltas_encoded: AtomicU64,
    patches_encoded: AtomicU64,
}

/// What a cache holds, and what it has had to make.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CacheStats {
    /// The memory of all entries.
    pub bytes: usize,
    /// The tiles that have been computed, from the rows or from an earlier version.
    pub tiles_computed: u64,
    /// The tiles that have been encoded against sources.
    pub deltas_encoded: u64,
    /// The changes to tiles that have been encoded.
    pub patches_encoded: u64,
}

impl TileCache {
    /// Makes a cache of at most so many bytes.
    pub fn new(limit: usize) -> TileCache {
        TileCache::within(limit, MemoryBudget::default())
    }

    /// Makes a cache that also draws on a budget. The budget's occupant should call [`TileCache::evict`].
    pub fn within(limit: usize, memory: MemoryBudget) -> TileCache {
        TileCache { limit, memory, ..TileCache::default() }
    }

    /// Reads the counters.
    pub fn stats(&self) -> CacheStats {
        CacheStats {
            bytes: self.bytes.load(Relaxed),
            tiles_computed: self.tiles_computed.load(Relaxed),
            deltas_encoded: self.deltas_encoded.load(Relaxed),
            patches_encoded: self.patches_encoded.load(Relaxed),
        }
    }

    /// Drops what was made for versions that are gone.
    pub fn sweep(&self) {
        let mut in_use: HashMap<u64, Vec<Rows>> = HashMap::default();
        let live = self.entries.iter().filter(|entry| entry.liveness.strong_count() > 0);
        for version in live.map(|entry| entry.key().0).collect::<HashSet<_>>() {
            in_use.entry(version.index).or_default().push(version.rows);
        }
        self.remove_where(|version, item, entry| {
            if entry.liveness.strong_count() > 0 {
                return false;
            }
            let Item::Tile(key) = item else { return true };
            let in_use = in_use.get(&version.index).map_or(&[][..], Vec::as_slice);
            let cached = self.tile_versions.get(&(version.index, *key));
            !cached.is_some_and(|cached| cached.is_useful(version.rows, in_use))
        });
    }

    /// Drops the least recently used entries until so many bytes are free, and returns how many it has freed.
    pub fn evict(&self, bytes: usize) -> usize {
        let _one_at_a_time = self.evicting.lock();
        self.evict_oldest(bytes)
    }

    /// Returns a cached value, or makes it. All values of one item of one index must have one type.
    pub(crate) fn get<V: Any + Send + Sync>(
        &self,
        version: &(impl Version + ?Sized),
        item: Item,
        make: impl FnOnce() -> Cached<Arc<V>>,
    ) -> Arc<V> {
        let counter = match item {
            Item::Tile(_) => Some(&self.tiles_computed),
            Item::Delta { .. } => Some(&self.deltas_encoded),
            Item::Patch { .. } => Some(&self.patches_encoded),
            Item::Slice(_) | Item::Passages { .. } | Item::PickIndex(_) => None,
        };
        let empty = || {
            let liveness = Arc::downgrade(version.liveness());
            Arc::new(Entry { value: OnceLock::new(), last_used: AtomicU64::new(0), liveness })
        };
        // The entry is cloned out, so that no shard of the map stays locked while the value is made.
        let entry = Arc::clone(&self.entries.entry((version.id(), item)).or_insert_with(empty));
        entry.last_used.store(self.tick(), Relaxed);
        let mut added = 0;
        let stored = entry.value.get_or_init(|| {
            let made = make();
            added = made.bytes + ENTRY_OVERHEAD;
            self.bytes.fetch_add(added, Relaxed);
            if let Some(counter) = counter {
                counter.fetch_add(1, Relaxed);
            }
            Cached { value: made.value, bytes: added }
        });
        if added > 0 {
            self.make_room(added);
        }
        stored.value.clone().downcast().expect("each item of an index has one type")
    }

    /// Whether [`TileCache::get`] would return an item at once.
    pub(crate) fn has(&self, version: &impl Version, item: Item) -> bool {
        self.entries.get(&(version.id(), item)).is_some_and(|entry| entry.value.get().is_some())
    }

    /// Notes that a tile has been computed at a version. Unless it `survives_retention`, it is of no use once its version
    /// has gone, if rows are being dropped.
    pub(crate) fn note_tile(&self, version: &impl Version, key: TileKey, survives_retention: bool) {
        let VersionId { index, rows } = version.id();
        let none = || TileVersions { versions: Vec::new(), history: version.history(), survives_retention };
        let versions = &mut self.tile_versions.entry((index, key)).or_insert_with(none).versions;
        if let Err(place) = versions.binary_search_by_key(&(rows.end, rows.start), |other| (other.end, other.start)) {
            versions.insert(place, rows);
        }
    }

    /// Returns the last cached version of a tile before the given one, with its rows, unless that one is itself cached.
    pub(crate) fn earlier_tile<V: Any + Send + Sync>(
        &self,
        version: VersionId,
        key: TileKey,
    ) -> Option<(Rows, Arc<V>)> {
        let rows = self.tile_versions.get(&(version.index, key))?.base_for(version.rows)?;
        if rows == version.rows {
            return None;
        }
        let entry = self.entries.get(&(VersionId { rows, ..version }, Item::Tile(key)))?;
        entry.last_used.store(self.tick(), Relaxed);
        Some((rows, entry.value.get()?.value.clone().downcast().ok()?))
    }

    fn tick(&self) -> u64 {
        self.clock.fetch_add(1, Relaxed)
    }

    fn make_room(&self, added: usize) {
        if self.bytes.load(Relaxed) > self.limit
            && let Some(_one_at_a_time) = self.evicting.try_lock()
        {
            // An eighth more goes than must, so that the entries are seldom sorted.
            self.evict_oldest(self.bytes.load(Relaxed).saturating_sub(self.limit / 8 * 7));
        }
        if self.growth.fetch_add(added, Relaxed) + added >= GROWTH_STEP {
            self.growth.store(0, Relaxed);
            // A tile is never refused. A reservation that fails has emptied the cache, which is all that could be done.
            drop(self.memory.reserve(GROWTH_STEP));
        }
    }

    fn evict_oldest(&self, bytes: usize) -> usize {
        let finished = |entry: &Entry| Some((entry.last_used.load(Relaxed), entry.value.get()?.bytes));
        let mut ages: Vec<(u64, usize)> = self.entries.iter().filter_map(|entry| finished(&entry)).collect();
        ages.sort_unstable();
        let mut freed = 0;
        let mut newest_evicted = None;
        for (last_used, size) in ages {
            if freed >= bytes {
                break;
            }
            freed += size;
            newest_evicted = Some(last_used);
        }
        if let Some(time) = newest_evicted {
            self.remove_where(|_, _, entry| entry.last_used.load(Relaxed) <= time);
        }
        freed
    }

    /// Entries that are still being made stay.
    fn remove_where(&self, is_removed: impl Fn(&VersionId, &Item, &Entry) -> bool) {
        let mut removed_tiles = Vec::new();
        self.entries.retain(|(version, item), entry| match entry.value.get() {
            Some(stored) if is_removed(version, item, entry) => {
                self.bytes.fetch_sub(stored.bytes, Relaxed);
                if let Item::Tile(key) = item {
                    removed_tiles.push((*version, *key));
                }
                false
            }
            _ => true,
        });
        for (version, key) in removed_tiles {
            self.tile_versions.remove_if_mut(&(version.index, key), |_, cached| {
                cached.versions.retain(|&rows| rows != version.rows);
                cached.versions.is_empty()
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use coverplot_protocol::grid::Level;

    use super::*;

    const KEY: TileKey = TileKey { level: Level { x: 0, y: 0 }, x: 0, y: 0 };

    struct EndlessHistory;

    impl AnyHistory for EndlessHistory {
        fn newest_rows(&self) -> Rows {
            Rows { start: 0, end: u64::MAX }
        }
    }

    struct RowsUpTo {
        end: u64,
        liveness: Arc<()>,
        history: Arc<dyn AnyHistory>,
    }

    impl Version for RowsUpTo {
        fn id(&self) -> VersionId {
            VersionId { index: 1, rows: Rows { start: 0, end: self.end } }
        }

        fn liveness(&self) -> &Arc<()> {
            &self.liveness
        }

        fn history(&self) -> Weak<dyn AnyHistory> {
            Arc::downgrade(&self.history)
        }
    }

    #[test]
    fn a_version_that_lags_keeps_the_tile_that_it_can_be_made_from() {
        let (cache, history) = (TileCache::new(1 << 20), Arc::new(EndlessHistory));
        let version = |end| RowsUpTo { end, liveness: Arc::default(), history: history.clone() };
        let base_for = |end| cache.earlier_tile::<u64>(version(end).id(), KEY).map(|(_, tile)| *tile);
        for end in [10, 40, 20, 50] {
            cache.get(&version(end), Item::Tile(KEY), || Cached { value: Arc::new(end), bytes: 8 });
            cache.note_tile(&version(end), KEY, true);
        }
        assert_eq!([5, 15, 20, 30, 60].map(base_for), [None, Some(10), None, Some(20), Some(50)]);

        let lagging = version(30);
        cache.get(&lagging, Item::PickIndex(KEY), || Cached { value: Arc::new(()), bytes: 0 });
        cache.sweep();
        assert_eq!([15, 30, 45, 60].map(base_for), [None, Some(20), Some(20), Some(50)]);
        drop(lagging);
        cache.sweep();
        assert_eq!([30, 60].map(base_for), [None, Some(50)]);
    }
}
