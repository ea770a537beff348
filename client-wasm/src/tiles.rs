//! A plot's replica, and where each of its tiles is on the GPU.

use std::collections::HashMap;

use coverplot_protocol::delta::{Delta, DeltaError};
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::packed::{Packed, PackedTile};
use coverplot_protocol::replica::Replica;
use coverplot_protocol::viewport::Viewport;

use crate::gpu::{Block, Gpu};

/// The replica stays in memory because later deltas refer to it, and to refill a lost context.
#[derive(Default)]
pub(crate) struct Tiles {
    pub(crate) replica: Replica,
    /// Empty tiles have none.
    blocks: HashMap<TileKey, Block>,
}

impl Tiles {
    pub(crate) fn apply(&mut self, delta: &Delta, gpu: Option<&mut Gpu>) -> Result<(), DeltaError> {
        let primitives = self.replica.apply(delta)?;
        if let Some(gpu) = gpu.filter(|_| !primitives.is_empty()) {
            self.blocks.insert(delta.key, gpu.arena.append(&primitives));
        }
        Ok(())
    }

    pub(crate) fn evict(&mut self, key: TileKey, gpu: Option<&mut Gpu>) -> Result<(), DeltaError> {
        if let (Some(block), Some(gpu)) = (self.blocks.remove(&key), gpu) {
            gpu.arena.release(block);
        }
        self.replica.evict(key)
    }

    pub(crate) fn clear(&mut self, gpu: Option<&mut Gpu>) {
        let blocks = std::mem::take(self).blocks;
        if let Some(gpu) = gpu {
            blocks.into_values().for_each(|block| gpu.arena.release(block));
        }
    }

    /// Writes every tile to a new context.
    pub(crate) fn restore(&mut self, gpu: &mut Gpu) {
        let filled = self.replica.tiles().filter(|(_, tile)| !tile.positions().is_empty());
        self.blocks =
            filled.map(|(key, tile)| (key, gpu.arena.append(&tile.primitives().collect::<Vec<_>>()))).collect();
    }

    pub(crate) fn holds(&self, key: TileKey) -> bool {
        self.replica.tile(key).is_some()
    }

    /// `None` if there is nothing to draw.
    pub(crate) fn get(&self, key: TileKey) -> Option<(&[Packed], &Block)> {
        Some((self.replica.tile(key)?.positions(), self.blocks.get(&key)?))
    }

    /// The held primitives of a view's own level that lie in it, and the rows that they stand for.
    pub(crate) fn count_in(&self, viewport: &Viewport) -> (u64, u64) {
        let (mut primitives, mut rows) = (0, 0);
        for key in viewport.tiles() {
            let placement = viewport.place(key);
            for primitive in self.replica.tile(key).into_iter().flat_map(PackedTile::primitives) {
                if viewport.shows(placement.centre([primitive.x, primitive.y])) {
                    primitives += 1;
                    rows += u64::from(primitive.weight);
                }
            }
        }
        (primitives, rows)
    }
}
