//! The tiles of one stream, and where each of them is on the GPU.

mod band;
mod dabs;
mod points;
mod records;
mod resident;

use std::collections::HashMap;
use std::ops::Range;

use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::HeldTile;
use coverplot_protocol::packed::PackedTile;
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::Viewport;

pub(crate) use self::dabs::{Styling, neighbourhood};
use self::points::PointTiles;
use self::records::RecordTiles;
use crate::gpu::{Block, Gpu};

/// A stream has only plain points or only records. The replicas stay in memory because later deltas refer to them,
/// and to refill a lost context.
#[derive(Default)]
pub(crate) struct Tiles {
    pub(crate) points: PointTiles,
    pub(crate) records: RecordTiles,
    /// The bytes of the frame that brought each tile.
    pub(crate) costs: HashMap<TileKey, usize>,
}

/// Records that are drawn by one call.
pub(crate) struct Batch<'a> {
    pub(crate) block: &'a Block,
    pub(crate) run: Range<usize>,
    /// Zero if its pieces are of several.
    pub(crate) category: u32,
    /// Of its pieces, in steps.
    pub(crate) mean_length: f64,
}

impl Tiles {
    pub(crate) fn holds(&self, key: TileKey) -> bool {
        self.points.replica.tile(key).is_some() || self.records.replica.tile(key).is_some()
    }

    /// The places and weights of a tile's points or markers.
    pub(crate) fn packed(&self, key: TileKey) -> Option<&PackedTile> {
        self.points.replica.tile(key).or_else(|| Some(&self.records.replica.tile(key)?.markers()?.packed))
    }

    pub(crate) fn evict(&mut self, key: TileKey, gpu: Option<&mut Gpu>) -> Result<(), DeltaError> {
        self.costs.remove(&key);
        if self.points.replica.tile(key).is_some() { self.points.evict(key, gpu) } else { self.records.evict(key, gpu) }
    }

    pub(crate) fn clear(&mut self, gpu: Option<&mut Gpu>) {
        let Tiles { points, records, .. } = std::mem::take(self);
        if let Some(gpu) = gpu {
            points.release(gpu);
            records.release(gpu);
        }
    }

    /// Writes every tile to a new context.
    pub(crate) fn restore(&mut self, gpu: &mut Gpu) {
        self.points.restore(gpu);
        self.records.restore(gpu);
    }

    pub(crate) fn inventory(&self) -> Vec<HeldTile> {
        [self.points.replica.inventory(), self.records.replica.inventory()].concat()
    }

    pub(crate) fn primitives(&self) -> usize {
        self.points.replica.primitives() + self.records.replica.primitives()
    }

    /// The records of a tile that may lie in a slot, in the order of drawing.
    pub(crate) fn batches(&self, key: TileKey, slot: TileKey) -> impl Iterator<Item = Batch<'_>> {
        let points =
            self.points.records(key, slot).map(|(block, run)| Batch { block, run, category: 0, mean_length: 0.0 });
        points.into_iter().chain(self.records.batches(key))
    }

    /// The held primitives of a view's own level that lie in it, and for points the rows that they stand for.
    pub(crate) fn count_in(&self, tiling: Tiling, viewport: &Viewport) -> (u64, u64) {
        if tiling != Tiling::Points {
            return (self.records.pieces_in(tiling, viewport), 0);
        }
        let (mut primitives, mut rows) = (0, 0);
        for key in viewport.tiles() {
            let placement = viewport.place(key);
            for primitive in self.packed(key).into_iter().flat_map(PackedTile::primitives) {
                if viewport.shows(placement.centre([primitive.x, primitive.y])) {
                    primitives += 1;
                    rows += u64::from(primitive.weight);
                }
            }
        }
        (primitives, rows)
    }
}
