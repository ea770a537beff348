//! Where each line passes through one column of tiles.
//!
//! The tree is in the order of drawing, so a walk for a tile visits every series that spans the tile's x, and reads every leaf
//! whose box meets the tile. In a bundle that is thousands of series for each tile. So the series are visited once for a whole
//! column, and each of its tiles then walks only the passages that come to its height.

use std::ops::Range;

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::line::{LineCover, Window};

use super::Lines;
use super::lattice::{AxisTransform, Lattice};
use super::polylines::Polylines;
use super::summary::Summary;
use super::tree::{LeafBuffer, MAX_LEAF_VERTICES, Node};
use super::vertex::{Run, Vertex, range};

/// Lines with fewer subpaths than this are walked as quickly without passages.
const MIN_SUBPATHS: u32 = 128;
/// A segment this many cells beside a tile has no effect on it, whatever the rounding.
const MARGIN_CELLS: i32 = 2;
/// A leaf is taken whole if it is at most as wide as this many columns.
const MAX_NARROW_COLUMNS: f64 = 5.0;

/// The passages of all lines through one column of tiles, in the order of drawing.
pub struct Passages(Vec<Passage>);

/// Joined segments that come into the column, or a lone vertex there. It goes on for as long as they do, so an end of it that
/// is within the column is the end of a subpath.
struct Passage {
    /// The positions of its vertices in the tree.
    positions: Range<u32>,
    /// The lowest and the highest y of those.
    heights: [f64; 2],
}

impl Passages {
    pub(crate) fn size(&self) -> usize {
        size_of_val(&*self.0)
    }

    /// Lists the positions of the passages that come near a tile, from the one that is drawn last.
    pub(super) fn near(&self, lattice: &Lattice) -> impl Iterator<Item = Range<u32>> {
        let is_near = |passage: &&Passage| meets(&lattice.transforms[1], lattice.window.cells[1], passage.heights);
        self.0.iter().rev().filter(is_near).map(|passage| passage.positions.clone())
    }
}

/// Whether an interval of scale space comes near a window of so many cells on one axis.
#[inline(always)]
fn meets(transform: &AxisTransform, cells: i32, [low, high]: [f64; 2]) -> bool {
    transform.approximate(high) >= f64::from(-MARGIN_CELLS)
        && transform.approximate(low) <= f64::from(cells + MARGIN_CELLS)
}

impl Lines {
    /// Whether the lines are many, and each goes mostly one way along x. A line that wanders has many passages through a
    /// column, and its tree already leads a walk to a tile.
    pub(crate) fn is_bundle(&self) -> bool {
        self.root.as_ref().is_some_and(|Node { summary, .. }| {
            summary.subpaths >= MIN_SUBPATHS && summary.x_reversals <= summary.subpaths.saturating_mul(2)
        })
    }

    /// Finds the passages through the column of square tiles that has this one.
    pub fn passages(&self, key: TileKey) -> Passages {
        let lattice = Lattice::new(Window::of(LineCover::General, key));
        let mut search = Search { polylines: &self.polylines, lattice: &lattice, previous: None, found: Vec::new() };
        if let Some(root) = &self.root {
            search.node(root, 0, &mut [[0.0; MAX_LEAF_VERTICES]; 2]);
        }
        search.found.shrink_to_fit();
        Passages(search.found)
    }
}

/// Goes through the vertices in the order of drawing.
struct Search<'a> {
    polylines: &'a Polylines,
    lattice: &'a Lattice,
    /// The vertex before those that are still to be seen.
    previous: Option<Vertex>,
    found: Vec<Passage>,
}

impl Search<'_> {
    #[inline(always)]
    fn is_in_column(&self, xs: [f64; 2]) -> bool {
        meets(&self.lattice.transforms[0], self.lattice.window.cells[0], xs)
    }

    /// Whether so much of a leaf is in the column that its box will do, which spares reading it.
    fn is_narrow(&self, leaf: &Summary) -> bool {
        let transform = &self.lattice.transforms[0];
        let cells = transform.approximate(leaf.bounds.high[0]) - transform.approximate(leaf.bounds.low[0]);
        cells <= MAX_NARROW_COLUMNS * f64::from(self.lattice.window.cells[0])
    }

    /// `first` is the position of the node's first vertex.
    fn node(&mut self, node: &Node, mut first: u32, scratch: &mut LeafBuffer) {
        let summary = &node.summary;
        if summary.drawn == 0 || !self.is_in_column([summary.bounds.low[0], summary.bounds.high[0]]) {
            self.vertex(summary.first, first);
            self.previous = Some(summary.last);
        } else if node.children().is_empty() && summary.is_unbroken() && self.is_narrow(summary) {
            self.vertex(summary.first, first);
            self.add(first..first + summary.count, [summary.bounds.low[1], summary.bounds.high[1]]);
            self.previous = Some(summary.last);
        } else if node.children().is_empty() {
            let is_regular = summary.drawn == summary.count && summary.x_reversals == 0;
            for run in node.runs(self.polylines, scratch) {
                if is_regular || (run.is_unbroken() && run.is_ascending()) {
                    self.ascending_run(run, first);
                } else {
                    run.vertices().zip(first..).for_each(|(vertex, position)| self.vertex(vertex, position));
                }
                first += run.len() as u32;
            }
        } else {
            for child in node.children() {
                self.node(child, first, scratch);
                first += child.summary.count;
            }
        }
    }

    /// Takes the next vertex, and the segment that leads to it.
    #[inline]
    fn vertex(&mut self, vertex: Vertex, position: u32) {
        let joined = self.previous.replace(vertex).filter(|previous| previous.joins(&vertex));
        let from = joined.unwrap_or(vertex);
        let sorted = |axis: usize| [from.at[axis].min(vertex.at[axis]), from.at[axis].max(vertex.at[axis])];
        if vertex.is_drawn() && self.is_in_column(sorted(0)) {
            self.add(position - u32::from(joined.is_some())..position + 1, sorted(1));
        }
    }

    /// Takes a run with no gaps whose x never decreases, and reads only what is in the column.
    fn ascending_run(&mut self, run: Run, first: u32) {
        self.vertex(run.vertex(0), first);
        self.previous = Some(run.vertex(run.len() - 1));
        let before = |cell: i32| self.lattice.transforms[0].count_before(run.xs, cell);
        let (left, right) = (before(-MARGIN_CELLS), before(self.lattice.window.cells[0] + MARGIN_CELLS));
        // The nearest vertex beyond each side belongs to the passage.
        let (start, end) = (left.saturating_sub(1), (right + 1).min(run.len()));
        if left < run.len() && right > 0 {
            self.add(first + start as u32..first + end as u32, range(&run.ys[start..end]));
        }
    }

    /// Adds a passage, or goes on with the last if that has the same vertex.
    fn add(&mut self, positions: Range<u32>, [low, high]: [f64; 2]) {
        match self.found.last_mut() {
            Some(last) if last.positions.end > positions.start => {
                last.positions.end = positions.end;
                last.heights = [last.heights[0].min(low), last.heights[1].max(high)];
            }
            _ => self.found.push(Passage { positions, heights: [low, high] }),
        }
    }
}
