//! A plot's tiles as a viewer sees them, with their kind hidden.

use std::sync::Arc;

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::{PlotId, ServerMessage};
use coverplot_protocol::rows::Rows;
use parking_lot::Mutex;

use super::tiler::{TileKind, Tiler};
use super::types::{ComputedTile, HeldCopy, Picked, Probe, TileRules, UpdateHeader, WireFormat};
use crate::cache::{Item, TileCache};
use crate::codebook::Codebook;
use crate::hash::stable_hash;
use crate::index::{IndexVersion, LiveIndex, Versioned};

/// The tiles of one plot, through all versions of its index.
pub trait TileSource: Send + Sync {
    /// The rules of its kind of tile.
    fn rules(&self) -> Arc<dyn TileRules>;

    /// The index that the tiles come from.
    fn index(&self) -> Arc<dyn LiveIndex>;

    /// Hashes what must stay the same, besides the rows and the columns, for a client to keep its tiles.
    fn lineage(&self) -> u64;

    /// Returns the newest version, unless its tiles are no longer made as this plot's are.
    fn current(&self) -> Option<Arc<dyn Snapshot>>;

    /// Returns a recent version on the same condition, if it is still kept.
    fn version(&self, rows: Rows) -> Option<Arc<dyn Snapshot>>;
}

/// The tiles of one plot at one version. This is a [`Tiler`] of any kind.
pub trait Snapshot: Send + Sync {
    /// The version of the index.
    fn index(&self) -> &dyn IndexVersion;

    /// Returns a computed tile.
    fn tile(&self, cache: &TileCache, key: TileKey) -> Arc<dyn ComputedTile>;

    /// Makes the message that adds a tile to a client that holds `sources` at this version.
    fn tile_message(&self, cache: &TileCache, plot: PlotId, key: TileKey, sources: &[TileKey]) -> TileMessage;

    /// Whether the cache has all that [`Snapshot::tile_message`] needs.
    fn has_tile_message(&self, cache: &TileCache, key: TileKey, sources: &[TileKey]) -> bool;

    /// Patches held tiles up to this version, in order. It stops after the patch that takes the total past `max_bytes`.
    fn update(&self, cache: &TileCache, held: &[HeldCopy], max_bytes: usize) -> Update;

    /// Finds the mark that a viewer points at.
    fn pick(&self, cache: &TileCache, probe: Probe) -> Option<Picked>;
}

/// A new tile for a client.
pub struct TileMessage {
    /// What is sent.
    pub message: ServerMessage,
    /// What the client then holds.
    pub held: HeldCopy,
}

/// Patches that bring some of a client's tiles to one version.
pub struct Update {
    /// Each tile's version before its patch, and what the client holds after it.
    pub changes: Vec<(Rows, HeldCopy)>,
    patches: Box<dyn Patches>,
}

/// One optional patch for each change of an update.
trait Patches: Send {
    fn remove(&mut self, index: usize);
    fn is_empty(&self) -> bool;
    fn into_message(self: Box<Self>, header: UpdateHeader) -> ServerMessage;
}

struct PatchesOf<W: WireFormat>(Vec<Option<W::Patch>>);

impl<W: WireFormat> Patches for PatchesOf<W> {
    fn remove(&mut self, index: usize) {
        self.0[index] = None;
    }

    fn is_empty(&self) -> bool {
        self.0.iter().all(Option::is_none)
    }

    fn into_message(self: Box<Self>, header: UpdateHeader) -> ServerMessage {
        W::update_message(header, self.0.into_iter().flatten().collect())
    }
}

impl Update {
    /// Offers each change to `accept`, and drops the patches of those that it turns down.
    pub fn apply(&mut self, mut accept: impl FnMut(Rows, HeldCopy) -> bool) {
        for (index, (before, after)) in self.changes.drain(..).enumerate() {
            if !accept(before, after) {
                self.patches.remove(index);
            }
        }
    }

    /// Whether there is any patch to send.
    pub fn has_patches(&self) -> bool {
        !self.patches.is_empty()
    }

    /// Makes the message that carries the patches.
    pub fn into_message(self, header: UpdateHeader) -> ServerMessage {
        self.patches.into_message(header)
    }
}

impl<K: TileKind> Snapshot for Tiler<K> {
    fn index(&self) -> &dyn IndexVersion {
        &*self.index
    }

    fn tile(&self, cache: &TileCache, key: TileKey) -> Arc<dyn ComputedTile> {
        Tiler::tile(self, cache, key)
    }

    fn tile_message(&self, cache: &TileCache, plot: PlotId, key: TileKey, sources: &[TileKey]) -> TileMessage {
        let encoded = self.encode(cache, key, sources);
        let message = K::Wire::tile_message(plot, self.rows(), encoded.delta.clone());
        TileMessage { message, held: encoded.held.clone() }
    }

    fn has_tile_message(&self, cache: &TileCache, key: TileKey, sources: &[TileKey]) -> bool {
        cache.has(self, Item::Delta { key, sources: sources.to_vec() })
    }

    fn update(&self, cache: &TileCache, held: &[HeldCopy], max_bytes: usize) -> Update {
        let mut changes = Vec::with_capacity(held.len());
        let mut patches = Vec::with_capacity(held.len());
        let mut bytes = 0;
        for copy in held.iter().filter(|copy| !copy.is_current(self.rows())) {
            let patched = self.patch(cache, copy);
            bytes += patched.patch.as_ref().map_or(0, K::Wire::patch_size);
            changes.push((copy.tile.rows, patched.held));
            patches.push(patched.patch);
            if bytes > max_bytes {
                break;
            }
        }
        Update { changes, patches: Box::new(PatchesOf::<K::Wire>(patches)) }
    }

    fn pick(&self, cache: &TileCache, probe: Probe) -> Option<Picked> {
        Tiler::pick(self, cache, probe)
    }
}

/// Makes the source of a plot's tiles. A kind may depend on what the codes mean, as a colour scale does on the extent of its
/// column, so `make_kind` is asked again whenever that changes. The source ends when its answer does.
pub fn tile_source<L, K>(
    index: Arc<L>,
    make_kind: impl Fn(&Codebook) -> K + Send + Sync + 'static,
) -> Arc<dyn TileSource>
where
    L: Versioned,
    K: TileKind<Index = L::Version>,
{
    let current = index.current();
    let codebook = current.codebook();
    let Tiler { kind, cache_id, .. } = Tiler::new(current, make_kind(&codebook));
    Arc::new(SourceOf { index, kind, cache_id, make_kind: Box::new(make_kind), checked: Mutex::new(codebook) })
}

struct SourceOf<L, K> {
    index: Arc<L>,
    kind: Arc<K>,
    cache_id: u64,
    make_kind: Box<dyn Fn(&Codebook) -> K + Send + Sync>,
    /// The last codebook that was found to give this kind.
    checked: Mutex<Codebook>,
}

impl<L: Versioned, K: TileKind<Index = L::Version>> SourceOf<L, K> {
    fn snapshot(&self, index: Arc<K::Index>) -> Option<Arc<dyn Snapshot>> {
        let codebook = index.codebook();
        let mut checked = self.checked.lock();
        if codebook != *checked {
            if codebook.lineage() != checked.lineage() || (self.make_kind)(&codebook) != *self.kind {
                return None;
            }
            *checked = codebook;
        }
        if !self.kind.suits(&index) {
            return None;
        }
        Some(Arc::new(Tiler { index, kind: self.kind.clone(), cache_id: self.cache_id }))
    }
}

impl<L: Versioned, K: TileKind<Index = L::Version>> TileSource for SourceOf<L, K> {
    fn rules(&self) -> Arc<dyn TileRules> {
        self.kind.clone()
    }

    fn index(&self) -> Arc<dyn LiveIndex> {
        self.index.clone()
    }

    fn lineage(&self) -> u64 {
        stable_hash((self.index.lineage(), self.checked.lock().lineage(), K::NAME, self.kind.lineage()))
    }

    fn current(&self) -> Option<Arc<dyn Snapshot>> {
        self.snapshot(self.index.current())
    }

    fn version(&self, rows: Rows) -> Option<Arc<dyn Snapshot>> {
        self.snapshot(self.index.version(rows)?)
    }
}
