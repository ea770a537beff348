//! What the kinds of tile that travel as records share. Such a tile is patched by sending its difference from the held one.

use std::sync::Arc;

use coverplot_protocol::message::{PlotId, ServerMessage};
use coverplot_protocol::packed::PackedTile;
use coverplot_protocol::records::{RecordDelta, RecordTile};
use coverplot_protocol::rows::Rows;

use crate::cache::{Cached, Item, TileCache};
use crate::pipeline::{ComputedTile, HeldCopy, Patched, TileKind, Tiler, UpdateHeader, WireFormat};
use crate::records::Records;

/// The messages `RecordTile` and `RecordUpdate`.
pub struct RecordWire;

impl WireFormat for RecordWire {
    type Delta = RecordDelta;
    type Patch = RecordDelta;

    fn delta_size(delta: &RecordDelta) -> usize {
        delta.size()
    }

    fn patch_size(patch: &RecordDelta) -> usize {
        patch.size()
    }

    fn tile_message(plot: PlotId, rows: Rows, delta: RecordDelta) -> ServerMessage {
        ServerMessage::RecordTile { plot, rows, delta }
    }

    fn update_message(header: UpdateHeader, deltas: Vec<RecordDelta>) -> ServerMessage {
        ServerMessage::RecordUpdate { plot: header.plot, contents: header.contents, deltas, partial: header.is_partial }
    }
}

impl ComputedTile for Records {
    fn primitives(&self) -> usize {
        self.tile.primitives()
    }

    fn weight(&self) -> u64 {
        self.tile.size() as u64
    }

    fn size(&self) -> usize {
        let server_only = size_of_val(&*self.rows) + size_of_val(&*self.series) + size_of_val(&*self.sums);
        size_of::<Records>() + self.tile.size() + server_only
    }

    fn points(&self) -> Option<&PackedTile> {
        self.tile.markers().map(|markers| &markers.packed)
    }

    fn records(&self) -> Option<&RecordTile> {
        Some(&self.tile)
    }
}

/// What the server knows of the tile that a client holds.
pub(super) enum Base {
    Unknown,
    Exact(Arc<Records>),
    /// The client's copy may have other tints.
    Inexact(Arc<Records>),
}

impl Base {
    /// Looks for the very tile that the client was sent.
    pub(super) fn of(held: &HeldCopy) -> Base {
        held.computed().map_or(Base::Unknown, Base::Exact)
    }
}

/// Patches a tile by encoding its new version against `base`, or against nothing if that is unknown.
pub(super) fn replace<K>(tiler: &Tiler<K>, cache: &TileCache, held: &HeldCopy, base: Base) -> Patched<RecordDelta>
where
    K: TileKind<Tile = Records, Wire = RecordWire>,
{
    let key = held.tile.key;
    let tile = tiler.tile(cache, key);
    let (source, is_exact, variant) = match base {
        Base::Unknown => (None, false, 0),
        Base::Exact(source) => (Some(source), true, 1),
        Base::Inexact(source) => (Some(source), false, 2),
    };
    let has_tints = || tile.tile.markers().is_some_and(|markers| markers.tints.iter().any(|tint| *tint != [0; 4]));
    if source.as_ref().is_some_and(|source| Arc::ptr_eq(source, &tile)) && (is_exact || !has_tints()) {
        return Patched { patch: None, held: held.confirmed_at(tiler.rows()) };
    }
    let delta = cache.get(tiler, Item::Patch { key, from: held.tile.rows, variant }, || {
        let delta = tiler.kind.encode(&tile, source.as_slice(), is_exact);
        Cached { bytes: delta.size(), value: Arc::new(delta) }
    });
    Patched { patch: Some(RecordDelta::clone(&delta)), held: HeldCopy::of(key, tiler.rows(), &tile) }
}

/// Converts the bytes of a tile that a client keeps only in its replica, or on its GPU only while it is in view.
pub(super) fn cost_of_one_copy(bytes: u64) -> usize {
    bytes.min(u32::MAX.into()) as usize / 12
}

/// Converts the bytes of a tile that a client keeps both in its replica and on its GPU.
pub(super) fn cost_of_two_copies(bytes: u64) -> usize {
    bytes.min(u32::MAX.into()) as usize * 3 / 16
}
