//! How often the lines that a cover leaves out cross the edges of each cell.
//!
//! A translucent picture is the cover's own pieces, drawn exactly, plus these counts. So a line that is
//! alone has no crossings and stays clean, and counts are drawn only beneath other lines. Edges are
//! counted rather than cells, because then the lines near a pixel are half of the edges crossed on the
//! way to it and away, whatever their width.

use coverplot_protocol::color::Color;
use coverplot_protocol::encoding::Inks;
use coverplot_protocol::grid::TILE_CELLS;
use coverplot_protocol::line::{Crossing, Piece};

use super::batch::{self, ProjectedBatch};
use super::crossing_grid::CrossingGrid;
use super::lattice::{Lattice, ProjectedVertex};
use super::link::Link;
use super::occupancy::SIDE;
use super::summary::Summary;
use super::vertex::{Run, Vertex};
use super::walk::{PathVisitor, Traversal};

/// The visitor that counts how often all segments cross the edges of each cell.
pub(super) struct CrossingCounter<'a> {
    lattice: &'a Lattice,
    inks: Option<&'a Inks>,
    /// There is one grid for each ink, and a last one for all other lines.
    grids: Vec<CrossingGrid>,
    current: ProjectedVertex,
}

impl<'a> CrossingCounter<'a> {
    pub(super) fn new(lattice: &'a Lattice, inks: Option<&'a Inks>) -> CrossingCounter<'a> {
        let grids = vec![CrossingGrid::default(); 1 + inks.map_or(0, |inks| inks.colors().len())];
        CrossingCounter { lattice, inks, grids, current: ProjectedVertex::default() }
    }

    /// Subtracts the kept segments, and returns the crossings that remain.
    pub(super) fn without(mut self, kept: &[Link]) -> Vec<Crossing> {
        for link in kept {
            let (from, to) = (self.lattice.project(link.from), self.lattice.project(link.to));
            self.segment(&from, &to, -1);
            for (end, _) in [(from, Piece::STARTS), (to, Piece::ENDS)].iter().filter(|end| link.flags & end.1 != 0) {
                self.end(end, -1);
            }
        }
        let grids = self.grids.iter().zip(self.inks.iter().flat_map(|inks| inks.colors()).chain([&Color::NULL]));
        let mut used: Vec<_> = grids.filter_map(|(grid, color)| Some((grid.steps()?, color))).collect();
        let mut crossings = Vec::new();
        if used.is_empty() {
            return crossings;
        }
        for cell in 0..TILE_CELLS {
            let (mut counts, mut light, mut total) = ([0u64; 5], [0u64; 3], 0);
            for (own, color) in used.iter_mut().filter_map(|(steps, color)| Some((steps.next()?, color))) {
                let weight: u64 = own.into_iter().map(u64::from).sum();
                counts.iter_mut().zip(own).for_each(|(count, own)| *count += u64::from(own));
                light.iter_mut().zip(color.0).for_each(|(light, own)| *light += weight * u64::from(own));
                total += weight;
            }
            if total > 0 {
                let level = |part: usize, max_level: f32| {
                    (light[part] as f32 / total as f32 * (max_level / 255.0) + 0.5) as u16
                };
                let tint =
                    if self.grids.len() > 1 { level(0, 31.0) << 11 | level(1, 63.0) << 5 | level(2, 31.0) } else { 0 };
                crossings.push(Crossing::new(
                    cell as u16,
                    tint,
                    counts.map(|count| count.try_into().unwrap_or(u16::MAX)),
                ));
            }
        }
        crossings
    }

    #[inline]
    fn grid(&mut self, point: &ProjectedVertex) -> &mut CrossingGrid {
        let index = self.inks.and_then(|inks| inks.index(point.vertex.line.category)).unwrap_or(self.grids.len() - 1);
        &mut self.grids[index]
    }

    #[inline]
    fn end(&mut self, point: &ProjectedVertex, sign: i32) {
        if self.lattice.contains(point.cell) {
            self.grid(point).end(point.cell, sign);
        }
    }

    #[inline]
    fn segment(&mut self, from: &ProjectedVertex, to: &ProjectedVertex, sign: i32) {
        if may_cross(from.cell, to.cell)
            && let Some(ends) = self.lattice.ends(from, to)
        {
            self.grid(from).segment(ends, sign);
        }
    }
}

/// Whether two cells differ, and are not both beyond one side of the tile.
#[inline(always)]
fn may_cross(from: [i32; 2], to: [i32; 2]) -> bool {
    let is_beside = |axis: usize| (from[axis] == to[axis]) & (to[axis] as u32 >= SIDE as u32);
    (from != to) & !is_beside(0) & !is_beside(1)
}

impl PathVisitor for CrossingCounter<'_> {
    fn begin(&mut self, vertex: Vertex, is_end: bool) {
        self.current = self.lattice.project(vertex);
        self.end(&{ self.current }, is_end.into());
    }

    fn step(&mut self, vertex: Vertex) {
        let from = self.lattice.project(vertex);
        let to = std::mem::replace(&mut self.current, from);
        self.segment(&from, &to, 1);
    }

    fn step_through(&mut self, run: Run, _: bool) {
        self.step(run.vertex(run.len() - 1));
        let mut batch = ProjectedBatch::new();
        for stretch in batch::stretches_backwards(run) {
            let mut passing = batch.fill(self.lattice, &stretch, [[0, SIDE - 1]; 2]).passing;
            while passing != 0 {
                let index = passing.trailing_zeros() as usize;
                passing &= passing - 1;
                match [batch.cell(index), batch.cell(index + 1)] {
                    [from, to] if from[0] == to[0] && from[1].abs_diff(to[1]) > 1 => {
                        self.grid(&{ self.current }).climb(from[0], from[1], to[1], 1)
                    }
                    _ => self.segment(&batch.get(&stretch, index), &batch.get(&stretch, index + 1), 1),
                }
            }
        }
        self.current = self.lattice.project(run.vertex(0));
    }

    fn finish(&mut self, is_start: bool) {
        self.end(&{ self.current }, is_start.into());
    }

    fn visit_node(&mut self, node: &Summary) -> Traversal {
        let cells = self.lattice.cells(&node.bounds);
        if cells.iter().any(|&[first, last]| last < 0 || first >= SIDE) {
            Traversal::Skip
        } else if node.is_unbroken() && self.lattice.is_one_cell(&node.bounds, cells) {
            self.step(node.first);
            Traversal::Consumed
        } else {
            Traversal::Descend
        }
    }
}
