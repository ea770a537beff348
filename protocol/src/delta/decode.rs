//! Decodes a delta on the client, which trusts nothing in it.

use std::hint::select_unpredictable;

use super::section::{self, BitReader};
use super::{Delta, DeltaError, OFFSETS_AT_ONCE, Overlap};
use crate::grid::{OFFSET_BITS, Primitive, TILE_CELLS, TileKey};
use crate::packed::Packed;

impl Delta {
    /// Returns the tile's primitives, given a way to find held tiles.
    pub(crate) fn decode<'a>(
        &self,
        held: impl Fn(TileKey) -> Option<&'a [Packed]>,
    ) -> Result<Vec<Primitive>, DeltaError> {
        let mut bits = BitReader::new(&self.bits);
        let inherited = self.read_inherited(held, &mut bits)?;
        let mut fresh = section::read_numbers(&self.gaps)?;
        let weights = section::read_numbers(&self.weights)?;
        let free_cells = TILE_CELLS - inherited.len();
        if fresh.iter().map(|&gap| u64::from(gap) + 1).sum::<u64>() > free_cells as u64 {
            return Err(DeltaError::Damaged("a primitive lies outside it"));
        }
        // Each gap becomes a place, with the cell counted only among the free ones.
        let mut rank = 0;
        for slots in fresh.chunks_mut(OFFSETS_AT_ONCE) {
            let mut offsets = bits.take(slots.len() as u32 * OFFSET_BITS);
            for slot in slots {
                rank += *slot + 1;
                *slot = (rank - 1) << OFFSET_BITS | offsets & ((1 << OFFSET_BITS) - 1);
                offsets >>= OFFSET_BITS;
            }
        }
        if fresh.len() != self.fresh as usize || weights.len() != inherited.len() + fresh.len() || !bits.is_done() {
            return Err(DeltaError::Damaged("its sections differ in length"));
        }

        let primitive = |(place, weight): (u32, u32)| {
            Primitive::in_cell((place >> OFFSET_BITS) as usize, place, weight.saturating_add(1))
        };
        Ok(merge(&inherited, &fresh).into_iter().zip(weights).map(primitive).collect())
    }

    /// Returns the inherited primitives' places, in order.
    fn read_inherited<'a>(
        &self,
        held: impl Fn(TileKey) -> Option<&'a [Packed]>,
        bits: &mut BitReader,
    ) -> Result<Vec<u32>, DeltaError> {
        if self.sources.is_empty() {
            return Ok(Vec::new());
        }
        let mut skips = section::read_numbers(&self.skips)?.into_iter();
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
        let mut inherited = Vec::with_capacity(occupied.iter().map(|word| word.count_ones() as usize).sum());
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

/// Merges the two lists of places in cell order. Each step depends on the one before, so it works from both ends at
/// once.
fn merge(inherited: &[u32], fresh: &[u32]) -> Vec<u32> {
    const FAR: i32 = 1 << 30;
    let mut places = vec![0; inherited.len() + fresh.len()];
    let (mut front, mut back, total) = (0, inherited.len(), places.len());
    let [inherited, fresh] = [inherited, fresh].map(|list| [&[-FAR], bytemuck::cast_slice(list), &[FAR]].concat());
    // `front` and `back` count the inherited primitives before each end of what is left.
    for (first, last) in (0..total.div_ceil(2)).zip((0..total).rev()) {
        let (old, new) = (inherited[front + 1], fresh[first - front + 1] + ((front as i32) << OFFSET_BITS));
        let is_old = old >> OFFSET_BITS <= new >> OFFSET_BITS;
        places[first] = select_unpredictable(is_old, old, new) as u32;
        front += usize::from(is_old);

        let (old, new) = (inherited[back], fresh[last + 1 - back] + ((back as i32) << OFFSET_BITS));
        let is_old = old >> OFFSET_BITS >= new >> OFFSET_BITS;
        places[last] = select_unpredictable(is_old, old, new) as u32;
        back -= usize::from(is_old);
    }
    places
}
