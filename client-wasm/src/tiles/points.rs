//! Tiles of plain points.
//!
//! A sparse tile is uploaded as [`Sprites`], and a dense one as a [`CellTexture`] with sprites for the few cells whose
//! weights do not fit there. A patch changes either where it is. The tile is written again only when it has no room
//! left, when the writes would be very many, or when it turns from one form to the other.

use std::any::Any;
use std::rc::Rc;

use coverplot_protocol::delta::{Delta, DeltaError, Patch};
use coverplot_protocol::grid::{Primitive, STEP_BITS, TILE_CELLS};
use coverplot_protocol::packed::PackedTile;
use coverplot_protocol::replica::TileReplica;
use coverplot_protocol::rows::Rows;

use super::kind::{Applied, Batch, TileKind, UploadRequest, body_as};
use super::sprites::Sprites;
use crate::gpu::{CellTexture, Gpu};
use crate::rect::{self, StepRect};

/// A tile with this many primitives is dense. With markers of the default size, a software renderer then takes about as
/// long for its sprites as for gathering its pixels. A texture takes 16 bytes for each primitive of such a tile, and 2 if
/// the tile is full. A sprite takes 8.
const DENSE: usize = TILE_CELLS / 8;
/// Writing more single texels than this takes longer than writing a whole texture.
const MAX_TEXEL_WRITES: usize = 256;

pub(crate) struct PointTiles;

pub(crate) enum PointDifference {
    /// The tile is new, and these are all of its primitives.
    Arrived(Vec<Primitive>),
    /// These are the primitives of the cells that a patch has changed.
    Patched(Vec<Primitive>),
}

pub(crate) struct PointUpload {
    cells: Option<Rc<CellTexture>>,
    sprites: Option<Sprites>,
}

fn cell_of(primitive: &Primitive) -> StepRect {
    let corner = |step: u16| i32::from(step >> STEP_BITS << STEP_BITS);
    [corner(primitive.x), corner(primitive.y), 1 << STEP_BITS, 1 << STEP_BITS]
}

impl TileKind for PointTiles {
    type Tile = PackedTile;
    type Difference = PointDifference;
    type Upload = PointUpload;

    fn apply(
        replica: &mut TileReplica<PackedTile>,
        body: &dyn Any,
        rows: Rows,
    ) -> Result<Option<Applied<PointTiles>>, DeltaError> {
        let Some(patch) = body.downcast_ref::<Patch>() else {
            let primitives = replica.apply(body_as::<Delta>(body)?, rows)?;
            return Ok(Some(Applied { difference: PointDifference::Arrived(primitives), changed: None }));
        };
        let primitives = replica.patch(patch, rows)?;
        let changed = primitives.iter().map(cell_of).reduce(rect::union);
        Ok(Some(Applied { difference: PointDifference::Patched(primitives), changed }))
    }

    fn upload(request: UploadRequest<PointTiles>, gpu: &Gpu) -> Option<PointUpload> {
        let UploadRequest { replica, key, mut previous, difference, .. } = request;
        let tile = replica.tile(key)?;
        match difference {
            Some(PointDifference::Arrived(primitives)) => Some(PointUpload::new(&primitives, None, gpu)),
            Some(PointDifference::Patched(changed))
                if previous.as_mut().is_some_and(|upload| upload.try_patch(tile, &changed)) =>
            {
                previous
            }
            _ => Some(PointUpload::new(&tile.primitives().collect::<Vec<_>>(), previous.as_ref(), gpu)),
        }
    }

    fn cost(upload: &PointUpload) -> usize {
        upload.sprites.as_ref().map_or(0, Sprites::length)
    }

    fn draw(upload: &PointUpload, within: StepRect) -> Vec<Batch> {
        upload.sprites.as_ref().map_or(Vec::new(), |sprites| sprites.batches(within))
    }

    fn cells(upload: &PointUpload) -> Option<Rc<CellTexture>> {
        upload.cells.clone()
    }
}

impl PointUpload {
    /// Writes a whole tile. One that has a `previous` upload is growing, and keeps its texture.
    fn new(primitives: &[Primitive], previous: Option<&PointUpload>, gpu: &Gpu) -> PointUpload {
        if primitives.len() < DENSE {
            return PointUpload { cells: None, sprites: Sprites::new(primitives, previous.is_some(), gpu) };
        }
        let kept = previous.and_then(|previous| previous.cells.clone());
        let cells = kept.unwrap_or_else(|| Rc::new(CellTexture::new(gpu)));
        let heavy = cells.write_all(primitives);
        PointUpload { cells: Some(cells), sprites: Sprites::new(&heavy, previous.is_some(), gpu) }
    }

    /// Writes the primitives that a patch has changed. Returns false if the tile should be written anew instead.
    fn try_patch(&mut self, tile: &PackedTile, changed: &[Primitive]) -> bool {
        let count = tile.positions().len();
        let Some(cells) = &self.cells else {
            let Some(sprites) = &mut self.sprites else { return false };
            let is_mostly_emptied = sprites.length() > 2 * count;
            return count < DENSE && !is_mostly_emptied && sprites.try_patch(changed);
        };
        if count < DENSE || changed.len() > MAX_TEXEL_WRITES {
            return false;
        }
        cells.write_changed(tile, changed);
        let mut heavy = Vec::new();
        for &primitive in changed {
            if !CellTexture::has_room_for(primitive) {
                heavy.push(primitive);
            } else if self.sprites.as_ref().is_some_and(|sprites| sprites.position_of(primitive).is_some()) {
                heavy.push(Primitive { weight: 0, ..primitive });
            }
        }
        heavy.is_empty() || self.sprites.as_mut().is_some_and(|sprites| sprites.try_patch(&heavy))
    }
}
