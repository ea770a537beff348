//! A compact map from a column's distinct values.
//!
//! All keys lie in one buffer, and the hash table holds only their indexes. So there are three allocations however many
//! keys there are, and the cost of the next insertion can be told before it is made.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::keys::{Key, Number};

// No UTF-8 has these bytes, so the encoding of a number, which begins with one, never equals that of a text.
const FLOAT: u8 = 0xff;
const SHORT_INTEGER: u8 = 0xfe;
const LONG_INTEGER: u8 = 0xfd;

/// A key as the bytes that the dictionary stores.
pub(super) enum EncodedKey<'a> {
    Text(&'a str),
    Short([u8; 9]),
    Long([u8; 17]),
}

impl<'a> EncodedKey<'a> {
    /// Returns `None` for null.
    #[inline]
    pub(super) fn new(key: Key<'a>) -> Option<EncodedKey<'a>> {
        match key {
            Key::Null => None,
            Key::Text(text) => Some(EncodedKey::Text(text)),
            Key::Number(Number::Float(bits)) => Some(EncodedKey::Short(tagged(FLOAT, &bits.to_le_bytes()))),
            Key::Number(Number::Integer(integer)) => Some(match i64::try_from(integer) {
                Ok(short) => EncodedKey::Short(tagged(SHORT_INTEGER, &short.to_le_bytes())),
                Err(_) => EncodedKey::Long(tagged(LONG_INTEGER, &integer.to_le_bytes())),
            }),
        }
    }

    #[inline]
    fn bytes(&self) -> &[u8] {
        match self {
            EncodedKey::Text(text) => text.as_bytes(),
            EncodedKey::Short(bytes) => bytes,
            EncodedKey::Long(bytes) => bytes,
        }
    }
}

#[inline]
fn tagged<const N: usize>(tag: u8, payload: &[u8]) -> [u8; N] {
    let mut bytes = [tag; N];
    bytes[1..].copy_from_slice(payload);
    bytes
}

fn decode(bytes: &[u8]) -> Option<Key<'_>> {
    let number = match bytes {
        [FLOAT, bits @ ..] => Number::Float(u64::from_le_bytes(bits.try_into().ok()?)),
        [SHORT_INTEGER, short @ ..] => Number::Integer(i64::from_le_bytes(short.try_into().ok()?).into()),
        [LONG_INTEGER, long @ ..] => Number::Integer(i128::from_le_bytes(long.try_into().ok()?)),
        text => return str::from_utf8(text).ok().map(Key::Text),
    };
    Some(Key::Number(number))
}

/// Entries are indexed in the order of their insertion.
pub(super) struct Dictionary<V> {
    keys: Vec<u8>,
    entries: Vec<Entry<V>>,
    indexes: HashTable<u32>,
    hasher: RandomState,
}

#[derive(Clone, Copy)]
struct Entry<V> {
    /// Where its key ends in the buffer. It begins where the previous entry's ends.
    key_end: usize,
    value: V,
}

impl<V> Default for Dictionary<V> {
    fn default() -> Dictionary<V> {
        Dictionary { keys: Vec::new(), entries: Vec::new(), indexes: HashTable::new(), hasher: RandomState::default() }
    }
}

impl<V: Copy> Dictionary<V> {
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    /// The bytes of memory that it occupies.
    pub(super) fn bytes(&self) -> usize {
        self.keys.capacity() + self.entries.capacity() * size_of::<Entry<V>>() + self.indexes.allocation_size()
    }

    #[inline]
    pub(super) fn find(&self, key: &EncodedKey) -> Option<u32> {
        let key = key.bytes();
        let is_match = |&index: &u32| key_bytes(&self.keys, &self.entries, index) == key;
        self.indexes.find(self.hasher.hash_one(key), is_match).copied()
    }

    pub(super) fn key(&self, index: u32) -> Key<'_> {
        decode(key_bytes(&self.keys, &self.entries, index)).unwrap_or(Key::Null)
    }

    #[inline]
    pub(super) fn value(&self, index: u32) -> &V {
        &self.entries[index as usize].value
    }

    pub(super) fn value_mut(&mut self, index: u32) -> &mut V {
        &mut self.entries[index as usize].value
    }

    pub(super) fn values(&self) -> impl Iterator<Item = &V> {
        self.entries.iter().map(|entry| &entry.value)
    }

    /// Returns the bytes that inserting a key would allocate, which is zero while there is spare capacity.
    pub(super) fn bytes_to_insert(&self, key: &EncodedKey) -> usize {
        let keys = grown_capacity(&self.keys, key.bytes().len()).unwrap_or(0);
        let entries = grown_capacity(&self.entries, 1).unwrap_or(0) * size_of::<Entry<V>>();
        let is_table_full = self.indexes.len() == self.indexes.capacity();
        let indexes = if is_table_full { 2 * self.indexes.allocation_size() } else { 0 };
        keys + entries + indexes
    }

    /// Adds a key that it does not have.
    pub(super) fn insert(&mut self, key: &EncodedKey, value: V) {
        grow(&mut self.keys, key.bytes().len());
        grow(&mut self.entries, 1);
        self.keys.extend_from_slice(key.bytes());
        self.entries.push(Entry { key_end: self.keys.len(), value });
        self.add_to_table(self.len() as u32 - 1);
    }

    /// Keeps the entries whose values pass a test. Their indexes change.
    pub(super) fn retain(&mut self, keep: impl Fn(&V) -> bool) {
        let mut key_start = 0;
        let mut kept_bytes = 0;
        let len_before = self.len();
        self.entries.retain_mut(|entry| {
            let key = key_start..entry.key_end;
            key_start = key.end;
            if !keep(&entry.value) {
                return false;
            }
            self.keys.copy_within(key.clone(), kept_bytes);
            kept_bytes += key.len();
            entry.key_end = kept_bytes;
            true
        });
        if self.len() < len_before {
            self.shrink_to_entries();
        }
    }

    /// Removes the entries from an index on.
    pub(super) fn truncate(&mut self, len: usize) {
        if len < self.len() {
            self.entries.truncate(len);
            self.shrink_to_entries();
        }
    }

    /// Gives back the memory of removed entries, and builds the hash table again.
    fn shrink_to_entries(&mut self) {
        self.keys.truncate(self.entries.last().map_or(0, |entry| entry.key_end));
        self.keys.shrink_to_fit();
        self.entries.shrink_to_fit();
        // The old table is freed first, so that this needs no more memory than there was.
        self.indexes = HashTable::new();
        self.indexes = HashTable::with_capacity(self.len());
        for index in 0..self.len() as u32 {
            self.add_to_table(index);
        }
    }

    fn add_to_table(&mut self, index: u32) {
        let hash = |&index: &u32| self.hasher.hash_one(key_bytes(&self.keys, &self.entries, index));
        self.indexes.insert_unique(hash(&index), index, hash);
    }
}

#[inline]
fn key_bytes<'a, V>(keys: &'a [u8], entries: &[Entry<V>], index: u32) -> &'a [u8] {
    let index = index as usize;
    let start = if index == 0 { 0 } else { entries[index - 1].key_end };
    &keys[start..entries[index].key_end]
}

/// Returns the capacity to which a vector must grow for more items, or `None` if they fit.
fn grown_capacity<T>(items: &Vec<T>, additional: usize) -> Option<usize> {
    let needed = items.len() + additional;
    (needed > items.capacity()).then(|| needed + needed / 2)
}

fn grow<T>(items: &mut Vec<T>, additional: usize) {
    if let Some(capacity) = grown_capacity(items, additional) {
        items.reserve_exact(capacity - items.len());
    }
}
