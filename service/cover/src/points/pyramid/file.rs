//! A pyramid as a file that can be mapped: a header and the entries of each tile in turn, and then a trailer.

use std::collections::BTreeMap;
use std::io::{self, Write};

use bytemuck::{Pod, Zeroable};
use bytes::Bytes;
use coverplot_protocol::grid::{Level, TileKey};
use coverplot_protocol::rows::Rows;
use coverplot_table::Frozen;

use super::{KeptTile, Pyramid};
use crate::plane::Plane;
use crate::points::archive::fingerprint;

/// Its last digit changes with the layout. A file of another layout or byte order is built again.
const MAGIC: u64 = u64::from_be_bytes(*b"CVRPYRA1");

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct TileHeader {
    index: [i64; 2],
    saving: u64,
    level: [i16; 2],
    entries: u32,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Trailer {
    magic: u64,
    rows: [u64; 2],
    fingerprint: u32,
    /// The checksum of all that comes before.
    checksum: u32,
}

/// Writes tiles as they are computed, so that a pyramid need never fit in memory.
pub(super) struct Writer<W> {
    out: W,
    checksum: crc32fast::Hasher,
}

impl<W: Write> Writer<W> {
    pub(super) fn new(out: W) -> Writer<W> {
        Writer { out, checksum: crc32fast::Hasher::new() }
    }

    pub(super) fn add<E: Pod>(&mut self, key: TileKey, entries: &[E], saving: u64) -> io::Result<()> {
        let level = [key.level.x, key.level.y];
        let header = TileHeader { index: [key.x, key.y], saving, level, entries: entries.len() as u32 };
        for part in [bytemuck::bytes_of(&header), bytemuck::cast_slice(entries)] {
            self.checksum.update(part);
            self.out.write_all(part)?;
        }
        Ok(())
    }

    pub(super) fn finish(mut self, plane: &Plane, rows: Rows) -> io::Result<()> {
        let trailer = Trailer {
            magic: MAGIC,
            rows: [rows.start, rows.end],
            fingerprint: fingerprint(plane, rows),
            checksum: self.checksum.finalize(),
        };
        self.out.write_all(bytemuck::bytes_of(&trailer))?;
        self.out.flush()
    }
}

impl<E: Pod> Pyramid<E> {
    /// Returns `None` unless the file is the whole, undamaged pyramid of these rows. A file that has just been written
    /// `is_trusted`.
    pub(super) fn read(plane: &Plane, rows: Rows, mut file: Bytes, is_trusted: bool) -> Option<Pyramid<E>> {
        let trailer = file.split_off(file.len().checked_sub(size_of::<Trailer>())?);
        let trailer: Trailer = bytemuck::pod_read_unaligned(&trailer);
        let is_ours = trailer.magic == MAGIC
            && trailer.rows == [rows.start, rows.end]
            && trailer.fingerprint == fingerprint(plane, rows);
        if !is_ours || !(is_trusted || crc32fast::hash(&file) == trailer.checksum) {
            return None;
        }
        let mut tiles = BTreeMap::new();
        while !file.is_empty() {
            let mut take = |length: usize| (length <= file.len()).then(|| file.split_to(length));
            let TileHeader { index: [x, y], saving, level, entries } =
                bytemuck::pod_read_unaligned(&take(size_of::<TileHeader>())?);
            let entries = Frozen::of_bytes(take(entries as usize * size_of::<E>())?)?;
            tiles.insert(TileKey { level: Level { x: level[0], y: level[1] }, x, y }, KeptTile { entries, saving });
        }
        Some(Pyramid::new(rows, tiles, true))
    }
}
