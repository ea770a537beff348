//! The index of one plane at one version: a quadtree for each segment of rows.

use std::cell::RefCell;
use std::sync::{Arc, Weak};

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::Contents;
use coverplot_protocol::rows::Rows;

use super::accumulator::{BinnedRow, CellAccumulator, RowSink};
use super::segmenter::{MAX_SEGMENT_ROWS, Segmenter, build_tree};
use super::tally::Tally;
use super::tile::Tile;
use super::tree::Tree;
use crate::codebook::Codebook;
use crate::derived::{Blocks, Codes, Mask};
use crate::hash::random_id;
use crate::history::{AnyHistory, History, Version, VersionId};
use crate::index::IndexVersion;
use crate::plane::Plane;
use crate::work::{IndexError, Work};

const SEGMENTS_PER_ACCUMULATOR: u64 = BinnedRow::MAX_ROWS / MAX_SEGMENT_ROWS;
/// Small trees are merged this many at a time, so a row is indexed about three times in all.
const MERGE_FAN_IN: usize = 8;

/// The quadtrees over one version of a plane's rows. It is immutable, and later versions share its trees.
#[derive(Clone)]
pub struct Cover {
    /// This is the same for all versions of an index, and tells their tiles from others in the cache.
    pub(crate) id: u64,
    pub(crate) history: Weak<History<Cover>>,
    /// Lets the cache see when nobody can ask for this version any more.
    pub(crate) liveness: Arc<()>,
    plane: Plane,
    /// The trees may reach beyond these rows at either end.
    rows: Rows,
    segmenter: Segmenter,
    trees: Vec<Arc<Tree>>,
    /// The rows that pass a filter, and their tallies.
    mask: Option<(Mask, Blocks<Tally>)>,
    /// Each row's codes for colour, size, opacity and shape.
    codes: [Option<Codes>; 4],
}

impl Version for Cover {
    fn id(&self) -> VersionId {
        VersionId { index: self.id, rows: self.rows }
    }

    fn liveness(&self) -> &Arc<()> {
        &self.liveness
    }

    fn history(&self) -> Weak<dyn AnyHistory> {
        self.history.clone()
    }
}

impl IndexVersion for Cover {
    fn plane(&self) -> &Plane {
        &self.plane
    }

    fn contents(&self) -> Contents {
        let tally = match &self.mask {
            Some((_, tallies)) => Tally::sum(tallies.iter().copied()),
            None => Tally::sum(self.trees.iter().map(|tree| tree.tally_from(&self.plane, self.rows.start))),
        };
        let Tally { bounds, drawn, not_positive } = tally;
        Contents {
            rows: self.rows,
            missing: self.matches() - drawn - not_positive,
            not_positive,
            extent: bounds.extent(),
        }
    }

    fn mask(&self) -> Option<&Mask> {
        self.mask.as_ref().map(|(mask, _)| mask)
    }

    fn codebook(&self) -> Codebook {
        Codebook::new(self.codes.each_ref().map(Option::as_ref), self.plane.codes.each_ref().map(Option::as_ref))
    }

    fn size(&self) -> usize {
        self.trees.iter().map(|tree| tree.size()).sum()
    }
}

impl Cover {
    /// Indexes a plane in memory, with no limit on that.
    pub fn build(plane: Plane) -> Result<Cover, IndexError> {
        Cover::build_in_segments(plane, MAX_SEGMENT_ROWS)
    }

    /// Does as [`Cover::build`], with at most so many rows to a tree.
    pub fn build_in_segments(plane: Plane, segment_rows: u64) -> Result<Cover, IndexError> {
        Cover::open(plane, Segmenter { max_rows: segment_rows.min(MAX_SEGMENT_ROWS), archive: None }, &Work::default())
    }

    /// Loads the trees that the archive has, and builds the others.
    pub(super) fn open(plane: Plane, segmenter: Segmenter, work: &Work) -> Result<Cover, IndexError> {
        let rows = plane.table.rows();
        drop(work.begin(rows.len(), 0)?);
        let mut trees = Vec::new();
        let mut start = rows.start;
        for stored in segmenter.archive.iter().flat_map(|archive| archive.load(&plane)) {
            trees.extend(segmenter.build(&plane, Rows { start, end: stored.rows.start.max(start) }, work)?);
            start = stored.rows.end;
            trees.push(Arc::new(stored));
        }
        trees.extend(segmenter.build(&plane, Rows { start, end: rows.end.max(start) }, work)?);
        Ok(Cover {
            id: random_id(),
            history: Weak::new(),
            liveness: Arc::new(()),
            plane,
            rows,
            segmenter,
            trees,
            mask: None,
            codes: Default::default(),
        })
    }

    /// Returns the same trees under a filter and with codes. That is another index, or the next version of `earlier`.
    pub(crate) fn refined(
        &self,
        earlier: Option<&Cover>,
        mask: Option<Mask>,
        codes: [Option<Codes>; 4],
        work: &Work,
    ) -> Result<Cover, IndexError> {
        let mut refined =
            Cover { id: random_id(), history: Weak::new(), liveness: Arc::new(()), codes, ..self.clone() };
        let mut tallies = Blocks::default();
        if let Some(earlier) = earlier {
            refined.id = earlier.id;
            refined.history = earlier.history.clone();
            if let Some((_, earlier_tallies)) = &earlier.mask {
                tallies = earlier_tallies.clone();
            }
        }
        if let Some(mask) = mask {
            let tallies = tallies.of(self.rows, work, |rows| Tally::of_some(&self.plane, rows, &mask))?;
            refined.mask = Some((mask, tallies));
        }
        Ok(refined)
    }

    /// Returns the cover of a later version of the table. Only the new rows are indexed.
    pub(crate) fn advanced(&self, plane: Plane, work: &Work) -> Result<Cover, IndexError> {
        let rows = plane.table.rows();
        let added = self.segmenter.build(&plane, rows.added_since(self.rows), work)?;
        let mut next = Cover { liveness: Arc::new(()), plane, rows, ..self.slice(self.rows.common(rows)) };
        next.trees.extend(added);
        Ok(next)
    }

    /// Returns the newest version of this index that passes a test, among those that are still kept.
    pub(crate) fn find_version(&self, test: impl Fn(Rows) -> bool) -> Option<Arc<Cover>> {
        self.history.upgrade()?.find(test)
    }

    /// Whether the rows that two versions share have the same codes in both.
    pub(crate) fn has_codes_of(&self, other: &Cover) -> bool {
        self.codebook().lineage() == other.codebook().lineage()
    }

    /// The cover of some of these rows. A tree of which few are wanted is replaced by one of those
    /// alone, which is quicker to build than the rest would be to pass over.
    pub(crate) fn slice(&self, rows: Rows) -> Cover {
        let narrow = |tree: &Arc<Tree>| match tree.rows.common(rows) {
            wanted if wanted.is_empty() => None,
            wanted if wanted.len() * 16 > tree.rows.len() => Some(tree.clone()),
            wanted => Some(build_tree(&self.plane, wanted).map_or_else(|_| tree.clone(), Arc::new)),
        };
        Cover { rows, trees: self.trees.iter().filter_map(narrow).collect(), ..self.clone() }
    }

    /// The rows of some small neighbouring trees that would be better as one.
    pub(crate) fn fragmented(&self) -> Option<Rows> {
        self.trees.windows(MERGE_FAN_IN).find_map(|trees| {
            let start = trees[0].rows.start.max(self.rows.start);
            let ends = trees.iter().map(|tree| tree.rows.end).take_while(|end| end - start <= self.segmenter.max_rows);
            Some(Rows { start, end: ends.last()? }).filter(|rows| rows.len() >= 4 * (trees[0].rows.end - start))
        })
    }

    /// Builds one tree for the rows of several, if there is memory to spare.
    pub(super) fn merged(&self, rows: Rows, work: &Work) -> Option<Arc<Tree>> {
        self.segmenter.merge(&self.plane, rows, work)
    }

    /// The same version, with one tree in place of those that have its rows.
    pub(crate) fn with_tree(&self, merged: Arc<Tree>) -> Cover {
        let mut cover = self.clone();
        if merged.rows.end > self.rows.start {
            cover.trees.retain(|tree| tree.rows.common(merged.rows).is_empty());
            cover.trees.insert(cover.trees.partition_point(|tree| tree.rows.start < merged.rows.start), merged);
        }
        cover
    }

    /// The row that a tile names by its low 32 bits.
    pub fn row(&self, low_bits: u32) -> u64 {
        self.rows.start + u64::from(low_bits.wrapping_sub(self.rows.start as u32))
    }

    pub(crate) fn codes(&self) -> &[Option<Codes>; 4] {
        &self.codes
    }

    /// The bytes of the trees that are not in mapped files.
    pub(super) fn heap_size(&self) -> usize {
        self.trees.iter().filter(|tree| self.segmenter.is_on_heap(tree)).map(|tree| tree.size()).sum()
    }

    /// The number of trees, and the depth of the deepest.
    pub fn shape(&self) -> (usize, usize) {
        (self.trees.len(), self.trees.iter().map(|tree| tree.depth()).max().unwrap_or(0))
    }

    /// Passes the rows in a tile to a sink.
    pub(crate) fn scan(&self, key: TileKey, sink: &mut impl RowSink) {
        self.trees.iter().for_each(|tree| tree.scan(&self.plane, self.rows, self.mask(), key, sink));
    }

    /// Computes a tile on this thread.
    pub fn tile(&self, key: TileKey) -> Tile {
        thread_local! {
            static ACCUMULATOR: RefCell<Option<CellAccumulator>> = const { RefCell::new(None) };
        }
        // It is taken out, so that a panic cannot leave a half-filled accumulator for the next tile.
        let mut accumulator = ACCUMULATOR.take().unwrap_or_else(CellAccumulator::new);
        let mut earlier_parts = Vec::new();
        accumulator.first_row = self.trees.first().map_or(0, |tree| tree.rows.start);
        for tree in &self.trees {
            if tree.rows.end - accumulator.first_row > self.segmenter.max_rows * SEGMENTS_PER_ACCUMULATOR {
                earlier_parts.push(accumulator.take(key));
                accumulator.first_row = tree.rows.start;
            }
            tree.scan(&self.plane, self.rows, self.mask(), key, &mut accumulator);
        }
        let last_part = accumulator.take(key);
        ACCUMULATOR.set(Some(accumulator));
        earlier_parts.iter().rev().fold(last_part, |later, earlier| earlier.under(&later))
    }
}
