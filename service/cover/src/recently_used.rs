//! Shared values that are kept for a while after their last user has gone.

use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;

/// A value that can estimate the memory that dropping it would free.
pub trait HeapSize {
    /// The estimate in bytes. It is asked for during reservations, so it must be quick and wait for no work.
    fn heap_size(&self) -> usize;
}

/// A collection of values that can be rebuilt, as the memory budget sees it. A value is idle while nobody else holds it.
pub trait Evictable: HeapSize {
    /// When the value that has been idle longest was last used.
    fn idle_since(&self) -> Option<Instant>;

    /// Drops that value, and returns its size.
    fn evict_oldest(&self) -> usize;
}

/// Keeps all values that are in use, and a number of idle ones.
pub struct RecentlyUsed<K, V: ?Sized> {
    max_idle: usize,
    /// The value that was asked for most recently is last.
    entries: Mutex<Vec<Entry<K, V>>>,
}

struct Entry<K, V: ?Sized> {
    key: K,
    value: Arc<V>,
    last_used: Instant,
}

impl<K, V: ?Sized> Entry<K, V> {
    fn is_idle(&self) -> bool {
        Arc::strong_count(&self.value) == 1
    }
}

impl<K: PartialEq, V: ?Sized> RecentlyUsed<K, V> {
    /// Makes an empty collection that keeps at most so many idle values.
    pub fn new(max_idle: usize) -> RecentlyUsed<K, V> {
        RecentlyUsed { max_idle, entries: Mutex::default() }
    }

    /// Returns the value of a key if it is kept, and counts that as a use.
    pub fn find(&self, key: &K) -> Option<Arc<V>> {
        let mut entries = self.entries.lock();
        let place = entries.iter().position(|entry| entry.key == *key)?;
        entries[place..].rotate_left(1);
        let entry = entries.last_mut()?;
        entry.last_used = Instant::now();
        Some(entry.value.clone())
    }

    /// Returns the value of a key, which `make` gives if there is none. It runs under the lock, so it must be quick.
    pub fn get_or_insert(&self, key: K, make: impl FnOnce() -> Arc<V>) -> Arc<V> {
        let mut entries = self.entries.lock();
        let value = match entries.iter().position(|entry| entry.key == key) {
            Some(place) => entries.remove(place).value,
            None => make(),
        };
        entries.push(Entry { key, value: value.clone(), last_used: Instant::now() });
        drop(entries);
        self.trim();
        value
    }

    /// Returns all values, with the one that was asked for most recently last.
    pub fn all(&self) -> Vec<Arc<V>> {
        self.entries.lock().iter().map(|entry| entry.value.clone()).collect()
    }

    /// Forgets a value, even if it is in use.
    pub fn remove(&self, value: &Arc<V>) {
        self.entries.lock().retain(|entry| !Arc::ptr_eq(&entry.value, value));
    }

    /// Drops the idle values beyond the limit, and notes that the others are still in use.
    pub fn trim(&self) {
        let mut entries = self.entries.lock();
        let mut idle = 0usize;
        for entry in entries.iter_mut() {
            if entry.is_idle() {
                idle += 1;
            } else {
                entry.last_used = Instant::now();
            }
        }
        let surplus = idle.saturating_sub(self.max_idle);
        let dropped: Vec<_> = entries.extract_if(.., |entry| entry.is_idle()).take(surplus).collect();
        // Freeing them may take a while, and needs no lock.
        drop(entries);
        drop(dropped);
    }
}

impl<K, V: HeapSize + ?Sized> HeapSize for RecentlyUsed<K, V> {
    fn heap_size(&self) -> usize {
        self.entries.lock().iter().map(|entry| entry.value.heap_size()).sum()
    }
}

impl<K, V: HeapSize + ?Sized> Evictable for RecentlyUsed<K, V> {
    fn idle_since(&self) -> Option<Instant> {
        self.entries.lock().iter().filter(|entry| entry.is_idle()).map(|entry| entry.last_used).min()
    }

    fn evict_oldest(&self) -> usize {
        let mut entries = self.entries.lock();
        let idle = entries.iter().enumerate().filter(|(_, entry)| entry.is_idle());
        let Some((place, _)) = idle.min_by_key(|(_, entry)| entry.last_used) else { return 0 };
        let evicted = entries.remove(place);
        drop(entries);
        evicted.value.heap_size()
    }
}
