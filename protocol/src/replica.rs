//! The tiles that a client holds for one plot.

use std::collections::HashMap;

use crate::delta::{Delta, DeltaError, Patch};
use crate::grid::{Primitive, TileKey};
use crate::message::HeldTile;
use crate::packed::PackedTile;
use crate::rows::Rows;

#[derive(Debug, Default)]
pub struct Replica {
    /// Each with a version of the dataset at which it was right.
    tiles: HashMap<TileKey, (PackedTile, Rows)>,
    primitives: usize,
}

impl Replica {
    /// Adds the tile that a delta describes, and returns its primitives.
    pub fn apply(&mut self, delta: &Delta, rows: Rows) -> Result<Vec<Primitive>, DeltaError> {
        if self.tiles.contains_key(&delta.key) {
            return Err(DeltaError::AlreadyHeld(delta.key));
        }
        let primitives = delta.decode(|key| self.tile(key).map(PackedTile::positions))?;
        self.primitives += primitives.len();
        self.tiles.insert(delta.key, (PackedTile::new(&primitives), rows));
        Ok(primitives)
    }

    /// Brings a tile up to a version. Returns each changed cell's primitive, of weight zero if the
    /// cell is now empty.
    pub fn patch(&mut self, patch: &Patch, rows: Rows) -> Result<Vec<Primitive>, DeltaError> {
        let (tile, version) = self.tiles.get_mut(&patch.added.key).ok_or(DeltaError::NotHeld(patch.added.key))?;
        let before = tile.positions().len();
        let changed = patch.apply(tile)?;
        self.primitives = self.primitives - before + tile.positions().len();
        *version = rows;
        Ok(changed)
    }

    pub fn evict(&mut self, key: TileKey) -> Result<(), DeltaError> {
        self.primitives -= self.tiles.remove(&key).ok_or(DeltaError::NotHeld(key))?.0.positions().len();
        Ok(())
    }

    pub fn tile(&self, key: TileKey) -> Option<&PackedTile> {
        self.tiles.get(&key).map(|held| &held.0)
    }

    pub fn tiles(&self) -> impl Iterator<Item = (TileKey, &PackedTile)> {
        self.tiles.iter().map(|(key, held)| (*key, &held.0))
    }

    /// What a new connection needs to know to go on from these tiles.
    pub fn inventory(&self) -> Vec<HeldTile> {
        let describe = |(&key, (tile, rows)): (&TileKey, &(PackedTile, Rows))| HeldTile {
            key,
            rows: *rows,
            primitives: tile.positions().len() as u32,
            weight: tile.weight(),
        };
        self.tiles.iter().map(describe).collect()
    }

    /// The primitives held, over all tiles.
    pub fn primitives(&self) -> usize {
        self.primitives
    }
}
