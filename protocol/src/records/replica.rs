//! The tiles that a client holds for one plot of records.

use std::collections::HashMap;

use super::{Body, RecordDelta, RecordTile};
use crate::delta::DeltaError;
use crate::grid::TileKey;
use crate::message::HeldTile;
use crate::rows::Rows;

#[derive(Debug, Default)]
pub struct RecordReplica {
    /// Each with a version of the dataset at which it was right.
    tiles: HashMap<TileKey, (RecordTile, Rows)>,
}

impl RecordReplica {
    /// Adds the tile that a delta describes, and returns the one that it replaces.
    pub fn apply(&mut self, delta: &RecordDelta, rows: Rows) -> Result<Option<RecordTile>, DeltaError> {
        if !delta.key.is_plausible() {
            return Err(DeltaError::Damaged("no view has it"));
        }
        let held = |&key: &TileKey| self.tile(key).map(|tile| (key, tile)).ok_or(DeltaError::NotHeld(key));
        let sources: Vec<_> = delta.sources.iter().map(held).collect::<Result<_, _>>()?;
        let tile = match &delta.body {
            Body::Pieces(sections) => {
                let sources: Vec<_> = sources.iter().map(|(key, tile)| (*key, tile.pieces())).collect();
                RecordTile::Pieces(sections.decode(delta.key, &sources)?.into())
            }
            Body::Markers(sections) => {
                let sources =
                    sources.iter().map(|(key, tile)| Some((*key, tile.markers()?))).collect::<Option<Vec<_>>>();
                RecordTile::Markers(
                    sections
                        .decode(delta.key, &sources.ok_or(DeltaError::Damaged("a source is of another kind"))?)?
                        .into(),
                )
            }
            Body::Labels(labels) => RecordTile::Labels(labels.clone()),
            Body::Crossings(sections) => RecordTile::Crossings(
                sections.decode(sources.first().map_or(&[], |source| source.1.crossings()))?.into(),
            ),
        };
        Ok(self.tiles.insert(delta.key, (tile, rows)).map(|old| old.0))
    }

    pub fn evict(&mut self, key: TileKey) -> Result<(), DeltaError> {
        self.tiles.remove(&key).map(drop).ok_or(DeltaError::NotHeld(key))
    }

    pub fn tile(&self, key: TileKey) -> Option<&RecordTile> {
        self.tiles.get(&key).map(|held| &held.0)
    }

    pub fn tiles(&self) -> impl Iterator<Item = (TileKey, &RecordTile)> {
        self.tiles.iter().map(|(key, held)| (*key, &held.0))
    }

    /// What a new connection needs to know to go on from these tiles.
    pub fn inventory(&self) -> Vec<HeldTile> {
        let describe = |(&key, (tile, rows)): (&TileKey, &(RecordTile, Rows))| HeldTile {
            key,
            rows: *rows,
            primitives: tile.primitives() as u32,
            weight: tile.size() as u64,
        };
        self.tiles.iter().map(describe).collect()
    }

    /// The primitives held, over all tiles.
    pub fn primitives(&self) -> usize {
        self.tiles().map(|(_, tile)| tile.primitives()).sum()
    }
}
