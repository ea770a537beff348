//! Leads a visitor along the lines *backwards*, from the vertex that is drawn last.

use std::ops::Range;

use super::lattice::Lattice;
use super::polylines::Polylines;
use super::summary::Summary;
use super::tree::{LeafBuffer, MAX_LEAF_VERTICES, Node};
use super::vertex::{Line, Run, Vertex};

/// Receives the vertices of each subpath, last first. A subpath is a part of a line that has no gaps. The result must
/// not depend on which nodes are visited, because a tile is computed from one tree and is later assumed to be the same
/// in others.
pub(super) trait PathVisitor {
    /// Begins a subpath at a vertex. Unless `is_end`, the subpath's true end is in a node that was skipped.
    fn begin(&mut self, vertex: Vertex, is_end: bool);

    /// Follows the segment to the vertex before.
    fn step(&mut self, vertex: Vertex);

    /// Steps to each vertex of a run from its last. None is a gap. If `is_ascending`, x never decreases.
    fn step_through(&mut self, run: Run, is_ascending: bool);

    /// Finishes the subpath. Unless `is_start`, its true start is in a node that is being skipped.
    fn finish(&mut self, is_start: bool);

    /// Decides how to traverse a node. The visitor is at the node's last vertex.
    fn visit_node(&mut self, node: &Summary) -> Traversal;

    /// Whether no other subpath can affect the result.
    fn is_satisfied(&self) -> bool {
        false
    }
}

/// What the walk does with a node once the visitor has seen its summary.
pub(super) enum Traversal {
    /// The visitor needs the node's children or vertices.
    Descend,
    /// Nothing in the node affects the result.
    Skip,
    /// The visitor has used the summary and moved to the node's first vertex. The node must be unbroken.
    Consumed,
}

/// Walks the vertices at the positions in some spans, which go from the last. Each begins and finishes a subpath. Segments
/// that are left or right of the window may be cut short or left out.
pub(super) fn walk(
    root: &Node,
    polylines: &Polylines,
    lattice: &Lattice,
    spans: impl Iterator<Item = Range<u32>>,
    visitor: &mut impl PathVisitor,
) {
    let mut scratch = [[0.0; MAX_LEAF_VERTICES]; 2];
    for Range { start, end } in spans {
        if visitor.is_satisfied() {
            return;
        }
        let mut walk = Walk { polylines, lattice, visitor, start, end, reached: end, line: None, last_skipped: None };
        walk.node(root, 0, &mut scratch);
        walk.finish_subpath(true);
    }
}

struct Walk<'a, P> {
    polylines: &'a Polylines,
    lattice: &'a Lattice,
    visitor: &'a mut P,
    /// Of the positions from `start` up to `end`, those before `reached` are still to visit.
    start: u32,
    end: u32,
    reached: u32,
    /// The line of the current subpath, if one has begun.
    line: Option<Line>,
    /// The node that has just been skipped. A subpath begins at its first vertex only if the line goes on from there,
    /// since with thousands of series most of the work is in skipping.
    last_skipped: Option<&'a Summary>,
}

impl<'a, P: PathVisitor> Walk<'a, P> {
    fn node(&mut self, node: &'a Node, first: u32, scratch: &mut LeafBuffer) {
        let summary = &node.summary;
        let mut end = first + summary.count;
        if first >= self.start && end <= self.end && end - 1 <= self.reached {
            if end == self.reached {
                self.visit(summary.last);
                self.reached -= 1;
            }
            if self.reached == first || self.bypass(summary) {
                self.reached = first;
                return;
            }
        }
        if node.children().is_empty() {
            self.leaf(node, first, scratch);
            return;
        }
        for child in node.children().iter().rev() {
            let first = end - child.summary.count;
            if end == self.reached && first >= self.start && self.is_out_of_the_way(&child.summary) {
                self.finish_subpath(true);
                (self.reached, self.last_skipped) = (first, Some(&child.summary));
            } else if first < self.reached && end > self.start {
                self.node(child, first, scratch);
            }
            end = first;
        }
    }

    /// Whether a node, and the segment from it to what follows, are wholly left or right of the window.
    #[inline(always)]
    fn is_out_of_the_way(&self, node: &Summary) -> bool {
        let onward = self.last_skipped.map(|next| next.first).filter(|next| node.last.joins(next));
        let bounds = onward.map_or(node.bounds, |next| node.bounds.with(next.at));
        let transform = &self.lattice.transforms[0];
        self.line != Some(node.last.line)
            && (transform.approximate(bounds.high[0]) < -1.0
                || transform.approximate(bounds.low[0]) > f64::from(self.lattice.window.cells[0] + 1))
    }

    /// Shows the visitor a node's summary, and returns whether the node's vertices can be bypassed.
    #[inline]
    fn bypass(&mut self, node: &'a Summary) -> bool {
        match self.visitor.visit_node(node) {
            Traversal::Descend => return false,
            Traversal::Consumed => {}
            Traversal::Skip => {
                self.finish_subpath(!node.ends_joined[1]);
                self.last_skipped = Some(node);
            }
        }
        true
    }

    fn leaf(&mut self, leaf: &Node, first: u32, scratch: &mut LeafBuffer) {
        let mut end = first + leaf.summary.count;
        for run in leaf.runs(self.polylines, scratch).rev() {
            let start = end - run.len() as u32;
            let index = |position: u32| (position.clamp(start, end) - start) as usize;
            let part = run.slice(index(self.start)..index(self.reached));
            if part.len() > 0 && (leaf.summary.drawn == leaf.summary.count || part.is_unbroken()) {
                self.stretch(part, leaf.summary.x_reversals == 0 || part.is_ascending());
            } else {
                part.stretches_backwards().for_each(|stretch| self.stretch(stretch, leaf.summary.x_reversals == 0));
            }
            end = start;
        }
        self.reached = first.max(self.start);
    }

    /// Visits a run whose vertices are either all drawn or all gaps.
    #[inline]
    fn stretch(&mut self, run: Run, is_ascending: bool) {
        let last = run.len() - 1;
        self.visit(run.vertex(last));
        if self.line.is_none() || last == 0 {
            return;
        }
        // Of the vertices beyond each side, only the nearest matters.
        let before = |column: i32| self.lattice.transforms[0].count_before(run.xs, column);
        let (from, to) = if is_ascending {
            (before(0).clamp(1, last + 1) - 1, last.min(before(self.lattice.window.cells[0]) + 1))
        } else {
            (0, last)
        };
        if from < to {
            self.visitor.step_through(run.slice(from..to), is_ascending);
        }
        if from > 0 {
            self.visitor.step(run.vertex(0));
        }
    }

    #[inline]
    fn visit(&mut self, vertex: Vertex) {
        if let Some(skipped) = self.last_skipped.take().filter(|skipped| vertex.joins(&skipped.first)) {
            self.visitor.begin(skipped.first, !skipped.ends_joined[0]);
            self.line = Some(vertex.line);
        }
        if self.line == Some(vertex.line) && vertex.is_drawn() {
            self.visitor.step(vertex);
            return;
        }
        self.finish_subpath(true);
        if vertex.is_drawn() {
            self.visitor.begin(vertex, true);
            self.line = Some(vertex.line);
        }
    }

    #[inline]
    fn finish_subpath(&mut self, is_start: bool) {
        if self.line.take().is_some() {
            self.visitor.finish(is_start);
        }
    }
}
