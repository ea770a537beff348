//! Tiles of anything but plain points: pieces of lines, their crossings, styled markers, and labels.
//!
//! Such a tile is replaced whole, by a delta against held tiles that may include its own earlier version.

mod crossings;
mod markers;
mod pieces;
mod replica;

use serde::{Deserialize, Serialize};

pub use self::markers::{MarkerDeltaOptions, Markers};
pub use self::pieces::TracedPieces;
use crate::grid::TileKey;
use crate::line::{Crossing, Piece};

old_paths!(records);

/// A tile of anything but plain points.
#[derive(Clone, Debug, PartialEq)]
pub enum RecordTile {
    /// Pieces of lines, in the order in which they are drawn.
    Pieces(Box<[Piece]>),
    /// Counts of the lines that the pieces leave out, in cell order.
    Crossings(Box<[Crossing]>),
    /// Styled points.
    Markers(Box<Markers>),
    /// Candidates for labels.
    Labels(Vec<Label>),
}

/// The row with the best claim to a label in a block of cells.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Label {
    /// The row's position, in steps from the tile's lower left corner.
    pub steps: [u16; 2],
    /// Where labels collide, the higher rank wins. No two rows have the same.
    pub rank: u64,
    /// The label's text.
    pub text: String,
}

impl RecordTile {
    /// Its pieces, or none if it is of another kind.
    pub fn pieces(&self) -> &[Piece] {
        if let RecordTile::Pieces(pieces) = self { pieces } else { &[] }
    }

    /// Its crossings, or none if it is of another kind.
    pub fn crossings(&self) -> &[Crossing] {
        if let RecordTile::Crossings(crossings) = self { crossings } else { &[] }
    }

    /// Its markers, if it is of that kind.
    pub fn markers(&self) -> Option<&Markers> {
        if let RecordTile::Markers(markers) = self { Some(markers) } else { None }
    }

    /// Its labels, or none if it is of another kind.
    pub fn labels(&self) -> &[Label] {
        if let RecordTile::Labels(labels) = self { labels } else { &[] }
    }

    /// The number of records, of whichever kind.
    pub fn primitives(&self) -> usize {
        self.pieces().len()
            + self.crossings().len()
            + self.labels().len()
            + self.markers().map_or(0, |tile| tile.rows.len())
    }

    /// The bytes of memory that the records occupy.
    pub fn size(&self) -> usize {
        match self {
            RecordTile::Pieces(pieces) => size_of_val(&**pieces),
            RecordTile::Crossings(crossings) => size_of_val(&**crossings),
            RecordTile::Markers(markers) => markers.size(),
            RecordTile::Labels(labels) => labels.iter().map(|label| size_of::<Label>() + label.text.len()).sum(),
        }
    }
}

/// A [`RecordTile`] encoded against tiles that the client holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RecordDelta {
    /// The tile that it describes.
    pub key: TileKey,
    /// The held tiles that it inherits records from.
    pub sources: Vec<TileKey>,
    /// The number of pieces or markers that no source has.
    pub fresh: u32,
    body: Body,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Body {
    Pieces(pieces::Sections),
    Crossings(crossings::Sections),
    Markers(Box<markers::Sections>),
    Labels(Vec<Label>),
}

impl RecordDelta {
    /// Encodes a tile of labels. A tile has so few that they are sent whole.
    pub fn of_labels(key: TileKey, labels: &[Label]) -> RecordDelta {
        RecordDelta { key, sources: Vec::new(), fresh: 0, body: Body::Labels(labels.to_vec()) }
    }

    /// The bytes of memory that this delta occupies.
    pub fn size(&self) -> usize {
        let sections = match &self.body {
            Body::Pieces(sections) => sections.size(),
            Body::Crossings(sections) => sections.size(),
            Body::Markers(sections) => sections.size(),
            Body::Labels(labels) => labels.iter().map(|label| size_of::<Label>() + label.text.len()).sum(),
        };
        size_of::<RecordDelta>() + size_of_val(&*self.sources) + sections
    }
}
