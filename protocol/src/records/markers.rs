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

/// A tile of styled points. A cell has a marker for each class of size and shape among its rows: the last row of that
/// class. Markers are in the order of their cells, and then of their rows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Markers {
    /// Each marker's position and weight.
    pub packed: PackedTile,
    /// The low 32 bits of each marker's row number.
    pub rows: Vec<u32>,
    /// Each marker's [code](crate::encoding) for each [channel](crate::channel). An unused channel has none.
    pub codes: [Vec<u32>; 4],
    /// The mean colour and opacity of each marker of several rows, and zero for the others. It is empty unless the
    /// layer [mixes](crate::spec::Layer::mixes).
    pub tints: Vec<[u8; 4]>,
}

impl Markers {
    /// The most markers in a tile, which is as many as a frame has room for.
    pub const MOST: usize = 1 << 20;

    /// The bytes of memory that the markers occupy.
    pub fn size(&self) -> usize {
        self.packed.size() + 4 * (self.rows.len() + self.tints.len() + self.codes.iter().map(Vec::len).sum::<usize>())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Sections {
    /// How many of the sources' candidates are inherited before each one that is not.
    runs: Bytes,
    /// How many cells to move on before each fresh marker.
    gaps: Bytes,
    /// The missing position bits of inherited markers, and then the offsets of fresh ones.
    bits: Bytes,
    /// The highest row among the fresh markers.
    newest: u32,
    /// The fresh markers' rows, counted back from `newest`, with a section for each byte.
    rows: [Bytes; 4],
    /// Their codes, in the same form.
    codes: [Option<[Bytes; 4]>; 4],
    /// Each weight less one; or if the source is the tile's earlier version, the change from that.
    weights: Bytes,
    /// The mean colours of the markers of several rows.
    tints: Option<[Bytes; 4]>,
    /// Whether those are combined by exclusive or with the ones of the tile's earlier version.
    relative: bool,
}

/// What the encoder of markers must know about the client.
#[derive(Clone, Copy)]
pub struct MarkerDeltaOptions {
    /// Whether the mean colours that the client has for the tile's earlier version are those of the source.
    pub knows_tints: bool,
    /// Whether row numbers are sent. They can be left out if the client has no use for them and each cell has only one
    /// marker.
    pub has_order: bool,
}

/// Stands in place of a source's number for a fresh marker.
const FRESH: u32 = u32::MAX;

impl RecordDelta {
    /// Encodes a tile of markers against held tiles, which may include its own earlier version.
    pub fn of_markers(
        key: TileKey,
        tile: &Markers,
        sources: &[(TileKey, &Markers)],
        MarkerDeltaOptions { knows_tints, has_order }: MarkerDeltaOptions,
    ) -> RecordDelta {
        let primitives: Vec<Primitive> = tile.packed.primitives().collect();
        let sources: Vec<_> =
            sources.iter().filter_map(|&(other, tile)| Some((other, tile, Overlap::new(other, key)?))).collect();
        let mut by_row = foldhash::HashMap::<u32, u32>::default();
        if !sources.is_empty() {
            by_row.extend(tile.rows.iter().copied().zip(0..));
        }
        let mut bits = BitWriter::default();
        let (mut runs, mut run) = (Vec::new(), 0);
        // Each inherited marker's index in its source.
        let mut origins = vec![FRESH; primitives.len()];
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
                origins[index] = candidate as u32;
                run += 1;
            }
        }

        let fresh: Vec<usize> = (0..primitives.len()).filter(|&index| origins[index] == FRESH).collect();
        for &index in &fresh {
            bits.push(primitives[index].offset(), OFFSET_BITS);
        }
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
        let tint = |index: usize| tint_bits(tile.tints.get(index)) ^ tint_bits(old_tints.get(origins[index] as usize));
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

fn tint_bits(tint: Option<&[u8; 4]>) -> u32 {
    tint.map_or(0, |tint| u32::from_le_bytes(*tint))
}

/// A marker while it is decoded: where it is, and where the rest of it is to be found.
#[derive(Clone, Copy, Default)]
struct DecodedMarker {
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

    /// Rebuilds the tile, trusting nothing in the sections.
    pub(super) fn decode(&self, key: TileKey, sources: &[(TileKey, &Markers)]) -> Result<Markers, DeltaError> {
        const INCONSISTENT: DeltaError = DeltaError::Damaged("its sections do not fit each other");
        let (mut bits, gaps) = (BitReader::new(&self.bits), section::read_numbers(&self.gaps)?);
        let mut found = self.read_inherited(key, sources, &mut bits)?;
        let mut cell = 0usize;
        for ((index, gap), age) in (0..).zip(&gaps).zip(section::read_planes(&self.rows, gaps.len())?) {
            cell = cell.checked_add(*gap as usize).filter(|&cell| cell < TILE_CELLS).ok_or(INCONSISTENT)?;
            let primitive = Primitive::in_cell(cell, bits.take(OFFSET_BITS), 0);
            found.push(DecodedMarker { primitive, row: self.newest.wrapping_sub(age), source: FRESH, index });
        }
        let (mut found, weights) = (sort_by_cell_and_row(found), section::read_numbers(&self.weights)?);
        if weights.len() != found.len() || !bits.is_done() {
            return Err(INCONSISTENT);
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
        for (channel, planes) in self.codes.iter().enumerate() {
            let Some(planes) = planes else { continue };
            let fresh = section::read_planes(planes, gaps.len())?;
            let code = |marker: &DecodedMarker| {
                let codes = sources.get(marker.source as usize).map_or(&fresh, |source| &source.1.codes[channel]);
                codes.get(marker.index as usize).copied()
            };
            tile.codes[channel] = found.iter().map(code).collect::<Option<_>>().ok_or(INCONSISTENT)?;
        }
        if let Some(planes) = &self.tints {
            let mut sent =
                section::read_planes(planes, primitives.iter().filter(|primitive| primitive.weight > 1).count())?
                    .into_iter();
            let old = |marker: &DecodedMarker| {
                earlier.filter(|_| self.relative && marker.source != FRESH)?.tints.get(marker.index as usize)
            };
            let tint = |marker: &DecodedMarker| {
                if marker.primitive.weight > 1 { sent.next().unwrap_or(0) ^ tint_bits(old(marker)) } else { 0 }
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
    ) -> Result<Vec<DecodedMarker>, DeltaError> {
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
                found.push(DecodedMarker { primitive, row: source.rows[index], source: number, index: index as u32 });
                run -= 1;
            }
            if found.len() > Markers::MOST {
                return Err(DeltaError::Damaged("it has too many markers"));
            }
        }
        Ok(found)
    }
}

/// Sorts markers by cell and then by row. For a long list, a counting sort by cell is faster.
fn sort_by_cell_and_row(mut found: Vec<DecodedMarker>) -> Vec<DecodedMarker> {
    if found.len() < 2048 {
        found.sort_unstable_by_key(|marker| (marker.primitive.cell(), marker.row));
        return found;
    }
    let (mut next, mut sorted) = (vec![0u32; TILE_CELLS], vec![DecodedMarker::default(); found.len()]);
    for marker in &found {
        next[marker.primitive.cell()] += 1;
    }
    // Each cell's count becomes the index of its first marker.
    let mut start = 0;
    for count in &mut next {
        start += std::mem::replace(count, start);
    }
    for marker in found {
        sorted[next[marker.primitive.cell()] as usize] = marker;
        next[marker.primitive.cell()] += 1;
    }
    for cell in sorted.chunk_by_mut(|a, b| a.primitive.cell() == b.primitive.cell()) {
        if cell.len() > 1 {
            cell.sort_unstable_by_key(|marker| marker.row);
        }
    }
    sorted
}
