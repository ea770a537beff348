//! The tiles of one stream, and where each of them is on the GPU.

mod band;
mod lines;
mod points;
mod resident;

use std::ops::Range;

use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::HeldTile;
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::Viewport;

use self::lines::LineTiles;
use self::points::PointTiles;
use crate::gpu::{Block, Gpu};

/// A stream has only points or only lines. The replicas stay in memory because later deltas refer to them,
/// and to refill a lost context.
#[derive(Default)]
pub(crate) struct Tiles {
    pub(crate) points: PointTiles,
    pub(crate) lines: LineTiles,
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
        self.points.replica.tile(key).is_some() || self.lines.replica.tile(key).is_some()
    }

    pub(crate) fn evict(&mut self, key: TileKey, gpu: Option<&mut Gpu>) -> Result<(), DeltaError> {
        if self.points.replica.tile(key).is_some() { self.points.evict(key, gpu) } else { self.lines.evict(key, gpu) }
    }

    pub(crate) fn clear(&mut self, gpu: Option<&mut Gpu>) {
        let Tiles { points, lines } = std::mem::take(self);
        if let Some(gpu) = gpu {
            points.release(gpu);
            lines.release(gpu);
        }
    }

    /// Writes every tile to a new context.
    pub(crate) fn restore(&mut self, gpu: &mut Gpu) {
        self.points.restore(gpu);
        self.lines.restore(gpu);
    }

    pub(crate) fn inventory(&self) -> Vec<HeldTile> {
        [self.points.replica.inventory(), self.lines.replica.inventory()].concat()
    }

    pub(crate) fn primitives(&self) -> usize {
        self.points.replica.primitives() + self.lines.replica.primitives()
    }

    /// The records of a tile that may lie in a slot, in the order of drawing.
    pub(crate) fn batches(&self, key: TileKey, slot: TileKey) -> impl Iterator<Item = Batch<'_>> {
        let points =
            self.points.records(key, slot).map(|(block, run)| Batch { block, run, category: 0, mean_length: 0.0 });
        points.into_iter().chain(self.lines.batches(key))
    }

    /// The held primitives of a view's own level that lie in it, and for points the rows that they stand for.
    pub(crate) fn count_in(&self, tiling: Tiling, viewport: &Viewport) -> (u64, u64) {
        if tiling == Tiling::Points {
            self.points.count_in(viewport)
        } else {
            (self.lines.count_in(tiling, viewport), 0)
        }
    }
}
