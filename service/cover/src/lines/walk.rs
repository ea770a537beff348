//! Leads a pen along the lines *backwards*, from the vertex that is drawn last.

use std::ops::Range;

use super::course::Course;
use super::summary::Summary;
use super::tree::{LEAF_MOST, Node, Spare};
use super::vertex::{Run, Vertex};

/// What a pen makes of its result must not depend on which nodes it is offered: a tile is computed from
/// one tree, and is later taken to be the same in others.
pub(super) trait Pen {
    /// Puts the pen down. If not at the end of a stroke, it is in a node that it has skipped.
    fn begin(&mut self, vertex: Vertex, is_end: bool);

    /// Follows the segment to the vertex before.
    fn step(&mut self, vertex: Vertex);

    /// Steps to each vertex of a run from its last. None is a gap, and there are no more than in a leaf.
    fn follow(&mut self, run: Run);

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

/// Over the vertices at some positions.
pub(super) fn walk(root: &Node, course: &Course, span: Range<u32>, pen: &mut impl Pen) {
    let mut walk = Walk { course, pen, start: span.start, reached: span.end, at: None };
    walk.node(root, 0, &mut [[0.0; LEAF_MOST]; 2]);
    walk.lift(true);
}

struct Walk<'a, P> {
    course: &'a Course,
    pen: &'a mut P,
    /// The positions still to visit are from `start` up to `reached`.
    start: u32,
    reached: u32,
    /// A vertex of the stroke that the pen is on.
    at: Option<Vertex>,
}

impl<P: Pen> Walk<'_, P> {
    fn node(&mut self, node: &Node, first: u32, spare: &mut Spare) {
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
            if first < self.reached && end > self.start {
                self.node(child, first, spare);
            }
            end = first;
        }
    }

    /// Whether the pen has got past a node without its vertices.
    #[inline]
    fn passes(&mut self, node: &Summary) -> bool {
        match self.pen.offer(node) {
            Verdict::Enter => return false,
            Verdict::Taken => {}
            Verdict::Skip => {
                self.lift(!node.ends_joined[1]);
                if node.first.is_drawn() {
                    self.pen.begin(node.first, !node.ends_joined[0]);
                    self.at = Some(node.first);
                }
            }
        }
        true
    }

    fn leaf(&mut self, leaf: &Node, first: u32, spare: &mut Spare) {
        let mut end = first + leaf.summary.count;
        for run in leaf.runs(self.course, spare).rev() {
            let start = end - run.len() as u32;
            let [from, to] = [self.start, self.reached].map(|position| (position.clamp(start, end) - start) as usize);
            if from < to && (leaf.summary.drawn == leaf.summary.count || run.is_unbroken()) {
                self.stretch(run.slice(from..to));
            } else {
                run.slice(from..to).stretches_backwards().for_each(|stretch| self.stretch(stretch));
            }
            end = start;
        }
        self.reached = first.max(self.start);
    }

    /// Of vertices that are all drawn, or all gaps.
    #[inline]
    fn stretch(&mut self, run: Run) {
        let last = run.len() - 1;
        self.visit(run.vertex(last));
        if self.at.is_some() && last > 0 {
            self.pen.follow(run.slice(0..last));
        }
    }

    #[inline]
    fn visit(&mut self, vertex: Vertex) {
        if self.at.is_some_and(|at| vertex.joins(&at)) {
            return self.pen.step(vertex);
        }
        self.lift(true);
        if vertex.is_drawn() {
            self.pen.begin(vertex, true);
            self.at = Some(vertex);
        }
    }

    #[inline]
    fn lift(&mut self, is_start: bool) {
        if self.at.take().is_some() {
            self.pen.finish(is_start);
        }
    }
}
