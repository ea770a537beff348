//! A computed tile.

use coverplot_protocol::delta::Traced;
use coverplot_protocol::grid::{Primitive, TileKey};
use coverplot_protocol::packed::{CellChange, Packed, PackedTile};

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
        let drop = |gone: Primitive| CellChange { cell: gone.cell(), dropped: gone.weight, added: None };
        self.changed(&earliest.packed.primitives().map(drop).collect::<Vec<_>>(), &[])
    }

    /// Applies changes, and copies the runs between them whole. If they add rows, `added_rows` has the last of each.
    fn changed(&self, changes: &[CellChange], added_rows: &[u32]) -> Tile {
        let (packed, changed) = self.packed.changed(changes).expect("a cell has the rows that are dropped from it");
        let mut rows = Vec::with_capacity(packed.positions().len());
        let (old, mut next) = (self.packed.positions(), 0);
        for (index, (change, primitive)) in changes.iter().zip(changed).enumerate() {
            let position = next + Packed::count_before(&old[next..], change.cell);
            rows.extend_from_slice(&self.rows[next..position]);
            next = position + usize::from(old.get(position).is_some_and(|packed| packed.cell() == change.cell));
            if primitive.weight > 0 {
                rows.push(added_rows.get(index).copied().unwrap_or_else(|| self.rows[position]));
            }
        }
        rows.extend_from_slice(&self.rows[next..]);
        Tile { key: self.key, packed, rows: rows.into() }
    }

    fn collect(key: TileKey, primitives: impl Iterator<Item = (Primitive, u32)>) -> Tile {
        let (primitives, rows): (Vec<_>, Vec<_>) = primitives.unzip();
        Tile { key, packed: PackedTile::new(&primitives), rows: rows.into() }
    }

    /// The tile of this one's rows and of `later`'s, which all come after them.
    pub(crate) fn under(&self, later: &Tile) -> Tile {
        /// With fewer cells than this between its changes, a tile is merged sooner one cell at a time.
        const MIN_RUN: usize = 8;
        if later.rows.len() * MIN_RUN <= self.rows.len() {
            let add = |top: Primitive| CellChange { cell: top.cell(), dropped: 0, added: Some(top) };
            return self.changed(&later.packed.primitives().map(add).collect::<Vec<_>>(), &later.rows);
        }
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
