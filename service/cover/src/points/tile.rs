//! A computed tile.

use coverplot_protocol::delta::Traced;
use coverplot_protocol::grid::{Primitive, TileKey};
use coverplot_protocol::packed::PackedTile;

/// The occupied cells of one tile of points. It takes 8 bytes per primitive.
#[derive(Clone, Debug, PartialEq)]
pub struct Tile {
    /// Where the tile lies.
    pub key: TileKey,
    /// The position and the weight of each primitive.
    pub packed: PackedTile,
    /// The low 32 bits of the row behind each primitive, which tell a table's rows apart.
    pub rows: Box<[u32]>,
}

impl Tile {
    pub(crate) fn empty(key: TileKey) -> Tile {
        Tile::collect(key, std::iter::empty())
    }

    pub(crate) fn traced(&self) -> Traced<'_> {
        Traced { key: self.key, packed: &self.packed, rows: &self.rows }
    }

    /// The tile without some of its earliest rows, whose cover is given.
    pub(crate) fn without(&self, earliest: &Tile) -> Tile {
        let mut dropped = earliest.packed.primitives().peekable();
        let lighten = |(mut primitive, &row): (Primitive, &u32)| {
            primitive.weight -= dropped.next_if(|gone| gone.cell() == primitive.cell()).map_or(0, |gone| gone.weight);
            (primitive.weight > 0).then_some((primitive, row))
        };
        Tile::collect(self.key, self.packed.primitives().zip(&self.rows).filter_map(lighten))
    }

    fn collect(key: TileKey, primitives: impl Iterator<Item = (Primitive, u32)>) -> Tile {
        let (primitives, rows): (Vec<_>, Vec<_>) = primitives.unzip();
        Tile { key, packed: PackedTile::new(&primitives), rows: rows.into() }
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
        Tile::collect(self.key, merged.into_iter().chain(earlier))
    }
}
