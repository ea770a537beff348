//! What the cache keeps of records: tiles, their encodings and their changes.

use std::sync::{Arc, Weak};

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::records::{RecordDelta, RecordTile};
use coverplot_protocol::rows::Rows;
use dashmap::DashMap;

use super::{Computed, Tiler};
use crate::cache::TileCache;
use crate::history::{Horizon, Version};
use crate::shelf::{Shelf, Stock};

/// The newest version at which a tile has been computed, and how far its index has got.
type Newest = (Rows, Weak<dyn Horizon>);

#[derive(Default)]
pub(crate) struct Shelves {
    /// A tile that comes out as it was is the same allocation, which viewers refer to.
    pub(crate) tiles: Shelf<TileKey, Arc<Computed>>,
    newest: DashMap<(u64, TileKey), Newest>,
    /// By tile and sources: viewers that hold the same sources get the same bytes.
    pub(crate) deltas: Shelf<(TileKey, Vec<TileKey>), EncodedRecords>,
    /// By tile, the version that the client has, and whether the server still has that too.
    pub(crate) changes: Shelf<(TileKey, Rows, bool), EncodedRecords>,
}

#[derive(Debug)]
pub struct EncodedRecords {
    pub delta: RecordDelta,
    /// The records, and the memory that they occupy.
    pub primitives: usize,
    pub size: usize,
    /// What the client then holds, for as long as the cache does.
    pub tile: Weak<Computed>,
}

impl Shelves {
    pub(crate) fn all(&self) -> [&dyn Stock; 3] {
        [&self.tiles, &self.deltas, &self.changes]
    }

    /// A tile's newest version stays while some of its rows do, as later ones are sent against it.
    pub(crate) fn sweep(&self) {
        self.deltas.remove_obsolete(|_| false);
        self.changes.remove_obsolete(|_| false);
        self.tiles.remove_obsolete(|&(id, rows, key)| {
            let horizon =
                self.newest.get(&(id, key)).filter(|newest| newest.0 == rows).and_then(|newest| newest.1.upgrade());
            horizon.is_some_and(|horizon| horizon.rows().start < rows.end)
        });
    }

    /// Listed first: holding a lock of each map at once could deadlock with [`Shelves::sweep`].
    pub(crate) fn forget_absent_tiles(&self) {
        let listed: Vec<_> = self.newest.iter().map(|entry| (entry.key().0, entry.value().0, entry.key().1)).collect();
        for (id, rows, key) in listed.into_iter().filter(|label| !self.tiles.has(label)) {
            self.newest.remove_if(&(id, key), |_, newest| newest.0 == rows);
        }
    }
}

impl TileCache {
    pub fn records(&self, tiler: &Tiler, key: TileKey) -> Arc<Computed> {
        let (shelves, (id, rows)) = (&self.records, tiler.label());
        let since = shelves
            .newest
            .get(&(id, key))
            .map(|newest| newest.0)
            .filter(|&since| since != rows && since.precedes(rows));
        let earlier =
            since.and_then(|since| Some((since, Arc::clone(&*shelves.tiles.peek(&(id, since, key), self.now())?))));
        if let Some((_, tile)) = earlier.as_ref().filter(|(since, _)| tiler.is_unchanged(key, *since)) {
            return tile.clone();
        }
        let tile = self.get(&shelves.tiles, tiler, key, || {
            let computed = tiler.compute(self, key, earlier.as_ref().map(|(since, tile)| (*since, &**tile)));
            let same = earlier
                .map(|earlier| earlier.1)
                .filter(|earlier| computed.as_ref().is_none_or(|tile| **earlier == *tile));
            let tile = same
                .unwrap_or_else(|| Arc::new(computed.unwrap_or(Computed::new(key, RecordTile::Labels(Vec::new())))));
            let mut newest = shelves.newest.entry((id, key)).or_insert((rows, tiler.horizon()));
            if newest.0.precedes(rows) {
                newest.0 = rows;
            }
            let size = tile.size();
            (tile, size)
        });
        Arc::clone(&tile)
    }

    /// The tile encoded for a client that holds `sources` at the same version.
    pub fn record_delta(&self, tiler: &Tiler, key: TileKey, sources: &[TileKey]) -> Arc<EncodedRecords> {
        self.get(&self.records.deltas, tiler, (key, sources.to_vec()), || {
            let tile = self.records(tiler, key);
            let used = sources.iter().filter(|_| tile.tile.primitives() > 0);
            encode(tiler, &tile, &used.map(|&source| self.records(tiler, source)).collect::<Vec<_>>(), true)
        })
    }

    /// What brings a client's tile from a version to this one; `None` if it is the same. If that is this version, the
    /// client lacks only the tints.
    pub fn record_change(
        &self,
        tiler: &Tiler,
        key: TileKey,
        (from, held): (Rows, &Weak<Computed>),
    ) -> Option<Arc<EncodedRecords>> {
        if tiler.is_unchanged(key, from) {
            return None;
        }
        let (held, tile) = (held.upgrade(), self.records(tiler, key));
        let lacks_tints = held.is_none() && from == tiler.edition.rows();
        if held.as_ref().is_some_and(|held| Arc::ptr_eq(held, &tile))
            || (lacks_tints
                && tile.tile.markers().is_none_or(|markers| markers.packed.weight() == markers.rows.len() as u64))
        {
            return None;
        }
        Some(self.get(&self.records.changes, tiler, (key, from, held.is_some()), || {
            encode(tiler, &tile, held.or(lacks_tints.then(|| tile.clone())).as_slice(), !lacks_tints)
        }))
    }
}

fn encode(
    tiler: &Tiler,
    tile: &Arc<Computed>,
    sources: &[Arc<Computed>],
    knows_tints: bool,
) -> (EncodedRecords, usize) {
    let delta = tiler.encode(tile, sources, knows_tints);
    let size = delta.size();
    (
        EncodedRecords {
            delta,
            primitives: tile.tile.primitives(),
            size: tile.tile.size(),
            tile: Arc::downgrade(tile),
        },
        size,
    )
}
