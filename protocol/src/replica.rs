//! The client's copy of the tiles that the server has sent for one plot.
//!
//! Holding, evicting, looking up and listing tiles are the same for every kind of tile. Only applying a message
//! differs: plain points are handled here, and [records](crate::records) in their own module.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::delta::{Delta, DeltaError, Patch};
use crate::grid::{Primitive, TileKey};
use crate::packed::PackedTile;
use crate::rows::Rows;

old_paths!(replica);

/// A kind of tile that a [`TileReplica`] can hold.
pub trait ReplicaTile {
    /// The number of primitives, which count against the client's [capacity](crate::message::Capacity).
    fn primitive_count(&self) -> usize;

    /// The value that the tile reports as [`HeldTile::weight`].
    fn inventory_weight(&self) -> u64;
}

/// Describes one held tile to a server, so that a new connection can go on from it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct HeldTile {
    /// Which tile it is.
    pub key: TileKey,
    /// A version of the dataset at which the tile was right.
    pub rows: Rows,
    /// The number of primitives in the tile.
    pub primitives: u32,
    /// For plain points, the sum of their weights. For records, the bytes of memory that they occupy.
    pub weight: u64,
}

/// The tiles of one kind that a client holds for one plot.
#[derive(Debug)]
pub struct TileReplica<T> {
    tiles: HashMap<TileKey, Entry<T>>,
    primitives: usize,
}

#[derive(Debug)]
struct Entry<T> {
    tile: T,
    /// A version of the dataset at which the tile was right.
    rows: Rows,
}

impl<T> Default for TileReplica<T> {
    fn default() -> TileReplica<T> {
        TileReplica { tiles: HashMap::new(), primitives: 0 }
    }
}

impl<T: ReplicaTile> TileReplica<T> {
    /// Stores a tile, and returns the one that it replaces.
    pub(crate) fn hold(&mut self, key: TileKey, tile: T, rows: Rows) -> Option<T> {
        self.primitives += tile.primitive_count();
        let replaced = self.tiles.insert(key, Entry { tile, rows })?.tile;
        self.primitives -= replaced.primitive_count();
        Some(replaced)
    }

    /// Drops a tile. It is an error if the tile is not held, because the two ends then disagree.
    pub fn evict(&mut self, key: TileKey) -> Result<(), DeltaError> {
        let entry = self.tiles.remove(&key).ok_or(DeltaError::NotHeld(key))?;
        self.primitives -= entry.tile.primitive_count();
        Ok(())
    }

    /// Looks up a held tile.
    pub fn tile(&self, key: TileKey) -> Option<&T> {
        self.tiles.get(&key).map(|entry| &entry.tile)
    }

    /// Lists the held tiles, in no particular order.
    pub fn tiles(&self) -> impl Iterator<Item = (TileKey, &T)> {
        self.tiles.iter().map(|(key, entry)| (*key, &entry.tile))
    }

    /// Describes the held tiles for a new connection, so that it need not send them again.
    pub fn inventory(&self) -> Vec<HeldTile> {
        let describe = |(&key, entry): (&TileKey, &Entry<T>)| HeldTile {
            key,
            rows: entry.rows,
            primitives: entry.tile.primitive_count() as u32,
            weight: entry.tile.inventory_weight(),
        };
        self.tiles.iter().map(describe).collect()
    }

    /// The number of primitives in all held tiles.
    pub fn primitives(&self) -> usize {
        self.primitives
    }
}

impl ReplicaTile for PackedTile {
    fn primitive_count(&self) -> usize {
        self.positions().len()
    }

    fn inventory_weight(&self) -> u64 {
        self.weight()
    }
}

impl TileReplica<PackedTile> {
    /// Adds the tile that a delta describes, and returns its primitives.
    pub fn apply(&mut self, delta: &Delta, rows: Rows) -> Result<Vec<Primitive>, DeltaError> {
        if self.tiles.contains_key(&delta.key) {
            return Err(DeltaError::AlreadyHeld(delta.key));
        }
        let primitives = delta.decode(|key| self.tile(key).map(PackedTile::positions))?;
        self.hold(delta.key, PackedTile::new(&primitives), rows);
        Ok(primitives)
    }

    /// Brings a tile up to a version. Returns each changed cell's primitive, of weight zero if the cell is now empty.
    pub fn patch(&mut self, patch: &Patch, rows: Rows) -> Result<Vec<Primitive>, DeltaError> {
        let key = patch.added.key;
        let entry = self.tiles.get_mut(&key).ok_or(DeltaError::NotHeld(key))?;
        let count_before = entry.tile.primitive_count();
        let changed = patch.apply(&mut entry.tile)?;
        entry.rows = rows;
        self.primitives = self.primitives - count_before + entry.tile.primitive_count();
        Ok(changed)
    }
}
