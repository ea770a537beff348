//! A tile as its difference from tiles that the client holds.
//!
//! Any held tile that overlaps the new one can be a *source*, whether it is coarser, finer, or one
//! on each axis. A primitive that a source has is *inherited*: it costs only the position bits that
//! the source lacks, and its weight. The others are *fresh*. Rows have no identity on the wire, so
//! inherited primitives are named by their order in the source, which both ends know.
//!
//! A *place* is `cell << OFFSET_BITS | offset`.
//!
//! Inherited and fresh primitives alternate at random, so the loops that tell them apart use
//! arithmetic instead of branches.

mod decode;
mod encode;
mod overlap;
mod patch;
pub(crate) mod section;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

pub use self::overlap::Overlap;
pub use self::patch::{Counts, HeldRows, Patch};
use crate::grid::TileKey;
use crate::packed::PackedTile;

/// The most offsets that one read of bits can take.
const OFFSETS_AT_ONCE: usize = 6;

/// A tile of plain points, encoded against its sources.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Delta {
    /// The tile that it describes.
    pub key: TileKey,
    /// The held tiles that it inherits primitives from.
    pub sources: Vec<TileKey>,
    /// The number of fresh primitives.
    pub fresh: u32,
    /// For sources whose primitives may or may not be in this tile, how many to skip before each one that is.
    skips: Bytes,
    /// How many empty cells to skip before each fresh primitive.
    gaps: Bytes,
    /// The missing position bits of inherited primitives, and then the offsets of fresh ones.
    bits: Bytes,
    /// Each primitive's weight less one, in cell order.
    weights: Bytes,
}

/// Why a replica cannot apply what the server sent.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum DeltaError {
    /// The message needs a tile that the replica does not have.
    #[error("the server refers to a tile that is not held: {0:?}")]
    NotHeld(TileKey),
    /// The message adds a tile of plain points that the replica already has.
    #[error("the server sent a tile that is already held: {0:?}")]
    AlreadyHeld(TileKey),
    /// The message contradicts itself or the tiles that it refers to.
    #[error("a tile is damaged: {0}")]
    Damaged(&'static str),
}

/// A tile as the server knows it, with the row behind each primitive.
#[derive(Clone, Copy)]
pub struct Traced<'a> {
    /// Which tile it is.
    pub key: TileKey,
    /// Its primitives.
    pub packed: &'a PackedTile,
    /// A number for each primitive's row. Any numbers will do that tell the rows apart.
    pub rows: &'a [u32],
}

impl Delta {
    /// The bytes of memory that this delta occupies.
    pub fn size(&self) -> usize {
        let sections = [&self.skips, &self.gaps, &self.bits, &self.weights];
        size_of::<Delta>() + size_of_val(&*self.sources) + sections.iter().map(|bytes| bytes.len()).sum::<usize>()
    }
}
