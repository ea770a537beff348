//! The life of a tile in the client.
//!
//! A tile arrives as a delta, which is applied to a replica in memory. It is then uploaded to the GPU, patched there as
//! rows arrive, drawn, and at last evicted. [`TileSet`] does all of that for any [`TileKind`], and the rest of the
//! client sees it as [`Tiles`]. The replica stays in memory because later deltas refer to it, and to refill a lost
//! context.

mod band;
mod changes;
mod kind;
mod labels;
mod lines;
mod markers;
mod overwrite;
mod points;
mod set;
mod sprites;

use std::any::Any;
use std::rc::Rc;

use coverplot_chart::TileData;
use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::replica::HeldTile;
use coverplot_protocol::rows::Rows;

use self::kind::TileKind;
pub(crate) use self::kind::{Batch, Styling, neighbourhood};
pub(crate) use self::labels::LabelTiles;
pub(crate) use self::lines::LineTiles;
pub(crate) use self::markers::MarkerTiles;
pub(crate) use self::points::PointTiles;
use self::set::TileSet;
use crate::gpu::{CellTexture, Gpu};
use crate::rect::StepRect;

/// Makes an empty set of tiles. A mark names the kind of tile that it needs by one of these.
pub(crate) type NewTiles = fn() -> Box<dyn Tiles>;

/// The [`NewTiles`] for a kind.
pub(crate) fn new_tiles<K: TileKind>() -> Box<dyn Tiles> {
    Box::new(TileSet::<K>::new())
}

/// A delta or a patch from the server.
#[derive(Clone, Copy)]
pub(crate) struct TileUpdate<'a> {
    pub(crate) key: TileKey,
    /// The delta or the patch, as whichever of the protocol's types it came in.
    pub(crate) body: &'a dyn Any,
    /// The version of the dataset that it brings the tile to.
    pub(crate) rows: Rows,
    /// The size of the frame, if the frame brought this one tile.
    pub(crate) frame_bytes: Option<usize>,
}

/// The tiles of one stream, whatever their kind. Dropping them frees their GPU memory.
pub(crate) trait Tiles {
    /// Adds or changes a tile. `gpu` is `None` while the context is lost.
    fn apply(&mut self, update: TileUpdate, gpu: Option<&Gpu>) -> Result<(), DeltaError>;

    /// Drops a tile, as the server has said to.
    fn evict(&mut self, key: TileKey) -> Result<(), DeltaError>;

    /// Makes sure that the GPU has a tile in this style, and returns how many records had to be written for that.
    fn prepare(&self, key: TileKey, styling: &Styling, gpu: &Gpu) -> usize;

    /// Lists the draw calls for those records of a prepared tile that may lie within a box of it, in order.
    fn batches(&self, key: TileKey, within: StepRect) -> Vec<Batch>;

    /// The cells of a dense tile, which pixels gather from. Its batches then have only what those lack.
    fn cells(&self, key: TileKey) -> Option<Rc<CellTexture>>;

    /// Lists the tiles that have been changed or evicted since the last call, each with a box around the changes.
    fn take_changes(&self) -> Vec<(TileKey, StepRect)>;

    /// Drops whatever was uploaded in a style that no longer applies.
    fn restyle(&mut self);

    /// Forgets all uploads, which are gone with the context.
    fn context_lost(&mut self);

    /// Uploads the tiles to a new context.
    fn context_restored(&mut self, gpu: &Gpu);

    /// The contents of a tile, if it is held.
    fn tile(&self, key: TileKey) -> Option<&dyn TileData>;

    fn holds(&self, key: TileKey) -> bool {
        self.tile(key).is_some()
    }

    /// Describes the held tiles, so that a server need not send them again.
    fn inventory(&self) -> Vec<HeldTile>;

    /// The number of primitives in all held tiles.
    fn primitives(&self) -> usize;

    /// The size of the frame that brought a tile.
    fn frame_bytes(&self, key: TileKey) -> Option<usize>;
}

#[cfg(test)]
mod tests {
    use coverplot_protocol::grid::Level;
    use coverplot_protocol::records::{Label, RecordDelta};

    use super::*;

    const KEY: TileKey = TileKey { level: Level { x: 0, y: 0 }, x: 3, y: -2 };

    fn apply_labels(tiles: &mut dyn Tiles, texts: &[&str], frame_bytes: Option<usize>) -> Result<(), DeltaError> {
        let label = |text: &&str| Label { steps: [1, 2], rank: 0, text: text.to_string() };
        let delta = RecordDelta::of_labels(KEY, &texts.iter().map(label).collect::<Vec<_>>());
        tiles.apply(TileUpdate { key: KEY, body: &delta, rows: Rows::default(), frame_bytes }, None)
    }

    #[test]
    fn a_tile_arrives_is_replaced_and_is_evicted_without_a_context() {
        let mut tiles = new_tiles::<LabelTiles>();
        apply_labels(&mut *tiles, &["a"], Some(40)).unwrap();
        apply_labels(&mut *tiles, &["b", "c"], None).unwrap();
        assert_eq!(tiles.tile(KEY).unwrap().labels()[0].text, "b");
        assert_eq!((tiles.primitives(), tiles.inventory().len(), tiles.frame_bytes(KEY)), (2, 1, Some(40)));

        tiles.evict(KEY).unwrap();
        assert_eq!((tiles.holds(KEY), tiles.primitives(), tiles.frame_bytes(KEY)), (false, 0, None));
        assert_eq!(tiles.evict(KEY), Err(DeltaError::NotHeld(KEY)));
    }

    #[test]
    fn a_delta_of_another_kind_is_refused() {
        let mut tiles = new_tiles::<PointTiles>();
        assert!(matches!(apply_labels(&mut *tiles, &["a"], Some(40)), Err(DeltaError::Damaged(_))));
        assert!(!tiles.holds(KEY));
    }
}
