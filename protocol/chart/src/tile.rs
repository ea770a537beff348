//! Read access to a tile of any kind.

use coverplot_protocol::line::{Crossing, Piece};
use coverplot_protocol::packed::PackedTile;
use coverplot_protocol::records::{Label, Markers, RecordTile};

/// The contents of a tile, whichever of the protocol's types holds them.
///
/// A mark asks for the records that it knows how to draw. A tile of another kind answers that it has none.
pub trait TileData {
    /// The positions and weights of plain points or of markers.
    fn points(&self) -> Option<&PackedTile>;

    /// The points with their rows and the codes of their styles.
    fn markers(&self) -> Option<&Markers> {
        None
    }

    /// The pieces of lines, in the order in which they are drawn.
    fn pieces(&self) -> &[Piece] {
        &[]
    }

    /// The counts of the lines that the pieces leave out.
    fn crossings(&self) -> &[Crossing] {
        &[]
    }

    /// The candidates for labels.
    fn labels(&self) -> &[Label] {
        &[]
    }
}

impl TileData for PackedTile {
    fn points(&self) -> Option<&PackedTile> {
        Some(self)
    }
}

impl TileData for RecordTile {
    fn points(&self) -> Option<&PackedTile> {
        RecordTile::markers(self).map(|markers| &markers.packed)
    }

    fn markers(&self) -> Option<&Markers> {
        RecordTile::markers(self)
    }

    fn pieces(&self) -> &[Piece] {
        RecordTile::pieces(self)
    }

    fn crossings(&self) -> &[Crossing] {
        RecordTile::crossings(self)
    }

    fn labels(&self) -> &[Label] {
        RecordTile::labels(self)
    }
}
