//! The index of one plane at one version: a quadtree for each segment of rows, and pyramids over the sealed ones.

use std::any::Any;
use std::sync::{Arc, Weak};

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::Contents;
use coverplot_protocol::rows::Rows;

use super::accumulator::RowSink;
use super::cells::{self, PlainCells};
use super::forest::Forest;
use super::pyramid::{AnyPyramids, CellKind, Parts, Pyramids};
use super::region::Region;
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
use crate::recently_used::RecentlyUsed;
use crate::work::{IndexError, Work};

/// An index keeps the pyramids of so many styles.
const MAX_STYLES: usize = 4;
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
    pub(crate) forest: Forest,
    segmenter: Segmenter,
    /// Under a filter, the tallies of the rows that pass.
    tallies: Blocks<Tally>,
    /// Every index of these trees shares the pyramids of plain points, though one with a filter cannot use them.
    pub(super) plain_pyramids: Arc<Pyramids<PlainCells>>,
    /// These are by the hash of their style.
    pub(super) styled_pyramids: Arc<RecentlyUsed<u64, dyn AnyPyramids>>,
}

impl Version for Cover {
    fn id(&self) -> VersionId {
        VersionId { index: self.id, rows: self.forest.rows }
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
        &self.forest.plane
    }

    fn contents(&self) -> Contents {
        let tally = match self.mask() {
            Some(_) => Tally::sum(self.tallies.iter().copied()),
            None => self.forest.tally(),
        };
        let Tally { bounds, drawn, not_positive } = tally;
        Contents {
            rows: self.forest.rows,
            missing: self.matches() - drawn - not_positive,
            not_positive,
            extent: bounds.extent(),
        }
    }

    fn mask(&self) -> Option<&Mask> {
        self.forest.mask.as_ref()
    }

    fn codebook(&self) -> Codebook {
        self.forest.codebook()
    }

    fn size(&self) -> usize {
        self.forest.trees.iter().map(|tree| tree.size()).sum()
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
        for stored in segmenter.load(&plane) {
            trees.extend(segmenter.build(&plane, Rows { start, end: stored.rows.start.max(start) }, work)?);
            start = stored.rows.end;
            trees.push(Arc::new(stored));
        }
        trees.extend(segmenter.build(&plane, Rows { start, end: rows.end.max(start) }, work)?);
        let plain_pyramids = match &segmenter.archive {
            Some(archive) => Pyramids::in_archive(PlainCells, archive.clone(), &plane),
            None => Pyramids::on_heap(PlainCells),
        };
        Ok(Cover {
            id: random_id(),
            history: Weak::new(),
            liveness: Arc::new(()),
            forest: Forest {
                plane,
                rows,
                trees,
                segment_rows: segmenter.max_rows,
                mask: None,
                codes: Default::default(),
            },
            segmenter,
            tallies: Blocks::default(),
            plain_pyramids: Arc::new(plain_pyramids),
            styled_pyramids: Arc::new(RecentlyUsed::new(MAX_STYLES)),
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
        let mut refined = Cover { liveness: Arc::new(()), ..self.clone() };
        match earlier {
            Some(earlier) => {
                refined.id = earlier.id;
                refined.history = earlier.history.clone();
                refined.tallies = earlier.tallies.clone();
                refined.styled_pyramids = earlier.styled_pyramids.clone();
            }
            None => {
                refined.id = random_id();
                refined.history = Weak::new();
                refined.styled_pyramids = Arc::new(RecentlyUsed::new(MAX_STYLES));
            }
        }
        if let Some(mask) = &mask {
            refined.tallies = refined.tallies.of(self.rows(), work, |rows| Tally::of_some(self.plane(), rows, mask))?;
        }
        refined.forest.mask = mask;
        refined.forest.codes = codes;
        Ok(refined)
    }

    /// Returns the cover of a later version of the table. Only the new rows are indexed.
    pub(crate) fn advanced(&self, plane: Plane, work: &Work) -> Result<Cover, IndexError> {
        let rows = plane.table.rows();
        let added = self.segmenter.build(&plane, rows.added_since(self.forest.rows), work)?;
        let mut next = Cover { liveness: Arc::new(()), ..self.slice(self.rows().common(rows)) };
        next.forest.plane = plane;
        next.forest.rows = rows;
        next.forest.trees.extend(added);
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
            wanted => Some(build_tree(&self.forest.plane, wanted).map_or_else(|_| tree.clone(), Arc::new)),
        };
        let mut slice = self.clone();
        slice.forest.rows = rows;
        slice.forest.trees = self.forest.trees.iter().filter_map(narrow).collect();
        slice
    }

    /// The rows of some small neighbouring trees that would be better as one.
    pub(crate) fn fragmented(&self) -> Option<Rows> {
        self.forest.trees.windows(MERGE_FAN_IN).find_map(|trees| {
            let start = trees[0].rows.start.max(self.forest.rows.start);
            let ends = trees.iter().map(|tree| tree.rows.end).take_while(|end| end - start <= self.segmenter.max_rows);
            Some(Rows { start, end: ends.last()? }).filter(|rows| rows.len() >= 4 * (trees[0].rows.end - start))
        })
    }

    /// Builds one tree for the rows of several, if there is memory to spare.
    pub(super) fn merged(&self, rows: Rows, work: &Work) -> Option<Arc<Tree>> {
        self.segmenter.merge(&self.forest.plane, rows, work)
    }

    /// The same version, with one tree in place of those that have its rows.
    pub(crate) fn with_tree(&self, merged: Arc<Tree>) -> Cover {
        let mut cover = self.clone();
        if merged.rows.end > self.forest.rows.start {
            let trees = &mut cover.forest.trees;
            trees.retain(|tree| tree.rows.common(merged.rows).is_empty());
            trees.insert(trees.partition_point(|tree| tree.rows.start < merged.rows.start), merged);
        }
        cover
    }

    /// The row that a tile names by its low 32 bits.
    pub fn row(&self, low_bits: u32) -> u64 {
        self.forest.row(low_bits)
    }

    /// The bytes of the trees that are not in mapped files.
    pub(super) fn heap_size(&self) -> usize {
        self.forest.trees.iter().filter(|tree| self.segmenter.is_on_heap(tree)).map(|tree| tree.size()).sum()
    }

    /// The number of trees, and the depth of the deepest.
    pub fn shape(&self) -> (usize, usize) {
        (self.forest.trees.len(), self.forest.trees.iter().map(|tree| tree.depth()).max().unwrap_or(0))
    }

    /// Passes the rows in a tile to a sink.
    pub(crate) fn scan(&self, key: TileKey, sink: &mut impl RowSink) {
        self.forest.scan(key, &[(self.rows(), Region::WHOLE)], sink);
    }

    /// Computes a tile on this thread.
    pub fn tile(&self, key: TileKey) -> Tile {
        if self.mask().is_some() {
            return self.forest.count(key, &[(self.rows(), Region::WHOLE)]);
        }
        self.plain_pyramids.with_parts(self.rows(), key, |parts| cells::tile(&self.forest, key, parts))
    }

    /// Computes the entries of a tile in a style, which `style_id` names. The style gets pyramids of its own in time.
    pub(crate) fn styled_entries<K: CellKind + Clone>(&self, style_id: u64, kind: &K, key: TileKey) -> Vec<K::Entry> {
        let compute = |parts: &Parts<K::Entry>| kind.entries(&self.forest, key, parts);
        if self.mask().is_some() {
            return compute(&Parts::scan_of(self.rows()));
        }
        let pyramids: Arc<dyn Any + Send + Sync> =
            self.styled_pyramids.get_or_insert(style_id, || Arc::new(Pyramids::on_heap(kind.clone())));
        let pyramids: Arc<Pyramids<K>> = pyramids.downcast().expect("a style has one kind of cell");
        pyramids.with_parts(self.rows(), key, compute)
    }
}
