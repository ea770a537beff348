//! Tiles of plain points.
//!
//! A patch overwrites a changed cell's record where it is, with weight zero if the cell is now empty, and appends a new
//! cell's. The tile is written again only when its block is full, or when the writes would be very many.

use std::any::Any;
use std::collections::HashMap;

use coverplot_protocol::delta::{Delta, DeltaError, Overlap, Patch};
use coverplot_protocol::grid::{Primitive, TILE_CELLS, TileKey};
use coverplot_protocol::packed::PackedTile;
use coverplot_protocol::replica::TileReplica;
use coverplot_protocol::rows::Rows;

use super::kind::{Batch, TileKind, UploadRequest, body_as};
use super::overwrite::{Overwrite, try_overwrite};
use crate::gpu::{Block, Gpu};

pub(crate) struct PointTiles;

pub(crate) enum PointDifference {
    /// The tile is new, and these are all of its primitives.
    Arrived(Vec<Primitive>),
    /// These are the primitives of the cells that a patch has changed.
    Patched(Vec<Primitive>),
}

pub(crate) struct PointUpload {
    block: Block,
    /// The number of records in use.
    length: usize,
    /// This is `None` while the records are the tile's primitives in order.
    positions: Option<CellPositions>,
}

/// Where in the block each cell's record is.
struct CellPositions {
    /// The cells of the records that were written first, in order.
    first: Box<[u16]>,
    appended: HashMap<u16, u16>,
}

impl TileKind for PointTiles {
    type Tile = PackedTile;
    type Difference = PointDifference;
    type Upload = PointUpload;

    fn apply(
        replica: &mut TileReplica<PackedTile>,
        body: &dyn Any,
        rows: Rows,
        upload: Option<&mut PointUpload>,
    ) -> Result<Option<PointDifference>, DeltaError> {
        let Some(patch) = body.downcast_ref::<Patch>() else {
            return Ok(Some(PointDifference::Arrived(replica.apply(body_as::<Delta>(body)?, rows)?)));
        };
        if let (Some(upload), Some(tile)) = (upload, replica.tile(patch.added.key)) {
            upload.note_positions(tile);
        }
        Ok(Some(PointDifference::Patched(replica.patch(patch, rows)?)))
    }

    fn upload(request: UploadRequest<PointTiles>, gpu: &Gpu) -> Option<PointUpload> {
        let UploadRequest { replica, key, mut previous, difference, .. } = request;
        let tile = replica.tile(key)?;
        match difference {
            Some(PointDifference::Arrived(primitives)) => PointUpload::new(&primitives, false, gpu),
            Some(PointDifference::Patched(changed))
                if previous.as_mut().is_some_and(|upload| upload.try_patch(tile, &changed)) =>
            {
                previous
            }
            _ => PointUpload::new(&tile.primitives().collect::<Vec<_>>(), difference.is_some(), gpu),
        }
    }

    fn cost(upload: &PointUpload) -> usize {
        upload.block.capacity()
    }

    fn draw(upload: &PointUpload, tile: &PackedTile, key: TileKey, within: TileKey) -> Vec<Batch> {
        // Records that are still in the order of their cells can be narrowed down to those near `within`.
        let records = match upload.positions {
            None => Overlap::new(key, within).map(|overlap| overlap.run(tile.positions())),
            Some(_) => Some(0..upload.length),
        };
        Vec::from_iter(records.map(|records| Batch::new(&upload.block, records)))
    }
}

impl PointUpload {
    /// Writes a whole tile, unless it is empty. A tile that `is_growing` gets room for more.
    fn new(primitives: &[Primitive], is_growing: bool, gpu: &Gpu) -> Option<PointUpload> {
        let length = primitives.len();
        if length == 0 {
            return None;
        }
        let block = gpu.buffers.allocate(if is_growing { (length + length / 4 + 64).min(TILE_CELLS) } else { length });
        block.write(0, primitives);
        Some(PointUpload { block, length, positions: None })
    }

    /// Notes where each cell's record is, before the first patch changes the tile.
    fn note_positions(&mut self, tile: &PackedTile) {
        if self.positions.is_none() {
            let first = tile.positions().iter().map(|position| position.cell() as u16).collect();
            self.positions = Some(CellPositions { first, appended: HashMap::new() });
        }
    }

    /// Writes the primitives that a patch has changed. Returns false if the tile should be written anew instead.
    fn try_patch(&mut self, tile: &PackedTile, changed: &[Primitive]) -> bool {
        let Some(positions) = &mut self.positions else { return false };
        let is_mostly_emptied = self.length > 2 * tile.positions().len();
        if is_mostly_emptied {
            return false;
        }
        let mut writes = Vec::with_capacity(changed.len());
        for &record in changed {
            let cell = record.cell() as u16;
            let position = match positions.first.binary_search(&cell) {
                Ok(position) => position as u16,
                Err(_) => *positions.appended.entry(cell).or_insert_with(|| {
                    self.length += 1;
                    (self.length - 1) as u16
                }),
            };
            writes.push(Overwrite { position: position.into(), record });
        }
        try_overwrite(&self.block, writes, self.length)
    }
}
