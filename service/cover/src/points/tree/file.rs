//! A tree as a file, laid out as it is in memory so that it can be mapped.

use std::io::{self, Write};

use bytemuck::{Pod, Zeroable};
use bytes::Bytes;
use coverplot_protocol::rows::Rows;
use coverplot_table::Frozen;

use super::{Node, Tree};
use crate::plane::Plane;
use crate::points::archive::fingerprint;
use crate::points::tally::Tally;

/// Its last digit changes with the layout. A file of another layout or byte order is built again.
const MAGIC: u64 = u64::from_be_bytes(*b"CVRTREE1");

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Header {
    magic: u64,
    rows: [u64; 2],
    blocks: u64,
    nodes: u64,
    fingerprint: u32,
    /// The checksum of all that follows.
    checksum: u32,
}

impl Tree {
    pub(crate) fn write(&self, plane: &Plane, mut out: impl Write) -> io::Result<()> {
        let (parts, mut checksum) =
            ([self.blocks.bytes(), self.nodes.bytes(), self.entries.bytes()], crc32fast::Hasher::new());
        parts.iter().for_each(|part| checksum.update(part));
        let header = Header {
            magic: MAGIC,
            rows: [self.rows.start, self.rows.end],
            blocks: self.blocks.len() as u64,
            nodes: self.nodes.len() as u64,
            fingerprint: fingerprint(plane, self.rows),
            checksum: checksum.finalize(),
        };
        [bytemuck::bytes_of(&header)].into_iter().chain(parts).try_for_each(|part| out.write_all(part))
    }

    /// Returns `None` unless the file is the whole, undamaged tree of these rows. A file that has just been written
    /// `is_trusted`.
    pub(crate) fn read(plane: &Plane, rows: Rows, mut file: Bytes, is_trusted: bool) -> Option<Tree> {
        let mut take = |count: u64, size: usize| {
            let length = usize::try_from(count).ok()?.checked_mul(size).filter(|&length| length <= file.len())?;
            Some((file.split_to(length), file.clone()))
        };
        let (header, rest) = take(1, size_of::<Header>())?;
        let header: Header = bytemuck::pod_read_unaligned(&header);
        let is_ours = header.magic == MAGIC
            && header.rows == [rows.start, rows.end]
            && header.fingerprint == fingerprint(plane, rows);
        (is_ours && (is_trusted || crc32fast::hash(&rest) == header.checksum)).then_some(())?;
        let blocks = Frozen::<Tally>::of_bytes(take(header.blocks, size_of::<Tally>())?.0)?;
        let (nodes, entries) = take(header.nodes, size_of::<Node>())?;
        let tree = Tree {
            rows,
            total: Tally::sum(blocks.iter().copied()),
            blocks,
            nodes: Frozen::of_bytes(nodes)?,
            entries: Frozen::of_bytes(entries)?,
        };
        (tree.entries.len() as u64 == tree.total.drawn).then_some(tree)
    }
}
