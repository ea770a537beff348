//! Plain points in a vertex buffer, each of which is drawn as a sprite.
//!
//! The records are written in vertical bands, each from the bottom up, so that those in a strip of the tile are a few
//! runs whichever way it lies. A patch overwrites a changed cell's record where it is, with weight zero if the cell is
//! now empty, and appends a new cell's.

use std::collections::HashMap;
use std::ops::Range;

use coverplot_protocol::grid::{Primitive, STEP_BITS, TILE_BITS, TILE_CELLS, TILE_STEPS};

use super::kind::Batch;
use super::overwrite::{Overwrite, try_overwrite};
use crate::gpu::{Block, Gpu};
use crate::rect::{self, StepRect};

/// A band is `2^BAND_BITS` cells wide.
const BAND_BITS: u32 = 5;
const BANDS: usize = 1 << (TILE_BITS - BAND_BITS);
/// Drawing this many records in vain costs about as much as another call.
const RECORDS_PER_CALL: usize = 32;

pub(super) struct Sprites {
    block: Block,
    /// The number of records in use.
    length: usize,
    /// The [`rank`] of each record that was written first. They rise.
    first: Box<[u16]>,
    /// The position of each record that has been appended since, by its rank.
    appended: HashMap<u16, u16>,
}

fn band_of(x: u16) -> usize {
    usize::from(x >> (STEP_BITS + BAND_BITS))
}

/// Numbers the cell at a step in the order of the records.
fn rank(x: u16, y: u16) -> u16 {
    let column = (x >> STEP_BITS) % (1 << BAND_BITS);
    (band_of(x) as u16) << (TILE_BITS + BAND_BITS) | (y >> STEP_BITS) << BAND_BITS | column
}

impl Sprites {
    /// Writes primitives, which are in cell order. If they are growing, there is room for more.
    pub(super) fn new(primitives: &[Primitive], is_growing: bool, gpu: &Gpu) -> Option<Sprites> {
        let length = primitives.len();
        if length == 0 {
            return None;
        }
        let mut next_in_band = [0; BANDS + 1];
        for primitive in primitives {
            next_in_band[band_of(primitive.x) + 1] += 1;
        }
        for band in 1..BANDS {
            next_in_band[band] += next_in_band[band - 1];
        }
        let (mut records, mut first) = (vec![Primitive::default(); length], vec![0; length]);
        for &primitive in primitives {
            let position = &mut next_in_band[band_of(primitive.x)];
            (records[*position], first[*position]) = (primitive, rank(primitive.x, primitive.y));
            *position += 1;
        }
        let block = gpu.buffers.allocate(if is_growing { (length + length / 4 + 64).min(TILE_CELLS) } else { length });
        block.write(0, &records);
        Some(Sprites { block, length, first: first.into(), appended: HashMap::new() })
    }

    /// The number of records, emptied ones included.
    pub(super) fn length(&self) -> usize {
        self.length
    }

    /// Where the record for a primitive's cell is, if there is one.
    pub(super) fn position_of(&self, primitive: Primitive) -> Option<u16> {
        let rank = rank(primitive.x, primitive.y);
        self.first.binary_search(&rank).ok().map(|position| position as u16).or(self.appended.get(&rank).copied())
    }

    /// Writes the primitives that a patch has changed. Returns false if all should be written anew instead.
    pub(super) fn try_patch(&mut self, changed: &[Primitive]) -> bool {
        let mut writes = Vec::with_capacity(changed.len());
        for &record in changed {
            let position = self.position_of(record).unwrap_or_else(|| {
                self.appended.insert(rank(record.x, record.y), self.length as u16);
                self.length += 1;
                (self.length - 1) as u16
            });
            writes.push(Overwrite { position: position.into(), record });
        }
        try_overwrite(&self.block, writes, self.length)
    }

    /// Lists runs of records that have all those within a box.
    pub(super) fn batches(&self, within: StepRect) -> Vec<Batch> {
        let Some(within) = rect::intersection(within, [0, 0, TILE_STEPS, TILE_STEPS]) else { return Vec::new() };
        let [left, bottom, right, top] = rect::edges(within).map(|edge| edge as u16);
        let mut runs: Vec<Range<usize>> = Vec::new();
        let mut add = |run: Range<usize>| match runs.last_mut() {
            _ if run.is_empty() => {}
            Some(last) if run.start < last.end + RECORDS_PER_CALL => last.end = run.end,
            _ => runs.push(run),
        };
        for band in band_of(left)..band_of(right - 1) + 1 {
            let x = (band << (STEP_BITS + BAND_BITS)) as u16;
            let (lowest, highest) = (rank(x, bottom), rank(x, top - 1) + ((1 << BAND_BITS) - 1));
            add(self.first.partition_point(|&rank| rank < lowest)..self.first.partition_point(|&rank| rank <= highest));
        }
        add(self.first.len()..self.length);
        runs.into_iter().map(|run| Batch::new(&self.block, run)).collect()
    }
}
