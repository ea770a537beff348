//! A computed tile.

use coverplot_protocol::delta::Traced;
use coverplot_protocol::grid::{Primitive, TileKey};

#[derive(Clone, Debug, PartialEq)]
pub struct Tile {
    pub key: TileKey,
    /// In cell order.
    pub primitives: Vec<Primitive>,
    /// The row behind each primitive.
    pub rows: Vec<u64>,
}

impl Tile {
    pub(crate) fn traced(&self) -> Traced<'_> {
        Traced { key: self.key, primitives: &self.primitives, rows: &self.rows }
    }

    pub(crate) fn size(&self) -> usize {
        size_of::<Tile>() + size_of_val(&*self.primitives) + size_of_val(&*self.rows)
    }
}
