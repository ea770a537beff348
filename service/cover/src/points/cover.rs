//! The index of one plane at one version: a quadtree for each segment of rows.

use std::cell::RefCell;
use std::io;
use std::sync::{Arc, Weak};

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::Contents;
use coverplot_protocol::rows::Rows;
use coverplot_table::memory;

use crate::derived::{Blocks, Codes, Mask};
use crate::history::{self, History, Horizon, Version};
use crate::lanes;
use crate::plane::Plane;
use crate::points::archive::Archive;
use crate::points::canvas::{Canvas, Stroke, Surface};
use crate::points::tally::Tally;
use crate::points::tile::Tile;
use crate::points::tree::{Builder, Tree};

/// A larger segment has more nodes that fall within one cell, but takes this much working memory for each row while it is built.
const WORKING_BYTES: u64 = 66;
pub(super) const SEGMENT_ROWS: u64 = 1 << 22;
const SEGMENTS_TO_A_CANVAS: u64 = Stroke::ROWS / SEGMENT_ROWS;
/// Small trees are merged this many at a time, so a row is indexed about three times in all.
const MERGED: usize = 8;

/// Immutable. Later versions share its trees.
#[derive(Clone)]
pub struct Cover {
    /// The same for all versions. It tells their tiles from others' in the cache.
    pub(crate) id: u64,
    pub(crate) history: Weak<History<Cover>>,
    /// Lets the cache see when nobody can ask for this version any more.
    pub(crate) life: Arc<()>,
    plane: Plane,
    /// The trees may reach beyond these rows at either end.
    rows: Rows,
    segment_rows: u64,
    trees: Vec<Arc<Tree>>,
    archive: Option<Archive>,
    /// The rows that pass a filter, and their tallies.
    mask: Option<(Mask, Blocks<Tally>)>,
    /// For colour, size, opacity and shape.
    codes: [Option<Codes>; 4],
}

impl Version for Cover {
    fn label(&self) -> (u64, Rows) {
        (self.id, self.rows)
    }

    fn life(&self) -> &Arc<()> {
        &self.life
    }

    fn horizon(&self) -> Weak<dyn Horizon> {
        self.history.clone()
    }
}

impl Cover {
    /// Fails only if the system refuses the memory.
    pub fn build(plane: Plane) -> io::Result<Cover> {
        Cover::build_in_segments(plane, SEGMENT_ROWS)
    }

    /// As [`Cover::build`], with at most so many rows to a tree.
    pub fn build_in_segments(plane: Plane, segment_rows: u64) -> io::Result<Cover> {
        Cover::open(plane, segment_rows.min(SEGMENT_ROWS), None)
    }

    /// Builds only the trees that an archive lacks.
    pub(super) fn open(plane: Plane, segment_rows: u64, archive: Option<Archive>) -> io::Result<Cover> {
        let (rows, mut trees, mut start) = (plane.table.rows(), Vec::new(), plane.table.rows().start);
        for stored in archive.iter().flat_map(|archive| archive.load(&plane)).map(Some).chain([None]) {
            let end = stored.as_ref().map_or(rows.end, |tree| tree.rows.start).max(start);
            trees.extend(build_trees(&plane, Rows { start, end }, segment_rows, archive.as_ref())?);
            start = stored.as_ref().map_or(end, |tree| tree.rows.end);
            trees.extend(stored.map(Arc::new));
        }
        let id = history::new_id();
        Ok(Cover {
            id,
            history: Weak::new(),
            life: Arc::new(()),
            plane,
            rows,
            segment_rows,
            trees,
            archive,
            mask: None,
            codes: Default::default(),
        })
    }

    /// The same trees under a filter and with codes, as a version of another index if that has an `earlier` one.
    pub(crate) fn refined(&self, earlier: Option<&Cover>, mask: Option<Mask>, codes: [Option<Codes>; 4]) -> Cover {
        let tallies = earlier.and_then(|earlier| Some(earlier.mask.as_ref()?.1.clone())).unwrap_or_default();
        let mask = mask.map(|mask| {
            let tallies = tallies.of(self.rows, |rows| Tally::of_some(&self.plane, rows, &mask));
            (mask, tallies)
        });
        let (id, history) =
            earlier.map_or_else(|| (history::new_id(), Weak::new()), |earlier| (earlier.id, earlier.history.clone()));
        Cover { id, history, life: Arc::new(()), mask, codes, ..self.clone() }
    }

    /// The cover of a later version of the table. Only the new rows are indexed.
    pub(crate) fn advanced(&self, plane: Plane) -> io::Result<Cover> {
        let rows = plane.table.rows();
        let mut next = Cover { life: Arc::new(()), plane, ..self.slice(self.rows.common(rows)) };
        next.trees.extend(build_trees(
            &next.plane,
            rows.added_since(self.rows),
            self.segment_rows,
            self.archive.as_ref(),
        )?);
        Ok(Cover { rows, ..next })
    }

    /// The cover of some of these rows. A tree of which few are wanted is replaced by one of those
    /// alone, which is quicker to build than the rest would be to pass over.
    pub(crate) fn slice(&self, rows: Rows) -> Cover {
        let narrow = |tree: &Arc<Tree>| match tree.rows.common(rows) {
            wanted if wanted.is_empty() => None,
            wanted if wanted.len() * 16 > tree.rows.len() => Some(tree.clone()),
            wanted => Some(build_tree(&self.plane, wanted, None).unwrap_or_else(|_| tree.clone())),
        };
        Cover { rows, trees: self.trees.iter().filter_map(narrow).collect(), ..self.clone() }
    }

    /// The rows of some small neighbouring trees that would be better as one.
    pub(crate) fn fragmented(&self) -> Option<Rows> {
        self.trees.windows(MERGED).find_map(|trees| {
            let start = trees[0].rows.start.max(self.rows.start);
            let ends = trees.iter().map(|tree| tree.rows.end).take_while(|end| end - start <= self.segment_rows);
            Some(Rows { start, end: ends.last()? }).filter(|rows| rows.len() >= 4 * (trees[0].rows.end - start))
        })
    }

    pub(super) fn merged(&self, rows: Rows) -> io::Result<Arc<Tree>> {
        let _room = memory::reserve_if_large(((WORKING_BYTES + 9) * rows.len()) as usize).map_err(io::Error::other)?;
        build_tree(&self.plane, rows, self.archive.as_ref())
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

    pub fn plane(&self) -> &Plane {
        &self.plane
    }

    pub fn rows(&self) -> Rows {
        self.rows
    }

    /// The row that a tile names by its low 32 bits.
    pub fn row(&self, low_bits: u32) -> u64 {
        self.rows.start + u64::from(low_bits.wrapping_sub(self.rows.start as u32))
    }

    pub fn codes(&self) -> &[Option<Codes>; 4] {
        &self.codes
    }

    pub fn mask(&self) -> Option<&Mask> {
        self.mask.as_ref().map(|mask| &mask.0)
    }

    pub fn contents(&self) -> Contents {
        let (count, Tally { bounds, drawn, not_positive }) = match &self.mask {
            Some((mask, tallies)) => (mask.count(), Tally::sum(tallies.iter().copied())),
            None => (
                self.rows.len(),
                Tally::sum(self.trees.iter().map(|tree| tree.tally_from(&self.plane, self.rows.start))),
            ),
        };
        Contents { rows: self.rows, missing: count - drawn - not_positive, not_positive, extent: bounds.extent() }
    }

    /// The memory that the index occupies, beyond the columns.
    pub fn size(&self) -> usize {
        self.trees.iter().map(|tree| tree.size()).sum()
    }

    /// The number of trees, and the depth of the deepest.
    pub fn shape(&self) -> (usize, usize) {
        (self.trees.len(), self.trees.iter().map(|tree| tree.depth()).max().unwrap_or(0))
    }

    pub(crate) fn paint(&self, key: TileKey, surface: &mut impl Surface) {
        self.trees.iter().for_each(|tree| tree.paint(&self.plane, self.rows, self.mask(), key, surface));
    }

    /// Computes a tile on this thread.
    pub fn tile(&self, key: TileKey) -> Tile {
        thread_local! {
            static CANVAS: RefCell<Option<Canvas>> = const { RefCell::new(None) };
        }
        // Taken out, so that a panic cannot leave a half-painted canvas for the next tile.
        let mut canvas = CANVAS.take().unwrap_or_else(Canvas::new);
        let mut layers = Vec::new();
        canvas.first_row = self.trees.first().map_or(0, |tree| tree.rows.start);
        for tree in &self.trees {
            if tree.rows.end - canvas.first_row > self.segment_rows * SEGMENTS_TO_A_CANVAS {
                layers.push(canvas.take(key));
                canvas.first_row = tree.rows.start;
            }
            tree.paint(&self.plane, self.rows, self.mask(), key, &mut canvas);
        }
        let top = canvas.take(key);
        CANVAS.set(Some(canvas));
        layers.iter().rev().fold(top, |later, earlier| earlier.under(&later))
    }
}

fn build_tree(plane: &Plane, rows: Rows, archive: Option<&Archive>) -> io::Result<Arc<Tree>> {
    let tree = Builder::new(rows.len() as usize)?.build(plane, rows)?;
    Ok(Arc::new(kept(plane, tree, archive)))
}

fn kept(plane: &Plane, tree: Tree, archive: Option<&Archive>) -> Tree {
    archive.into_iter().fold(tree, |tree, archive| archive.keep(plane, tree))
}

fn build_trees(plane: &Plane, rows: Rows, segment_rows: u64, archive: Option<&Archive>) -> io::Result<Vec<Arc<Tree>>> {
    let _span = tracing::debug_span!("build", rows = rows.len()).entered();
    let count = rows.len().div_ceil(segment_rows);
    // Each lane has working memory of its own, so a lane for every core could outweigh the index.
    let lanes = lanes::available().min((count / 6).max(2));
    let working = WORKING_BYTES * rows.len().min(lanes * segment_rows);
    let _room = memory::reserve_if_large(
        (working + 9 * rows.len().min(archive.map_or(u64::MAX, |_| lanes * segment_rows))) as usize,
    )
    .map_err(io::Error::other)?;
    if count <= 1 {
        return (0..count).map(|_| build_tree(plane, rows, archive)).collect();
    }
    let count = count.next_multiple_of(lanes).min(rows.len());
    let edge = |segment: u64| rows.start + rows.len() * segment / count;
    let lane = |lane: u64| -> io::Result<Vec<Tree>> {
        let mut builder = Builder::new(rows.len().div_ceil(count) as usize)?;
        let segments =
            (lane..count).step_by(lanes as usize).map(|segment| Rows { start: edge(segment), end: edge(segment + 1) });
        segments.map(|rows| Ok(kept(plane, builder.build(plane, rows)?, archive))).collect()
    };
    let built: io::Result<Vec<Vec<Tree>>> = lanes::run(lanes, lane).into_iter().collect();
    let mut trees: Vec<Arc<Tree>> = built?.into_iter().flatten().map(Arc::new).collect();
    trees.sort_by_key(|tree| tree.rows.start);
    Ok(trees)
}
