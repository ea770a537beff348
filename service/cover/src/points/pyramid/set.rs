//! The pyramids of one index. All of its versions share them, and each uses those that lie within its rows.

use std::any::Any;
use std::collections::BTreeMap;
use std::io::{self, BufWriter};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use coverplot_protocol::grid::{TILE_CELLS, TileKey};
use coverplot_protocol::rows::Rows;
use coverplot_table::Frozen;
use coverplot_table::memory::MemoryBudget;
use parking_lot::Mutex;

use super::build::Build;
use super::file::Writer;
use super::plan::Layout;
use super::{CellKind, KeptTile, Parts, Pyramid};
use crate::index::PyramidStats;
use crate::plane::Plane;
use crate::points::archive::{Archive, FileKind};
use crate::points::forest::Forest;
use crate::points::region::Region;
use crate::work::{IndexError, Work};

/// A build holds about so many tiles at once, apart from those that it keeps.
const WORKING_TILES: usize = 64;

pub(crate) struct Pyramids<K: CellKind> {
    kind: K,
    /// These do not overlap, and are in order.
    built: Mutex<Vec<Arc<Pyramid<K::Entry>>>>,
    /// Where they are kept. Without one they are on the heap.
    archive: Option<Archive>,
    /// The rows of the last build that failed. It is not tried again.
    failed: Mutex<Option<Rows>>,
    /// Whether a tile has been asked for since the pyramids were last up to date.
    is_used: AtomicBool,
}

/// The upkeep of pyramids of any kind.
pub(in crate::points) trait AnyPyramids: Any + Send + Sync {
    /// Returns the rows of the next pyramid to build, if there are any and the memory is to spare.
    fn next_rows(&self, forest: &Forest, memory: &MemoryBudget) -> Option<Rows>;

    /// Builds what [`AnyPyramids::next_rows`] asks for, until that is nothing.
    fn extend(&self, forest: &Forest, work: &Work);

    fn is_used(&self) -> bool;

    /// Drops the pyramids that have rows before this one.
    fn trim(&self, first_row: u64);

    /// Drops the pyramids that are on the heap, and returns their size.
    fn evict(&self) -> usize;

    fn stats(&self) -> PyramidStats;
}

impl<K: CellKind> Pyramids<K> {
    pub(in crate::points) fn on_heap(kind: K) -> Pyramids<K> {
        Pyramids { kind, built: Mutex::default(), archive: None, failed: Mutex::default(), is_used: false.into() }
    }

    /// Loads those of a plane's rows that an archive has, and keeps new ones there.
    pub(in crate::points) fn in_archive(kind: K, archive: Archive, plane: &Plane) -> Pyramids<K> {
        let read = |rows, file| Pyramid::read(plane, rows, file, false).map(Arc::new);
        let built = archive.load(FileKind::Pyramid, |rows| plane.table.rows().includes(rows), read);
        Pyramids { built: Mutex::new(built), archive: Some(archive), ..Pyramids::on_heap(kind) }
    }

    /// Calls `compute` with the cheapest parts from which a tile of some rows can be made.
    pub(crate) fn with_parts<T>(&self, rows: Rows, key: TileKey, compute: impl FnOnce(&Parts<K::Entry>) -> T) -> T {
        self.is_used.store(true, Relaxed);
        let usable: Vec<_> = self.built.lock().iter().filter(|pyramid| rows.includes(pyramid.rows)).cloned().collect();
        let mut parts = Parts { scans: Vec::new(), tiles: Vec::new() };
        let mut start = rows.start;
        for pyramid in &usable {
            parts.scans.push((Rows { start, end: pyramid.rows.start }, Region::WHOLE));
            pyramid.add_parts(key, &mut parts);
            start = pyramid.rows.end;
        }
        parts.scans.push((Rows { start, end: rows.end }, Region::WHOLE));
        parts.scans.retain(|(rows, _)| !rows.is_empty());
        compute(&parts)
    }

    /// The most memory that the build of a pyramid takes.
    fn bytes_to_build(&self, rows: Rows) -> usize {
        // Each chain has at most twice the entries of its finest level, and the second has half as many as the first.
        let most_entries = (3 * rows.len() / K::MIN_ROWS_PER_ENTRY) as usize;
        let working = most_entries.min(WORKING_TILES * TILE_CELLS);
        (working + if self.archive.is_some() { 0 } else { most_entries }) * size_of::<K::Entry>()
    }

    fn build(&self, forest: &Forest, rows: Rows, work: &Work) -> Result<Pyramid<K::Entry>, IndexError> {
        let _span = tracing::debug_span!("pyramid", ?rows).entered();
        let _reservation = work.begin(rows.len(), self.bytes_to_build(rows))?;
        let Some(archive) = &self.archive else {
            let tiles = Mutex::new(BTreeMap::new());
            let keep = |key, entries: &[K::Entry], saving| {
                let tile = KeptTile { entries: Frozen::new(entries.to_vec()), saving };
                tiles.lock().insert(key, tile);
                Ok(())
            };
            Build { kind: &self.kind, forest, rows, work, keep: &keep }.run()?;
            return Ok(Pyramid::new(rows, tiles.into_inner(), false));
        };
        let file = archive.store(FileKind::Pyramid, rows, |file| {
            let writer = Mutex::new(Writer::new(BufWriter::new(file)));
            let keep =
                |key, entries: &[K::Entry], saving| writer.lock().add(key, entries, saving).map_err(IndexError::File);
            Build { kind: &self.kind, forest, rows, work, keep: &keep }.run()?;
            writer.into_inner().finish(&forest.plane, rows).map_err(IndexError::File)
        })?;
        Pyramid::read(&forest.plane, rows, file, true).ok_or(IndexError::File(io::ErrorKind::InvalidData.into()))
    }
}

impl<K: CellKind> AnyPyramids for Pyramids<K> {
    fn next_rows(&self, forest: &Forest, memory: &MemoryBudget) -> Option<Rows> {
        if !self.kind.suits(forest) {
            return None;
        }
        self.trim(forest.rows.start);
        // A tree of this size is no longer merged with those that follow it.
        let min_rows = (forest.segment_rows / 4).max(1);
        let sealed = &forest.trees[..=forest.trees.iter().rposition(|tree| tree.rows.len() > min_rows)?];
        let edges: Vec<u64> = sealed.iter().flat_map(|tree| [tree.rows.start, tree.rows.end]).collect();
        let pyramids: Vec<Rows> = self.built.lock().iter().map(|pyramid| pyramid.rows).collect();
        let rows = Layout { rows: forest.rows, edges: &edges, pyramids: &pyramids, min_rows }.next_pyramid()?;
        // Nobody waits for a pyramid, so nothing is evicted for one. With room for two, it is not evicted at once either.
        let is_affordable = || 2 * self.bytes_to_build(rows) <= memory.left();
        (*self.failed.lock() != Some(rows) && is_affordable()).then_some(rows)
    }

    fn extend(&self, forest: &Forest, work: &Work) {
        while let Some(rows) = self.next_rows(forest, &work.memory) {
            match self.build(forest, rows, work) {
                Ok(pyramid) => {
                    let mut built = self.built.lock();
                    built.retain(|other| other.rows.common(rows).is_empty());
                    let place = built.partition_point(|other| other.rows.start < rows.start);
                    built.insert(place, Arc::new(pyramid));
                }
                Err(IndexError::File(error)) => {
                    tracing::warn!("views scan more rows, as a pyramid cannot be written: {error}");
                    *self.failed.lock() = Some(rows);
                }
                Err(_) => return,
            }
        }
        self.is_used.store(false, Relaxed);
    }

    fn is_used(&self) -> bool {
        self.is_used.load(Relaxed)
    }

    fn trim(&self, first_row: u64) {
        // Freeing them may take a while, and needs no lock.
        let spent: Vec<_> = self.built.lock().extract_if(.., |pyramid| pyramid.rows.start < first_row).collect();
        drop(spent);
    }

    fn evict(&self) -> usize {
        let evicted: Vec<_> = self.built.lock().extract_if(.., |pyramid| !pyramid.is_mapped).collect();
        evicted.iter().map(|pyramid| pyramid.size).sum()
    }

    fn stats(&self) -> PyramidStats {
        let of_one = |pyramid: &Arc<Pyramid<K::Entry>>| PyramidStats {
            rows: pyramid.rows.len(),
            bytes: pyramid.size,
            heap_bytes: if pyramid.is_mapped { 0 } else { pyramid.size },
        };
        self.built.lock().iter().map(of_one).sum()
    }
}
