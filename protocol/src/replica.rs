//! The tiles that a client holds for one plot.

use std::collections::HashMap;

use crate::delta::{Delta, DeltaError};
use crate::grid::{POSITION_BITS, Placed, Primitive, TileKey};

#[derive(Debug, Default)]
pub struct Replica {
    tiles: HashMap<TileKey, HeldTile>,
    primitives: usize,
}

/// A tile at 4 bytes a primitive, and 4 more for the few whose weight does not fit.
#[derive(Debug)]
pub struct HeldTile {
    packed: Box<[Packed]>,
    heavy: Box<[u32]>,
}

/// From the low bits: x, y, and the weight, or zero for the next of the heavy weights.
#[derive(Clone, Copy, Debug)]
pub struct Packed(u32);

const WEIGHT_SHIFT: u32 = 2 * POSITION_BITS;
const HEAVY: u32 = 1 << (u32::BITS - WEIGHT_SHIFT);

impl Placed for Packed {
    #[inline]
    fn steps(self) -> [u16; 2] {
        [self.0, self.0 >> POSITION_BITS].map(|bits| bits as u16 & ((1 << POSITION_BITS) - 1))
    }
}

impl HeldTile {
    fn new(primitives: &[Primitive]) -> HeldTile {
        let pack = |&Primitive { x, y, weight }| {
            let light = if weight < HEAVY { weight } else { 0 };
            Packed(light << WEIGHT_SHIFT | u32::from(y) << POSITION_BITS | u32::from(x))
        };
        HeldTile {
            packed: primitives.iter().map(pack).collect(),
            heavy: primitives.iter().map(|primitive| primitive.weight).filter(|&weight| weight >= HEAVY).collect(),
        }
    }

    /// In cell order.
    pub fn positions(&self) -> &[Packed] {
        &self.packed
    }

    /// In cell order.
    pub fn primitives(&self) -> impl ExactSizeIterator<Item = Primitive> {
        let mut heavy = self.heavy.iter().copied();
        self.packed.iter().map(move |packed| {
            let ([x, y], light) = (packed.steps(), packed.0 >> WEIGHT_SHIFT);
            Primitive { x, y, weight: if light > 0 { light } else { heavy.next().unwrap_or(HEAVY) } }
        })
    }
}

impl Replica {
    /// Adds the tile that a delta describes, and returns its primitives.
    pub fn apply(&mut self, delta: &Delta) -> Result<Vec<Primitive>, DeltaError> {
        if self.tiles.contains_key(&delta.key) {
            return Err(DeltaError::AlreadyHeld(delta.key));
        }
        let primitives = delta.decode(|key| self.tile(key).map(HeldTile::positions))?;
        self.primitives += primitives.len();
        self.tiles.insert(delta.key, HeldTile::new(&primitives));
        Ok(primitives)
    }

    pub fn evict(&mut self, key: TileKey) -> Result<(), DeltaError> {
        self.primitives -= self.tiles.remove(&key).ok_or(DeltaError::NotHeld(key))?.packed.len();
        Ok(())
    }

    pub fn tile(&self, key: TileKey) -> Option<&HeldTile> {
        self.tiles.get(&key)
    }

    pub fn tiles(&self) -> impl Iterator<Item = (TileKey, &HeldTile)> {
        self.tiles.iter().map(|(key, tile)| (*key, tile))
    }

    /// The primitives held, over all tiles.
    pub fn primitives(&self) -> usize {
        self.primitives
    }
}
