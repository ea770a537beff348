//! What appends and retention have done to a tile that the client holds.
//!
//! New rows are later than all others, so their cover supersedes whatever is in its cells. Dropped
//! rows are earlier than all others, so they only lower weights: a cell's last row is the last to go.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::section;
use super::{Delta, DeltaError};
use crate::grid::{Primitive, TILE_CELLS};
use crate::packed::{CellChange, PackedTile};

/// Brings a held tile of plain points up to a later version of its dataset.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Patch {
    /// What has become of the rows that the tile already counts.
    pub held: HeldRows,
    /// The cover of the new rows alone. It names the tile, and has no sources.
    pub added: Delta,
}

/// What has become of the rows that the client's tile stands for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum HeldRows {
    /// None has been dropped.
    Same,
    /// This many have been dropped from each of these cells.
    Less(Counts),
    /// This many are left in these cells, and none in others. It is sent when the server no longer has the dropped rows
    /// to count.
    Only(Counts),
}

/// A count of rows for each of some cells.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Counts {
    /// How many cells to skip before each one that has a count.
    gaps: Bytes,
    /// Each count less one.
    counts: Bytes,
}

impl Counts {
    /// Encodes a tile's weights, without its positions.
    pub fn encode(tile: &PackedTile) -> Counts {
        let mut next = 0;
        let gaps = tile
            .positions()
            .iter()
            .map(move |position| (position.cell() - std::mem::replace(&mut next, position.cell() + 1)) as u32);
        let counts = tile.primitives().map(|primitive| primitive.weight - 1);
        Counts { gaps: section::write_numbers(gaps), counts: section::write_numbers(counts) }
    }

    fn decode(&self) -> Result<Vec<(usize, u32)>, DeltaError> {
        let (gaps, counts) = (section::read_numbers(&self.gaps)?, section::read_numbers(&self.counts)?);
        if gaps.len() != counts.len() || gaps.iter().map(|&gap| u64::from(gap) + 1).sum::<u64>() > TILE_CELLS as u64 {
            return Err(DeltaError::Damaged("its counts do not fit its cells"));
        }
        let mut next = 0;
        let cell = |gap: u32| {
            next += gap as usize + 1;
            next - 1
        };
        Ok(gaps.into_iter().map(cell).zip(counts.into_iter().map(|count| count.saturating_add(1))).collect())
    }
}

impl Patch {
    /// Whether the patch changes nothing.
    pub fn is_empty(&self) -> bool {
        self.held == HeldRows::Same && self.added.fresh == 0
    }

    /// The bytes of memory that this patch occupies.
    pub fn size(&self) -> usize {
        match &self.held {
            HeldRows::Same => self.added.size(),
            HeldRows::Less(counts) | HeldRows::Only(counts) => {
                self.added.size() + counts.gaps.len() + counts.counts.len()
            }
        }
    }

    /// Returns each changed cell's primitive, of weight zero if the cell is now empty.
    pub(crate) fn apply(&self, tile: &mut PackedTile) -> Result<Vec<Primitive>, DeltaError> {
        const INCONSISTENT: DeltaError = DeltaError::Damaged("a patch does not fit it");
        let dropped = match &self.held {
            HeldRows::Same => Vec::new(),
            HeldRows::Less(counts) => counts.decode()?,
            HeldRows::Only(counts) => {
                let mut left = counts.decode()?.into_iter().peekable();
                let lost = |old: Primitive| {
                    let kept = left.next_if(|kept| kept.0 == old.cell()).map_or(0, |kept| kept.1);
                    Some((old.cell(), old.weight.checked_sub(kept)?))
                };
                let lost: Vec<_> = tile.primitives().map(lost).collect::<Option<_>>().ok_or(INCONSISTENT)?;
                lost.into_iter().filter(|lost| lost.1 > 0).collect()
            }
        };
        let mut dropped =
            dropped.into_iter().map(|(cell, dropped)| CellChange { cell, dropped, added: None }).peekable();
        let mut changes = Vec::new();
        for added in self.added.decode(|_| None)? {
            let cell = added.cell();
            changes.extend(std::iter::from_fn(|| dropped.next_if(|change| change.cell < cell)));
            let dropped = dropped.next_if(|change| change.cell == cell).map_or(0, |change| change.dropped);
            changes.push(CellChange { cell, dropped, added: Some(added) });
        }
        changes.extend(dropped);
        let (patched, changed) = tile.changed(&changes).ok_or(INCONSISTENT)?;
        *tile = patched;
        Ok(changed)
    }
}
