//! A computed tile of anything but plain points.

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::records::RecordTile;

/// A tile as a client holds it, with what only the server needs to know of each record.
#[derive(Clone, Debug, PartialEq)]
pub struct Records {
    /// Where the tile lies.
    pub key: TileKey,
    /// What a client holds.
    pub tile: RecordTile,
    /// The low 32 bits of the rows at the ends of each piece's segment, or twice those of each label's row.
    pub rows: Box<[[u32; 2]]>,
    /// The series of each piece, if the lines have series.
    pub(crate) series: Box<[u32]>,
    /// For each marker that may have to change its tint, the sums of red, green and blue, each weighted by optical depth,
    /// and the sum of the depths.
    pub(crate) sums: Box<[[u64; 4]]>,
}

impl Records {
    pub(crate) fn new(key: TileKey, tile: RecordTile) -> Records {
        Records { key, tile, rows: Box::default(), series: Box::default(), sums: Box::default() }
    }
}
