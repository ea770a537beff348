//! One kind of cached value.

use std::hash::Hash;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};

use coverplot_protocol::rows::Rows;
use dashmap::DashMap;

use crate::history::Version;

/// What the maps and the allocator spend on an entry, so that empty tiles count too.
const ENTRY_OVERHEAD: usize = 320;

/// A cover's id, a version of it, and what tells values of that version apart.
pub(crate) type Label<K> = (u64, Rows, K);

pub(crate) struct Shelf<K, V> {
    slots: DashMap<Label<K>, Arc<Slot<V>>, foldhash::fast::RandomState>,
    bytes: AtomicUsize,
    made: AtomicU64,
}

struct Slot<V> {
    /// With its size. The first thread to ask makes it, and others wait for that one. Making a
    /// value never runs other jobs of the pool, so the wait cannot deadlock.
    value: OnceLock<(Arc<V>, usize)>,
    last_used: AtomicU64,
    version: Weak<()>,
}

/// What the cache does with all of its shelves alike.
pub(crate) trait Stock {
    fn bytes(&self) -> usize;
    /// When each finished entry was last used, and its size.
    fn ages(&self) -> Vec<(u64, usize)>;
    fn remove_unused_since(&self, time: u64);
}

impl<K: Eq + Hash, V> Default for Shelf<K, V> {
    fn default() -> Shelf<K, V> {
        Shelf { slots: DashMap::default(), bytes: AtomicUsize::new(0), made: AtomicU64::new(0) }
    }
}

impl<K: Eq + Hash, V> Shelf<K, V> {
    pub(crate) fn made(&self) -> u64 {
        self.made.load(Relaxed)
    }

    /// `make` gives the value and its size.
    pub(crate) fn get(&self, version: &impl Version, key: K, now: u64, make: impl FnOnce() -> (V, usize)) -> Arc<V> {
        let empty = || {
            Arc::new(Slot {
                value: OnceLock::new(),
                last_used: AtomicU64::new(0),
                version: Arc::downgrade(version.life()),
            })
        };
        let (id, rows) = version.label();
        // Cloned out, so that no shard stays locked while the value is made.
        let slot = Arc::clone(&self.slots.entry((id, rows, key)).or_insert_with(empty));
        slot.last_used.store(now, Relaxed);
        let (value, _) = slot.value.get_or_init(|| {
            let (value, size) = make();
            self.made.fetch_add(1, Relaxed);
            self.bytes.fetch_add(size + ENTRY_OVERHEAD, Relaxed);
            (Arc::new(value), size + ENTRY_OVERHEAD)
        });
        value.clone()
    }

    /// Whether the value has been made or is being made.
    pub(crate) fn has(&self, label: &Label<K>) -> bool {
        self.slots.contains_key(label)
    }

    /// The value, if it has been made.
    pub(crate) fn peek(&self, label: &Label<K>, now: u64) -> Option<Arc<V>> {
        let slot = self.slots.get(label)?;
        slot.last_used.store(now, Relaxed);
        Some(slot.value.get()?.0.clone())
    }

    /// Removes the values of versions that are gone, unless `keep` wants them.
    pub(crate) fn remove_obsolete(&self, keep: impl Fn(&Label<K>) -> bool) {
        self.remove(|label, slot| slot.version.strong_count() == 0 && !keep(label));
    }

    fn remove(&self, test: impl Fn(&Label<K>, &Slot<V>) -> bool) {
        self.slots.retain(|label, slot| {
            let removed = slot.value.get().filter(|_| test(label, slot));
            removed.map(|(_, size)| self.bytes.fetch_sub(*size, Relaxed)).is_none()
        });
    }
}

impl<K: Eq + Hash, V> Stock for Shelf<K, V> {
    fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    fn ages(&self) -> Vec<(u64, usize)> {
        self.slots.iter().filter_map(|slot| Some((slot.last_used.load(Relaxed), slot.value.get()?.1))).collect()
    }

    fn remove_unused_since(&self, time: u64) {
        self.remove(|_, slot| slot.last_used.load(Relaxed) <= time);
    }
}
