//! One tile's records on the GPU, and how a patch changes them.
//!
//! A changed cell's record is overwritten where it is, with weight zero if the cell is now empty,
//! and a new cell's is appended. Only when the block is full, or the writes would be very many, is
//! the tile written again.

use std::collections::HashMap;

use coverplot_protocol::grid::{Primitive, TILE_CELLS};
use coverplot_protocol::packed::PackedTile;

use crate::gpu::{Arena, Block, Buffer};

/// A call to WebGL costs about as much as copying this many records.
const RECORDS_TO_A_CALL: usize = 32;

pub(super) struct Resident {
    pub(super) block: Block,
    /// The records in use.
    pub(super) length: usize,
    /// `None` while the records are the tile's primitives in order.
    slots: Option<Slots>,
}

struct Slots {
    /// The cells of the records that were written first, in order.
    first: Box<[u16]>,
    appended: HashMap<u16, u16>,
}

impl Resident {
    /// `None` for an empty tile. `spare` leaves room for a tile that is growing.
    pub(super) fn new(arena: &mut Arena<Buffer>, primitives: &[Primitive], spare: bool) -> Option<Resident> {
        let length = Some(primitives.len()).filter(|&length| length > 0)?;
        let block = arena.allocate(if spare { (length + length / 4 + 64).min(TILE_CELLS) } else { length });
        arena.write(&block, 0, primitives);
        Some(Resident { block, length, slots: None })
    }

    pub(super) fn is_in_order(&self) -> bool {
        self.slots.is_none()
    }

    /// Notes where each cell's record is, before a patch changes the tile.
    pub(super) fn prepare(&mut self, tile: &PackedTile) {
        let first = || tile.positions().iter().map(|position| position.cell() as u16).collect();
        self.slots.get_or_insert_with(|| Slots { first: first(), appended: HashMap::new() });
    }

    /// Writes changed primitives, in cell order. Returns false if the tile should be written anew.
    pub(super) fn patch(&mut self, arena: &Arena<Buffer>, changed: &[Primitive]) -> bool {
        let Some(slots) = &mut self.slots else { return false };
        let mut writes: Vec<(usize, Primitive)> = Vec::with_capacity(changed.len());
        for &primitive in changed {
            let cell = primitive.cell() as u16;
            let slot = slots.first.binary_search(&cell).unwrap_or_else(|_| {
                let slot = slots.appended.entry(cell).or_insert_with(|| {
                    self.length += 1;
                    (self.length - 1) as u16
                });
                usize::from(*slot)
            });
            writes.push((slot, primitive));
        }
        writes.sort_unstable_by_key(|write| write.0);
        let runs = || writes.chunk_by(|a, b| a.0 + 1 == b.0);
        if self.length > self.block.capacity() || runs().count() > 16 + self.length / RECORDS_TO_A_CALL {
            return false;
        }
        runs().for_each(|run| arena.write(&self.block, run[0].0, &run.iter().map(|write| write.1).collect::<Vec<_>>()));
        true
    }
}
