//! What the cache keeps of records: tiles, their encodings and their changes.

use std::sync::{Arc, Weak};

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::records::{RecordDelta, RecordTile};
use coverplot_protocol::rows::Rows;
use dashmap::DashMap;

use super::{Computed, Part, Tiler};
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
    /// By tile, the version that the client has, and if the server has that too, whether with the same tints.
    pub(crate) changes: Shelf<(TileKey, Rows, Option<bool>), EncodedRecords>,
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

    /// What brings a client's tile from a version to this one; `None` if it is the same. If the cache no longer has
    /// what the client has, `earlier` can give the tiler of that version, whose markers differ at most in their tints.
    pub fn record_change(
        &self,
        tiler: &Tiler,
        key: TileKey,
        (from, held): (Rows, &Weak<Computed>),
        earlier: impl FnOnce() -> Option<Tiler>,
    ) -> Option<Arc<EncodedRecords>> {
        if tiler.is_unchanged(key, from) {
            return None;
        }
        let (held, is_of_markers) = (held.upgrade(), matches!(tiler.recipe.part, Part::Markers { .. }));
        let knows_tints = held.is_some();
        let held = held.or_else(|| Some(self.records(&is_of_markers.then(earlier)??, key)));
        let tile = self.records(tiler, key);
        let has_tints = tile.tile.markers().is_some_and(|markers| markers.tints.iter().any(|tint| *tint != [0; 4]));
        if held.as_ref().is_some_and(|held| Arc::ptr_eq(held, &tile)) && (knows_tints || !has_tints) {
            return None;
        }
        let label = (key, from, held.is_some().then_some(knows_tints));
        Some(self.get(&self.records.changes, tiler, label, || encode(tiler, &tile, held.as_slice(), knows_tints)))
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
