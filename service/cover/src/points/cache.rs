//! What the cache keeps of point covers: tiles, their encodings, patches and pick indexes.

use std::sync::Arc;

use coverplot_protocol::delta::{Counts, Delta, HeldRows, Patch};
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::rows::Rows;
use dashmap::DashMap;

use super::cover::Cover;
use super::pick::PickIndex;
use super::tile::Tile;
use crate::cache::TileCache;
use crate::shelf::{Shelf, Stock};

#[derive(Default)]
pub(crate) struct Shelves {
    pub(crate) tiles: Shelf<TileKey, Tile>,
    /// The newest version at which each tile has been computed, to bring it up to date from.
    newest: DashMap<(u64, TileKey), Rows>,
    /// By tile and sources: viewers that hold the same sources get the same bytes.
    pub(crate) deltas: Shelf<(TileKey, Vec<TileKey>), Encoded>,
    /// By tile and the version that the client has.
    pub(crate) patches: Shelf<(TileKey, Rows), Patched>,
    /// Covers of just the added or dropped rows, which all the patches of a step are computed from.
    slices: Shelf<Rows, Cover>,
    pick_indexes: Shelf<TileKey, PickIndex>,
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

impl Shelves {
    pub(crate) fn all(&self) -> [&dyn Stock; 5] {
        [&self.tiles, &self.deltas, &self.patches, &self.slices, &self.pick_indexes]
    }

    /// A tile's newest version stays while no row
    /// has been dropped, since appends alone can always be applied to it.
    pub(crate) fn sweep(&self) {
        self.slices.remove_obsolete(|_| false);
        self.patches.remove_obsolete(|_| false);
        self.deltas.remove_obsolete(|_| false);
        self.pick_indexes.remove_obsolete(|_| false);
        self.tiles.remove_obsolete(|&(id, rows, key)| {
            rows.start == 0 && self.newest.get(&(id, key)).is_some_and(|newest| *newest == rows)
        });
    }

    /// Listed first: holding a lock of each map at once could deadlock with [`Shelves::sweep`].
    pub(crate) fn forget_absent_tiles(&self) {
        let listed: Vec<_> = self.newest.iter().map(|entry| (entry.key().0, *entry.value(), entry.key().1)).collect();
        for (id, rows, key) in listed.into_iter().filter(|label| !self.tiles.has(label)) {
            self.newest.remove_if(&(id, key), |_, newest| *newest == rows);
        }
    }
}

impl TileCache {
    pub fn tile(&self, cover: &Cover, key: TileKey) -> Arc<Tile> {
        self.get(&self.points.tiles, cover, key, || {
            let tile = self.brought_up_to_date(cover, key).unwrap_or_else(|| cover.tile(key));
            let mut newest = self.points.newest.entry((cover.id, key)).or_default();
            if newest.precedes(cover.rows()) {
                *newest = cover.rows();
            }
            let size = tile.size();
            (tile, size)
        })
    }

    /// The tile encoded for a client that holds `sources` at the same version.
    pub fn delta(&self, cover: &Cover, key: TileKey, sources: &[TileKey]) -> Arc<Encoded> {
        self.get(&self.points.deltas, cover, (key, sources.to_vec()), || {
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
        self.get(&self.points.patches, cover, (key, from), || {
            let (held, counted) = match self.dropped_tile(cover, key, from) {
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
        self.get(&self.points.pick_indexes, cover, tile.key, || {
            let index = PickIndex::new(tile);
            let size = index.size();
            (index, size)
        })
    }

    /// The tile from a cached earlier version and the rows that have changed since, if those are few.
    fn brought_up_to_date(&self, cover: &Cover, key: TileKey) -> Option<Tile> {
        let (from, to) = (*self.points.newest.get(&(cover.id, key))?, cover.rows());
        if !from.precedes(to) || from.common(to).len() < to.len() / 2 {
            return None;
        }
        let earlier = self.points.tiles.peek(&(cover.id, from, key), self.now())?;
        Some(earlier.without(&self.dropped_tile(cover, key, from)?).under(&self.part(cover, key, to.added_since(from))))
    }

    fn dropped_tile(&self, cover: &Cover, key: TileKey, from: Rows) -> Option<Tile> {
        Some(self.dropped(cover, from)?.map_or(Tile::empty(key), |dropped| dropped.tile(key)))
    }

    /// As [`TileCache::slice`], for the rows dropped since a version; unless they are no longer kept or outnumber those
    /// that are left.
    pub(super) fn dropped(&self, cover: &Cover, from: Rows) -> Option<Option<Arc<Cover>>> {
        let dropped = from.dropped_by(cover.rows());
        if dropped.is_empty() {
            return Some(None);
        }
        let earlier = cover.history.upgrade()?.find(|rows| rows.includes(dropped))?;
        let lineages = |cover: &Cover| cover.codes().each_ref().map(|codes| codes.as_ref().map(|codes| codes.lineage));
        (dropped.len() <= from.len() / 2 && lineages(&earlier) == lineages(cover))
            .then(|| self.slice(&earlier, dropped))
    }

    /// The tile of some of a cover's rows.
    fn part(&self, cover: &Cover, key: TileKey, rows: Rows) -> Tile {
        self.slice(cover, rows).map_or(Tile::empty(key), |slice| slice.tile(key))
    }

    /// The cover of some of a cover's rows, if there are any.
    pub(super) fn slice(&self, cover: &Cover, rows: Rows) -> Option<Arc<Cover>> {
        let make = || {
            // A cached slice must not keep its version alive. Only trees built for it cost memory.
            let mut slice = cover.slice(rows);
            slice.life = Arc::new(());
            let size = slice.size().min(4 << 20);
            (slice, size)
        };
        (!rows.is_empty()).then(|| self.get(&self.points.slices, cover, rows, make))
    }
}
