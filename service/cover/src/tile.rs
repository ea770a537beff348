//! A computed tile.

use coverplot_protocol::delta::Traced;
use coverplot_protocol::grid::{Primitive, TileKey};
use coverplot_protocol::packed::PackedTile;

/// 8 bytes a primitive.
#[derive(Clone, Debug, PartialEq)]
pub struct Tile {
    pub key: TileKey,
    pub packed: PackedTile,
    /// The low 32 bits of the row behind each primitive, which tell a table's rows apart.
    pub rows: Box<[u32]>,
}

impl Tile {
    pub(crate) fn traced(&self) -> Traced<'_> {
        Traced { key: self.key, packed: &self.packed, rows: &self.rows }
    }

    pub(crate) fn size(&self) -> usize {
        size_of::<Tile>() + self.packed.size() + size_of_val(&*self.rows)
    }

    /// The tile of this one's rows and of `later`'s, which all come after them.
    pub(crate) fn under(&self, later: &Tile) -> Tile {
        let mut merged: Vec<(Primitive, u32)> = Vec::with_capacity(self.rows.len() + later.rows.len());
        let mut earlier = self.packed.primitives().zip(self.rows.iter().copied()).peekable();
        for (mut top, &row) in later.packed.primitives().zip(&later.rows) {
            merged.extend(std::iter::from_fn(|| earlier.next_if(|below| below.0.cell() < top.cell())));
            top.weight += earlier.next_if(|below| below.0.cell() == top.cell()).map_or(0, |below| below.0.weight);
            merged.push((top, row));
        }
        let (primitives, rows): (Vec<_>, Vec<_>) = merged.into_iter().chain(earlier).unzip();
        Tile { key: self.key, packed: PackedTile::new(&primitives), rows: rows.into() }
    }
}
