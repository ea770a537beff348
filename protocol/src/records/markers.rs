//! Points that differ in style, and their tiles on the wire.
//!
//! A marker that a source has is *inherited*: it costs the position bits that the source lacks, and its weight. The
//! others are *fresh*, and also bring their row and their codes.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{Body, RecordDelta};
use crate::delta::section::{self, BitReader, BitWriter, unzigzag, zigzag};
use crate::delta::{DeltaError, Overlap};
use crate::grid::{OFFSET_BITS, Primitive, TILE_CELLS, TileKey};
use crate::packed::PackedTile;

/// A cell has a marker for each class of size and shape among its rows: the last row of that class. They are in
/// the order of their cells, then of their rows' low 32 bits.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Markers {
    pub packed: PackedTile,
    pub rows: Vec<u32>,
    /// For colour, size, opacity and shape: each row's [code](crate::encoding), or nothing if the channel is unused.
    pub codes: [Vec<u32>; 4],
    /// Nothing; or for each marker of several rows their mean colour and opacity, and zero for the others.
    pub tints: Vec<[u8; 4]>,
}

impl Markers {
    /// A frame has room for this many.
    pub const MOST: usize = 1 << 20;

    pub fn size(&self) -> usize {
        self.packed.size() + 4 * (self.rows.len() + self.tints.len() + self.codes.iter().map(Vec::len).sum::<usize>())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Sections {
    /// Before each of the sources' candidates that is not inherited, how many are.
    runs: Bytes,
    /// Before each fresh marker, how many cells to move on.
    gaps: Bytes,
    /// Position bits: the missing ones of inherited markers, then the offsets of fresh ones.
    bits: Bytes,
    /// The fresh markers' rows, counted back from this one, and their codes; a section for each byte.
    newest: u32,
    rows: [Bytes; 4],
    codes: [Option<[Bytes; 4]>; 4],
    /// Each weight less one; or if the source is the tile's earlier version, the change from that.
    weights: Bytes,
    /// Of the markers of several rows. If `relative`, they are combined by exclusive or with the earlier ones.
    tints: Option<[Bytes; 4]>,
    relative: bool,
}

#[derive(Clone, Copy)]
pub struct Needs {
    /// False if the client's tints of the tile's earlier version are not those of the source.
    pub knows_tints: bool,
    /// False if the client has no use for rows, and a cell has only one marker.
    pub has_order: bool,
}

/// In place of a source's number, for a fresh marker.
const FRESH: u32 = u32::MAX;

impl RecordDelta {
    pub fn of_markers(
        key: TileKey,
        tile: &Markers,
        sources: &[(TileKey, &Markers)],
        Needs { knows_tints, has_order }: Needs,
    ) -> RecordDelta {
        let primitives: Vec<Primitive> = tile.packed.primitives().collect();
        let sources: Vec<_> =
            sources.iter().filter_map(|&(other, tile)| Some((other, tile, Overlap::new(other, key)?))).collect();
        let by_row =
            if sources.is_empty() { Default::default() } else { tile.rows.iter().copied().zip(0u32..).collect() };
        let by_row: foldhash::HashMap<u32, u32> = by_row;
        let (mut bits, mut runs, mut run, mut origins) =
            (BitWriter::default(), Vec::new(), 0, vec![FRESH; primitives.len()]);
        for (_, source, overlap) in &sources {
            let [x_bits, y_bits] = overlap.missing_bits();
            for candidate in overlap.all_candidates(source.packed.positions()) {
                let found = by_row.get(&source.rows[candidate]).map(|&index| index as usize);
                let Some(index) = found.filter(|&index| origins[index] == FRESH) else {
                    runs.push(std::mem::take(&mut run));
                    continue;
                };
                let (exact, corner) = (primitives[index], overlap.corner(source.packed.positions()[candidate]));
                bits.push(u32::from(exact.y - corner.y) << x_bits | u32::from(exact.x - corner.x), x_bits + y_bits);
                (origins[index], run) = (candidate as u32, run + 1);
            }
        }

        let fresh: Vec<usize> = (0..primitives.len()).filter(|&index| origins[index] == FRESH).collect();
        fresh.iter().for_each(|&index| bits.push(primitives[index].offset(), OFFSET_BITS));
        let mut cell = 0;
        let gaps = fresh
            .iter()
            .map(|&index| primitives[index].cell())
            .map(move |next| (next - std::mem::replace(&mut cell, next)) as u32);
        let newest = fresh.iter().map(|&index| tile.rows[index]).max().unwrap_or(0);

        let earlier = sources.first().filter(|source| source.0 == key && sources.len() == 1).map(|source| source.1);
        let weights: Vec<u32> = match earlier {
            None => primitives.iter().map(|primitive| primitive.weight - 1).collect(),
            Some(earlier) => {
                let before: Vec<u32> = earlier.packed.primitives().map(|primitive| primitive.weight).collect();
                let change = |(new, &origin): (&Primitive, &u32)| {
                    new.weight.wrapping_sub(*before.get(origin as usize).unwrap_or(&1))
                };
                primitives.iter().zip(&origins).map(|pair| zigzag(change(pair) as i32)).collect()
            }
        };
        let old_tints = earlier.filter(|_| knows_tints).map_or(&[][..], |earlier| &earlier.tints);
        let tint = |index: usize| word(tile.tints.get(index)) ^ word(old_tints.get(origins[index] as usize));
        let sections = Sections {
            runs: section::write_numbers(runs.iter().copied()),
            gaps: section::write_numbers(gaps),
            bits: bits.finish(),
            newest,
            rows: section::write_planes(fresh.iter().filter(|_| has_order).map(|&index| newest - tile.rows[index])),
            codes: tile.codes.each_ref().map(|codes| {
                (!codes.is_empty()).then(|| section::write_planes(fresh.iter().map(|&index| codes[index])))
            }),
            weights: section::write_numbers(weights.iter().copied()),
            tints: (!tile.tints.is_empty()).then(|| {
                section::write_planes((0..primitives.len()).filter(|&index| primitives[index].weight > 1).map(tint))
            }),
            relative: !old_tints.is_empty(),
        };
        let (sources, fresh) = (sources.iter().map(|source| source.0).collect(), fresh.len() as u32);
        RecordDelta { key, sources, fresh, body: Body::Markers(Box::new(sections)) }
    }
}

fn word(tint: Option<&[u8; 4]>) -> u32 {
    tint.map_or(0, |tint| u32::from_le_bytes(*tint))
}

/// A marker while it is decoded: where it is, and where the rest of it is to be found.
#[derive(Clone, Copy, Default)]
struct Found {
    primitive: Primitive,
    row: u32,
    source: u32,
    index: u32,
}

impl Sections {
    pub(super) fn size(&self) -> usize {
        let planes = self.codes.iter().chain([&self.tints]).flatten().chain([&self.rows]).flatten();
        size_of::<Sections>()
            + planes.chain([&self.runs, &self.gaps, &self.bits, &self.weights]).map(Bytes::len).sum::<usize>()
    }

    /// It trusts nothing in the sections.
    pub(super) fn decode(&self, key: TileKey, sources: &[(TileKey, &Markers)]) -> Result<Markers, DeltaError> {
        const MISFIT: DeltaError = DeltaError::Damaged("its sections do not fit each other");
        let (mut bits, gaps) = (BitReader::new(&self.bits), section::read_numbers(&self.gaps)?);
        let mut found = self.read_inherited(key, sources, &mut bits)?;
        let mut cell = 0usize;
        for ((index, gap), age) in (0..).zip(&gaps).zip(section::read_planes(&self.rows, gaps.len())?) {
            cell = cell.checked_add(*gap as usize).filter(|&cell| cell < TILE_CELLS).ok_or(MISFIT)?;
            let primitive = Primitive::in_cell(cell, bits.take(OFFSET_BITS), 0);
            found.push(Found { primitive, row: self.newest.wrapping_sub(age), source: FRESH, index });
        }
        let (mut found, weights) = (in_order(found), section::read_numbers(&self.weights)?);
        if weights.len() != found.len() || !bits.is_done() {
            return Err(MISFIT);
        }

        let earlier = sources.first().filter(|source| source.0 == key && sources.len() == 1).map(|source| source.1);
        let before: Vec<u32> =
            earlier.iter().flat_map(|earlier| earlier.packed.primitives()).map(|old| old.weight).collect();
        for (marker, weight) in found.iter_mut().zip(weights) {
            marker.primitive.weight = match earlier {
                None => weight.wrapping_add(1),
                Some(_) if marker.source == FRESH => 1u32.wrapping_add_signed(unzigzag(weight)),
                Some(_) => before[marker.index as usize].wrapping_add_signed(unzigzag(weight)),
            }
            .max(1);
        }
        let primitives: Vec<Primitive> = found.iter().map(|marker| marker.primitive).collect();
        let rows = found.iter().map(|marker| marker.row).collect();
        let mut tile = Markers { packed: PackedTile::new(&primitives), rows, ..Markers::default() };
        for (channel, planes) in
            self.codes.iter().enumerate().filter_map(|(channel, planes)| Some((channel, planes.as_ref()?)))
        {
            let fresh = section::read_planes(planes, gaps.len())?;
            let code = |marker: &Found| {
                let codes = sources.get(marker.source as usize).map_or(&fresh, |source| &source.1.codes[channel]);
                codes.get(marker.index as usize).copied()
            };
            tile.codes[channel] = found.iter().map(code).collect::<Option<_>>().ok_or(MISFIT)?;
        }
        if let Some(planes) = &self.tints {
            let mut sent =
                section::read_planes(planes, primitives.iter().filter(|primitive| primitive.weight > 1).count())?
                    .into_iter();
            let old = |marker: &Found| {
                earlier.filter(|_| self.relative && marker.source != FRESH)?.tints.get(marker.index as usize)
            };
            let tint = |marker: &Found| {
                if marker.primitive.weight > 1 { sent.next().unwrap_or(0) ^ word(old(marker)) } else { 0 }
            };
            tile.tints = found.iter().map(tint).map(u32::to_le_bytes).collect();
        }
        Ok(tile)
    }

    fn read_inherited(
        &self,
        key: TileKey,
        sources: &[(TileKey, &Markers)],
        bits: &mut BitReader,
    ) -> Result<Vec<Found>, DeltaError> {
        let (mut found, mut runs) = (Vec::new(), section::read_numbers(&self.runs)?.into_iter());
        let mut run = runs.next().unwrap_or(u32::MAX);
        for (number, (other, source)) in (0..).zip(sources) {
            let overlap = Overlap::new(*other, key).ok_or(DeltaError::Damaged("a source lies elsewhere"))?;
            let [x_bits, y_bits] = overlap.missing_bits();
            for index in overlap.all_candidates(source.packed.positions()) {
                if run == 0 {
                    run = runs.next().unwrap_or(u32::MAX);
                    continue;
                }
                let (mut primitive, missing) =
                    (overlap.corner(source.packed.positions()[index]), bits.take(x_bits + y_bits));
                primitive.x += (missing & ((1 << x_bits) - 1)) as u16;
                primitive.y += (missing >> x_bits) as u16;
                found.push(Found { primitive, row: source.rows[index], source: number, index: index as u32 });
                run -= 1;
            }
            if found.len() > Markers::MOST {
                return Err(DeltaError::Damaged("it has too many markers"));
            }
        }
        Ok(found)
    }
}

/// By cell and then by row.
fn in_order(mut found: Vec<Found>) -> Vec<Found> {
    if found.len() < 2048 {
        found.sort_unstable_by_key(|marker| (marker.primitive.cell(), marker.row));
        return found;
    }
    let (mut next, mut sorted) = (vec![0u32; TILE_CELLS], vec![Found::default(); found.len()]);
    found.iter().for_each(|marker| next[marker.primitive.cell()] += 1);
    next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    for marker in found {
        sorted[next[marker.primitive.cell()] as usize] = marker;
        next[marker.primitive.cell()] += 1;
    }
    let shared = sorted.chunk_by_mut(|a, b| a.primitive.cell() == b.primitive.cell()).filter(|cell| cell.len() > 1);
    shared.for_each(|cell| cell.sort_unstable_by_key(|marker| marker.row));
    sorted
}
