//! The edges that lines of one colour cross in a tile, and the steps from cell to cell that those make.

use coverplot_protocol::grid::{TILE_BITS, TILE_CELLS};
use coverplot_protocol::line::Crossing;

use super::lattice::cell;
use super::occupancy::SIDE;
use super::sweep::Sweep;

/// A column has one extra element before its cells and two after, for whatever is outside the tile.
const STRIDE: usize = SIDE as usize + 3;

/// The crossings of one cell's edges. Counts wrap, because some are subtracted before others are added.
#[derive(Clone, Copy, Default)]
struct EdgeCounts {
    left: i32,
    /// By how much the crossings of the lower edge exceed those of the cell below, so that a climb of any height
    /// costs two additions.
    lower: i32,
    /// How many of the lines from the left go on downwards, and upwards.
    turns: [i32; 2],
}

/// The crossing counts of one colour for a whole tile. It takes no memory until it is used.
#[derive(Clone, Default)]
pub(super) struct CrossingGrid {
    /// The cells are stored column by column.
    cells: Vec<EdgeCounts>,
    ends: Vec<i32>,
}

#[inline(always)]
fn add(count: &mut i32, change: i32) {
    *count = count.wrapping_add(change);
}

impl CrossingGrid {
    #[inline]
    fn column(&mut self, column: i32) -> &mut [EdgeCounts] {
        if self.cells.is_empty() {
            self.cells = vec![EdgeCounts::default(); SIDE as usize * STRIDE];
        }
        &mut self.cells[column as usize * STRIDE..][..STRIDE]
    }

    pub(super) fn end(&mut self, [column, line]: [i32; 2], sign: i32) {
        self.ends.resize(TILE_CELLS, 0);
        add(&mut self.ends[(line << TILE_BITS | column) as usize], sign);
    }

    /// Counts the lower edges that lie between two cells of a column.
    #[inline(always)]
    pub(super) fn climb(&mut self, column: i32, from: i32, to: i32, sign: i32) {
        let cells = self.column(column);
        add(&mut cells[(from.min(to) + 2) as usize].lower, sign);
        add(&mut cells[(from.max(to) + 2) as usize].lower, -sign);
    }

    pub(super) fn segment(&mut self, ends: [[f64; 2]; 2], sign: i32) {
        let sweep = Sweep::new(ends, SIDE);
        let (columns, is_steep) = (sweep.columns_in([[0, SIDE - 1]; 2]), sweep.is_steep());
        let mut entry = cell(sweep.height(*columns.start(), 0.0), SIDE);
        for column in columns {
            let exit = cell(sweep.height(column + 1, 0.0), SIDE);
            let (enters, climbs) = (column > sweep.first, entry != exit);
            // At its ends, the next segment is taken to go on as this one does.
            let turns = if is_steep { enters } else { climbs };
            let edge_counts = &mut self.column(column)[(entry + 1) as usize];
            add(&mut edge_counts.left, if enters { sign } else { 0 });
            add(&mut edge_counts.turns[usize::from(sweep.rises())], if turns { sign } else { 0 });
            self.climb(column, entry, exit, sign);
            entry = exit;
        }
    }

    /// Returns the counts of each cell in order, laid out as in a [`Crossing`].
    ///
    /// A line that enters a cell from the left and leaves it upwards or downwards becomes one diagonal step. As
    /// a staircase, a slanting line would have up to 41% too much ink.
    pub(super) fn steps(&self) -> Option<impl Iterator<Item = [u32; 5]>> {
        // For each column: the crossings of the last cell's lower edge, and the steps that rise out of that cell.
        let mut below = [(0i32, 0i32); SIDE as usize];
        let steps = (0..TILE_CELLS).map(move |cell| {
            let (column, line) = (cell % SIDE as usize, cell >> TILE_BITS);
            let edge_counts = |line: usize| self.cells.get(column * STRIDE + 1 + line).copied().unwrap_or_default();
            let (EdgeCounts { left, lower, turns }, (before, risen)) = (edge_counts(line), below[column]);
            let lower = before.wrapping_add(lower);
            let upper = if line + 1 < SIDE as usize { lower.wrapping_add(edge_counts(line + 1).lower) } else { 0 };
            let falling = turns[0].min(left).min(lower - risen).max(0);
            let rising = turns[1].min(left - falling).min(upper).max(0);
            below[column] = (lower, rising);
            let mut counts = [0; 5];
            counts[Crossing::LEFT] = left - falling - rising;
            counts[Crossing::BELOW] = lower - risen - falling;
            (counts[Crossing::RISING], counts[Crossing::FALLING]) = (risen, falling);
            counts[Crossing::END] = self.ends.get(cell).copied().unwrap_or(0);
            counts.map(|count| count.max(0) as u32)
        });
        (!self.cells.is_empty() || !self.ends.is_empty()).then_some(steps)
    }
}
