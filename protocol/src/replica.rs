//! The tiles that a client holds for one plot.

use std::collections::HashMap;

use crate::delta::{Delta, DeltaError};
use crate::grid::{Primitive, TileKey};

#[derive(Debug, Default)]
pub struct Replica {
    tiles: HashMap<TileKey, Vec<Primitive>>,
    primitives: usize,
}

impl Replica {
    /// Adds the tile that a delta describes, and returns its primitives.
    pub fn apply(&mut self, delta: &Delta) -> Result<&[Primitive], DeltaError> {
        if self.tiles.contains_key(&delta.key) {
            return Err(DeltaError::AlreadyHeld(delta.key));
        }
        let primitives = delta.decode(|key| self.tile(key))?;
        self.primitives += primitives.len();
        Ok(self.tiles.entry(delta.key).or_insert(primitives))
    }

    pub fn evict(&mut self, key: TileKey) -> Result<(), DeltaError> {
        self.primitives -= self.tiles.remove(&key).ok_or(DeltaError::NotHeld(key))?.len();
        Ok(())
    }

    pub fn tile(&self, key: TileKey) -> Option<&[Primitive]> {
        self.tiles.get(&key).map(Vec::as_slice)
    }

    pub fn tiles(&self) -> impl Iterator<Item = (TileKey, &[Primitive])> {
        self.tiles.iter().map(|(key, primitives)| (*key, primitives.as_slice()))
    }

    /// The primitives held, over all tiles.
    pub fn primitives(&self) -> usize {
        self.primitives
    }
}
