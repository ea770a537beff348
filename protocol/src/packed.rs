//! Tiles as they are kept in memory, by the server's cache and by a client's replica.

use crate::grid::{OFFSET_BITS, POSITION_BITS, Primitive, STEP_BITS, TILE_BITS};

/// A tile at 4 bytes per primitive, and 8 more for each of the few whose weight does not fit.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PackedTile {
    packed: Box<[Packed]>,
    /// The cells whose weights do not fit, with those weights, in cell order.
    heavy: Vec<(u16, u32)>,
}

/// A primitive in 32 bits. From the lowest, they hold x, y and the weight, which is zero if it does not fit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Packed(u32);

const WEIGHT_SHIFT: u32 = 2 * POSITION_BITS;
const HEAVY: u32 = 1 << (u32::BITS - WEIGHT_SHIFT);

impl Packed {
    #[inline]
    fn new(Primitive { x, y, weight }: Primitive) -> Packed {
        let light = if weight < HEAVY { weight } else { 0 };
        Packed(light << WEIGHT_SHIFT | u32::from(y) << POSITION_BITS | u32::from(x))
    }

    /// Its x and y, in steps from the tile's lower left corner.
    #[inline]
    pub fn steps(self) -> [u16; 2] {
        [self.0, self.0 >> POSITION_BITS].map(|bits| bits as u16 & ((1 << POSITION_BITS) - 1))
    }

    /// Its cell's number, as in [`Primitive::cell`].
    #[inline]
    pub fn cell(self) -> usize {
        (self.place() >> OFFSET_BITS) as usize
    }

    /// How many of some primitives in cell order are before a cell. It is quickest when they are few.
    #[inline]
    pub fn count_before(primitives: &[Packed], cell: usize) -> usize {
        let mut end = 4;
        while end < primitives.len() && primitives[end - 1].cell() < cell {
            end *= 4;
        }
        primitives[..end.min(primitives.len())].partition_point(|packed| packed.cell() < cell)
    }

    /// Its cell's number, with its offset in the low bits.
    #[inline]
    pub(crate) fn place(self) -> u32 {
        let field = |from: u32, bits: u32, to: u32| (self.0 >> from & ((1 << bits) - 1)) << to;
        field(0, STEP_BITS, 0)
            | field(POSITION_BITS, STEP_BITS, STEP_BITS)
            | field(STEP_BITS, TILE_BITS, OFFSET_BITS)
            | field(POSITION_BITS + STEP_BITS, TILE_BITS, OFFSET_BITS + TILE_BITS)
    }

    #[inline]
    fn unpack(self, heavy: impl FnOnce() -> u32) -> Primitive {
        let ([x, y], light) = (self.steps(), self.0 >> WEIGHT_SHIFT);
        Primitive { x, y, weight: if light > 0 { light } else { heavy() } }
    }
}

/// What happens to one cell: its oldest rows go, and new ones come.
#[derive(Clone, Copy, Debug)]
pub struct CellChange {
    /// The cell's number, as in [`Primitive::cell`].
    pub cell: usize,
    /// How many of its rows go.
    pub dropped: u32,
    /// The cover of the rows that come.
    pub added: Option<Primitive>,
}

impl PackedTile {
    /// Packs primitives, which must be in cell order.
    pub fn new(primitives: &[Primitive]) -> PackedTile {
        let packed: Box<[Packed]> = primitives.iter().copied().map(Packed::new).collect();
        // Most tiles have none, which a pass with no branches shows soonest.
        let count = packed.iter().map(|packed| u32::from(packed.0 >> WEIGHT_SHIFT == 0)).sum::<u32>();
        let heavy = primitives.iter().filter(|primitive| primitive.weight >= HEAVY).take(count as usize);
        PackedTile { packed, heavy: heavy.map(|primitive| (primitive.cell() as u16, primitive.weight)).collect() }
    }

    /// The bytes of memory that the primitives occupy.
    pub fn size(&self) -> usize {
        size_of_val(&*self.packed) + size_of_val(&*self.heavy)
    }

    /// The primitives as they are packed, in cell order.
    pub fn positions(&self) -> &[Packed] {
        &self.packed
    }

    /// Unpacks the primitives, in cell order.
    pub fn primitives(&self) -> impl ExactSizeIterator<Item = Primitive> + Clone {
        let mut heavy = self.heavy.iter();
        self.packed.iter().map(move |packed| packed.unpack(|| heavy.next().map_or(HEAVY, |heavy| heavy.1)))
    }

    /// Finds the primitive of a cell, or the first if it has several.
    pub fn primitive_in(&self, cell: usize) -> Option<Primitive> {
        let packed = self.packed.get(self.packed.partition_point(|packed| packed.cell() < cell))?;
        let heavy = || self.heavy[self.heavy.partition_point(|heavy| usize::from(heavy.0) < cell)].1;
        (packed.cell() == cell).then(|| packed.unpack(heavy))
    }

    /// Unpacks only the weights, in cell order.
    pub(crate) fn weights(&self) -> Vec<u32> {
        let mut weights: Vec<u32> = self.packed.iter().map(|packed| packed.0 >> WEIGHT_SHIFT).collect();
        for (heavy, weight) in self.heavy.iter().zip(weights.iter_mut().filter(|weight| **weight == 0)) {
            *weight = heavy.1;
        }
        weights
    }

    /// The number of rows that the primitives stand for.
    pub fn weight(&self) -> u64 {
        let light: u64 = self.packed.iter().map(|packed| u64::from(packed.0 >> WEIGHT_SHIFT)).sum();
        light + self.heavy.iter().map(|heavy| u64::from(heavy.1)).sum::<u64>()
    }

    /// Applies changes in cell order, copying the runs between them whole. Returns the changed tile, and each changed
    /// cell's primitive, of weight zero if the cell is now empty; or `None` if a cell would lose more rows than it has.
    pub fn changed(&self, changes: &[CellChange]) -> Option<(PackedTile, Vec<Primitive>)> {
        let mut packed = Vec::with_capacity(self.packed.len() + changes.len());
        let mut heavy = Vec::with_capacity(self.heavy.len());
        let (mut rest, mut heavy_rest) = (&self.packed[..], &self.heavy[..]);
        let mut changed = Vec::with_capacity(changes.len());
        for &CellChange { cell, dropped, added } in changes {
            packed.extend_from_slice(rest.split_off(..Packed::count_before(rest, cell))?);
            heavy.extend_from_slice(
                heavy_rest.split_off(..heavy_rest.partition_point(|heavy| usize::from(heavy.0) < cell))?,
            );
            let old = rest.first().filter(|packed| packed.cell() == cell);
            let old = old.map(|packed| packed.unpack(|| heavy_rest.split_off_first().map_or(HEAVY, |heavy| heavy.1)));
            rest = &rest[usize::from(old.is_some())..];

            let weight = |primitive: Option<Primitive>| primitive.map_or(0, |primitive| primitive.weight);
            let new =
                Primitive { weight: weight(old).checked_sub(dropped)?.checked_add(weight(added))?, ..added.or(old)? };
            packed.extend((new.weight > 0).then_some(Packed::new(new)));
            heavy.extend((new.weight >= HEAVY).then_some((cell as u16, new.weight)));
            changed.push(new);
        }
        packed.extend_from_slice(rest);
        heavy.extend_from_slice(heavy_rest);
        Some((PackedTile { packed: packed.into(), heavy }, changed))
    }
}
