//! Tiles of pieces, crossings, markers or labels.

use std::collections::HashMap;

use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::line::{Piece, clip};
use coverplot_protocol::records::{RecordDelta, RecordReplica, RecordTile};
use coverplot_protocol::rows::Rows;
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::Viewport;

use super::Batch;
use super::band::Band;
use super::dabs::{Dabs, Styling};
use crate::gpu::{Gpu, Texel};

/// Each band is a call to draw.
const MOST_BANDS: usize = 64;

#[derive(Default)]
pub(crate) struct RecordTiles {
    pub(crate) replica: RecordReplica,
    /// Of lines.
    residents: HashMap<TileKey, Vec<Resident>>,
    dabs: Dabs,
}

struct Resident {
    part: Part,
    band: Band,
    mean_length: f64,
}

/// Which of a tile's records a band has.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    /// These can be drawn in any order, as can crossings.
    Category(u32),
    /// The pieces of a tile with too many categories for a band each.
    All,
}

fn parts(tile: &RecordTile) -> Vec<(Part, &[Texel])> {
    let categories = || tile.pieces().chunk_by(|a, b| a.category() == b.category());
    match tile {
        RecordTile::Crossings(crossings) if !crossings.is_empty() => {
            vec![(Part::Category(0), bytemuck::cast_slice(crossings))]
        }
        _ if categories().nth(MOST_BANDS).is_some() => vec![(Part::All, bytemuck::cast_slice(tile.pieces()))],
        _ => categories().map(|pieces| (Part::Category(pieces[0].category()), bytemuck::cast_slice(pieces))).collect(),
    }
}

/// From a sample, as it only sizes blocks of drawing.
fn mean_length(pieces: &[Piece]) -> f64 {
    let sample = pieces.iter().step_by(1 + pieces.len() / 64).map(|piece| piece.ends());
    let count = sample.len().max(1) as f64;
    sample.map(|[from, to]| f64::from(from[0].abs_diff(to[0]).max(from[1].abs_diff(to[1])))).sum::<f64>() / count
}

impl RecordTiles {
    pub(crate) fn apply(&mut self, delta: &RecordDelta, rows: Rows, gpu: Option<&mut Gpu>) -> Result<(), DeltaError> {
        let before = self.replica.apply(delta, rows)?;
        let Some(gpu) = gpu else { return Ok(()) };
        let has_markers =
            |tile: Option<&RecordTile>| tile.is_some_and(|tile| tile.markers().is_some() && tile.primitives() > 0);
        if has_markers(before.as_ref()) || has_markers(self.replica.tile(delta.key)) {
            self.dabs.outdate(delta.key);
        }
        self.place(delta.key, before.as_ref(), gpu);
        Ok(())
    }

    pub(super) fn evict(&mut self, key: TileKey, gpu: Option<&mut Gpu>) -> Result<(), DeltaError> {
        self.replica.evict(key)?;
        if let Some(gpu) = gpu {
            self.place(key, None, gpu);
            self.dabs.remove(key, gpu);
        }
        Ok(())
    }

    /// Drops the markers that were written in another style.
    pub(crate) fn restyle(&mut self, gpu: Option<&mut Gpu>) {
        let dabs = std::mem::take(&mut self.dabs);
        gpu.into_iter().zip([dabs]).for_each(|(gpu, dabs)| dabs.release(gpu));
    }

    /// Writes a tile of markers unless it is on the GPU, and returns how many records that took.
    pub(crate) fn prepare(&mut self, key: TileKey, styling: Styling, gpu: &mut Gpu) -> Option<usize> {
        self.dabs.prepare(key, &self.replica, styling, gpu)
    }

    /// A bit for each group that a prepared tile has.
    pub(crate) fn groups(&self, key: TileKey) -> u64 {
        self.dabs.glyphs(key)
    }

    pub(super) fn release(self, gpu: &mut Gpu) {
        self.residents.into_values().flatten().for_each(|resident| gpu.textures.release(resident.band.block));
        self.dabs.release(gpu);
    }

    pub(super) fn restore(&mut self, gpu: &mut Gpu) {
        (self.residents, self.dabs) = Default::default();
        let keys: Vec<TileKey> = self.replica.tiles().map(|(key, _)| key).collect();
        keys.into_iter().for_each(|key| self.place(key, None, gpu));
    }

    /// Brings the GPU from what a tile was to what it is. Old blocks go last, or their page might go with them.
    fn place(&mut self, key: TileKey, before: Option<&RecordTile>, gpu: &mut Gpu) {
        let (mut old, old_parts) = (self.residents.remove(&key).unwrap_or_default(), before.map_or(Vec::new(), parts));
        if let Some(tile) = self.replica.tile(key) {
            let place = |(part, records): (Part, &[Texel])| {
                let was = old_parts.iter().find(|was| was.0 == part).map(|was| was.1);
                let changed = old.iter_mut().position(|old| {
                    old.part == part
                        && was.is_some_and(|was| old.band.change(&gpu.textures, was, records, part == Part::All))
                });
                let band = match changed {
                    Some(index) => old.swap_remove(index).band,
                    None => Band::new(&mut gpu.textures, records, before.is_some()),
                };
                let pieces = if tile.pieces().is_empty() { &[] } else { bytemuck::cast_slice(records) };
                Resident { part, band, mean_length: mean_length(pieces) }
            };
            self.residents.insert(key, parts(tile).into_iter().map(place).collect());
        }
        old.into_iter().for_each(|old| gpu.textures.release(old.band.block));
    }

    pub(super) fn batches(&self, key: TileKey) -> impl Iterator<Item = Batch<'_>> {
        let lines = self.residents.get(&key).into_iter().flatten().map(|Resident { part, band, mean_length }| Batch {
            block: &band.block,
            run: 0..band.length,
            category: if let Part::Category(category) = part { *category } else { 0 },
            mean_length: *mean_length,
        });
        lines.chain(self.dabs.batches(key))
    }

    pub(super) fn pieces_in(&self, tiling: Tiling, viewport: &Viewport) -> u64 {
        let count = |key: TileKey| {
            let (placement, margin) = (tiling.place(viewport, key), viewport.margin);
            let shows = |piece: &&Piece| {
                let ends = piece.ends().map(|[x, y]| placement.locate(x.into(), y.into())).map(|end| [end.x, end.y]);
                clip(ends, [-margin; 2], [viewport.width + margin, viewport.height + margin]).is_some()
            };
            self.replica.tile(key).map_or(0, |tile| tile.pieces().iter().filter(shows).count() as u64)
        };
        tiling.tiles(viewport).into_iter().map(count).sum()
    }
}
