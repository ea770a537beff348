//! Which cells of a tile the segments kept so far have reached: 8 KB, so it stays in the first-level cache.

use coverplot_protocol::grid::TILE_BITS;

use super::lattice::cell;
use super::sweep::Sweep;

pub(super) const SIDE: i32 = 1 << TILE_BITS;
/// A long segment passes over this many columns at a time, where they are full.
const GROUP: i32 = 16;
/// A segment that only touches the corner of a cell does not reach it. Without this margin, rounding
/// would decide that, and differently at each level.
const CORNER_MARGIN: f64 = 1.0 / (1 << 24) as f64;

/// A bit for each cell of a column.
type Column = [u64; 4];

/// At each index, the bits of that many of the lowest cells.
static LOWEST: [Column; SIDE as usize + 1] = {
    let (mut table, mut count) = ([[0; 4]; SIDE as usize + 1], 0);
    while count < SIDE as usize {
        table[count + 1] = table[count];
        table[count + 1][count / 64] |= 1 << (count % 64);
        count += 1;
    }
    table
};

/// The cells from one to another, either of which may be just outside the tile.
#[inline(always)]
fn between(a: i32, b: i32) -> Column {
    let (below, upto) = (LOWEST[a.min(b).clamp(0, SIDE) as usize], LOWEST[(a.max(b) + 1).clamp(0, SIDE) as usize]);
    std::array::from_fn(|word| upto[word] & !below[word])
}

#[inline(always)]
fn includes(column: &Column, cells: &Column) -> bool {
    (0..4).fold(0, |missing, word| missing | cells[word] & !column[word]) == 0
}

fn common(columns: &[Column]) -> Column {
    columns.iter().fold([!0; 4], |all, column| std::array::from_fn(|word| all[word] & column[word]))
}

pub(super) struct Occupancy {
    columns: [Column; SIDE as usize],
    /// What all columns of a group have. This and `open` are only brought up to date now and then.
    groups: [Column; (SIDE / GROUP) as usize],
    /// The first and last cell, on each axis, of a box around all that have not been reached.
    pub(super) open: [[i32; 2]; 2],
    has_changed: bool,
    work: u32,
}

impl Occupancy {
    pub(super) fn new() -> Occupancy {
        let (columns, groups) = ([[0; 4]; SIDE as usize], [[0; 4]; (SIDE / GROUP) as usize]);
        Occupancy { columns, groups, open: [[0, SIDE - 1]; 2], has_changed: false, work: 0 }
    }

    /// Whether a cell, which must be in the tile, has been reached.
    #[inline(always)]
    pub(super) fn has(&self, [column, line]: [i32; 2]) -> bool {
        self.columns[column as u8 as usize][line as u8 as usize / 64] >> (line & 63) & 1 == 1
    }

    /// Returns whether the cell, which is in the tile, had not been reached.
    #[inline(always)]
    pub(super) fn reach_cell(&mut self, cell: [i32; 2]) -> bool {
        let is_new = !self.has(cell);
        self.columns[cell[0] as u8 as usize][cell[1] as u8 as usize / 64] |= 1 << (cell[1] & 63);
        self.has_changed |= is_new;
        is_new
    }

    /// Returns whether the segment reaches a cell that none before it did.
    #[inline]
    pub(super) fn reach(&mut self, ends: [[f64; 2]; 2]) -> bool {
        let sweep = Sweep::new(ends, SIDE);
        let graze = if sweep.rises() { CORNER_MARGIN } else { -CORNER_MARGIN };
        let line = |column: i32, bias: f64| cell(sweep.height(column, bias), SIDE);
        let cells = |column: i32| match [line(column, graze), line(column + 1, -graze)] {
            [entry, exit] if entry == exit || (entry < exit) == sweep.rises() => between(entry, exit),
            // The margins have passed each other, as the segment runs along an edge.
            _ => {
                let middle = cell((sweep.height(column, 0.0) + sweep.height(column + 1, 0.0)) / 2.0, SIDE);
                between(middle, middle)
            }
        };
        let ((mut column, last), mut is_new) = (sweep.columns_in(self.open).into_inner(), false);
        while column <= last {
            let stop = (last + 1).min((column / GROUP + 1) * GROUP);
            if stop - column < 3
                || !includes(&self.groups[(column / GROUP) as usize], &between(line(column, 0.0), line(stop, 0.0)))
            {
                for index in column..stop {
                    let (reached, cells) = (&mut self.columns[index as u8 as usize], cells(index));
                    is_new |= !includes(reached, &cells);
                    *reached = std::array::from_fn(|word| reached[word] | cells[word]);
                }
                self.work += (stop - column) as u32;
            }
            column = stop;
        }
        self.has_changed |= is_new;
        self.catch_up();
        is_new
    }

    /// A quicker [`Occupancy::is_full`] for the box of a short segment between two cells, which may miss.
    #[inline(always)]
    pub(super) fn is_surely_full(&self, from: [i32; 2], to: [i32; 2]) -> bool {
        let group = |column: i32| (column.clamp(0, SIDE - 1) / GROUP) as usize;
        let (first, last, cells) = (group(from[0]), group(to[0]), between(from[1], to[1]));
        first.abs_diff(last) <= 1 && includes(&self.groups[first], &cells) && includes(&self.groups[last], &cells)
    }

    /// Whether every cell of the tile has been reached that is in a box.
    #[inline]
    pub(super) fn is_full(&mut self, [columns, lines]: [[i32; 2]; 2]) -> bool {
        self.work += 16;
        self.catch_up();
        let [mut column, last] = [columns[0].max(self.open[0][0]), columns[1].min(self.open[0][1])];
        if lines[1] < self.open[1][0] || lines[0] > self.open[1][1] {
            return true;
        }
        let cells = between(lines[0], lines[1]);
        while column <= last {
            let stop = (last + 1).min((column / GROUP + 1) * GROUP);
            if !includes(&self.groups[(column / GROUP) as usize], &cells)
                && !self.columns[column as usize..stop as usize].iter().all(|column| includes(column, &cells))
            {
                return false;
            }
            column = stop;
        }
        true
    }

    #[inline(always)]
    fn catch_up(&mut self) {
        if self.has_changed && self.work > 8 * SIDE as u32 {
            self.summarise();
        }
    }

    fn summarise(&mut self) {
        (self.has_changed, self.work) = (false, 0);
        self.groups = std::array::from_fn(|group| common(&self.columns[group * GROUP as usize..][..GROUP as usize]));
        let everywhere = common(&self.groups);
        let is_open =
            [&(|&column: &i32| self.columns[column as usize] != [!0; 4]) as &dyn Fn(&i32) -> bool, &|&line: &i32| {
                everywhere[line as usize / 64] >> (line % 64) & 1 == 0
            }];
        let narrowed = |axis: usize| {
            let range = self.open[axis][0]..=self.open[axis][1];
            [range.clone().find(is_open[axis]).unwrap_or(SIDE), range.clone().rfind(is_open[axis]).unwrap_or(-1)]
        };
        self.open = [narrowed(0), narrowed(1)];
    }
}
