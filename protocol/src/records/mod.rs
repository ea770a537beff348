//! Tiles of anything but plain points: pieces of lines, their crossings, styled markers, and labels.
//!
//! A tile of these is replaced whole, by a delta against held tiles that may include its own earlier version.

mod crossings;
mod markers;
mod pieces;
mod replica;

use serde::{Deserialize, Serialize};

pub use self::markers::{Markers, Needs};
pub use self::pieces::TracedPieces;
use crate::grid::TileKey;
use crate::line::{Crossing, Piece};

old_paths!(records);

#[derive(Clone, Debug, PartialEq)]
pub enum RecordTile {
    /// From the one drawn first.
    Pieces(Box<[Piece]>),
    /// In cell order.
    Crossings(Box<[Crossing]>),
    Markers(Box<Markers>),
    Labels(Vec<Label>),
}

/// The row with the best claim to a label in a block of cells.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Label {
    /// As for a point.
    pub steps: [u16; 2],
    /// Higher wins. No two rows have the same.
    pub rank: u64,
    pub text: String,
}

impl RecordTile {
    pub fn pieces(&self) -> &[Piece] {
        if let RecordTile::Pieces(pieces) = self { pieces } else { &[] }
    }

    pub fn crossings(&self) -> &[Crossing] {
        if let RecordTile::Crossings(crossings) = self { crossings } else { &[] }
    }

    pub fn markers(&self) -> Option<&Markers> {
        if let RecordTile::Markers(markers) = self { Some(markers) } else { None }
    }

    pub fn labels(&self) -> &[Label] {
        if let RecordTile::Labels(labels) = self { labels } else { &[] }
    }

    pub fn primitives(&self) -> usize {
        self.pieces().len()
            + self.crossings().len()
            + self.labels().len()
            + self.markers().map_or(0, |tile| tile.rows.len())
    }

    /// The memory that the records occupy.
    pub fn size(&self) -> usize {
        match self {
            RecordTile::Pieces(pieces) => size_of_val(&**pieces),
            RecordTile::Crossings(crossings) => size_of_val(&**crossings),
            RecordTile::Markers(markers) => markers.size(),
            RecordTile::Labels(labels) => labels.iter().map(|label| size_of::<Label>() + label.text.len()).sum(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RecordDelta {
    pub key: TileKey,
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
    /// A tile has so few labels that they are sent whole.
    pub fn of_labels(key: TileKey, labels: &[Label]) -> RecordDelta {
        RecordDelta { key, sources: Vec::new(), fresh: 0, body: Body::Labels(labels.to_vec()) }
    }

    /// The memory that this delta occupies.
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
