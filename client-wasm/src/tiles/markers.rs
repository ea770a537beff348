//! Tiles of markers, which are points with styles of their own.
//!
//! The replica has codes and the GPU has colours and sizes, so a new palette or domain only uploads the tiles again.
//! Opaque markers must be painted in the order of their rows even where tiles meet. So such a tile's upload also has
//! the markers of its neighbours that can reach into it, and is drawn only within the tile's edges.

use std::any::Any;

use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::encoding::MarkerStyle;
use coverplot_protocol::grid::{TILE_STEPS, TileKey};
use coverplot_protocol::records::{Markers, RecordDelta, RecordTile};
use coverplot_protocol::replica::TileReplica;
use coverplot_protocol::rows::Rows;

use super::changes::{Comparison, Version};
use super::kind::{Applied, Batch, Styling, TileKind, UploadRequest, body_as, neighbourhood};
use crate::gpu::{Block, Gpu, TEXELS_PER_PAGE, Texel};
use crate::rect::StepRect;

pub(crate) struct MarkerTiles;

pub(crate) struct MarkerUpload {
    /// A tile can have more markers than fit in a page.
    blocks: Vec<Block>,
    /// A bit for each glyph or group that the markers have.
    glyphs: u64,
}

impl TileKind for MarkerTiles {
    type Tile = RecordTile;
    /// A tile of markers is always written whole.
    type Difference = ();
    type Upload = MarkerUpload;

    const IS_STYLED: bool = true;

    fn apply(
        replica: &mut TileReplica<RecordTile>,
        body: &dyn Any,
        rows: Rows,
    ) -> Result<Option<Applied<MarkerTiles>>, DeltaError> {
        let delta: &RecordDelta = body_as(body)?;
        let replaced = replica.apply(delta, rows)?;
        let new = replica.tile(delta.key).and_then(RecordTile::markers);
        let changed = replaced.as_ref().and_then(|old| changed_markers(old.markers(), new));
        let is_drawn = changed.is_some() || new.is_some_and(|markers| !markers.packed.positions().is_empty());
        Ok(is_drawn.then_some(Applied { difference: (), changed }))
    }

    fn upload(request: UploadRequest<MarkerTiles>, gpu: &Gpu) -> Option<MarkerUpload> {
        let styling = request.styling?;
        let records = match styling.halo {
            Some(halo) => records_in_row_order(request.replica, request.key, styling, halo),
            None => records_in_cell_order(request.replica.tile(request.key)?.markers()?, styling),
        };
        let mut blocks = Vec::new();
        for chunk in records.chunks(TEXELS_PER_PAGE) {
            let block = gpu.textures.allocate(chunk.len());
            block.write(0, chunk);
            blocks.push(block);
        }
        let glyphs = records.iter().fold(0, |bits, record| bits | 1 << (record[2] >> 24 & 63));
        Some(MarkerUpload { blocks, glyphs })
    }

    fn cost(upload: &MarkerUpload) -> usize {
        upload.blocks.iter().map(Block::capacity).sum()
    }

    fn draw(upload: &MarkerUpload, _within: StepRect) -> Vec<Batch> {
        let batch = |block: &Block| Batch { glyphs: upload.glyphs, ..Batch::new(block, 0..block.capacity()) };
        upload.blocks.iter().map(batch).collect()
    }
}

fn changed_markers(old: Option<&Markers>, new: Option<&Markers>) -> Option<StepRect> {
    let mut comparison = Comparison::new(TILE_STEPS);
    for (version, markers) in [(Version::Old, old), (Version::New, new)] {
        let Some(markers) = markers else { continue };
        for (index, point) in markers.packed.primitives().enumerate() {
            let word = |list: &[u32]| list.get(index).copied().unwrap_or(0);
            let [a, b, c, d] = &markers.codes;
            let tint = markers.tints.get(index).map_or(0, |&tint| u32::from_le_bytes(tint));
            let place = u32::from(point.x) << 16 | u32::from(point.y);
            let words = [place, point.weight, word(&markers.rows), tint, word(a), word(b), word(c), word(d)];
            comparison.add(version, [point.x.into(), point.y.into(), 1, 1], &words);
        }
    }
    comparison.changed()
}

/// Packs a marker into the record that the shaders read.
///
/// | word | from the low bits up                                                                          |
/// | ---- | --------------------------------------------------------------------------------------------- |
/// | 0    | 16 bits each of x and y, in steps from one tile before the corner                             |
/// | 1    | The number of rows                                                                            |
/// | 2    | Red, green and blue; 6 bits of glyph; a bit for an own diameter, and a bit for an own colour  |
/// | 3    | 16 bits of diameter in 256ths of a pixel, and 16 bits of opacity                              |
fn record([x, y]: [i32; 2], weight: u32, style: MarkerStyle) -> Texel {
    let MarkerStyle { color, diameter, opacity, glyph } = style;
    let flags = glyph as u8 | u8::from(diameter.is_some()) << 6 | u8::from(color.is_some()) << 7;
    let [red, green, blue, _] = color.map_or([0; 4], |color| color.0);
    let [diameter, opacity] =
        [diameter.unwrap_or(0.0) * 256.0, opacity.unwrap_or(1.0) * 65535.0].map(|part| u32::from((part + 0.5) as u16));
    [
        (x + TILE_STEPS) as u32 | ((y + TILE_STEPS) as u32) << 16,
        weight,
        u32::from_le_bytes([red, green, blue, flags]),
        diameter | opacity << 16,
    ]
}

fn records_in_cell_order(markers: &Markers, styling: &Styling) -> Vec<Texel> {
    let points = markers.packed.primitives().enumerate();
    points
        .map(|(index, point)| {
            let style = styling.painter.marker_style(markers, index, point.weight, styling.mixes);
            record([point.x.into(), point.y.into()], point.weight, style)
        })
        .collect()
}

/// The markers that are in a tile or within `halo` steps of it, from the oldest row to the newest.
fn records_in_row_order(replica: &TileReplica<RecordTile>, key: TileKey, styling: &Styling, halo: i32) -> Vec<Texel> {
    // Rows may have come since the picture was begun, so they are counted from well before the oldest.
    let first_row = (styling.end_row as u32).wrapping_add(1 << 28);
    let mut records = Vec::new();
    // Each of these has a record's row in its high half, and the record's index in its low half.
    let mut order: Vec<u64> = Vec::new();
    for neighbour in neighbourhood(key) {
        let Some(markers) = replica.tile(neighbour).and_then(RecordTile::markers) else { continue };
        let offset = [neighbour.x - key.x, neighbour.y - key.y].map(|tiles| tiles as i32 * TILE_STEPS);
        for (index, position) in markers.packed.positions().iter().enumerate() {
            let steps = [0, 1].map(|axis| i32::from(position.steps()[axis]) + offset[axis]);
            if steps.iter().all(|step| (-halo..TILE_STEPS + halo).contains(step)) {
                order.push(u64::from(markers.rows[index].wrapping_sub(first_row)) << 32 | records.len() as u64);
                records.push(record(steps, 1, styling.painter.marker_style(markers, index, 1, false)));
            }
        }
    }
    order.sort_unstable();
    order.into_iter().map(|row_and_index| records[row_and_index as u32 as usize]).collect()
}
