//! The segments that a cover keeps, before they are cut to a tile.

use coverplot_protocol::line::{LINE_STEP_BITS, Piece, clip};

use super::lattice::{INTEGERS, Lattice, ProjectedVertex};
use super::vertex::Vertex;

#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) from: Vertex,
    pub(super) to: Vertex,
    /// These are the same flags as a [`Piece`] has.
    pub(super) flags: u32,
}

#[inline(always)]
fn nearest_steps([x, y]: [f64; 2]) -> [i32; 2] {
    let nearest = |cells: f64| (cells * f64::from(1 << LINE_STEP_BITS) + INTEGERS).to_bits() as i32;
    [nearest(x), nearest(y)]
}

impl Link {
    pub(super) fn dot(vertex: Vertex) -> Link {
        Link { from: vertex, to: vertex, flags: Piece::STARTS | Piece::ENDS }
    }

    #[inline(always)]
    pub(super) fn piece(&self, lattice: &Lattice) -> Option<Piece> {
        let ([x, y], [width, height]) = (&lattice.transforms, lattice.window.cells);
        let approximate = |end: &Vertex| [x.approximate(end.at[0]), y.approximate(end.at[1])];
        let is_inside = |[x, y]: [f64; 2]| (x > 0.0) & (x < f64::from(width)) & (y > 0.0) & (y < f64::from(height));
        let (from, to) = (approximate(&self.from), approximate(&self.to));
        if is_inside(from) & is_inside(to) {
            return Some(Piece::new(nearest_steps(from), nearest_steps(to), self.to.line.category, self.flags));
        }
        let (ends, flags) = self.within(lattice)?;
        let [from, to] = ends.map(|[x, y]| nearest_steps([x.clamp(0.0, width.into()), y.clamp(0.0, height.into())]));
        Some(Piece::new(from, to, self.to.line.category, flags))
    }

    /// Returns the part of the link that is within the window, in cells, and that part's flags.
    pub(super) fn within(&self, lattice: &Lattice) -> Option<([[f64; 2]; 2], u32)> {
        let (from, to) = (lattice.project(self.from), lattice.project(self.to));
        if lattice.contains(from.cell) && lattice.contains(to.cell) {
            return Some(([from.at, to.at], self.flags));
        }
        // A segment along the far edge is the next tile's.
        let cells = lattice.window.cells;
        if (0..2).any(|axis| from.cell[axis] == to.cell[axis] && !(0..cells[axis]).contains(&to.cell[axis])) {
            return None;
        }
        let is_cut = |end: &ProjectedVertex| !lattice.contains(end.cell);
        let flags = if is_cut(&from) { self.flags & !Piece::STARTS | Piece::JOINED } else { self.flags };
        let flags = if is_cut(&to) { flags & !Piece::ENDS } else { flags };
        Some((clip(lattice.ends(&from, &to)?, [0.0; 2], cells.map(f64::from))?, flags))
    }
}
