//! The values and the small traits that pass between the pipeline, the kinds of tile and viewers.

use std::any::Any;
use std::sync::{Arc, Weak};

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::line::LineCover;
use coverplot_protocol::message::{Contents, HeldTile, PlotId, ServerMessage, Trace};
use coverplot_protocol::packed::PackedTile;
use coverplot_protocol::records::RecordTile;
use coverplot_protocol::rows::Rows;
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::{Pixel, Viewport};

/// What a viewer must know of a kind of tile in order to plan. None of it depends on the rows.
pub trait TileRules: Send + Sync {
    /// How a view is cut into tiles.
    fn tiling(&self) -> Tiling;

    /// What a held tile takes of a client's capacity, which is counted in plain points of 12 bytes.
    fn cost(&self, tile: &HeldTile) -> usize;

    /// Chooses, among held tiles that are not empty, those that a new tile is encoded against. The order depends only on
    /// which they are, so that viewers with like histories share encodings.
    fn sources(&self, _target: TileKey, _held: &mut dyn Iterator<Item = TileKey>) -> Vec<TileKey> {
        Vec::new()
    }

    /// Whether a coarse tile is so much quicker to compute than fine ones that it is worth sending first.
    fn has_previews(&self) -> bool {
        false
    }

    /// Whether a client needs the codebook to draw the tiles.
    fn needs_codebook(&self) -> bool {
        false
    }

    /// Whether a tile that a client kept from an earlier plot of the same lineage is right in every detail.
    fn resumes_exactly(&self) -> bool {
        true
    }

    /// The cover that the tiles are of, if they are of lines.
    fn line_cover(&self) -> Option<LineCover> {
        None
    }
}

/// A tile as the cache keeps it.
pub trait ComputedTile: Any + Send + Sync {
    /// The number of its primitives.
    fn primitives(&self) -> usize;

    /// The weight that a client reports for it in a [`HeldTile`]. It is zero for an empty tile.
    fn weight(&self) -> u64;

    /// The bytes that it occupies on the server.
    fn size(&self) -> usize;

    /// Its positions and row counts, if it is of points or markers.
    fn points(&self) -> Option<&PackedTile>;

    /// Its records, unless it is of plain points.
    fn records(&self) -> Option<&RecordTile>;
}

/// The messages in which the wire protocol carries a kind of tile.
pub trait WireFormat: 'static {
    /// A tile that is encoded against others.
    type Delta: Clone + Send + Sync + 'static;
    /// The change to a tile between two versions.
    type Patch: Send + 'static;

    /// The bytes that a delta occupies.
    fn delta_size(delta: &Self::Delta) -> usize;

    /// The bytes that a patch occupies.
    fn patch_size(patch: &Self::Patch) -> usize;

    /// Makes the message that adds a tile.
    fn tile_message(plot: PlotId, rows: Rows, delta: Self::Delta) -> ServerMessage;

    /// Makes the message that moves a plot to another version.
    fn update_message(header: UpdateHeader, patches: Vec<Self::Patch>) -> ServerMessage;
}

/// What every message of patches says besides them.
#[derive(Clone, Copy)]
pub struct UpdateHeader {
    /// The plot that is updated.
    pub plot: PlotId,
    /// The version that it moves to.
    pub contents: Contents,
    /// Whether more patches must follow before the view is all at that version.
    pub is_partial: bool,
}

/// The server's record of a client's copy of a tile.
#[derive(Clone)]
pub struct HeldCopy {
    /// The tile as the client would report it. After a patch of points its count of primitives is an upper bound, because
    /// the server does not know which of the new rows' cells the client had already.
    pub tile: HeldTile,
    /// Is false if the copy is from an earlier plot and may differ in details, such as tints, that must be sent again.
    pub is_exact: bool,
    /// The reference is weak, so that a viewer keeps no memory.
    computed: Option<Weak<dyn Any + Send + Sync>>,
}

impl HeldCopy {
    /// Describes a copy of a computed tile.
    pub fn of<T: ComputedTile>(key: TileKey, rows: Rows, computed: &Arc<T>) -> HeldCopy {
        let tile = HeldTile { key, rows, primitives: computed.primitives() as u32, weight: computed.weight() };
        HeldCopy { tile, is_exact: true, computed: Some(Arc::<T>::downgrade(computed)) }
    }

    /// Describes a copy of which only its summary is known.
    pub fn reported(tile: HeldTile, is_exact: bool) -> HeldCopy {
        HeldCopy { tile, is_exact, computed: None }
    }

    /// Whether the copy is known to be right at a version.
    pub fn is_current(&self, rows: Rows) -> bool {
        self.tile.rows == rows && self.is_exact
    }

    /// Describes the same copy, now that it is known to be right at another version.
    pub(crate) fn confirmed_at(&self, rows: Rows) -> HeldCopy {
        HeldCopy { tile: HeldTile { rows, ..self.tile }, is_exact: true, computed: self.computed.clone() }
    }

    /// Returns the tile that this is a copy of, if the cache still has it.
    pub(crate) fn computed<T: ComputedTile>(&self) -> Option<Arc<T>> {
        self.computed.as_ref()?.upgrade()?.downcast().ok()
    }
}

/// A tile that is ready to be sent.
pub struct Encoded<Delta> {
    /// What is sent.
    pub delta: Delta,
    /// What the client then holds.
    pub held: HeldCopy,
}

/// What brings a client's copy of a tile to another version.
pub struct Patched<Patch> {
    /// What is sent, unless the copy is right as it is.
    pub patch: Option<Patch>,
    /// What the client then holds.
    pub held: HeldCopy,
}

/// A cached tile of an earlier version.
pub struct Earlier<Tile> {
    /// The version.
    pub rows: Rows,
    /// The tile at that version.
    pub tile: Arc<Tile>,
}

/// Where a viewer points.
#[derive(Clone, Copy)]
pub struct Probe {
    /// The view that is on screen.
    pub viewport: Viewport,
    /// The place in that view.
    pub at: Pixel,
    /// How many pixels away a mark may be.
    pub reach: f64,
}

/// The row that a viewer points at.
#[derive(Clone, Debug, PartialEq)]
pub struct Picked {
    /// The row's number. For a line it is the row at the nearer end of the segment.
    pub row: u64,
    /// The row's place in scale space.
    pub at: [f64; 2],
    /// The number of rows that the mark stands for.
    pub weight: u32,
    /// For a line, its nearest point and its path through the view.
    pub trace: Option<Trace>,
}
