//! A tile as its difference from tiles that the client holds.
//!
//! Any held tile that overlaps the new one can be a *source*, whether it is coarser, finer, or one
//! on each axis. A primitive that a source has is *inherited*: it costs only the position bits that
//! the source lacks, and its weight. The others are *fresh*. Rows have no identity on the wire, so
//! inherited primitives are named by their order in the source, which both ends know.

mod overlap;
mod stream;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

pub use self::overlap::Overlap;
use self::stream::{BitReader, BitWriter, NumberReader, NumberWriter};
use crate::grid::{Primitive, STEP_BITS, TILE_BITS, TILE_CELLS, TileKey};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Delta {
    pub key: TileKey,
    pub sources: Vec<TileKey>,
    /// The number of fresh primitives.
    pub fresh: u32,
    /// Where a source's primitives may or may not be in this tile: how many to skip before each
    /// one that is.
    skips: Bytes,
    /// Before each fresh primitive, how many empty cells to skip.
    gaps: Bytes,
    /// Position bits: the missing ones of inherited primitives, then the offsets of fresh ones.
    bits: Bytes,
    /// Each primitive's weight less one, in cell order.
    weights: Bytes,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum DeltaError {
    #[error("the server refers to a tile that is not held: {0:?}")]
    NotHeld(TileKey),
    #[error("the server sent a tile that is already held: {0:?}")]
    AlreadyHeld(TileKey),
    #[error("a tile is damaged: {0}")]
    Damaged(&'static str),
}

/// A tile as the server knows it: with the row behind each primitive.
#[derive(Clone, Copy)]
pub struct Traced<'a> {
    pub key: TileKey,
    pub primitives: &'a [Primitive],
    pub rows: &'a [u64],
}

impl Delta {
    pub fn encode(tile: Traced, sources: &[Traced]) -> Delta {
        let mut bits = BitWriter::default();
        let (inherited, skips) = write_inherited(tile, sources, &mut bits);

        let mut gaps = NumberWriter::with_capacity(tile.primitives.len());
        let mut weights = NumberWriter::with_capacity(tile.primitives.len());
        let (mut fresh, mut next_cell) = (0, 0);
        for (primitive, inherited) in tile.primitives.iter().zip(inherited) {
            weights.push(primitive.weight - 1);
            if inherited {
                next_cell += 1;
            } else {
                gaps.push((primitive.cell() - next_cell) as u32);
                bits.push(primitive.offset(), 2 * STEP_BITS);
                next_cell = primitive.cell() + 1;
                fresh += 1;
            }
        }
        Delta {
            key: tile.key,
            sources: sources.iter().map(|source| source.key).collect(),
            fresh,
            skips: skips.finish(),
            gaps: gaps.finish(),
            bits: bits.finish(),
            weights: weights.finish(),
        }
    }

    /// The tile's primitives, given a way to find held tiles.
    pub fn decode<'a>(&self, held: impl Fn(TileKey) -> Option<&'a [Primitive]>) -> Result<Vec<Primitive>, DeltaError> {
        if self.fresh as usize > TILE_CELLS {
            return Err(DeltaError::Damaged("it has more primitives than cells"));
        }
        let mut bits = BitReader::new(&self.bits);
        let inherited = self.read_inherited(held, &mut bits)?;

        let mut gaps = NumberReader::new(&self.gaps)?;
        let mut primitives = Vec::with_capacity(inherited.len() + self.fresh as usize);
        let mut inherited = inherited.into_iter().peekable();
        let mut cell = 0;
        for _ in 0..self.fresh {
            cell += (gaps.next()? as usize).min(TILE_CELLS);
            while let Some(earlier) = inherited.next_if(|primitive| primitive.cell() <= cell) {
                primitives.push(earlier);
                cell += 1;
            }
            if cell >= TILE_CELLS {
                return Err(DeltaError::Damaged("a primitive lies outside it"));
            }
            primitives.push(Primitive::in_cell(cell, bits.take(2 * STEP_BITS), 0));
            cell += 1;
        }
        primitives.extend(inherited);

        let mut weights = NumberReader::new(&self.weights)?;
        for primitive in &mut primitives {
            primitive.weight = weights.next()?.saturating_add(1);
        }
        if !(gaps.is_done() && weights.is_done() && bits.is_done()) {
            return Err(DeltaError::Damaged("its sections differ in length"));
        }
        Ok(primitives)
    }

    /// The memory that this delta occupies.
    pub fn size(&self) -> usize {
        let sections = [&self.skips, &self.gaps, &self.bits, &self.weights];
        size_of::<Delta>() + size_of_val(&*self.sources) + sections.iter().map(|bytes| bytes.len()).sum::<usize>()
    }

    /// The inherited primitives in cell order, without their weights.
    fn read_inherited<'a>(
        &self,
        held: impl Fn(TileKey) -> Option<&'a [Primitive]>,
        bits: &mut BitReader,
    ) -> Result<Vec<Primitive>, DeltaError> {
        if self.sources.is_empty() {
            return Ok(Vec::new());
        }
        let mut skips = NumberReader::new(&self.skips)?;
        let mut skip = skips.next_or(u32::MAX)?;
        let mut occupied = [0u64; TILE_CELLS / 64];
        let mut offsets = vec![0u8; TILE_CELLS];
        for &key in &self.sources {
            let source = held(key).ok_or(DeltaError::NotHeld(key))?;
            let overlap = Overlap::new(key, self.key).ok_or(DeltaError::Damaged("a source lies elsewhere"))?;
            let [x_bits, y_bits] = overlap.missing_bits();
            for (_, mut primitive) in overlap.candidates(source) {
                if !overlap.is_certain() {
                    if skip > 0 {
                        skip -= 1;
                        continue;
                    }
                    skip = skips.next_or(u32::MAX)?;
                }
                primitive.x += bits.take(x_bits) as u16;
                primitive.y += bits.take(y_bits) as u16;
                occupied[primitive.cell() / 64] |= 1 << (primitive.cell() % 64);
                offsets[primitive.cell()] = primitive.offset() as u8;
            }
        }
        let mut inherited = Vec::with_capacity(occupied.iter().map(|word| word.count_ones() as usize).sum());
        for (index, mut word) in occupied.into_iter().enumerate() {
            while word != 0 {
                let cell = index * 64 + word.trailing_zeros() as usize;
                inherited.push(Primitive::in_cell(cell, offsets[cell].into(), 0));
                word &= word - 1;
            }
        }
        Ok(inherited)
    }
}

/// Writes the missing bits of inherited primitives. Returns which those are, and the skips.
fn write_inherited(tile: Traced, sources: &[Traced], bits: &mut BitWriter) -> (Vec<bool>, NumberWriter) {
    let mut inherited = vec![false; tile.primitives.len()];
    let mut skips = NumberWriter::with_capacity(0);
    if sources.is_empty() || tile.primitives.is_empty() {
        return (inherited, skips);
    }
    // An empty cell points at primitive 0, which is harmless because rows are compared.
    let mut by_cell = vec![0u16; TILE_CELLS];
    for (index, primitive) in tile.primitives.iter().enumerate() {
        by_cell[primitive.cell()] = index as u16;
    }
    let mut skipped = 0;
    for source in sources {
        let Some(overlap) = Overlap::new(source.key, tile.key) else { continue };
        let [x_bits, y_bits] = overlap.missing_bits();
        let [columns, rows] = [x_bits, y_bits].map(|bits| 1usize << bits.saturating_sub(STEP_BITS));
        for (candidate, corner) in overlap.candidates(source.primitives) {
            let found = (0..rows)
                .flat_map(|row| &by_cell[corner.cell() + (row << TILE_BITS)..][..columns])
                .map(|&index| usize::from(index))
                .find(|&index| tile.rows[index] == source.rows[candidate]);
            let Some(index) = found else {
                debug_assert!(!overlap.is_certain(), "covers nest");
                skipped += 1;
                continue;
            };
            if !overlap.is_certain() {
                skips.push(std::mem::take(&mut skipped));
            }
            inherited[index] = true;
            bits.push((tile.primitives[index].x - corner.x).into(), x_bits);
            bits.push((tile.primitives[index].y - corner.y).into(), y_bits);
        }
    }
    (inherited, skips)
}
