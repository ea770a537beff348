//! How a replica applies the deltas of record tiles.

use super::{Body, RecordDelta, RecordTile};
use crate::delta::DeltaError;
use crate::grid::TileKey;
use crate::replica::{ReplicaTile, TileReplica};
use crate::rows::Rows;

impl ReplicaTile for RecordTile {
    fn primitive_count(&self) -> usize {
        self.primitives()
    }

    fn inventory_weight(&self) -> u64 {
        self.size() as u64
    }
}

impl TileReplica<RecordTile> {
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
                let sources: Option<Vec<_>> = sources.iter().map(|(key, tile)| Some((*key, tile.markers()?))).collect();
                let sources = sources.ok_or(DeltaError::Damaged("a source is of another kind"))?;
                RecordTile::Markers(sections.decode(delta.key, &sources)?.into())
            }
            Body::Labels(labels) => RecordTile::Labels(labels.clone()),
            Body::Crossings(sections) => {
                let earlier = sources.first().map_or(&[][..], |(_, tile)| tile.crossings());
                RecordTile::Crossings(sections.decode(earlier)?.into())
            }
        };
        Ok(self.hold(delta.key, tile, rows))
    }
}
