//! The cells of a tile while rows are counted into them.

use coverplot_protocol::grid::{Primitive, STEP_BITS, TILE_BITS, TILE_CELLS, TILE_STEPS, TileKey};

use crate::tile::Tile;

const OFFSET_BITS: u32 = 2 * STEP_BITS;
/// A line is 256 cells and one cache line more, or all the cells of a column would compete for the
/// same few sets of the first-level cache.
const STRIDE: usize = (1 << TILE_BITS) + 4;
/// Past the last line, where rows outside the tile are counted so that no branch is needed.
const DISCARD: u32 = (STRIDE << TILE_BITS) as u32;
/// A power of two, so that a mask stands in for a bounds check.
const SLOTS: usize = 2 * TILE_CELLS;

/// Empty between tiles, so that a thread can keep one for all of its work.
pub(crate) struct Canvas {
    /// Per cell: its last row's [`Stroke::mark`], so that one `max` keeps both row and offset, and
    /// its weight.
    cells: Box<[[u64; 2]; SLOTS]>,
    /// The lowest and highest step on each axis that may have been painted.
    painted: [[i32; 2]; 2],
}

/// A row's place on the canvas.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stroke {
    pub(crate) slot: u32,
    /// `row << OFFSET_BITS | offset`, with the row counted from the start of its segment.
    pub(crate) mark: u32,
}

impl Stroke {
    /// The most rows that a segment can have.
    pub(crate) const ROWS: u64 = 1 << (u32::BITS - OFFSET_BITS);

    /// A step outside the tile is allowed, and paints nothing.
    #[inline(always)]
    pub(crate) fn new(x: i32, y: i32, row: u32) -> Stroke {
        let (x, y, within) = (x as u32, y as u32, (1 << STEP_BITS) - 1);
        let slot = (y >> STEP_BITS).wrapping_mul(STRIDE as u32).wrapping_add(x >> STEP_BITS);
        Stroke {
            slot: if x | y < TILE_STEPS as u32 { slot } else { DISCARD + (row & 15) },
            mark: row << OFFSET_BITS | (y & within) << STEP_BITS | x & within,
        }
    }
}

const NOTHING_PAINTED: [[i32; 2]; 2] = [[TILE_STEPS, -1]; 2];

impl Canvas {
    pub(crate) fn new() -> Canvas {
        Canvas { cells: bytemuck::zeroed_box(), painted: NOTHING_PAINTED }
    }

    /// Declares a box of steps that [`Canvas::paint`] is about to be called within.
    #[inline(always)]
    pub(crate) fn prepare(&mut self, steps: [[i32; 2]; 2]) {
        for (painted, [low, high]) in self.painted.iter_mut().zip(steps) {
            *painted = [painted[0].min(low.max(0)), painted[1].max(high.min(TILE_STEPS - 1))];
        }
    }

    /// Counts each stroke as `weight` rows, of which it is the last.
    #[inline(always)]
    pub(crate) fn paint(&mut self, strokes: &[Stroke], first_row: u64, weight: u32) {
        let cells = &mut *self.cells;
        let mut count = |stroke: &Stroke| {
            let [last, rows] = &mut cells[stroke.slot as usize % SLOTS];
            *last = (*last).max((first_row << OFFSET_BITS) + u64::from(stroke.mark));
            *rows += u64::from(weight);
        };
        // Neighbours in the list often share a cell, and would each wait for the other's store.
        let quarter = strokes.len() / 4;
        let part = |index: usize| &strokes[index * quarter..][..quarter];
        for (((a, b), c), d) in part(0).iter().zip(part(1)).zip(part(2)).zip(part(3)) {
            [a, b, c, d].into_iter().for_each(&mut count);
        }
        strokes[4 * quarter..].iter().for_each(count);
    }

    /// Takes the painted cells, and leaves the canvas empty.
    pub(crate) fn take(&mut self, key: TileKey) -> Tile {
        let [columns, lines] = std::mem::replace(&mut self.painted, NOTHING_PAINTED)
            .map(|[low, high]| (low >> STEP_BITS) as usize..((high >> STEP_BITS) + 1) as usize);
        // Listing the occupied cells without a branch first spares a misprediction for each.
        let mut occupied = vec![0u16; lines.len() * columns.len()];
        let mut count = 0;
        for line in lines {
            for (column, cell) in columns.clone().zip(&self.cells[line * STRIDE..][columns.clone()]) {
                occupied[count] = (line << TILE_BITS | column) as u16;
                count += usize::from(cell[1] > 0);
            }
        }
        let mut tile = Tile { key, primitives: vec![Primitive::default(); count], rows: vec![0; count] };
        for ((cell, primitive), row) in
            occupied.into_iter().map(usize::from).zip(&mut tile.primitives).zip(&mut tile.rows)
        {
            let [last, weight] =
                std::mem::take(&mut self.cells[(cell >> TILE_BITS) * STRIDE + cell % (1 << TILE_BITS)]);
            (*primitive, *row) = (Primitive::in_cell(cell, last as u32, weight as u32), last >> OFFSET_BITS);
        }
        tile
    }
}
