//! Computes, encodes and patches the tiles of one plot at one version.

use std::hash::Hash;
use std::sync::{Arc, Weak};

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::rows::Rows;

use super::types::{ComputedTile, Earlier, Encoded, HeldCopy, Patched, Picked, Probe, TileRules, WireFormat};
use crate::cache::{Cached, Item, TileCache};
use crate::hash::stable_hash;
use crate::history::{AnyHistory, Version, VersionId};
use crate::index::IndexVersion;

/// A kind of tile. A value of it holds everything that determines a plot's tiles, apart from the index.
pub trait TileKind: TileRules + Hash + PartialEq + Sized + 'static {
    /// The index that the tiles are computed from.
    type Index: IndexVersion;
    /// A computed tile.
    type Tile: ComputedTile + PartialEq;
    /// The messages that carry the tiles.
    type Wire: WireFormat;

    /// Tells this kind from the others in the cache and in a lineage.
    const NAME: &str;
    /// Whether an old tile is still of use once the rows that retention has dropped from it can no longer be read.
    const SURVIVES_RETENTION: bool = true;

    /// Computes a tile from the index, on this thread. The cache may keep what several tiles are made from.
    fn compute(&self, index: &Self::Index, cache: &TileCache, key: TileKey) -> Self::Tile;

    /// Makes a tile from its earlier version, if that is quicker than computing it.
    fn revise(_tiler: &Tiler<Self>, _cache: &TileCache, _earlier: &Earlier<Self::Tile>) -> Option<Arc<Self::Tile>> {
        None
    }

    /// Whether a tile is sure to be as it was at an earlier version, without a look at the rows.
    fn is_unchanged(&self, _index: &Self::Index, _key: TileKey, _since: Rows) -> bool {
        false
    }

    /// Encodes a tile for a client that holds the sources. Unless `are_exact`, its copies may differ from them in details.
    fn encode(
        &self,
        tile: &Self::Tile,
        sources: &[Arc<Self::Tile>],
        are_exact: bool,
    ) -> <Self::Wire as WireFormat>::Delta;

    /// Works out what brings a client's copy of a tile to the tiler's version.
    fn patch(tiler: &Tiler<Self>, cache: &TileCache, held: &HeldCopy) -> Patched<<Self::Wire as WireFormat>::Patch>;

    /// Finds the mark that a viewer points at.
    fn pick(_tiler: &Tiler<Self>, _cache: &TileCache, _probe: Probe) -> Option<Picked> {
        None
    }

    /// Whether the tiles of this version would still follow the pixels. If not, the plot must be opened again.
    fn suits(&self, _index: &Self::Index) -> bool {
        true
    }

    /// Hashes what must stay the same for a client to keep its tiles from one plot to the next.
    fn lineage(&self) -> u64 {
        stable_hash(self)
    }
}

/// A kind of tile at one version of an index. It makes each tile and each encoding once for all viewers.
pub struct Tiler<K: TileKind> {
    /// The version of the index.
    pub index: Arc<K::Index>,
    /// The kind, with its settings.
    pub kind: Arc<K>,
    /// Tells these tiles from others of the same index in the cache.
    pub(super) cache_id: u64,
}

impl<K: TileKind> Version for Tiler<K> {
    fn id(&self) -> VersionId {
        VersionId { index: self.cache_id, rows: self.rows() }
    }

    fn liveness(&self) -> &Arc<()> {
        self.index.liveness()
    }

    fn history(&self) -> Weak<dyn AnyHistory> {
        self.index.history()
    }
}

impl<K: TileKind> Tiler<K> {
    /// Joins a kind to a version of an index.
    pub fn new(index: Arc<K::Index>, kind: K) -> Tiler<K> {
        let cache_id = stable_hash((index.id().index, index.codebook().lineage(), K::NAME, &kind));
        Tiler { index, kind: Arc::new(kind), cache_id }
    }

    /// Returns the tiler of another version of the same index, in which the rows have the same codes.
    pub(crate) fn at(&self, index: Arc<K::Index>) -> Tiler<K> {
        Tiler { index, kind: self.kind.clone(), cache_id: self.cache_id }
    }

    /// The rows of the version.
    pub fn rows(&self) -> Rows {
        self.index.rows()
    }

    /// Returns a tile. One that comes out as it was at an earlier version is the same allocation.
    pub fn tile(&self, cache: &TileCache, key: TileKey) -> Arc<K::Tile> {
        let earlier = cache.earlier_tile(self.id(), key).map(|(rows, tile)| Earlier::<K::Tile> { rows, tile });
        if let Some(earlier) = &earlier
            && self.kind.is_unchanged(&self.index, key, earlier.rows)
        {
            return earlier.tile.clone();
        }
        cache.get(self, Item::Tile(key), || {
            let revised = earlier.as_ref().and_then(|earlier| K::revise(self, cache, earlier));
            let mut tile = revised.unwrap_or_else(|| Arc::new(self.kind.compute(&self.index, cache, key)));
            if let Some(earlier) = earlier
                && (Arc::ptr_eq(&earlier.tile, &tile) || earlier.tile == tile)
            {
                tile = earlier.tile;
            }
            cache.note_tile(self, key, K::SURVIVES_RETENTION);
            Cached { bytes: tile.size(), value: tile }
        })
    }

    /// Returns a tile encoded for a client that holds `sources` at the same version.
    pub fn encode(
        &self,
        cache: &TileCache,
        key: TileKey,
        sources: &[TileKey],
    ) -> Arc<Encoded<<K::Wire as WireFormat>::Delta>> {
        cache.get(self, Item::Delta { key, sources: sources.to_vec() }, || {
            let tile = self.tile(cache, key);
            let used = if tile.primitives() == 0 { &[] } else { sources };
            let used: Vec<_> = used.iter().map(|&source| self.tile(cache, source)).collect();
            let delta = self.kind.encode(&tile, &used, true);
            let bytes = K::Wire::delta_size(&delta) + size_of_val(sources);
            Cached { value: Arc::new(Encoded { delta, held: HeldCopy::of(key, self.rows(), &tile) }), bytes }
        })
    }

    /// Returns what brings a client's copy of a tile to this version.
    pub fn patch(&self, cache: &TileCache, held: &HeldCopy) -> Patched<<K::Wire as WireFormat>::Patch> {
        if self.kind.is_unchanged(&self.index, held.tile.key, held.tile.rows) {
            return Patched { patch: None, held: held.confirmed_at(self.rows()) };
        }
        K::patch(self, cache, held)
    }

    /// Finds the mark that a viewer points at.
    pub fn pick(&self, cache: &TileCache, probe: Probe) -> Option<Picked> {
        K::pick(self, cache, probe)
    }
}
