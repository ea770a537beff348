//! What a node of the tree knows of its vertices without reading them.

use super::polylines::Polylines;
use super::vertex::{Run, Vertex, extremes, range};
use crate::bounds::Bounds;

#[derive(Clone, Copy, Debug)]
pub(super) struct Summary {
    /// The bounding box of the drawn vertices.
    pub(super) bounds: Bounds,
    pub(super) first: Vertex,
    pub(super) last: Vertex,
    /// Whether the first vertex is joined to the second, and the last to the one before.
    pub(super) ends_joined: [bool; 2],
    /// The x and the row of the lowest and of the highest vertex; of equal ones, the last.
    extreme_xs: [f64; 2],
    extreme_rows: [u32; 2],
    pub(super) lowest_is_later: bool,
    /// The x of the first and of the last drawn vertex.
    drawn_xs: [f64; 2],
    /// The lowest row number.
    pub(super) oldest: u64,
    pub(super) count: u32,
    pub(super) drawn: u32,
    pub(super) not_positive: u32,
    /// The number of stretches without gaps, including single vertices.
    pub(super) subpaths: u32,
    /// How often x is lower than at the drawn vertex before, be that of the same line or not.
    pub(super) x_reversals: u32,
}

impl Summary {
    /// Summarizes a run, which must not be empty.
    pub(super) fn of(run: Run, polylines: &Polylines) -> Summary {
        if run.is_unbroken() {
            return Summary::of_stretch(run, polylines);
        }
        let parts = run.stretches_backwards().map(|stretch| Summary::of_stretch(stretch, polylines));
        parts.reduce(|later, earlier| earlier.then(&later)).expect("the run is not empty")
    }

    /// Summarizes a run whose vertices are either all drawn or all gaps.
    fn of_stretch(run: Run, polylines: &Polylines) -> Summary {
        let (first, last, count) = (run.vertex(0), run.vertex(run.len() - 1), run.len() as u32);
        let mut summary = Summary {
            bounds: Bounds::EMPTY,
            first,
            last,
            ends_joined: [first.is_drawn() && count > 1; 2],
            extreme_xs: [0.0; 2],
            extreme_rows: [0; 2],
            lowest_is_later: false,
            drawn_xs: [first.at[0], last.at[0]],
            oldest: polylines.oldest(run),
            count,
            drawn: 0,
            not_positive: 0,
            subpaths: 0,
            x_reversals: 0,
        };
        if !first.is_drawn() {
            summary.not_positive = run.vertices().filter(|vertex| polylines.is_not_positive(vertex)).count() as u32;
            return summary;
        }
        let ([left, right], [lowest, highest]) = (range(run.xs), extremes(run.ys));
        Summary {
            bounds: Bounds { low: [left, run.ys[lowest]], high: [right, run.ys[highest]] },
            extreme_xs: [run.xs[lowest], run.xs[highest]],
            extreme_rows: [run.row(lowest), run.row(highest)],
            lowest_is_later: lowest > highest,
            drawn: count,
            subpaths: 1,
            x_reversals: run.xs.iter().zip(&run.xs[1..]).filter(|(x, next)| next < x).count() as u32,
            ..summary
        }
    }

    /// Returns the summary of these vertices followed by those of `next`.
    pub(super) fn then(&self, next: &Summary) -> Summary {
        let joined = self.last.joins(&next.first);
        let is_next = [next.bounds.low[1] <= self.bounds.low[1], next.bounds.high[1] >= self.bounds.high[1]];
        let [low, high] = is_next.map(|is_next| if is_next { next } else { self });
        let x_reversals = self.drawn > 0 && next.drawn > 0 && next.drawn_xs[0] < self.drawn_xs[1];
        Summary {
            bounds: self.bounds.union(next.bounds),
            first: self.first,
            last: next.last,
            ends_joined: [(self, 0), (next, 1)].map(|(part, end)| part.ends_joined[end] || (part.count == 1 && joined)),
            extreme_xs: [low.extreme_xs[0], high.extreme_xs[1]],
            extreme_rows: [low.extreme_rows[0], high.extreme_rows[1]],
            lowest_is_later: if is_next[0] == is_next[1] { low.lowest_is_later } else { is_next[0] },
            drawn_xs: [
                if self.drawn > 0 { self } else { next }.drawn_xs[0],
                if next.drawn > 0 { next } else { self }.drawn_xs[1],
            ],
            oldest: self.oldest.min(next.oldest),
            count: self.count + next.count,
            drawn: self.drawn + next.drawn,
            not_positive: self.not_positive + next.not_positive,
            subpaths: self.subpaths - u32::from(joined) + next.subpaths,
            x_reversals: self.x_reversals + next.x_reversals + u32::from(x_reversals),
        }
    }

    #[inline]
    pub(super) fn is_unbroken(&self) -> bool {
        self.subpaths == 1 && self.drawn == self.count
    }

    /// The lowest and the highest vertex of an unbroken node.
    #[inline]
    pub(super) fn extremes(&self) -> [Vertex; 2] {
        let vertex = |end: usize, y| Vertex {
            at: [self.extreme_xs[end], y],
            line: self.first.line,
            row: self.extreme_rows[end],
        };
        [vertex(0, self.bounds.low[1]), vertex(1, self.bounds.high[1])]
    }
}
