//! Tiles, their encodings, patches and pick indexes, shared by all viewers under one memory budget.

use std::hash::Hash;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use coverplot_protocol::delta::{Counts, Delta, HeldRows, Patch};
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::rows::Rows;
use dashmap::DashMap;
use parking_lot::Mutex;

use crate::cover::Cover;
use crate::pick::PickIndex;
use crate::shelf::{Shelf, Stock};
use crate::tile::Tile;

pub struct TileCache {
    budget: usize,
    clock: AtomicU64,
    tiles: Shelf<TileKey, Tile>,
    /// The newest version at which each tile has been computed, to bring it up to date from.
    newest: DashMap<(u64, TileKey), Rows>,
    /// By tile and sources: viewers that hold the same sources get the same bytes.
    deltas: Shelf<(TileKey, Vec<TileKey>), Encoded>,
    /// By tile and the version that the client has.
    patches: Shelf<(TileKey, Rows), Patched>,
    /// Covers of just the added or dropped rows, which all the patches of a step are computed from.
    slices: Shelf<Rows, Cover>,
    pick_indexes: Shelf<TileKey, PickIndex>,
    evicting: Mutex<()>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CacheStats {
    pub bytes: usize,
    pub tiles_computed: u64,
    pub deltas_encoded: u64,
    pub patches_encoded: u64,
}

#[derive(Debug, PartialEq)]
pub struct Encoded {
    pub delta: Delta,
    pub primitives: usize,
    /// The sum of the tile's weights.
    pub weight: u64,
}

pub struct Patched {
    pub patch: Patch,
    /// The sum of the counts in `patch.held`, and of the weights in `patch.added`.
    pub counted: u64,
    pub added: u64,
}

impl TileCache {
    pub fn new(budget: usize) -> TileCache {
        TileCache {
            budget,
            clock: AtomicU64::new(0),
            tiles: Shelf::new(),
            newest: DashMap::new(),
            deltas: Shelf::new(),
            patches: Shelf::new(),
            slices: Shelf::new(),
            pick_indexes: Shelf::new(),
            evicting: Mutex::new(()),
        }
    }

    pub fn tile(&self, cover: &Cover, key: TileKey) -> Arc<Tile> {
        self.get(&self.tiles, cover, key, || {
            let tile = self.brought_up_to_date(cover, key).unwrap_or_else(|| cover.tile(key));
            let mut newest = self.newest.entry((cover.id, key)).or_default();
            if newest.precedes(cover.rows()) {
                *newest = cover.rows();
            }
            let size = tile.size();
            (tile, size)
        })
    }

    /// The tile encoded for a client that holds `sources` at the same version.
    pub fn delta(&self, cover: &Cover, key: TileKey, sources: &[TileKey]) -> Arc<Encoded> {
        self.get(&self.deltas, cover, (key, sources.to_vec()), || {
            let tile = self.tile(cover, key);
            let used = sources.iter().filter(|_| !tile.rows.is_empty());
            let used: Vec<Arc<Tile>> = used.map(|&source| self.tile(cover, source)).collect();
            let delta = Delta::encode(tile.traced(), &used.iter().map(|source| source.traced()).collect::<Vec<_>>());
            let size = delta.size() + size_of_val(sources);
            (Encoded { delta, primitives: tile.rows.len(), weight: tile.packed.weight() }, size)
        })
    }

    /// What brings a client's tile from an earlier version to this cover's.
    pub fn patch(&self, cover: &Cover, key: TileKey, from: Rows) -> Arc<Patched> {
        self.get(&self.patches, cover, (key, from), || {
            let (held, counted) = match self.dropped(cover, key, from) {
                Some(dropped) if dropped.rows.is_empty() => (HeldRows::Same, 0),
                Some(dropped) => (HeldRows::Less(Counts::encode(&dropped.packed)), dropped.packed.weight()),
                None => {
                    let left = self.part(cover, key, from.common(cover.rows()));
                    (HeldRows::Only(Counts::encode(&left.packed)), left.packed.weight())
                }
            };
            let added = self.part(cover, key, cover.rows().added_since(from));
            let patch = Patch { held, added: Delta::encode(added.traced(), &[]) };
            let size = patch.size();
            (Patched { patch, counted, added: added.packed.weight() }, size)
        })
    }

    pub(crate) fn pick_index(&self, cover: &Cover, tile: &Tile) -> Arc<PickIndex> {
        self.get(&self.pick_indexes, cover, tile.key, || {
            let index = PickIndex::new(tile);
            let size = index.size();
            (index, size)
        })
    }

    pub fn stats(&self) -> CacheStats {
        CacheStats {
            bytes: self.bytes(),
            tiles_computed: self.tiles.made(),
            deltas_encoded: self.deltas.made(),
            patches_encoded: self.patches.made(),
        }
    }

    /// Drops what was made for versions that are gone. A tile's newest version stays while no row
    /// has been dropped, since appends alone can always be applied to it.
    pub fn sweep(&self) {
        self.slices.remove_obsolete(|_| false);
        self.patches.remove_obsolete(|_| false);
        self.deltas.remove_obsolete(|_| false);
        self.pick_indexes.remove_obsolete(|_| false);
        self.tiles.remove_obsolete(|&(id, rows, key)| {
            rows.start == 0 && self.newest.get(&(id, key)).is_some_and(|newest| *newest == rows)
        });
        self.forget_absent_tiles();
    }

    /// The tile from a cached earlier version and the rows that have changed since, if those are few.
    fn brought_up_to_date(&self, cover: &Cover, key: TileKey) -> Option<Tile> {
        let (from, to) = (*self.newest.get(&(cover.id, key))?, cover.rows());
        if !from.precedes(to) || from.common(to).len() < to.len() / 2 {
            return None;
        }
        let earlier = self.tiles.peek(&(cover.id, from, key))?;
        Some(earlier.without(&self.dropped(cover, key, from)?).under(&self.part(cover, key, to.added_since(from))))
    }

    /// The tile of the rows dropped since a version, unless they are no longer kept or outnumber
    /// those that are left.
    fn dropped(&self, cover: &Cover, key: TileKey, from: Rows) -> Option<Tile> {
        let dropped = from.dropped_by(cover.rows());
        if dropped.is_empty() {
            return Some(Tile::empty(key));
        }
        let earlier = cover.history.upgrade()?.find(|rows| rows.includes(dropped))?;
        (dropped.len() <= from.len() / 2).then(|| self.part(&earlier, key, dropped))
    }

    /// The tile of some of a cover's rows.
    fn part(&self, cover: &Cover, key: TileKey, rows: Rows) -> Tile {
        if rows.is_empty() {
            return Tile::empty(key);
        }
        let slice = self.get(&self.slices, cover, rows, || {
            // A cached slice must not keep its version alive. Only trees built for it cost memory.
            let mut slice = cover.slice(rows);
            slice.life = Arc::new(());
            let size = slice.size().min(4 << 20);
            (slice, size)
        });
        slice.tile(key)
    }

    fn get<K: Eq + Hash, V>(
        &self,
        shelf: &Shelf<K, V>,
        cover: &Cover,
        key: K,
        make: impl FnOnce() -> (V, usize),
    ) -> Arc<V> {
        let value = shelf.get(cover, key, self.clock.fetch_add(1, Relaxed), make);
        if self.bytes() > self.budget {
            self.evict();
        }
        value
    }

    fn shelves(&self) -> [&dyn Stock; 5] {
        [&self.tiles, &self.deltas, &self.patches, &self.slices, &self.pick_indexes]
    }

    fn bytes(&self) -> usize {
        self.shelves().iter().map(|shelf| shelf.bytes()).sum()
    }

    /// Drops the least recently used entries, down to seven eighths of the budget so that the
    /// sorting is rare.
    fn evict(&self) {
        let Some(_one_at_a_time) = self.evicting.try_lock() else { return };
        let mut ages: Vec<_> = self.shelves().iter().flat_map(|shelf| shelf.ages()).collect();
        ages.sort_unstable();
        let mut excess = self.bytes().saturating_sub(self.budget / 8 * 7);
        let dropped = ages.iter().take_while(|(_, size)| {
            let needed = excess > 0;
            excess = excess.saturating_sub(*size);
            needed
        });
        if let Some(&(time, _)) = dropped.last() {
            self.shelves().iter().for_each(|shelf| shelf.remove_unused_since(time));
            self.forget_absent_tiles();
        }
    }

    /// Listed first: holding a lock of each map at once could deadlock with [`TileCache::sweep`].
    fn forget_absent_tiles(&self) {
        let listed: Vec<_> = self.newest.iter().map(|entry| (entry.key().0, *entry.value(), entry.key().1)).collect();
        for (id, rows, key) in listed.into_iter().filter(|label| !self.tiles.has(label)) {
            self.newest.remove_if(&(id, key), |_, newest| *newest == rows);
        }
    }
}
