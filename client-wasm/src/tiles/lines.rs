//! Tiles of the pieces of lines, or of their crossings.
//!
//! A tile has a [`Band`] for each category, so that one category can be drawn in all tiles before the next.

use std::any::Any;

use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::grid::{LINE_STEP_BITS, TILE_BITS};
use coverplot_protocol::line::Piece;
use coverplot_protocol::records::{RecordDelta, RecordTile};
use coverplot_protocol::replica::TileReplica;
use coverplot_protocol::rows::Rows;
use coverplot_protocol::tiling::Tiling;

use super::band::Band;
use super::changes::{Comparison, Version};
use super::kind::{Applied, Batch, TileKind, UploadRequest, body_as};
use crate::gpu::{Gpu, Texel};
use crate::rect::{self, StepRect, WHOLE_TILE};

/// Each band takes a draw call, so a tile with more categories than this has one band for all of them.
const MAX_BANDS: usize = 64;

pub(crate) struct LineTiles;

pub(crate) struct LineBand {
    /// The records of one category can be drawn in any order. This is `None` if the band has several, which cannot.
    category: Option<u32>,
    band: Band,
    mean_length: f64,
}

/// The records of a tile that go into one band.
struct BandRecords<'a> {
    category: Option<u32>,
    records: &'a [Texel],
}

fn split_into_bands(tile: &RecordTile) -> Vec<BandRecords<'_>> {
    if !tile.crossings().is_empty() {
        return vec![BandRecords { category: Some(0), records: bytemuck::cast_slice(tile.crossings()) }];
    }
    let categories = tile.pieces().chunk_by(|a, b| a.category() == b.category());
    if categories.clone().nth(MAX_BANDS).is_some() {
        return vec![BandRecords { category: None, records: bytemuck::cast_slice(tile.pieces()) }];
    }
    categories
        .map(|pieces| BandRecords { category: Some(pieces[0].category()), records: bytemuck::cast_slice(pieces) })
        .collect()
}

/// The mean length of some pieces in steps. A sample will do, as it only decides how many are drawn in a frame.
fn mean_length(pieces: &[Piece]) -> f64 {
    let sample = pieces.iter().step_by(1 + pieces.len() / 64).map(|piece| piece.ends());
    let count = sample.len().max(1) as f64;
    sample.map(|[from, to]| f64::from(from[0].abs_diff(to[0]).max(from[1].abs_diff(to[1])))).sum::<f64>() / count
}

/// Takes the band of the same category from `old_bands` and changes it in place, if there is one and that is
/// worthwhile.
fn reuse_band(old_bands: &mut Vec<LineBand>, old_records: &[BandRecords], new: &BandRecords) -> Option<Band> {
    let old = old_records.iter().find(|old| old.category == new.category)?;
    let index = old_bands.iter().position(|band| band.category == new.category)?;
    let is_changed = old_bands[index].band.try_change(old.records, new.records, new.category.is_none());
    is_changed.then(|| old_bands.swap_remove(index).band)
}

fn changed_lines(old: &RecordTile, new: &RecordTile) -> Option<StepRect> {
    // A pass that was planned for bands of one sort finds nothing to draw in those of the other.
    let has_one_band_for_all = |tile| split_into_bands(tile).iter().any(|band| band.category.is_none());
    if has_one_band_for_all(old) != has_one_band_for_all(new) {
        return Some(WHOLE_TILE);
    }
    let mut comparison = Comparison::new(Tiling::Columns.steps()[0]);
    for (version, tile) in [(Version::Old, old), (Version::New, new)] {
        for piece in tile.pieces() {
            let [from, to] = piece.ends().map(|[x, y]| [x, y, 1, 1]);
            comparison.add(version, rect::union(from, to), &bytemuck::cast::<_, Texel>(*piece));
        }
        for crossing in tile.crossings() {
            let (cell, side) = (i32::from(crossing.cell), 1 << LINE_STEP_BITS);
            let steps = [cell % (1 << TILE_BITS) * side, (cell >> TILE_BITS) * side, side, side];
            comparison.add(version, steps, &bytemuck::cast::<_, Texel>(*crossing));
        }
    }
    comparison.changed()
}

impl TileKind for LineTiles {
    type Tile = RecordTile;
    /// The version of the tile that has been replaced, if there was one.
    type Difference = Option<RecordTile>;
    type Upload = Vec<LineBand>;

    fn apply(
        replica: &mut TileReplica<RecordTile>,
        body: &dyn Any,
        rows: Rows,
    ) -> Result<Option<Applied<LineTiles>>, DeltaError> {
        let delta: &RecordDelta = body_as(body)?;
        let replaced = replica.apply(delta, rows)?;
        let changed = replaced.as_ref().zip(replica.tile(delta.key)).and_then(|(old, new)| changed_lines(old, new));
        Ok(Some(Applied { difference: replaced, changed }))
    }

    fn upload(request: UploadRequest<LineTiles>, gpu: &Gpu) -> Option<Vec<LineBand>> {
        let tile = request.replica.tile(request.key)?;
        let replaced = request.difference.flatten();
        let old_records = replaced.as_ref().map_or(Vec::new(), split_into_bands);
        let mut old_bands = request.previous.unwrap_or_default();
        let mut bands = Vec::new();
        for new in split_into_bands(tile) {
            let band = reuse_band(&mut old_bands, &old_records, &new)
                .unwrap_or_else(|| Band::new(new.records, replaced.is_some(), gpu));
            let mean_length =
                if tile.pieces().is_empty() { 0.0 } else { mean_length(bytemuck::cast_slice(new.records)) };
            bands.push(LineBand { category: new.category, band, mean_length });
        }
        Some(bands)
    }

    fn cost(upload: &Vec<LineBand>) -> usize {
        upload.iter().map(|line_band| line_band.band.block.capacity()).sum()
    }

    fn draw(upload: &Vec<LineBand>, _within: StepRect) -> Vec<Batch> {
        let batch = |LineBand { category, band, mean_length }: &LineBand| Batch {
            category: category.unwrap_or(0),
            mean_length: *mean_length,
            ..Batch::new(&band.block, 0..band.length)
        };
        upload.iter().map(batch).collect()
    }
}
