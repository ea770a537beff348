//! M4: of each run of vertices in one column, only the first, the lowest, the highest and the last.
//!
//! The line through those crosses exactly the cells that the true one does, however tall the cells are.
//! Each of the four is also one of the four in the finer column that it is in, so covers nest. This holds
//! for any polyline, but only while x seldom turns back is the result small.

use coverplot_protocol::line::Piece;

use super::lattice::{AxisTransform, Edges, Lattice};
use super::link::Link;
use super::summary::Summary;
use super::vertex::{Run, Vertex, extremes};
use super::walk::{PathVisitor, Traversal};

pub(super) struct M4 {
    transform: AxisTransform,
    columns: i32,
    /// The column of the current run. The next four fields describe that run too.
    column: i32,
    edges: Edges,
    first: Vertex,
    extremes: [Vertex; 2],
    lowest_is_later: bool,
    /// The earliest vertex of this subpath that has been kept, and whether the subpath ends there.
    kept: Vertex,
    is_end: bool,
    /// The kept segments, in reverse order of drawing.
    pub(super) links: Vec<Link>,
    /// Once there are more links than this, all remaining nodes are skipped.
    max_links: usize,
}

impl M4 {
    pub(super) fn new(lattice: &Lattice, max_links: usize) -> M4 {
        let (columns, nowhere) = (lattice.window.cells[0], Vertex::default());
        M4 {
            transform: lattice.transforms[0],
            columns,
            column: 0,
            edges: Edges::default(),
            first: nowhere,
            extremes: [nowhere; 2],
            lowest_is_later: false,
            kept: nowhere,
            is_end: false,
            links: Vec::with_capacity(4 * columns as usize + 16),
            max_links,
        }
    }

    /// Moves to the vertex before, which is in this column.
    #[inline]
    fn enter(&mut self, vertex: Vertex, column: i32) {
        if column == self.column {
            self.absorb(vertex, [vertex; 2], false);
            return;
        }
        self.close();
        self.keep(vertex);
        self.start(vertex, column);
    }

    #[inline]
    fn start(&mut self, vertex: Vertex, column: i32) {
        (self.column, self.edges, self.first, self.extremes) =
            (column, self.transform.edges(column), vertex, [vertex; 2]);
    }

    #[inline(always)]
    fn column_of(&self, x: f64) -> i32 {
        if self.transform.is_surely_within(self.edges, x) { self.column } else { self.transform.cell(x) }
    }

    /// Takes earlier vertices into the run.
    #[inline]
    fn absorb(&mut self, first: Vertex, [lowest, highest]: [Vertex; 2], lowest_is_later: bool) {
        let (is_lower, is_higher) = (lowest.at[1] < self.extremes[0].at[1], highest.at[1] > self.extremes[1].at[1]);
        if is_lower {
            (self.extremes[0], self.lowest_is_later) = (lowest, is_higher && lowest_is_later);
        }
        if is_higher {
            (self.extremes[1], self.lowest_is_later) = (highest, !is_lower || lowest_is_later);
        }
        self.first = first;
    }

    #[inline]
    fn close(&mut self) {
        let later = usize::from(!self.lowest_is_later);
        self.keep(self.extremes[later]);
        self.keep(self.extremes[1 - later]);
        self.keep(self.first);
    }

    #[inline]
    fn keep(&mut self, vertex: Vertex) {
        if vertex.row != self.kept.row {
            let flags = Piece::JOINED | if std::mem::take(&mut self.is_end) { Piece::ENDS } else { 0 };
            self.links.push(Link { from: vertex, to: self.kept, flags });
            self.kept = vertex;
        }
    }
}

impl PathVisitor for M4 {
    fn begin(&mut self, vertex: Vertex, is_end: bool) {
        self.start(vertex, self.transform.cell(vertex.at[0]));
        (self.kept, self.is_end) = (vertex, is_end);
    }

    #[inline]
    fn step(&mut self, vertex: Vertex) {
        self.enter(vertex, self.column_of(vertex.at[0]));
    }

    fn step_through(&mut self, run: Run, is_ascending: bool) {
        let (transform, mut end) = (self.transform, run.len());
        while let Some(last) = end.checked_sub(1) {
            let column = transform.cell(run.xs[last]);
            end = if is_ascending && column >= 0 {
                transform.count_before(&run.xs[..end], column)
            } else {
                run.xs[..last].iter().rposition(|&x| transform.cell(x) != column).map_or(0, |before| before + 1)
            };
            self.enter(run.vertex(last), column);
            if end < last {
                let [lowest, highest] = extremes(&run.ys[end..last]);
                self.absorb(run.vertex(end), [run.vertex(end + lowest), run.vertex(end + highest)], lowest > highest);
            }
        }
    }

    fn finish(&mut self, is_start: bool) {
        self.close();
        if !is_start {
            return;
        }
        match self.links.last_mut().filter(|link| link.from.row == self.kept.row) {
            Some(link) => link.flags = link.flags & !Piece::JOINED | Piece::STARTS,
            None if self.is_end => self.links.push(Link::dot(self.kept)),
            None => {}
        }
    }

    #[inline]
    fn visit_node(&mut self, node: &Summary) -> Traversal {
        let (left, right) = (self.column_of(node.bounds.low[0]), self.column_of(node.bounds.high[0]));
        if right < 0 || left >= self.columns || self.links.len() > self.max_links {
            Traversal::Skip
        } else if left == right && node.is_unbroken() {
            self.absorb(node.first, node.extremes(), node.lowest_is_later);
            Traversal::Consumed
        } else {
            Traversal::Descend
        }
    }
}
