//! The index of one plane: a quadtree for each segment of rows.

use std::cell::RefCell;
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::scale::{Scale, Span};

use crate::canvas::{Canvas, Stroke};
use crate::plane::Plane;
use crate::tile::Tile;
use crate::tree::{Bounds, Builder, Tree};

/// A larger segment has more nodes that fall within one cell, but takes up to 66 bytes a row of
/// working memory while it is built.
const SEGMENT_ROWS: u64 = 1 << 22;
const SEGMENTS_TO_A_CANVAS: u64 = Stroke::ROWS / SEGMENT_ROWS;

pub struct Cover {
    /// Tells this cover's tiles from others' in the cache.
    pub(crate) id: u64,
    plane: Plane,
    segment_rows: u64,
    trees: Vec<Tree>,
    omitted: Omitted,
}

/// The rows that have no place in the plane.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Omitted {
    /// A value is null, NaN or infinite.
    pub missing: u64,
    /// Both values are finite, but one is zero or negative on a log scale.
    pub not_positive: u64,
}

impl Cover {
    /// Fails only if the system refuses the memory.
    pub fn build(plane: Plane) -> io::Result<Cover> {
        Cover::build_in_segments(plane, SEGMENT_ROWS)
    }

    /// As [`Cover::build`], with at most so many rows to a tree.
    pub fn build_in_segments(plane: Plane, segment_rows: u64) -> io::Result<Cover> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let _span = tracing::debug_span!("build", rows = plane.table.len()).entered();
        let (rows, segment_rows) = (plane.table.rows(), segment_rows.min(SEGMENT_ROWS));
        let count = plane.table.len().div_ceil(segment_rows);
        // Each lane has working memory of its own, so a lane for every core could outweigh the
        // index. Lanes are plain threads: on the pool, a build would hold up other viewers' tiles.
        let cores = std::thread::available_parallelism().map_or(1, |cores| cores.get() as u64);
        let lanes = cores.min((count / 6).max(2)).min(count);
        let count = count.next_multiple_of(lanes.max(1));
        let edge = |segment: u64| rows.start + plane.table.len() * segment / count;

        let built: Vec<(Vec<Tree>, u64)> = std::thread::scope(|scope| {
            let lane = |lane: u64| {
                let segments = (lane..count).step_by(lanes as usize).map(|segment| edge(segment)..edge(segment + 1));
                let plane = &plane;
                scope.spawn(move || build_lane(plane, segments.collect()))
            };
            let threads: Vec<_> = (0..lanes).map(lane).collect();
            let join = |thread: std::thread::ScopedJoinHandle<_>| {
                thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            };
            threads.into_iter().map(join).collect::<io::Result<_>>()
        })?;
        let not_positive = built.iter().map(|lane| lane.1).sum();
        let mut trees: Vec<Tree> = built.into_iter().flat_map(|lane| lane.0).collect();
        trees.sort_by_key(|tree| tree.rows.start);
        let missing = plane.table.len() - trees.iter().map(Tree::drawn).sum::<u64>() - not_positive;
        Ok(Cover {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            plane,
            segment_rows,
            trees,
            omitted: Omitted { missing, not_positive },
        })
    }

    pub fn plane(&self) -> &Plane {
        &self.plane
    }

    /// The row that a tile names by its low 32 bits.
    pub fn row(&self, low_bits: u32) -> u64 {
        let first = self.plane.table.rows().start;
        first + u64::from(low_bits.wrapping_sub(first as u32))
    }

    pub fn omitted(&self) -> Omitted {
        self.omitted
    }

    /// The lowest and highest drawn coordinate on each axis.
    pub fn extent(&self) -> Option<[Span; 2]> {
        let bounds = self.trees.iter().filter_map(Tree::bounds).reduce(Bounds::union)?;
        Some([0, 1].map(|axis| Span { start: bounds.low[axis], end: bounds.high[axis] }))
    }

    /// The memory that the index occupies, beyond the columns.
    pub fn size(&self) -> usize {
        self.trees.iter().map(Tree::size).sum()
    }

    /// The depth of the deepest tree.
    pub fn depth(&self) -> usize {
        self.trees.iter().map(Tree::depth).max().unwrap_or(0)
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
            if tree.rows.end - canvas.first_row > self.segment_rows.saturating_mul(SEGMENTS_TO_A_CANVAS) {
                layers.push(canvas.take(key));
                canvas.first_row = tree.rows.start;
            }
            tree.paint(&self.plane, key, &mut canvas);
        }
        let top = canvas.take(key);
        CANVAS.set(Some(canvas));
        layers.iter().rev().fold(top, |later, earlier| earlier.under(&later))
    }
}

/// The trees of some segments, and how many of their rows a log scale leaves out.
fn build_lane(plane: &Plane, segments: Vec<Range<u64>>) -> io::Result<(Vec<Tree>, u64)> {
    let mut builder = Builder::new(segments.iter().map(|rows| rows.end - rows.start).max().unwrap_or(0) as usize)?;
    let logarithmic = plane.axes.iter().any(|axis| axis.scale == Scale::Log);
    let mut not_positive = 0;
    let mut omit = |row| not_positive += u64::from(logarithmic && plane.is_finite(row));
    let trees = segments.into_iter().map(|rows| builder.build(plane, rows, &mut omit)).collect::<io::Result<_>>()?;
    Ok((trees, not_positive))
}
