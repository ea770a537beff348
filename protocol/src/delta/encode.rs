//! Encodes a delta on the server.

use super::section::{self, BitWriter};
use super::{Delta, OFFSETS_AT_ONCE, Overlap, Traced};
use crate::grid::{OFFSET_BITS, STEP_BITS, TILE_BITS, TILE_CELLS};

impl Delta {
    /// Encodes a tile against tiles that the client holds.
    pub fn encode(tile: Traced, sources: &[Traced]) -> Delta {
        let mut places: Vec<u32> = tile.packed.positions().iter().map(|packed| packed.place()).collect();
        let mut bits = BitWriter::default();
        let (inherited, skips) = write_inherited(tile, &places, sources, &mut bits);

        // A fresh primitive's cell is counted among those that no inherited one has.
        let mut count = 0;
        for (index, inherited) in inherited.into_iter().enumerate() {
            places[count] = places[index] - (((index - count) as u32) << OFFSET_BITS);
            count += usize::from(!inherited);
        }
        let fresh = &places[..count];
        let mut push = |places: &[u32]| {
            let offsets =
                places.iter().rev().fold(0, |all, place| all << OFFSET_BITS | place & ((1 << OFFSET_BITS) - 1));
            bits.push(offsets, places.len() as u32 * OFFSET_BITS);
        };
        let (whole, rest) = fresh.as_chunks::<OFFSETS_AT_ONCE>();
        for places in whole {
            push(places);
        }
        push(rest);
        let mut gaps = Vec::with_capacity(count);
        gaps.extend(fresh.first().map(|first| first >> OFFSET_BITS));
        gaps.extend(fresh.windows(2).map(|pair| (pair[1] >> OFFSET_BITS) - (pair[0] >> OFFSET_BITS) - 1));
        Delta {
            key: tile.key,
            sources: sources.iter().map(|source| source.key).collect(),
            fresh: count as u32,
            skips: section::write_numbers(skips.iter().copied()),
            gaps: section::write_numbers(gaps.iter().copied()),
            bits: bits.finish(),
            weights: section::write_numbers(tile.packed.weights().iter().map(|weight| weight - 1)),
        }
    }
}

/// Writes the missing bits of inherited primitives. Returns which those are, and the skips.
fn write_inherited(tile: Traced, places: &[u32], sources: &[Traced], bits: &mut BitWriter) -> (Vec<bool>, Vec<u32>) {
    let mut inherited = vec![false; places.len()];
    let mut skips = Vec::new();
    if sources.is_empty() || places.is_empty() {
        return (inherited, skips);
    }
    // An empty cell points at primitive 0, which is harmless because rows are compared.
    let mut by_cell = vec![0u16; TILE_CELLS];
    for (index, place) in places.iter().enumerate() {
        by_cell[(place >> OFFSET_BITS) as usize % TILE_CELLS] = index as u16;
    }
    let mut skipped = 0;
    for source in sources {
        let Some(overlap) = Overlap::new(source.key, tile.key) else { continue };
        let ([x_bits, y_bits], held) = (overlap.missing_bits(), source.packed.positions());
        let [columns, lines] = [x_bits, y_bits].map(|bits| 1usize << bits.saturating_sub(STEP_BITS));
        let candidates = overlap.candidates(held);
        let corner = |candidate: u16| overlap.corner(held[usize::from(candidate)]).cell();
        let is_same = |candidate: u16, index: u16| tile.rows[usize::from(index)] == source.rows[usize::from(candidate)];
        let found: Vec<u16> = if overlap.is_certain() && columns * lines == 1 {
            candidates.iter().map(|&candidate| by_cell[corner(candidate)]).collect()
        } else if columns * lines == 1 {
            // A finer source has several primitives for each that is inherited, in no pattern.
            let (mut found, mut own_skips) = (vec![0; candidates.len() + 1], vec![0; candidates.len() + 1]);
            let mut count = 0;
            for &candidate in &candidates {
                let index = by_cell[corner(candidate)];
                let is_inherited = is_same(candidate, index);
                (found[count], own_skips[count]) = (index, skipped);
                skipped = (skipped + 1) * u32::from(!is_inherited);
                count += usize::from(is_inherited);
            }
            skips.extend(&own_skips[..count]);
            found.truncate(count);
            found
        } else {
            let find = |&candidate: &u16| {
                let mut indices =
                    (0..lines).flat_map(|line| &by_cell[corner(candidate) + (line << TILE_BITS)..][..columns]);
                let found = indices.find(|&&index| is_same(candidate, index));
                match found {
                    None => skipped += 1,
                    Some(_) if overlap.is_certain() => {}
                    Some(_) => skips.push(std::mem::take(&mut skipped)),
                }
                found.copied()
            };
            candidates.iter().filter_map(find).collect()
        };
        debug_assert!(
            !overlap.is_certain()
                || found.len() == candidates.len()
                    && candidates.iter().zip(&found).all(|(&candidate, &index)| is_same(candidate, index)),
            "covers nest"
        );
        let missing = |&index: &u16| {
            inherited[usize::from(index)] = true;
            let [x, y] = tile.packed.positions()[usize::from(index)].steps().map(u32::from);
            (y & ((1 << y_bits) - 1)) << x_bits | x & ((1 << x_bits) - 1)
        };
        bits.extend(found.iter().map(missing), x_bits + y_bits);
    }
    (inherited, skips)
}
