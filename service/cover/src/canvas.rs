//! The cells of a tile while rows are counted into them.

use coverplot_protocol::grid::{Primitive, STEP_BITS, TILE_BITS, TILE_CELLS, TILE_STEPS, TileKey};

use crate::tile::Tile;

const OFFSET_BITS: u32 = 2 * STEP_BITS;

/// Empty between tiles, so that a thread can keep one for all of its work.
pub(crate) struct Canvas {
    /// Per cell, `row << OFFSET_BITS | offset` of its last row, so that one `max` keeps both.
    last: Box<[u64; TILE_CELLS]>,
    weights: Box<[u32; TILE_CELLS]>,
    /// The lowest and highest step on each axis that may have been painted.
    painted: [[i32; 2]; 2],
}

const NOTHING_PAINTED: [[i32; 2]; 2] = [[TILE_STEPS, -1]; 2];

impl Canvas {
    pub(crate) fn new() -> Canvas {
        Canvas { last: bytemuck::zeroed_box(), weights: bytemuck::zeroed_box(), painted: NOTHING_PAINTED }
    }

    /// Declares a box of steps that [`Canvas::paint`] is about to be called within.
    #[inline]
    pub(crate) fn prepare(&mut self, steps: [[i32; 2]; 2]) {
        for (painted, [low, high]) in self.painted.iter_mut().zip(steps) {
            *painted = [painted[0].min(low.max(0)), painted[1].max(high.min(TILE_STEPS - 1))];
        }
    }

    /// Counts `weight` rows, of which `row` is the last, at a step. A step outside is ignored.
    #[inline]
    pub(crate) fn paint(&mut self, x: i32, y: i32, row: u64, weight: u32) {
        if ((x | y) as u32) < TILE_STEPS as u32 {
            let step = Primitive { x: x as u16, y: y as u16, weight };
            let cell = step.cell() % TILE_CELLS;
            self.last[cell] = self.last[cell].max(row << OFFSET_BITS | u64::from(step.offset()));
            self.weights[cell] += weight;
        }
    }

    /// Takes the painted cells, and leaves the canvas empty.
    pub(crate) fn take(&mut self, key: TileKey) -> Tile {
        let [columns, lines] = std::mem::replace(&mut self.painted, NOTHING_PAINTED)
            .map(|[low, high]| (low >> STEP_BITS) as usize..((high >> STEP_BITS) + 1) as usize);
        let runs = lines.map(|line| (line << TILE_BITS) + columns.start..(line << TILE_BITS) + columns.end);
        let count = runs.clone().map(|run| self.weights[run].iter().filter(|&&weight| weight > 0).count()).sum();
        let mut tile = Tile { key, primitives: Vec::with_capacity(count), rows: Vec::with_capacity(count) };
        for run in runs {
            // Listing the occupied cells without a branch first spares a misprediction for each.
            let mut occupied = [0u16; 1 << TILE_BITS];
            let mut found = 0;
            for cell in run {
                occupied[found % occupied.len()] = cell as u16;
                found += usize::from(self.weights[cell] > 0);
            }
            let cells = occupied[..found].iter().map(|&cell| usize::from(cell));
            tile.rows.extend(cells.clone().map(|cell| self.last[cell] >> OFFSET_BITS));
            tile.primitives.extend(cells.map(|cell| {
                let offset = std::mem::take(&mut self.last[cell]) as u32;
                Primitive::in_cell(cell, offset, std::mem::take(&mut self.weights[cell]))
            }));
        }
        tile
    }
}
