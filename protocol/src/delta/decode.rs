//! The client's half of a delta. It trusts nothing in it.

use std::hint::select_unpredictable;

use super::{Delta, DeltaError, Overlap};
use crate::grid::{Primitive, STEP_BITS, TILE_CELLS, TileKey};
use crate::packed::Packed;
use crate::stream::{self, BitReader};

const OFFSET_BITS: u32 = 2 * STEP_BITS;
/// Sorts after every primitive, and so ends a list that is being merged.
const END: u32 = u32::MAX >> 1;

impl Delta {
    /// The tile's primitives, given a way to find held tiles.
    pub(crate) fn decode<'a>(
        &self,
        held: impl Fn(TileKey) -> Option<&'a [Packed]>,
    ) -> Result<Vec<Primitive>, DeltaError> {
        let mut bits = BitReader::new(&self.bits);
        let mut inherited = self.read_inherited(held, &mut bits)?;
        let mut fresh = stream::read_numbers(&self.gaps)?;
        let weights = stream::read_numbers(&self.weights)?;
        let free_cells = TILE_CELLS - inherited.len();
        if fresh.iter().map(|&gap| u64::from(gap) + 1).sum::<u64>() > free_cells as u64 {
            return Err(DeltaError::Damaged("a primitive lies outside it"));
        }
        // Each gap becomes `rank << OFFSET_BITS | offset`, where the rank counts only free cells.
        let mut rank = 0;
        for slot in &mut fresh {
            rank += *slot + 1;
            *slot = (rank - 1) << OFFSET_BITS | bits.take(OFFSET_BITS);
        }
        if fresh.len() != self.fresh as usize || weights.len() != inherited.len() + fresh.len() || !bits.is_done() {
            return Err(DeltaError::Damaged("its sections differ in length"));
        }

        inherited.push(END);
        fresh.push(END);
        let mut passed = 0;
        let merge = |(index, weight): (usize, &u32)| {
            let (old, new) = (inherited[passed], fresh[index - passed] + ((passed as u32) << OFFSET_BITS));
            let is_old = old >> OFFSET_BITS <= new >> OFFSET_BITS;
            passed += usize::from(is_old);
            let next = select_unpredictable(is_old, old, new);
            Primitive::in_cell((next >> OFFSET_BITS) as usize, next, weight.saturating_add(1))
        };
        Ok(weights.iter().enumerate().map(merge).collect())
    }

    /// The inherited primitives in cell order, each as `cell << OFFSET_BITS | offset`.
    fn read_inherited<'a>(
        &self,
        held: impl Fn(TileKey) -> Option<&'a [Packed]>,
        bits: &mut BitReader,
    ) -> Result<Vec<u32>, DeltaError> {
        if self.sources.is_empty() {
            return Ok(Vec::new());
        }
        let mut skips = stream::read_numbers(&self.skips)?.into_iter();
        let mut skip = skips.next().unwrap_or(u32::MAX);
        let mut occupied = [0u64; TILE_CELLS / 64];
        let mut offsets = vec![0u8; TILE_CELLS];
        for &key in &self.sources {
            let source = held(key).ok_or(DeltaError::NotHeld(key))?;
            let overlap = Overlap::new(key, self.key).ok_or(DeltaError::Damaged("a source lies elsewhere"))?;
            let [x_bits, y_bits] = overlap.missing_bits();
            for candidate in overlap.candidates(source) {
                if !overlap.is_certain() {
                    if skip > 0 {
                        skip -= 1;
                        continue;
                    }
                    skip = skips.next().unwrap_or(u32::MAX);
                }
                let mut primitive = overlap.corner(source[usize::from(candidate)]);
                let missing = bits.take(x_bits + y_bits);
                primitive.x += (missing & ((1 << x_bits) - 1)) as u16;
                primitive.y += (missing >> x_bits) as u16;
                occupied[primitive.cell() / 64] |= 1 << (primitive.cell() % 64);
                offsets[primitive.cell()] = primitive.offset() as u8;
            }
        }
        let mut inherited =
            Vec::with_capacity(occupied.iter().map(|word| word.count_ones() as usize).sum::<usize>() + 1);
        for (index, mut word) in occupied.into_iter().enumerate() {
            while word != 0 {
                let cell = index * 64 + word.trailing_zeros() as usize;
                inherited.push((cell as u32) << OFFSET_BITS | u32::from(offsets[cell]));
                word &= word - 1;
            }
        }
        Ok(inherited)
    }
}
