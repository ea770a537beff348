//! The four steps in which one kind of tile differs from another: apply, upload, cost and draw.

use std::any::Any;
use std::ops::Range;
use std::rc::Rc;

use coverplot_chart::TileData;
use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::encoding::Painter;
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::replica::{ReplicaTile, TileReplica};
use coverplot_protocol::rows::Rows;

use crate::gpu::{Block, CellTexture, Gpu};
use crate::rect::StepRect;

pub(crate) trait TileKind: Sized + 'static {
    /// A tile in the replica.
    type Tile: ReplicaTile + TileData;
    /// What [`TileKind::apply`] tells [`TileKind::upload`], so that only the difference is written.
    type Difference;
    /// A tile on the GPU.
    type Upload;

    /// Whether an upload depends on the layer's style. Such a tile is uploaded when it is drawn, and may be dropped
    /// from the GPU while it is out of view. Any other tile is uploaded as it arrives, and stays until it is evicted.
    const IS_STYLED: bool = false;

    /// Applies a delta or a patch to the replica. The result is `None` if that changes nothing that is drawn.
    fn apply(
        replica: &mut TileReplica<Self::Tile>,
        body: &dyn Any,
        rows: Rows,
    ) -> Result<Option<Applied<Self>>, DeltaError>;

    /// Brings the GPU up to date with a tile. The result is `None` if there is nothing to keep there.
    fn upload(request: UploadRequest<Self>, gpu: &Gpu) -> Option<Self::Upload>;

    /// The number of records that an upload takes on the GPU.
    fn cost(upload: &Self::Upload) -> usize;

    /// Lists the draw calls for the records of a tile that may lie within a box of it, in order.
    fn draw(upload: &Self::Upload, within: StepRect) -> Vec<Batch>;

    /// The cells that pixels gather from, if the tile has such beside its records.
    fn cells(_upload: &Self::Upload) -> Option<Rc<CellTexture>> {
        None
    }
}

/// What a delta or a patch has done to a tile.
pub(crate) struct Applied<K: TileKind> {
    pub(super) difference: K::Difference,
    /// A box around the records that differ from those of the tile's last version. It is `None` for a new tile.
    pub(super) changed: Option<StepRect>,
}

/// Finds the type of delta that a kind expects.
pub(super) fn body_as<T: Any>(body: &dyn Any) -> Result<&T, DeltaError> {
    body.downcast_ref().ok_or(DeltaError::Damaged("it is not of the kind that was asked for"))
}

/// All that a kind may need in order to upload one tile.
pub(crate) struct UploadRequest<'a, K: TileKind> {
    pub(super) replica: &'a TileReplica<K::Tile>,
    pub(super) key: TileKey,
    /// The tile's last upload. It should be dropped only after a new one has been allocated, or else its page might be
    /// deleted and then made again.
    pub(super) previous: Option<K::Upload>,
    /// What has just changed. Without it the tile is written whole.
    pub(super) difference: Option<K::Difference>,
    /// A styled kind always gets this, and no other does.
    pub(super) styling: Option<&'a Styling<'a>>,
}

/// Everything that decides a styled tile's records, apart from the tiles themselves.
#[derive(Clone, Copy)]
pub(crate) struct Styling<'a> {
    pub(crate) painter: &'a Painter,
    /// Whether a marker of several rows has their mean colour and opacity.
    pub(crate) mixes: bool,
    /// If the records are painted in the order of their rows, this is how many steps they can reach. An upload then
    /// also has those records of its neighbours that reach into it.
    pub(crate) halo: Option<i32>,
    /// The number after the dataset's last row.
    pub(crate) end_row: u64,
}

/// Records that are drawn by one call.
pub(crate) struct Batch {
    pub(crate) block: Block,
    /// The positions of the records within the block.
    pub(crate) records: Range<usize>,
    /// The category of its segments, or zero if they are of several or of none.
    pub(crate) category: u32,
    /// The mean length of its segments in steps.
    pub(crate) mean_length: f64,
    /// A bit for each glyph, or each group, that its markers have.
    pub(crate) glyphs: u64,
}

impl Batch {
    pub(super) fn new(block: &Block, records: Range<usize>) -> Batch {
        Batch { block: block.clone(), records, category: 0, mean_length: 0.0, glyphs: 0 }
    }
}

/// Lists a tile and the eight around it.
pub(crate) fn neighbourhood(key: TileKey) -> impl Iterator<Item = TileKey> {
    (0..9).map(move |index| TileKey { x: key.x + index % 3 - 1, y: key.y + index / 3 - 1, ..key })
}
