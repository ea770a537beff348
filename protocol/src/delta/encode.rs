//! The server's half of a delta.

use super::{Delta, Overlap, Traced};
use crate::grid::{Primitive, STEP_BITS, TILE_BITS, TILE_CELLS};
use crate::stream::{self, BitWriter};

impl Delta {
    pub fn encode(tile: Traced, sources: &[Traced]) -> Delta {
        let primitives: Vec<Primitive> = tile.packed.primitives().collect();
        let mut bits = BitWriter::default();
        let (inherited, skips) = write_inherited(tile, &primitives, sources, &mut bits);

        let mut gaps = vec![0; primitives.len()];
        let mut offsets = vec![0; primitives.len()];
        let (mut fresh, mut next_cell) = (0, 0);
        for (primitive, inherited) in primitives.iter().zip(inherited) {
            let cell = primitive.cell() as u32;
            (gaps[fresh], offsets[fresh]) = (cell - next_cell, primitive.offset() as u8);
            next_cell = 1 + std::hint::select_unpredictable(inherited, next_cell, cell);
            fresh += usize::from(!inherited);
        }
        for &offset in &offsets[..fresh] {
            bits.push(offset.into(), 2 * STEP_BITS);
        }
        Delta {
            key: tile.key,
            sources: sources.iter().map(|source| source.key).collect(),
            fresh: fresh as u32,
            skips: stream::write_numbers(skips.into_iter()),
            gaps: stream::write_numbers(gaps[..fresh].iter().copied()),
            bits: bits.finish(),
            weights: stream::write_numbers(primitives.iter().map(|primitive| primitive.weight - 1)),
        }
    }
}

/// Writes the missing bits of inherited primitives. Returns which those are, and the skips.
fn write_inherited(
    tile: Traced,
    primitives: &[Primitive],
    sources: &[Traced],
    bits: &mut BitWriter,
) -> (Vec<bool>, Vec<u32>) {
    let mut inherited = vec![false; primitives.len()];
    let mut skips = Vec::new();
    if sources.is_empty() || primitives.is_empty() {
        return (inherited, skips);
    }
    // An empty cell points at primitive 0, which is harmless because rows are compared.
    let mut by_cell = vec![0u16; TILE_CELLS];
    for (index, primitive) in primitives.iter().enumerate() {
        by_cell[primitive.cell()] = index as u16;
    }
    let mut skipped = 0;
    for source in sources {
        let Some(overlap) = Overlap::new(source.key, tile.key) else { continue };
        let [x_bits, y_bits] = overlap.missing_bits();
        let [columns, lines] = [x_bits, y_bits].map(|bits| 1usize << bits.saturating_sub(STEP_BITS));
        for candidate in overlap.candidates(source.packed.positions()).into_iter().map(usize::from) {
            let corner = overlap.corner(source.packed.positions()[candidate]);
            let is_it = |index: &u16| tile.rows[usize::from(*index)] == source.rows[candidate];
            let found = match columns * lines {
                1 => Some(by_cell[corner.cell()]).filter(|index| overlap.is_certain() || is_it(index)),
                _ => (0..lines).find_map(|line| {
                    by_cell[corner.cell() + (line << TILE_BITS)..][..columns].iter().copied().find(is_it)
                }),
            };
            debug_assert!(!overlap.is_certain() || found.as_ref().is_some_and(is_it), "covers nest");
            let Some(index) = found.map(usize::from) else {
                skipped += 1;
                continue;
            };
            if !overlap.is_certain() {
                skips.push(std::mem::take(&mut skipped));
            }
            inherited[index] = true;
            let exact = primitives[index];
            bits.push(u32::from(exact.y - corner.y) << x_bits | u32::from(exact.x - corner.x), x_bits + y_bits);
        }
    }
    (inherited, skips)
}
