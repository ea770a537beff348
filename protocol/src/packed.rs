//! Tiles as they are kept in memory, by the server's cache and by a client's replica.

use crate::grid::{POSITION_BITS, Primitive};

/// A tile at 4 bytes a primitive, and 4 more for the few whose weight does not fit.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PackedTile {
    packed: Box<[Packed]>,
    heavy: Box<[u32]>,
}

/// From the low bits: x, y, and the weight, or zero for the next of the heavy weights.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Packed(u32);

const WEIGHT_SHIFT: u32 = 2 * POSITION_BITS;
const HEAVY: u32 = 1 << (u32::BITS - WEIGHT_SHIFT);

impl Packed {
    #[inline]
    pub fn steps(self) -> [u16; 2] {
        [self.0, self.0 >> POSITION_BITS].map(|bits| bits as u16 & ((1 << POSITION_BITS) - 1))
    }
}

impl PackedTile {
    pub fn new(primitives: &[Primitive]) -> PackedTile {
        let pack = |&Primitive { x, y, weight }| {
            let light = if weight < HEAVY { weight } else { 0 };
            Packed(light << WEIGHT_SHIFT | u32::from(y) << POSITION_BITS | u32::from(x))
        };
        PackedTile {
            packed: primitives.iter().map(pack).collect(),
            heavy: primitives.iter().map(|primitive| primitive.weight).filter(|&weight| weight >= HEAVY).collect(),
        }
    }

    /// The memory that the primitives occupy.
    pub fn size(&self) -> usize {
        size_of_val(&*self.packed) + size_of_val(&*self.heavy)
    }

    /// In cell order.
    pub fn positions(&self) -> &[Packed] {
        &self.packed
    }

    /// In cell order.
    pub fn primitives(&self) -> impl ExactSizeIterator<Item = Primitive> + Clone {
        let mut heavy = self.heavy.iter().copied();
        self.packed.iter().map(move |packed| {
            let ([x, y], light) = (packed.steps(), packed.0 >> WEIGHT_SHIFT);
            Primitive { x, y, weight: if light > 0 { light } else { heavy.next().unwrap_or(HEAVY) } }
        })
    }
}
