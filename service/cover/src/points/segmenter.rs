//! Cuts rows into segments and builds a tree for each, in parallel and within the memory budget.

use std::io;
use std::sync::Arc;

use coverplot_protocol::rows::Rows;
use coverplot_table::memory::{MemoryBudget, Reservation};

use super::archive::{Archive, FileKind};
use super::tree::{Builder, Tree};
use crate::plane::Plane;
use crate::work::{IndexError, Work};
use crate::workers;

/// A larger segment has more nodes that fall within one cell, but takes more memory to build.
pub(super) const MAX_SEGMENT_ROWS: u64 = 1 << 22;
/// When memory is short, segments are halved down to this size before a build is refused.
const MIN_SEGMENT_ROWS: u64 = 1 << 16;
/// A build needs this much memory for each row of the segments that are being built at once.
const WORKING_BYTES_PER_ROW: u64 = 66;
const TREE_BYTES_PER_ROW: u64 = 9;
/// The fewest rows of a tree that gets a file. A smaller tree is soon merged with others, and is quick to build.
const MIN_FILE_ROWS: u64 = 1 << 19;

/// How the trees of one cover are built and where they are kept.
#[derive(Clone)]
pub(super) struct Segmenter {
    pub(super) max_rows: u64,
    pub(super) archive: Option<Archive>,
}

impl Segmenter {
    /// Under a low limit, smaller trees leave room for the memory that building them takes.
    pub(super) fn within(memory: &MemoryBudget, archive: Option<Archive>) -> Segmenter {
        let max_rows = (memory.limit() as u64 / 256 / workers::available()).clamp(1 << 20, MAX_SEGMENT_ROWS);
        Segmenter { max_rows, archive }
    }

    /// Loads the trees of the plane's rows that the archive has, in order.
    pub(super) fn load(&self, plane: &Plane) -> Vec<Tree> {
        let Some(archive) = &self.archive else { return Vec::new() };
        let wanted = plane.table.rows();
        let is_wanted = |rows: Rows| rows.end > wanted.start && rows.end <= wanted.end;
        archive.load(FileKind::Tree, is_wanted, |rows, file| Tree::read(plane, rows, file, false))
    }

    /// Builds the trees of some rows, in order.
    pub(super) fn build(&self, plane: &Plane, rows: Rows, work: &Work) -> Result<Vec<Arc<Tree>>, IndexError> {
        let _span = tracing::debug_span!("build", rows = rows.len()).entered();
        let (segment_rows, _reservation) = self.reserve(rows, work)?;
        work.check()?;
        let count = rows.len().div_ceil(segment_rows);
        if count <= 1 {
            return (0..count).map(|_| Ok(self.keep(plane, build_tree(plane, rows)?))).collect();
        }
        let worker_count = worker_count(count);
        let count = count.next_multiple_of(worker_count).min(rows.len());
        let edge = |segment: u64| rows.start + rows.len() * segment / count;
        let run_worker = |worker: u64| -> Result<Vec<Arc<Tree>>, IndexError> {
            let mut builder = Builder::new(rows.len().div_ceil(count) as usize)?;
            let mut trees = Vec::new();
            for segment in (worker..count).step_by(worker_count as usize) {
                work.check()?;
                let tree = builder.build(plane, Rows { start: edge(segment), end: edge(segment + 1) })?;
                trees.push(self.keep(plane, tree));
            }
            Ok(trees)
        };
        let mut trees = Vec::new();
        for built in workers::run(worker_count, run_worker) {
            trees.extend(built?);
        }
        trees.sort_by_key(|tree| tree.rows.start);
        Ok(trees)
    }

    /// Builds one tree in place of several small ones. Nobody waits for it, so nothing is evicted to make room.
    pub(super) fn merge(&self, plane: &Plane, rows: Rows, work: &Work) -> Option<Arc<Tree>> {
        let bytes = ((WORKING_BYTES_PER_ROW + TREE_BYTES_PER_ROW) * rows.len()) as usize;
        if bytes > work.memory.left() {
            return None;
        }
        let _reservation = work.begin(rows.len(), bytes).ok()?;
        Some(self.keep(plane, build_tree(plane, rows).ok()?))
    }

    /// Whether a tree is on the heap, and not in a file of the archive.
    pub(super) fn is_on_heap(&self, tree: &Tree) -> bool {
        self.archive.is_none() || tree.rows.len() < MIN_FILE_ROWS
    }

    /// Reserves the memory for a build, and returns the largest size of segment that it allows.
    fn reserve(&self, rows: Rows, work: &Work) -> Result<(u64, Reservation), IndexError> {
        let mut segment_rows = self.max_rows;
        loop {
            let rows_in_hand = rows.len().min(worker_count(rows.len().div_ceil(segment_rows)) * segment_rows);
            let is_archived = self.archive.is_some() && segment_rows / 2 >= MIN_FILE_ROWS;
            let rows_on_heap = if is_archived { rows_in_hand } else { rows.len() };
            let bytes = WORKING_BYTES_PER_ROW * rows_in_hand + TREE_BYTES_PER_ROW * rows_on_heap;
            match work.begin(rows.len(), bytes as usize) {
                Err(IndexError::Exhausted(_)) if segment_rows > MIN_SEGMENT_ROWS => segment_rows /= 2,
                outcome => return Ok((segment_rows, outcome?)),
            }
        }
    }

    /// Writes a tree to a file if it is worth one, and returns it mapped from there. Any other tree is returned as it is.
    fn keep(&self, plane: &Plane, tree: Tree) -> Arc<Tree> {
        let Some(archive) = self.archive.as_ref().filter(|_| !self.is_on_heap(&tree)) else { return Arc::new(tree) };
        match archive.store(FileKind::Tree, tree.rows, |file| tree.write(plane, file).map_err(IndexError::File)) {
            Ok(file) => Arc::new(Tree::read(plane, tree.rows, file, true).unwrap_or(tree)),
            Err(error) => {
                tracing::warn!(
                    "an index stays in memory, as {} cannot be written: {error}",
                    archive.folder().display()
                );
                Arc::new(tree)
            }
        }
    }
}

/// Each worker has its own working memory, so a worker for every core could use more than the index does.
fn worker_count(segments: u64) -> u64 {
    workers::available().min((segments / 6).max(2))
}

pub(super) fn build_tree(plane: &Plane, rows: Rows) -> io::Result<Tree> {
    Builder::new(rows.len() as usize)?.build(plane, rows)
}
