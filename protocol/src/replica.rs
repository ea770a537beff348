//! The tiles that a client holds for one plot.

use std::collections::HashMap;

use crate::delta::{Delta, DeltaError};
use crate::grid::{Primitive, TileKey};
use crate::packed::PackedTile;

#[derive(Debug, Default)]
pub struct Replica {
    tiles: HashMap<TileKey, PackedTile>,
    primitives: usize,
}

impl Replica {
    /// Adds the tile that a delta describes, and returns its primitives.
    pub fn apply(&mut self, delta: &Delta) -> Result<Vec<Primitive>, DeltaError> {
        if self.tiles.contains_key(&delta.key) {
            return Err(DeltaError::AlreadyHeld(delta.key));
        }
        let primitives = delta.decode(|key| self.tile(key).map(PackedTile::positions))?;
        self.primitives += primitives.len();
        self.tiles.insert(delta.key, PackedTile::new(&primitives));
        Ok(primitives)
    }

    pub fn evict(&mut self, key: TileKey) -> Result<(), DeltaError> {
        self.primitives -= self.tiles.remove(&key).ok_or(DeltaError::NotHeld(key))?.positions().len();
        Ok(())
    }

    pub fn tile(&self, key: TileKey) -> Option<&PackedTile> {
        self.tiles.get(&key)
    }

    pub fn tiles(&self) -> impl Iterator<Item = (TileKey, &PackedTile)> {
        self.tiles.iter().map(|(key, tile)| (*key, tile))
    }

    /// The primitives held, over all tiles.
    pub fn primitives(&self) -> usize {
        self.primitives
    }
}
