//! The cells of a tile while rows are counted into them.

use coverplot_protocol::grid::{OFFSET_BITS, Primitive, STEP_BITS, TILE_BITS, TILE_CELLS, TILE_STEPS, TileKey};

use coverplot_protocol::packed::PackedTile;

use crate::points::region::Region;
use crate::points::tile::Tile;

/// A line is 256 cells and one cache line more, or all the cells of a column would compete for the
/// same few sets of the first-level cache.
const STRIDE: usize = (1 << TILE_BITS) + 8;
/// Rows outside the tile are counted at this index, past the last line, so that no branch is needed.
const DISCARD: u32 = (STRIDE << TILE_BITS) as u32;
/// The number of cells that are allocated. It is a power of two, so that a mask replaces a bounds check.
const CAPACITY: usize = 2 * TILE_CELLS;
/// The cells of up to this many rows are found sooner by sorting than by a look at all cells. Most patches have so few.
const MAX_LISTED: usize = 1024;

/// Accumulates the last row and the row count of each cell of a tile. It is empty between tiles, so a thread can reuse
/// one for all of its work.
pub(crate) struct CellAccumulator {
    /// The high half of a cell is its last row's [`BinnedRow::row_and_offset`], so that one `max` keeps both row and
    /// offset. The low half is its weight, so that a row costs one load and one store.
    cells: Box<[u64; CAPACITY]>,
    /// Rows are numbered from this one. That keeps a cell to 8 bytes, so that all fit the second-level cache.
    pub(crate) first_row: u64,
    /// The lowest and highest step on each axis at which a row may have been added.
    dirty: [[i32; 2]; 2],
    /// The index of each row's cell, until there are more than [`MAX_LISTED`].
    listed: Vec<u32>,
}

/// A row, with the cell of the tile that it falls in and its offset within that cell.
#[derive(Clone, Copy, Default)]
pub(crate) struct BinnedRow {
    pub(crate) cell_index: u32,
    /// `row << OFFSET_BITS | offset`, with the row counted from the start of its segment.
    pub(crate) row_and_offset: u32,
}

impl BinnedRow {
    /// The most rows that an accumulator can take at once.
    pub(crate) const MAX_ROWS: u64 = 1 << (u32::BITS - OFFSET_BITS);

    #[inline(always)]
    pub(crate) fn is_inside(self) -> bool {
        self.cell_index < DISCARD
    }

    /// Returns the row's number in the table, given the first row of its segment.
    #[inline(always)]
    pub(crate) fn row(self, first_row: u64) -> u64 {
        first_row + u64::from(self.row_and_offset >> OFFSET_BITS)
    }

    #[inline(always)]
    pub(crate) fn primitive(self, weight: u32) -> Primitive {
        Primitive::in_cell(
            (self.cell_index as usize / STRIDE) << TILE_BITS | (self.cell_index as usize % STRIDE),
            self.row_and_offset,
            weight,
        )
    }

    /// Bins a row by its steps. A row outside the region goes to a cell that is discarded.
    #[inline(always)]
    pub(crate) fn new([x, y]: [i32; 2], row: u32, region: Region) -> BinnedRow {
        let is_inside = region.contains([x, y]);
        let (x, y, within) = (x as u32, y as u32, (1 << STEP_BITS) - 1);
        let cell_index = (y >> STEP_BITS).wrapping_mul(STRIDE as u32).wrapping_add(x >> STEP_BITS);
        BinnedRow {
            cell_index: if is_inside { cell_index } else { DISCARD + (row & 15) },
            row_and_offset: row << OFFSET_BITS | (y & within) << STEP_BITS | x & within,
        }
    }
}

/// Receives the rows that a scan of a tree finds in a tile.
pub(crate) trait RowSink {
    /// Whether a node that lies within one cell can be added as just its last row, with the node's weight.
    const TAKES_NODES: bool;

    /// Declares a box of steps that [`RowSink::add_rows`] is about to be called within.
    fn prepare(&mut self, _steps: [[i32; 2]; 2]) {}

    /// Counts each binned row as the last of `weight` rows. The slice is no longer than a leaf.
    fn add_rows(&mut self, binned_rows: &[BinnedRow], first_row: u64, weight: u32);
}

const NOTHING_DIRTY: [[i32; 2]; 2] = [[TILE_STEPS, -1]; 2];

impl CellAccumulator {
    pub(crate) fn new() -> CellAccumulator {
        CellAccumulator { cells: bytemuck::zeroed_box(), first_row: 0, dirty: NOTHING_DIRTY, listed: Vec::new() }
    }
}

impl RowSink for CellAccumulator {
    const TAKES_NODES: bool = true;

    #[inline(always)]
    fn prepare(&mut self, steps: [[i32; 2]; 2]) {
        for (dirty, [low, high]) in self.dirty.iter_mut().zip(steps) {
            *dirty = [dirty[0].min(low.max(0)), dirty[1].max(high.min(TILE_STEPS - 1))];
        }
    }

    #[inline(always)]
    fn add_rows(&mut self, binned_rows: &[BinnedRow], first_row: u64, weight: u32) {
        if self.listed.len() <= MAX_LISTED {
            self.listed.extend(binned_rows.iter().filter(|binned| binned.is_inside()).map(|binned| binned.cell_index));
        }
        let (cells, base) = (&mut *self.cells, ((first_row - self.first_row) as u32) << OFFSET_BITS);
        let mut count = |binned: &BinnedRow| {
            let cell = &mut cells[binned.cell_index as usize % CAPACITY];
            *cell = (*cell).max(u64::from(base + binned.row_and_offset) << 32 | u64::from(*cell as u32))
                + u64::from(weight);
        };
        // Neighbours in the list often share a cell, and would each wait for the other's store.
        let quarter = binned_rows.len() / 4;
        let part = |index: usize| &binned_rows[index * quarter..][..quarter];
        for (((a, b), c), d) in part(0).iter().zip(part(1)).zip(part(2)).zip(part(3)) {
            [a, b, c, d].into_iter().for_each(&mut count);
        }
        binned_rows[4 * quarter..].iter().for_each(count);
    }
}

impl CellAccumulator {
    /// Takes the occupied cells as a tile, and leaves the accumulator empty.
    pub(crate) fn take(&mut self, key: TileKey) -> Tile {
        let occupied = self.take_occupied();
        let count = occupied.iter().map(|word| word.2.count_ones() as usize).sum();
        let (mut primitives, mut rows) = (vec![Primitive::default(); count], vec![0; count]);
        let (cells, first_row, mut outputs) =
            (&mut *self.cells, self.first_row as u32, primitives.iter_mut().zip(&mut rows));
        for (line, first, mut bits) in occupied {
            while bits != 0
                && let Some((primitive, row)) = outputs.next()
            {
                let column = first + bits.trailing_zeros() as usize;
                bits &= bits - 1;
                let cell = std::mem::take(&mut cells[(line * STRIDE + column) % CAPACITY]);
                let (last, weight) = ((cell >> 32) as u32, cell as u32);
                *primitive = Primitive::in_cell(line << TILE_BITS | column, last, weight);
                *row = first_row.wrapping_add(last >> OFFSET_BITS);
            }
        }
        Tile { key, packed: PackedTile::new(&primitives), rows: rows.into() }
    }

    /// Lists groups of up to 64 cells in order, each as its line, its first column, and a bit for each cell that has rows.
    fn take_occupied(&mut self) -> Vec<(usize, usize, u64)> {
        let [columns, lines] = std::mem::replace(&mut self.dirty, NOTHING_DIRTY)
            .map(|[low, high]| (low >> STEP_BITS) as usize..((high >> STEP_BITS) + 1) as usize);
        let occupied = if self.listed.len() <= MAX_LISTED {
            self.listed.sort_unstable();
            self.listed.dedup();
            self.listed.iter().map(|&index| (index as usize / STRIDE, index as usize % STRIDE, 1)).collect()
        } else {
            let words = columns.start / 64..columns.end.div_ceil(64);
            let groups = lines.flat_map(|line| words.clone().map(move |word| (line, word * 64)));
            groups
                .map(|(line, column)| (line, column, occupancy(&self.cells[line * STRIDE + column..][..64])))
                .collect()
        };
        self.listed.clear();
        occupied
    }
}

/// A bit for each of 64 cells that has rows.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn occupancy(cells: &[u64]) -> u64 {
    cells[..64].iter().enumerate().fold(0, |bits, (index, cell)| bits | u64::from(*cell > 0) << index)
}
