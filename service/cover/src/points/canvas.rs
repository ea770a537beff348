//! The cells of a tile while rows are counted into them.

use coverplot_protocol::grid::{OFFSET_BITS, Primitive, STEP_BITS, TILE_BITS, TILE_CELLS, TILE_STEPS, TileKey};

use coverplot_protocol::packed::PackedTile;

use crate::points::tile::Tile;

/// A line is 256 cells and one cache line more, or all the cells of a column would compete for the
/// same few sets of the first-level cache.
const STRIDE: usize = (1 << TILE_BITS) + 8;
/// Past the last line, where rows outside the tile are counted so that no branch is needed.
const DISCARD: u32 = (STRIDE << TILE_BITS) as u32;
/// A power of two, so that a mask stands in for a bounds check.
const SLOTS: usize = 2 * TILE_CELLS;

/// Empty between tiles, so that a thread can keep one for all of its work.
pub(crate) struct Canvas {
    /// Per cell: its last row's [`Stroke::mark`], so that one `max` keeps both row and offset; and
    /// in the low half its weight, so that a row costs one load and one store.
    cells: Box<[u64; SLOTS]>,
    /// The row that marks are counted from. At 8 bytes a cell the canvas fits the second-level cache.
    pub(crate) first_row: u64,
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
    /// The most rows that a canvas can take at once.
    pub(crate) const ROWS: u64 = 1 << (u32::BITS - OFFSET_BITS);

    pub(crate) const SLOTS_INSIDE: usize = DISCARD as usize;

    #[inline(always)]
    pub(crate) fn is_inside(self) -> bool {
        self.slot < DISCARD
    }

    /// Given the first of its segment.
    #[inline(always)]
    pub(crate) fn row(self, first_row: u64) -> u64 {
        first_row + u64::from(self.mark >> OFFSET_BITS)
    }

    #[inline(always)]
    pub(crate) fn primitive(self, weight: u32) -> Primitive {
        Primitive::in_cell(
            (self.slot as usize / STRIDE) << TILE_BITS | (self.slot as usize % STRIDE),
            self.mark,
            weight,
        )
    }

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

/// What a tree's rows can be counted into.
pub(crate) trait Surface {
    /// Whether a node within one cell can be painted as its last row with its weight.
    const TAKES_NODES: bool;

    /// Declares a box of steps that [`Surface::paint`] is about to be called within.
    fn prepare(&mut self, _steps: [[i32; 2]; 2]) {}

    /// Counts each stroke as `weight` rows, of which it is the last. There are no more than in a leaf.
    fn paint(&mut self, strokes: &[Stroke], first_row: u64, weight: u32);
}

const NOTHING_PAINTED: [[i32; 2]; 2] = [[TILE_STEPS, -1]; 2];

impl Canvas {
    pub(crate) fn new() -> Canvas {
        Canvas { cells: bytemuck::zeroed_box(), first_row: 0, painted: NOTHING_PAINTED }
    }
}

impl Surface for Canvas {
    const TAKES_NODES: bool = true;

    #[inline(always)]
    fn prepare(&mut self, steps: [[i32; 2]; 2]) {
        for (painted, [low, high]) in self.painted.iter_mut().zip(steps) {
            *painted = [painted[0].min(low.max(0)), painted[1].max(high.min(TILE_STEPS - 1))];
        }
    }

    #[inline(always)]
    fn paint(&mut self, strokes: &[Stroke], first_row: u64, weight: u32) {
        let (cells, base) = (&mut *self.cells, ((first_row - self.first_row) as u32) << OFFSET_BITS);
        let mut count = |stroke: &Stroke| {
            let cell = &mut cells[stroke.slot as usize % SLOTS];
            *cell = (*cell).max(u64::from(base + stroke.mark) << 32 | u64::from(*cell as u32)) + u64::from(weight);
        };
        // Neighbours in the list often share a cell, and would each wait for the other's store.
        let quarter = strokes.len() / 4;
        let part = |index: usize| &strokes[index * quarter..][..quarter];
        for (((a, b), c), d) in part(0).iter().zip(part(1)).zip(part(2)).zip(part(3)) {
            [a, b, c, d].into_iter().for_each(&mut count);
        }
        strokes[4 * quarter..].iter().for_each(count);
    }
}

impl Canvas {
    /// Takes the painted cells, and leaves the canvas empty.
    pub(crate) fn take(&mut self, key: TileKey) -> Tile {
        let [columns, lines] = std::mem::replace(&mut self.painted, NOTHING_PAINTED)
            .map(|[low, high]| (low >> STEP_BITS) as usize..((high >> STEP_BITS) + 1) as usize);
        let words =
            lines.flat_map(|line| (columns.start / 64..columns.end.div_ceil(64)).map(move |word| (line, word * 64)));
        let occupied: Vec<_> = words
            .map(|(line, column)| (line, column, occupancy(&self.cells[line * STRIDE + column..][..64])))
            .collect();
        let count = occupied.iter().map(|word| word.2.count_ones() as usize).sum();
        let (mut primitives, mut rows) = (vec![Primitive::default(); count], vec![0; count]);
        let (cells, first_row, mut slots) =
            (&mut *self.cells, self.first_row as u32, primitives.iter_mut().zip(&mut rows));
        for (line, first, mut bits) in occupied {
            while bits != 0
                && let Some((primitive, row)) = slots.next()
            {
                let column = first + bits.trailing_zeros() as usize;
                bits &= bits - 1;
                let cell = std::mem::take(&mut cells[(line * STRIDE + column) % SLOTS]);
                let (last, weight) = ((cell >> 32) as u32, cell as u32);
                *primitive = Primitive::in_cell(line << TILE_BITS | column, last, weight);
                *row = first_row.wrapping_add(last >> OFFSET_BITS);
            }
        }
        Tile { key, packed: PackedTile::new(&primitives), rows: rows.into() }
    }
}

/// A bit for each of 64 cells that has rows.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn occupancy(cells: &[u64]) -> u64 {
    cells[..64].iter().enumerate().fold(0, |bits, (index, cell)| bits | u64::from(*cell > 0) << index)
}
