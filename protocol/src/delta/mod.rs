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

/// As many as one read of bits can take.
const OFFSETS_AT_ONCE: usize = 6;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Delta {
    pub key: TileKey,
    pub sources: Vec<TileKey>,
    /// The number of fresh primitives.
    pub fresh: u32,
    /// Where a source's primitives may or may not be in this tile: how many to skip before each
    /// one that is.
    skips: Bytes,
    /// Before each fresh primitive, how many empty cells to skip.
    gaps: Bytes,
    /// Position bits: the missing ones of inherited primitives, then the offsets of fresh ones.
    bits: Bytes,
    /// Each primitive's weight less one, in cell order.
    weights: Bytes,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum DeltaError {
    #[error("the server refers to a tile that is not held: {0:?}")]
    NotHeld(TileKey),
    #[error("the server sent a tile that is already held: {0:?}")]
    AlreadyHeld(TileKey),
    #[error("a tile is damaged: {0}")]
    Damaged(&'static str),
}

/// A tile as the server knows it: with the row behind each primitive.
#[derive(Clone, Copy)]
pub struct Traced<'a> {
    pub key: TileKey,
    pub packed: &'a PackedTile,
    /// Any numbers that tell the rows apart.
    pub rows: &'a [u32],
}

impl Delta {
    /// The memory that this delta occupies.
    pub fn size(&self) -> usize {
        let sections = [&self.skips, &self.gaps, &self.bits, &self.weights];
        size_of::<Delta>() + size_of_val(&*self.sources) + sections.iter().map(|bytes| bytes.len()).sum::<usize>()
    }
}
