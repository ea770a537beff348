//! The segments that a cover keeps, before they are cut to a tile.

use coverplot_protocol::line::{Piece, clip};

use super::lattice::{Lattice, Spot};
use super::vertex::Vertex;

#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) from: Vertex,
    pub(super) to: Vertex,
    /// As for a [`Piece`].
    pub(super) flags: u32,
}

impl Link {
    pub(super) fn dot(vertex: Vertex) -> Link {
        Link { from: vertex, to: vertex, flags: Piece::STARTS | Piece::ENDS }
    }

    /// Its part within a window, in cells, and that part's flags.
    #[inline]
    pub(super) fn within(&self, lattice: &Lattice) -> Option<([[f64; 2]; 2], u32)> {
        let (from, to) = (lattice.spot(self.from), lattice.spot(self.to));
        if lattice.contains(from.cell) && lattice.contains(to.cell) {
            return Some(([from.at, to.at], self.flags));
        }
        // A segment along the far edge is the next tile's.
        let cells = lattice.window.cells;
        if (0..2).any(|axis| from.cell[axis] == to.cell[axis] && !(0..cells[axis]).contains(&to.cell[axis])) {
            return None;
        }
        let is_cut = |end: &Spot| !lattice.contains(end.cell);
        let flags = if is_cut(&from) { self.flags & !Piece::STARTS | Piece::JOINED } else { self.flags };
        let flags = if is_cut(&to) { flags & !Piece::ENDS } else { flags };
        Some((clip(lattice.ends(&from, &to)?, [0.0; 2], cells.map(f64::from))?, flags))
    }
}
