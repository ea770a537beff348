//! The general cover: the segments that are on top in some cell.
//!
//! Going from the segment drawn last to the first, one is kept if it reaches a cell that those kept so
//! far do not. The top segment of a cell is also on top in a finer cell that it crosses, so covers nest;
//! and each level is taken from the true segments, so no error adds up. Longest first would keep fewer,
//! but would need a sort, put the wrong colour on top, and let an append change the cover anywhere.
//!
//! Where segments are much shorter than a cell, the kept ones alone would be a row of dots. So a run of
//! vertices within a cell that leads up to a kept segment is collapsed to one segment: the kept one is
//! stretched back over it if that takes it through no other cell, and otherwise gets a bridge.

use coverplot_protocol::line::Piece;

use super::batch::{self, ProjectedBatch};
use super::lattice::{Lattice, ProjectedVertex};
use super::link::Link;
use super::occupancy::{Occupancy, SIDE};
use super::summary::Summary;
use super::vertex::{Run, Vertex};
use super::walk::{PathVisitor, Traversal};

/// The visitor that selects the segments of the general cover.
pub(super) struct GeneralCover<'a> {
    lattice: &'a Lattice,
    reached: Occupancy,
    current: ProjectedVertex,
    /// The row at which the current subpath ends.
    end: Option<u32>,
    /// Whether a subpath has just begun, in a cell that nothing has reached.
    is_first_here: bool,
    /// Whether the current vertex is still in the cell in which the last link starts.
    is_attached: bool,
    is_stretchable: bool,
    /// The kept segments, in reverse order of drawing.
    pub(super) links: Vec<Link>,
}

impl GeneralCover<'_> {
    pub(super) fn new(lattice: &Lattice) -> GeneralCover<'_> {
        GeneralCover {
            lattice,
            reached: Occupancy::new(),
            current: ProjectedVertex::default(),
            end: None,
            is_first_here: false,
            is_attached: false,
            is_stretchable: false,
            links: Vec::new(),
        }
    }

    /// Whether the segment between two cells can be passed over, from the cells alone.
    #[inline(always)]
    fn is_idle(&self, from: [i32; 2], to: [i32; 2]) -> bool {
        if self.is_attached | self.is_first_here {
            return (from == to) & !self.is_first_here;
        }
        let is_beside = |axis: usize| {
            let [first, last] = self.reached.open[axis];
            (from[axis].max(to[axis]) < first) | (from[axis].min(to[axis]) > last)
        };
        // The current cell has been reached, so a step to a neighbour has only one cell to check.
        is_beside(0) | is_beside(1) | (self.is_one_step(from, to) & self.reached.has(from))
    }

    /// Whether two cells are in the tile, and are the same or share an edge.
    #[inline(always)]
    fn is_one_step(&self, from: [i32; 2], to: [i32; 2]) -> bool {
        ((from[0] | from[1] | to[0] | to[1]) as u32) < SIDE as u32
            && from[0].abs_diff(to[0]) + from[1].abs_diff(to[1]) <= 1
    }

    fn segment(&mut self, from: &ProjectedVertex, to: &ProjectedVertex) {
        let is_one_step = self.is_one_step(from.cell, to.cell);
        let reaches = if is_one_step {
            self.reached.reach_cell(from.cell) | self.reached.reach_cell(to.cell)
        } else {
            !self.reached.is_surely_full(from.cell, to.cell)
                && self.lattice.ends(from, to).is_some_and(|ends| self.reached.reach(ends))
        };
        // The way in from the next tile is kept too, or there would be a hole at every edge.
        let is_inside = self.lattice.contains(from.cell);
        let leads_in = self.is_attached && !is_inside && to.cell.iter().any(|&cell| cell == 0 || cell == SIDE - 1);
        let is_kept = reaches || leads_in;
        self.detach(to.vertex, if is_kept { Piece::JOINED } else { 0 });
        if is_kept {
            let flags = if self.end == Some(to.vertex.row) { Piece::ENDS } else { 0 };
            self.links.push(Link { from: from.vertex, to: to.vertex, flags });
            (self.is_attached, self.is_stretchable) = (is_inside, is_one_step);
        }
        self.is_first_here = false;
    }

    /// Ends the run that leads up to the last link, if there is one, at its first vertex.
    #[inline]
    fn detach(&mut self, first: Vertex, flags: u32) {
        let Some(link) = self.links.last_mut() else { return };
        if !self.is_attached {
            return;
        }
        self.is_attached = false;
        if self.is_stretchable || link.from.row == first.row {
            (link.from, link.flags) = (first, link.flags | flags);
        } else {
            link.flags |= Piece::JOINED;
            let bridge = Link { from: first, to: link.from, flags };
            self.links.push(bridge);
        }
    }
}

impl PathVisitor for GeneralCover<'_> {
    #[inline]
    fn begin(&mut self, vertex: Vertex, is_end: bool) {
        (self.current, self.end) = (self.lattice.project(vertex), is_end.then_some(vertex.row));
        self.is_first_here = self.lattice.contains(self.current.cell) && !self.reached.has(self.current.cell);
    }

    #[inline]
    fn step(&mut self, vertex: Vertex) {
        let from = self.lattice.project(vertex);
        let to = std::mem::replace(&mut self.current, from);
        if !self.is_idle(from.cell, to.cell) {
            self.segment(&from, &to);
        }
    }

    fn step_through(&mut self, run: Run, _: bool) {
        let stepped = if run.len() < 6 { 0 } else { run.len() - 1 };
        (stepped..run.len()).rev().for_each(|index| self.step(run.vertex(index)));
        if stepped == 0 {
            return;
        }
        let mut batch = ProjectedBatch::new();
        for stretch in batch::stretches_backwards(run) {
            if !self.is_attached && self.reached.is_full(self.lattice.cells(&batch::bounds(&stretch))) {
                continue;
            }
            let (masks, mut remaining) = (batch.fill(self.lattice, &stretch, self.reached.open), u32::MAX);
            while let Some(index) =
                (remaining & if self.is_attached { masks.moving } else { masks.passing }).checked_ilog2()
            {
                remaining = (1 << index) - 1;
                let index = index as usize;
                if !self.is_idle(batch.cell(index), batch.cell(index + 1)) {
                    self.segment(&batch.get(&stretch, index), &batch.get(&stretch, index + 1));
                }
            }
        }
        self.current = self.lattice.project(run.vertex(0));
    }

    #[inline]
    fn finish(&mut self, is_start: bool) {
        if self.is_first_here && self.reached.reach_cell(self.current.cell) {
            self.links.push(Link::dot(self.current.vertex));
        }
        self.detach(self.current.vertex, if is_start { Piece::STARTS } else { 0 });
        self.is_first_here = false;
    }

    fn is_satisfied(&self) -> bool {
        self.reached.open.iter().any(|[first, last]| first > last)
    }

    #[inline]
    fn visit_node(&mut self, node: &Summary) -> Traversal {
        let cells = self.lattice.cells(&node.bounds);
        if !self.is_attached && self.reached.is_full(cells) {
            Traversal::Skip
        } else if node.is_unbroken() && self.lattice.is_one_cell(&node.bounds, cells) {
            self.step(node.first);
            Traversal::Consumed
        } else {
            Traversal::Descend
        }
    }
}
