//! Leads a pen along the lines *backwards*, from the vertex that is drawn last.

use std::ops::Range;

use super::course::Course;
use super::lattice::Lattice;
use super::summary::Summary;
use super::tree::{LEAF_MOST, Node, Spare};
use super::vertex::{Line, Run, Vertex};

/// What a pen makes of its result must not depend on which nodes it is offered: a tile is computed from
/// one tree, and is later taken to be the same in others.
pub(super) trait Pen {
    /// Puts the pen down. If not at the end of a stroke, it is in a node that it has skipped.
    fn begin(&mut self, vertex: Vertex, is_end: bool);

    /// Follows the segment to the vertex before.
    fn step(&mut self, vertex: Vertex);

    /// Steps to each vertex of a run from its last. None is a gap. If `is_ascending`, x never decreases.
    fn follow(&mut self, run: Run, is_ascending: bool);

    /// Lifts the pen. If not at the start of a stroke, it is in a node that it skips.
    fn finish(&mut self, is_start: bool);

    /// Offers a node, at whose last vertex the pen is.
    fn offer(&mut self, node: &Summary) -> Verdict;
}

pub(super) enum Verdict {
    Enter,
    /// None of it matters.
    Skip,
    /// The pen has moved to its first vertex. Only for an unbroken node.
    Taken,
}

/// Over the vertices at some positions. Segments that are left or right of the window may be cut short or
/// left out.
pub(super) fn walk(root: &Node, course: &Course, lattice: &Lattice, span: Range<u32>, pen: &mut impl Pen) {
    let mut walk = Walk { course, lattice, pen, start: span.start, reached: span.end, line: None, resting: None };
    walk.node(root, 0, &mut [[0.0; LEAF_MOST]; 2]);
    walk.lift(true);
}

struct Walk<'a, P> {
    course: &'a Course,
    lattice: &'a Lattice,
    pen: &'a mut P,
    /// The positions still to visit are from `start` up to `reached`.
    start: u32,
    reached: u32,
    /// The line that the pen is down on.
    line: Option<Line>,
    /// The node that has just been skipped. The pen is put down on its first vertex only if it has to go on
    /// from there, since with thousands of series most of the work is in skipping.
    resting: Option<&'a Summary>,
}

impl<'a, P: Pen> Walk<'a, P> {
    fn node(&mut self, node: &'a Node, first: u32, spare: &mut Spare) {
        let summary = &node.summary;
        let mut end = first + summary.count;
        if first >= self.start && end - 1 <= self.reached {
            if end == self.reached {
                self.visit(summary.last);
                self.reached -= 1;
            }
            if self.reached == first || self.passes(summary) {
                self.reached = first;
                return;
            }
        }
        if node.children().is_empty() {
            return self.leaf(node, first, spare);
        }
        for child in node.children().iter().rev() {
            let first = end - child.summary.count;
            if end == self.reached && first >= self.start && self.is_out_of_the_way(&child.summary) {
                self.lift(true);
                (self.reached, self.resting) = (first, Some(&child.summary));
            } else if first < self.reached && end > self.start {
                self.node(child, first, spare);
            }
            end = first;
        }
    }

    /// Whether a node, and the segment from it to what follows, are wholly left or right of the window.
    #[inline(always)]
    fn is_out_of_the_way(&self, node: &Summary) -> bool {
        let onward = self.resting.map(|next| next.first).filter(|next| node.last.joins(next));
        let bounds = onward.map_or(node.bounds, |next| node.bounds.with(next.at));
        let ruler = &self.lattice.rulers[0];
        self.line != Some(node.last.line)
            && (ruler.roughly(bounds.high[0]) < -1.0
                || ruler.roughly(bounds.low[0]) > f64::from(self.lattice.window.cells[0] + 1))
    }

    /// Whether the pen has got past a node without its vertices.
    #[inline]
    fn passes(&mut self, node: &'a Summary) -> bool {
        match self.pen.offer(node) {
            Verdict::Enter => return false,
            Verdict::Taken => {}
            Verdict::Skip => {
                self.lift(!node.ends_joined[1]);
                self.resting = Some(node);
            }
        }
        true
    }

    fn leaf(&mut self, leaf: &Node, first: u32, spare: &mut Spare) {
        let mut end = first + leaf.summary.count;
        for run in leaf.runs(self.course, spare).rev() {
            let start = end - run.len() as u32;
            let index = |position: u32| (position.clamp(start, end) - start) as usize;
            let part = run.slice(index(self.start)..index(self.reached));
            if part.len() > 0 && (leaf.summary.drawn == leaf.summary.count || part.is_unbroken()) {
                self.stretch(part, leaf.summary.retreats == 0 || part.is_ascending());
            } else {
                part.stretches_backwards().for_each(|stretch| self.stretch(stretch, leaf.summary.retreats == 0));
            }
            end = start;
        }
        self.reached = first.max(self.start);
    }

    /// Of vertices that are all drawn, or all gaps.
    #[inline]
    fn stretch(&mut self, run: Run, is_ascending: bool) {
        let last = run.len() - 1;
        self.visit(run.vertex(last));
        if self.line.is_none() || last == 0 {
            return;
        }
        // Of the vertices beyond each side, only the nearest matters.
        let before = |column: i32| self.lattice.rulers[0].count_before(run.xs, column);
        let (from, to) = match is_ascending {
            true => (before(0).clamp(1, last + 1) - 1, last.min(before(self.lattice.window.cells[0]) + 1)),
            false => (0, last),
        };
        if from < to {
            self.pen.follow(run.slice(from..to), is_ascending);
        }
        if from > 0 {
            self.pen.step(run.vertex(0));
        }
    }

    #[inline]
    fn visit(&mut self, vertex: Vertex) {
        if let Some(skipped) = self.resting.take().filter(|skipped| vertex.joins(&skipped.first)) {
            self.pen.begin(skipped.first, !skipped.ends_joined[0]);
            self.line = Some(vertex.line);
        }
        if self.line == Some(vertex.line) && vertex.is_drawn() {
            return self.pen.step(vertex);
        }
        self.lift(true);
        if vertex.is_drawn() {
            self.pen.begin(vertex, true);
            self.line = Some(vertex.line);
        }
    }

    #[inline]
    fn lift(&mut self, is_start: bool) {
        if self.line.take().is_some() {
            self.pen.finish(is_start);
        }
    }
}
