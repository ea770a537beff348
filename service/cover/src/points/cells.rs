//! Tiles of plain points as a pyramid keeps them, and how they merge into a coarser tile.

use bytemuck::{Pod, Zeroable};
use coverplot_protocol::grid::{POSITION_BITS, Primitive, STEP_BITS, TILE_BITS, TILE_CELLS, TILE_STEPS, TileKey};
use coverplot_protocol::packed::PackedTile;

use super::forest::Forest;
use super::pyramid::{CellKind, Parts};
use super::region::Region;
use super::tile::Tile;

const SIDE: usize = 1 << TILE_BITS;
const STEP_MASK: u32 = TILE_STEPS as u32 - 1;
const DIGIT_BITS: u32 = 10;

/// The kind of pyramid that has the last row and the row count of each cell.
pub(crate) struct PlainCells;

/// Some of the rows of a cell. A tile's entries are in the order of their cells.
///
/// A weight is written in base 1,024, and has an entry for each digit that is not zero. Merging adds them up like any others,
/// so all entries are 8 bytes and nearly all cells have one.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub(crate) struct CellEntry {
    /// From the lowest bits: the last row's steps on x and on y, a digit, and the digit's power.
    fields: u32,
    /// The low 32 bits of the last row.
    row: u32,
}

impl CellEntry {
    #[inline(always)]
    fn steps(self) -> [u32; 2] {
        [self.fields & STEP_MASK, self.fields >> POSITION_BITS & STEP_MASK]
    }

    #[inline(always)]
    fn weight(self) -> u32 {
        let number = self.fields >> (2 * POSITION_BITS);
        (number & ((1 << DIGIT_BITS) - 1)) << ((number >> DIGIT_BITS) * DIGIT_BITS)
    }
}

impl CellKind for PlainCells {
    type Entry = CellEntry;

    const MIN_ROWS_PER_ENTRY: u64 = 4;

    fn entries(&self, forest: &Forest, key: TileKey, parts: &Parts<CellEntry>) -> Vec<CellEntry> {
        entries_of(&tile(forest, key, parts))
    }
}

/// Computes a tile from its parts.
pub(super) fn tile(forest: &Forest, key: TileKey, parts: &Parts<CellEntry>) -> Tile {
    let scanned = forest.count(key, &parts.scans);
    if parts.tiles.iter().all(|(_, entries)| entries.is_empty()) {
        return scanned;
    }
    let scanned = entries_of(&scanned);
    let finer = parts.tiles.iter().map(|&(finer, entries)| (Region::of(finer, key), entries));
    merge(key, finer.chain([(Region::WHOLE, &scanned[..])]).collect(), forest.rows.start as u32)
}

fn entries_of(tile: &Tile) -> Vec<CellEntry> {
    let mut entries = Vec::with_capacity(tile.rows.len());
    for (Primitive { x, y, weight }, &row) in tile.packed.primitives().zip(&tile.rows) {
        let (mut rest, mut power) = (weight, 0);
        while rest > 0 {
            let digit = rest & ((1 << DIGIT_BITS) - 1);
            if digit > 0 {
                let number = power << DIGIT_BITS | digit;
                let fields = (number << POSITION_BITS | u32::from(y)) << POSITION_BITS | u32::from(x);
                entries.push(CellEntry { fields, row });
            }
            rest >>= DIGIT_BITS;
            power += 1;
        }
    }
    entries
}

/// Merges finer tiles, each of which covers a region, one line of cells at a time so that all stays in the first-level cache.
/// No row is before `first_row`.
fn merge(key: TileKey, mut sources: Vec<(Region, &[CellEntry])>, first_row: u32) -> Tile {
    let most = sources.iter().map(|(_, entries)| entries.len()).sum::<usize>().min(TILE_CELLS);
    // Every cell of a line is written here, and only an occupied one is then counted, which needs no branch.
    let (mut primitives, mut rows) = (vec![Primitive::default(); most + 1], vec![0; most + 1]);
    let mut count = 0;
    // The last row of each cell is above its steps, so that one `max` keeps both.
    let (mut lasts, mut weights) = ([0u64; SIDE], [0u32; SIDE]);
    for line in 0..SIDE as u32 {
        let mut is_empty = true;
        for (region, entries) in &mut sources {
            let is_reached = |entry: &CellEntry| region.coarsen(entry.steps())[1] >> STEP_BITS <= line;
            let (own, later) = entries.split_at(gallop(entries, is_reached));
            *entries = later;
            is_empty &= own.is_empty();
            for entry in own {
                let [x, y] = region.coarsen(entry.steps());
                let column = (x >> STEP_BITS) as usize % SIDE;
                let last = u64::from(entry.row.wrapping_sub(first_row)) << 32 | u64::from(y << 16 | x);
                lasts[column] = lasts[column].max(last);
                weights[column] += entry.weight();
            }
        }
        if is_empty {
            continue;
        }
        for (&last, &weight) in lasts.iter().zip(&weights) {
            primitives[count] = Primitive { x: last as u16, y: (last >> 16) as u16, weight };
            rows[count] = first_row.wrapping_add((last >> 32) as u32);
            count += usize::from(weight > 0);
        }
        (lasts, weights) = ([0; SIDE], [0; SIDE]);
    }
    Tile { key, packed: PackedTile::new(&primitives[..count]), rows: rows[..count].into() }
}

/// Counts the entries at the start that pass a test. It reads only near those, as the rest are not in the cache yet.
#[inline(always)]
fn gallop(entries: &[CellEntry], passes: impl Fn(&CellEntry) -> bool) -> usize {
    let mut end = 1;
    while end < entries.len() && passes(&entries[end - 1]) {
        end *= 2;
    }
    entries[..end.min(entries.len())].partition_point(passes)
}
