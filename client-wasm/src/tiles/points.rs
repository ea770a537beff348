//! Tiles of points.

use std::collections::HashMap;
use std::ops::Range;

use coverplot_protocol::delta::{Delta, DeltaError, Overlap, Patch};
use coverplot_protocol::grid::{Primitive, TileKey};
use coverplot_protocol::packed::PackedTile;
use coverplot_protocol::replica::Replica;
use coverplot_protocol::rows::Rows;

use super::resident::Resident;
use crate::gpu::{Block, Gpu};

#[derive(Default)]
pub(crate) struct PointTiles {
    pub(crate) replica: Replica,
    /// Empty tiles are not among them.
    residents: HashMap<TileKey, Resident>,
}

impl PointTiles {
    pub(crate) fn apply(&mut self, delta: &Delta, rows: Rows, gpu: Option<&mut Gpu>) -> Result<(), DeltaError> {
        let primitives = self.replica.apply(delta, rows)?;
        self.place(delta.key, &primitives, false, gpu);
        Ok(())
    }

    pub(crate) fn patch(&mut self, patch: &Patch, rows: Rows, gpu: Option<&mut Gpu>) -> Result<(), DeltaError> {
        let key = patch.added.key;
        let mut resident = self.residents.get_mut(&key);
        if let (Some(resident), Some(tile)) = (&mut resident, self.replica.tile(key)) {
            resident.prepare(tile);
        }
        let changed = self.replica.patch(patch, rows)?;
        let (Some(gpu), Some(tile)) = (gpu, self.replica.tile(key)) else { return Ok(()) };
        // A tile that is mostly emptied cells is written anew too.
        if !resident.is_some_and(|resident| {
            resident.length <= 2 * tile.positions().len() && resident.patch(&gpu.buffers, &changed)
        }) {
            let primitives: Vec<Primitive> = tile.primitives().collect();
            self.place(key, &primitives, true, Some(gpu));
        }
        Ok(())
    }

    pub(super) fn evict(&mut self, key: TileKey, gpu: Option<&mut Gpu>) -> Result<(), DeltaError> {
        self.place(key, &[], false, gpu);
        self.replica.evict(key)
    }

    pub(super) fn release(self, gpu: &mut Gpu) {
        self.residents.into_values().for_each(|resident| gpu.buffers.release(resident.block));
    }

    pub(super) fn restore(&mut self, gpu: &mut Gpu) {
        let write = |(key, tile): (TileKey, &PackedTile)| {
            Some((key, Resident::new(&mut gpu.buffers, &tile.primitives().collect::<Vec<_>>(), false)?))
        };
        self.residents = self.replica.tiles().filter_map(write).collect();
    }

    /// Replaces what the GPU has of a tile. The old block goes last, or its page might go with it.
    fn place(&mut self, key: TileKey, primitives: &[Primitive], spare: bool, gpu: Option<&mut Gpu>) {
        let old = self.residents.remove(&key);
        if let Some(gpu) = gpu {
            self.residents.extend(Resident::new(&mut gpu.buffers, primitives, spare).map(|resident| (key, resident)));
            old.into_iter().for_each(|old| gpu.buffers.release(old.block));
        }
    }

    /// The records of a tile that may lie in a slot, if it has any.
    pub(super) fn records(&self, key: TileKey, slot: TileKey) -> Option<(&Block, Range<usize>)> {
        let resident = self.residents.get(&key)?;
        let run = match resident.is_in_order() {
            true => Overlap::new(key, slot)?.run(self.replica.tile(key)?.positions()),
            false => 0..resident.length,
        };
        Some((&resident.block, run))
    }
}
