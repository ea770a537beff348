//! A persistent B-tree over all vertices, in the order of drawing.
//!
//! Every node has its box and its first, lowest, highest and last vertex, and nodes are cut where x
//! passes the roundest power of two on offer. So over a series whose x never decreases the nodes are
//! dyadic columns, and the tree is an M4 pyramid; over any other it is a hierarchy of boxes around runs
//! of segments. A quadtree would have to list a long segment in every square that it crosses.
//!
//! A leaf of consecutive rows is only a summary, and is read from the columns. One of scattered rows
//! has a copy of their coordinates.

use std::sync::Arc;

use coverplot_protocol::rows::Rows;

use super::polylines::{Polylines, Sequence};
use super::summary::Summary;
use super::vertex::{RowList, Run, Vertex, Vertices};
use crate::work::{IndexError, Work};
use crate::workers;

/// Evenly spaced samples make leaves of more than half of this, and so under 2 bytes of index each.
pub(super) const MAX_LEAF_VERTICES: usize = 256;
const MIN_LEAF_VERTICES: usize = 96;
/// A column of a view is at most half of this many nodes.
const MAX_CHILDREN: usize = 8;

#[derive(Clone)]
pub(super) struct Node {
    pub(super) summary: Summary,
    pub(super) content: Content,
}

#[derive(Clone)]
pub(super) enum Content {
    Branch(Arc<[Node]>),
    Rows,
    Copied(Arc<Vertices>),
}

/// How full a node may be left by a cut.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fill {
    Whole,
    /// This leaves room, for a tree that is changing. A full node would be split again by each vertex that came to it,
    /// and so would all nodes above it.
    Partly,
}

/// Scratch space for a leaf's coordinates.
pub(super) type LeafBuffer = [[f64; MAX_LEAF_VERTICES]; 2];

impl Node {
    pub(super) fn build(sequence: &Sequence, polylines: &Polylines, work: &Work) -> Result<Option<Node>, IndexError> {
        /// A worker reads this many vertices at a time, which fit its second-level cache.
        const PART: usize = 1 << 15;
        let parts = sequence.len().div_ceil(PART);
        let count = workers::available().min(parts as u64).max(1) as usize;
        let built = workers::run(count as u64, |worker| {
            let [mut start, end] = [worker as usize, worker as usize + 1].map(|edge| sequence.len() * edge / count);
            let (mut nodes, mut scratch) = (Vec::with_capacity((end - start) / (MAX_LEAF_VERTICES / 2)), Vec::new());
            while start < end {
                work.check()?;
                let stop = end.min(start + PART);
                sequence.read(start..stop, &mut scratch, |runs| leaves(runs, polylines, Fill::Whole, &mut nodes));
                // The last leaf is cut again, with a view of what follows it.
                start = stop - nodes.pop_if(|_| stop < end).map_or(0, |last| last.summary.count as usize);
            }
            Ok(nodes)
        });
        let built: Vec<Vec<Node>> = built.into_iter().collect::<Result<_, IndexError>>()?;
        Ok(Node::over(branches(built.into_iter().flatten(), Fill::Whole)))
    }

    /// The root above some nodes of one height.
    pub(super) fn over(mut nodes: Vec<Node>) -> Option<Node> {
        while nodes.len() > 1 {
            nodes = branches(nodes, Fill::Whole);
        }
        let mut root = nodes.pop()?;
        while let [only] = root.children() {
            root = only.clone();
        }
        Some(root)
    }

    pub(super) fn branch(children: Arc<[Node]>) -> Node {
        let summary = children[1..].iter().fold(children[0].summary, |sum, child| sum.then(&child.summary));
        Node { summary, content: Content::Branch(children) }
    }

    fn leaf(runs: &[Run], polylines: &Polylines) -> Node {
        let summaries = runs.iter().map(|&run| Summary::of(run, polylines));
        let summary = summaries.reduce(|sum, next| sum.then(&next)).expect("a leaf is not empty");
        let is_consecutive = match runs {
            [Run { rows: RowList::From(_), .. }] => true,
            // The columns do not say that a row with no order is a gap.
            [Run { rows: RowList::Listed(rows), .. }] => {
                rows.is_sorted_by(|row, next| row.wrapping_add(1) == *next)
                    && (summary.is_unbroken() || polylines.order.is_none())
            }
            _ => false,
        };
        if is_consecutive {
            return Node { summary, content: Content::Rows };
        }
        let mut vertices = Vertices::with_capacity(summary.count as usize);
        runs.iter().flat_map(|run| run.vertices()).for_each(|vertex| vertices.push(vertex));
        Node { summary, content: Content::Copied(Arc::new(vertices)) }
    }

    #[inline]
    pub(super) fn children(&self) -> &[Node] {
        if let Content::Branch(children) = &self.content { children } else { &[] }
    }

    /// A leaf's vertices, as a run for each line.
    #[inline]
    pub(super) fn runs<'a>(
        &'a self,
        polylines: &'a Polylines,
        [xs, ys]: &'a mut LeafBuffer,
    ) -> impl DoubleEndedIterator<Item = Run<'a>> {
        let Summary { oldest, count, first, .. } = self.summary;
        let (stored, copied) = match &self.content {
            Content::Copied(vertices) => (None, Some(vertices.runs())),
            _ => {
                let rows = Rows { start: oldest, end: oldest + u64::from(count) };
                let (xs, ys) = (polylines.plane.coordinates(0, rows, xs), polylines.plane.coordinates(1, rows, ys));
                (Some(Run { line: first.line, xs, ys, rows: RowList::From(first.row) }), None)
            }
        };
        stored.into_iter().chain(copied.into_iter().flatten())
    }

    pub(super) fn vertices(&self, polylines: &Polylines) -> Vec<Vertex> {
        self.runs(polylines, &mut [[0.0; MAX_LEAF_VERTICES]; 2]).flat_map(Run::vertices).collect()
    }

    /// The first vertex that fails a test, and its position. All that pass must come before all that fail.
    pub(super) fn seek(&self, polylines: &Polylines, is_before: &impl Fn(&Vertex) -> bool) -> (u32, Option<Vertex>) {
        if is_before(&self.summary.last) {
            return (self.summary.count, None);
        } else if !is_before(&self.summary.first) {
            return (0, Some(self.summary.first));
        } else if self.children().is_empty() {
            let vertices = self.vertices(polylines);
            let position = vertices.partition_point(is_before);
            return (position as u32, Some(vertices[position]));
        }
        let (passed, rest) =
            self.children().split_at(self.children().partition_point(|child| is_before(&child.summary.last)));
        let (position, vertex) = rest[0].seek(polylines, is_before);
        (passed.iter().map(|child| child.summary.count).sum::<u32>() + position, vertex)
    }

    /// The memory that the node and all below it occupy.
    pub(super) fn size(&self) -> usize {
        size_of::<Node>()
            + match &self.content {
                Content::Branch(children) => 2 * size_of::<usize>() + children.iter().map(Node::size).sum::<usize>(),
                Content::Rows => 0,
                Content::Copied(vertices) => vertices.size(),
            }
    }
}

/// Appends the leaves for some runs, each of which is of another line.
pub(super) fn leaves(runs: &[Run], polylines: &Polylines, fill: Fill, out: &mut Vec<Node>) {
    let (mut waiting, mut count) = (Vec::new(), 0);
    for mut run in runs.iter().copied() {
        while count + run.len() > MAX_LEAF_VERTICES {
            if count < MIN_LEAF_VERTICES {
                let max_len = if fill == Fill::Whole { MAX_LEAF_VERTICES } else { MAX_LEAF_VERTICES * 3 / 4 };
                let window = &run.xs[MIN_LEAF_VERTICES - count - 1..=max_len - count];
                let changes = window.iter().zip(&window[1..]).map(|(x, next)| x.to_bits() ^ next.to_bits());
                let cut = MIN_LEAF_VERTICES - count + roundest(changes);
                waiting.push(run.slice(0..cut));
                run = run.slice(cut..run.len());
            }
            out.push(Node::leaf(&waiting, polylines));
            waiting.clear();
            count = 0;
        }
        count += run.len();
        waiting.push(run);
    }
    if count > 0 {
        out.push(Node::leaf(&waiting, polylines));
    }
}

/// Groups some nodes under new parents, and returns the parents.
pub(super) fn branches(nodes: impl IntoIterator<Item = Node>, fill: Fill) -> Vec<Node> {
    let (mut parents, mut waiting) = (Vec::new(), Vec::<Node>::with_capacity(MAX_CHILDREN + 1));
    for node in nodes {
        waiting.push(node);
        if waiting.len() > MAX_CHILDREN {
            let max_len = if fill == Fill::Whole { MAX_CHILDREN } else { MAX_CHILDREN * 3 / 4 };
            let changes = waiting[1..].iter().zip(&waiting[2..=max_len]).map(|(node, next)| {
                let (last, first) = (node.summary.last, next.summary.first);
                if last.line == first.line { last.at[0].to_bits() ^ first.at[0].to_bits() } else { u64::MAX }
            });
            let cut = 2 + roundest(changes);
            parents.push(Node::branch(waiting.drain(..cut).collect()));
        }
    }
    if !waiting.is_empty() {
        parents.push(Node::branch(waiting.into()));
    }
    parents
}

/// Given the bits of x that change at each possible cut, the last cut at which the highest of them does.
fn roundest(mut changes: impl DoubleEndedIterator<Item = u64> + ExactSizeIterator + Clone) -> usize {
    let highest = changes.clone().fold(0, |all, change| all | change).checked_ilog2().map_or(0, |bit| 1 << bit);
    changes.rposition(|change| change >= highest).unwrap_or(0)
}
