//! Markers on the GPU, with their styles applied.
//!
//! The replica has codes, so a new palette or domain only writes these again. A tile is written when it is first drawn.
//! Opaque markers must be painted in the order of their rows even where tiles meet, so such a tile also has the
//! markers of its neighbours that can reach into it, and is drawn only within its own edges.

use std::collections::HashMap;

use coverplot_protocol::encoding::{Dab, Painter};
use coverplot_protocol::grid::{TILE_STEPS, TileKey};
use coverplot_protocol::records::{Markers, RecordReplica, RecordTile};

use super::Batch;
use crate::gpu::{Block, Gpu, Page, Texel, Texture};

/// The records kept for one layer, which is more than a large screen shows. Beyond them, the tiles that were drawn
/// longest ago go.
const MOST_RECORDS: usize = 6 << 20;

/// All that decides a tile's records, apart from its markers.
#[derive(Clone, Copy)]
pub(crate) struct Styling<'a> {
    pub(crate) painter: &'a Painter,
    pub(crate) mixes: bool,
    /// For opaque markers: how many steps they can reach, up to a tile's.
    pub(crate) halo: Option<i32>,
    /// After the dataset's last row.
    pub(crate) end_row: u64,
}

#[derive(Default)]
pub(super) struct Dabs {
    residents: HashMap<TileKey, Resident>,
    clock: u64,
}

struct Resident {
    blocks: Vec<Block>,
    halo: Option<i32>,
    drawn_at: u64,
    is_stale: bool,
    /// A bit for each glyph or group that it has.
    glyphs: u64,
}

/// A tile and the eight around it, each with its offset in tiles.
pub(crate) fn neighbourhood(key: TileKey) -> impl Iterator<Item = ([i32; 2], TileKey)> {
    (0..9)
        .map(|index| [index % 3 - 1, index / 3 - 1])
        .map(move |[x, y]| ([x, y], TileKey { x: key.x + i64::from(x), y: key.y + i64::from(y), ..key }))
}

/// The steps from a tile before the corner; the weight; the colour, the glyph and whether it has its own size and colour;
/// the diameter in 256ths of a pixel, and the opacity.
fn record([x, y]: [i32; 2], weight: u32, Dab { color, diameter, opacity, glyph }: Dab) -> Texel {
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

fn records(key: TileKey, replica: &RecordReplica, Styling { painter, mixes, halo, end_row }: Styling) -> Vec<Texel> {
    let markers = |key| replica.tile(key).and_then(RecordTile::markers);
    let Some(halo) = halo else {
        let own = |tile: &Markers| {
            let primitives = tile.packed.primitives().enumerate();
            primitives
                .map(|(index, at)| {
                    record([at.x.into(), at.y.into()], at.weight, painter.dab(tile, index, at.weight, mixes))
                })
                .collect()
        };
        return markers(key).map_or(Vec::new(), own);
    };
    // Rows may have come since the picture was begun, so they are counted from well before the oldest.
    let (mut found, mut order, origin) = (Vec::new(), Vec::new(), (end_row as u32).wrapping_add(1 << 28));
    for (offset, tile) in neighbourhood(key).filter_map(|(offset, key)| Some((offset, markers(key)?))) {
        for (index, position) in tile.packed.positions().iter().enumerate() {
            let steps = [0, 1].map(|axis| i32::from(position.steps()[axis]) + offset[axis] * TILE_STEPS);
            if steps.iter().all(|step| (-halo..TILE_STEPS + halo).contains(step)) {
                order.push(u64::from(tile.rows[index].wrapping_sub(origin)) << 32 | found.len() as u64);
                found.push(record(steps, 1, painter.dab(tile, index, 1, false)));
            }
        }
    }
    order.sort_unstable();
    order.into_iter().map(|rank| found[rank as u32 as usize]).collect()
}

impl Dabs {
    /// Writes a tile unless it is there and current, and returns how many records that took.
    pub(super) fn prepare(
        &mut self,
        key: TileKey,
        replica: &RecordReplica,
        styling: Styling,
        gpu: &mut Gpu,
    ) -> Option<usize> {
        self.clock += 1;
        let suits = |own: Option<i32>| own.is_some() == styling.halo.is_some() && own >= styling.halo;
        if let Some(resident) =
            self.residents.get_mut(&key).filter(|resident| suits(resident.halo) && !resident.is_stale)
        {
            resident.drawn_at = self.clock;
            return None;
        }
        let records = records(key, replica, styling);
        let write = |part: &[Texel]| {
            let block = gpu.textures.allocate(part.len());
            gpu.textures.write(&block, 0, part);
            block
        };
        let resident = Resident {
            blocks: records.chunks(Texture::RECORDS).map(write).collect(),
            halo: styling.halo,
            drawn_at: self.clock,
            is_stale: false,
            glyphs: records.iter().fold(0, |bits, record| bits | 1 << (record[2] >> 24 & 63)),
        };
        self.remove(key, gpu);
        while self.residents.values().flat_map(|resident| &resident.blocks).map(Block::capacity).sum::<usize>()
            > MOST_RECORDS
        {
            let oldest = self.residents.iter().min_by_key(|(_, resident)| resident.drawn_at).map(|(key, _)| *key);
            oldest.into_iter().for_each(|oldest| self.remove(oldest, gpu));
        }
        self.residents.insert(key, resident);
        Some(records.len())
    }

    pub(super) fn remove(&mut self, key: TileKey, gpu: &mut Gpu) {
        self.residents
            .remove(&key)
            .into_iter()
            .flat_map(|resident| resident.blocks)
            .for_each(|block| gpu.textures.release(block));
    }

    /// Notes that a tile has come or changed. What has its records stays for now, as it may be half drawn.
    pub(super) fn outdate(&mut self, key: TileKey) {
        for (_, other) in neighbourhood(key) {
            if let Some(resident) = self.residents.get_mut(&other) {
                resident.is_stale |= other == key || resident.halo.is_some();
            }
        }
    }

    pub(super) fn release(self, gpu: &mut Gpu) {
        self.residents.into_values().flat_map(|resident| resident.blocks).for_each(|block| gpu.textures.release(block));
    }

    pub(super) fn glyphs(&self, key: TileKey) -> u64 {
        self.residents.get(&key).map_or(0, |resident| resident.glyphs)
    }

    pub(super) fn batches(&self, key: TileKey) -> impl Iterator<Item = Batch<'_>> {
        let blocks = self.residents.get(&key).into_iter().flat_map(|resident| &resident.blocks);
        blocks.map(|block| Batch { block, run: 0..block.capacity(), category: 0, mean_length: 0.0 })
    }
}
