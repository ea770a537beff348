//! How often the lines that a cover leaves out cross the edges of each cell.
//!
//! A translucent picture is the cover's own pieces, drawn exactly, plus these counts. So a line that is
//! alone has no crossings and stays clean, and counts are drawn only beneath other lines. Edges are
//! counted rather than cells, because then the lines near a pixel are half of the edges crossed on the
//! way to it and away, whatever their direction and width.

use coverplot_protocol::color::Color;
use coverplot_protocol::grid::{TILE_BITS, TILE_CELLS};
use coverplot_protocol::line::{Crossing, Piece};

use super::lattice::{Lattice, Spot, cell};
use super::link::Link;
use super::occupancy::SIDE;
use super::spots::{self, Spots};
use super::summary::Summary;
use super::sweep::Sweep;
use super::vertex::{Run, Vertex};
use super::walk::{Pen, Verdict};

/// A column has a slot before and two after its cells, for whatever is outside the tile.
const STRIDE: usize = SIDE as usize + 3;

/// The counts of one colour, column by column.
#[derive(Clone, Default)]
struct Sheet {
    /// The crossings of the left edge; and by how much those of the lower edge exceed the cell's below.
    edges: Vec<[i32; 2]>,
    ends: Vec<i32>,
}

pub(super) struct Counter<'a> {
    lattice: &'a Lattice,
    /// One for each colour of a category, or one for all.
    sheets: Vec<Sheet>,
    at: Spot,
}

impl Counter<'_> {
    pub(super) fn new(lattice: &Lattice, tinted: bool) -> Counter<'_> {
        let sheets = vec![Sheet::default(); if tinted { Color::CATEGORIES.len() } else { 1 }];
        Counter { lattice, sheets, at: Spot::default() }
    }

    /// What is left once the kept segments are taken away.
    pub(super) fn without(mut self, kept: &[Link]) -> Vec<Crossing> {
        for link in kept {
            let (from, to) = (self.lattice.spot(link.from), self.lattice.spot(link.to));
            self.segment(&from, &to, -1);
            for (end, _) in [(from, Piece::STARTS), (to, Piece::ENDS)].iter().filter(|end| link.flags & end.1 != 0) {
                self.end(end, -1);
            }
        }
        let mut used: Vec<(&Sheet, Color, Vec<i32>)> = (self.sheets.iter().zip(Color::CATEGORIES))
            .filter(|(sheet, _)| !sheet.edges.is_empty() || !sheet.ends.is_empty())
            .map(|(sheet, color)| (sheet, color, vec![0; SIDE as usize]))
            .collect();
        let mut crossings = Vec::new();
        for cell in 0..if used.is_empty() { 0 } else { TILE_CELLS } {
            let (column, line) = (cell % SIDE as usize, cell >> TILE_BITS);
            let (mut counts, mut light, mut total) = ([0u32; 3], [0u64; 3], 0);
            for (sheet, color, lower) in &mut used {
                let [left, change] = sheet.edges.get(column * STRIDE + 1 + line).copied().unwrap_or_default();
                lower[column] = lower[column].wrapping_add(change);
                let own =
                    [left, lower[column], sheet.ends.get(cell).copied().unwrap_or(0)].map(|count| count.max(0) as u32);
                let weight: u64 = own.iter().copied().map(u64::from).sum();
                for part in 0..3 {
                    counts[part] = counts[part].saturating_add(own[part]);
                    light[part] += weight * u64::from(color.0[part]);
                }
                total += weight;
            }
            if total > 0 {
                let level = |part: usize, most: f32| (light[part] as f32 / total as f32 * (most / 255.0) + 0.5) as u16;
                let tint =
                    if self.sheets.len() > 1 { level(0, 31.0) << 11 | level(1, 63.0) << 5 | level(2, 31.0) } else { 0 };
                crossings.push(Crossing { cell: cell as u16, tint, counts });
            }
        }
        crossings
    }

    #[inline]
    fn sheet(&mut self, spot: &Spot) -> &mut Sheet {
        let index = if self.sheets.len() > 1 { Color::index_of_category(spot.vertex.line.category) } else { 0 };
        &mut self.sheets[index]
    }

    #[inline]
    fn end(&mut self, spot: &Spot, sign: i32) {
        if self.lattice.contains(spot.cell) {
            let ends = &mut self.sheet(spot).ends;
            ends.resize(TILE_CELLS, 0);
            let count = &mut ends[(spot.cell[1] << TILE_BITS | spot.cell[0]) as usize];
            *count = count.wrapping_add(sign);
        }
    }

    #[inline]
    fn segment(&mut self, from: &Spot, to: &Spot, sign: i32) {
        let Some(ends) = self.lattice.ends(from, to).filter(|_| may_cross(from.cell, to.cell)) else { return };
        let (sweep, edges) = (Sweep::new(ends, SIDE), self.sheet(from).edges());
        let columns = sweep.columns_in([[0, SIDE - 1]; 2]);
        let mut entry = cell(sweep.height(*columns.start(), 0.0), SIDE);
        for column in columns {
            let exit = cell(sweep.height(column + 1, 0.0), SIDE);
            let slots = &mut edges[column as usize * STRIDE..][..STRIDE];
            add(&mut slots[(entry + 1) as usize][0], if column > sweep.first { sign } else { 0 });
            climb(slots, entry, exit, sign);
            entry = exit;
        }
    }
}

impl Sheet {
    #[inline]
    fn edges(&mut self) -> &mut [[i32; 2]] {
        if self.edges.is_empty() {
            self.edges = vec![[0; 2]; SIDE as usize * STRIDE];
        }
        &mut self.edges
    }
}

#[inline(always)]
fn add(count: &mut i32, change: i32) {
    *count = count.wrapping_add(change);
}

/// Counts the lower edges that lie between two cells of a column.
#[inline(always)]
fn climb(slots: &mut [[i32; 2]], from: i32, to: i32, sign: i32) {
    add(&mut slots[(from.min(to) + 2) as usize][1], sign);
    add(&mut slots[(from.max(to) + 2) as usize][1], -sign);
}

/// Whether two cells differ, and are not both beyond one side of the tile.
#[inline(always)]
fn may_cross(from: [i32; 2], to: [i32; 2]) -> bool {
    let is_beside = |axis: usize| (from[axis] == to[axis]) & (to[axis] as u32 >= SIDE as u32);
    (from != to) & !is_beside(0) & !is_beside(1)
}

impl Pen for Counter<'_> {
    fn begin(&mut self, vertex: Vertex, is_end: bool) {
        self.at = self.lattice.spot(vertex);
        self.end(&{ self.at }, is_end.into());
    }

    fn step(&mut self, vertex: Vertex) {
        let from = self.lattice.spot(vertex);
        let to = std::mem::replace(&mut self.at, from);
        self.segment(&from, &to, 1);
    }

    fn follow(&mut self, run: Run, _: bool) {
        self.step(run.vertex(run.len() - 1));
        let mut spots = Spots::new();
        for stretch in spots::stretches_backwards(run) {
            let mut passing = spots.fill(self.lattice, &stretch, [[0, SIDE - 1]; 2]).passing;
            while passing != 0 {
                let index = passing.trailing_zeros() as usize;
                passing &= passing - 1;
                match [spots.cell(index), spots.cell(index + 1)] {
                    [from, to] if from[0] == to[0] => {
                        let edges = self.sheet(&{ self.at }).edges();
                        climb(&mut edges[from[0] as usize * STRIDE..][..STRIDE], from[1], to[1], 1);
                    }
                    _ => self.segment(&spots.get(&stretch, index), &spots.get(&stretch, index + 1), 1),
                }
            }
        }
        self.at = self.lattice.spot(run.vertex(0));
    }

    fn finish(&mut self, is_start: bool) {
        self.end(&{ self.at }, is_start.into());
    }

    fn offer(&mut self, node: &Summary) -> Verdict {
        let cells = self.lattice.cells(&node.bounds);
        if cells.iter().any(|&[first, last]| last < 0 || first >= SIDE) {
            Verdict::Skip
        } else if node.is_unbroken() && self.lattice.is_one_cell(&node.bounds, cells) {
            self.step(node.first);
            Verdict::Taken
        } else {
            Verdict::Enter
        }
    }
}
