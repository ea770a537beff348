//! Projects a short run of vertices onto a tile's cells, using SIMD.

use super::lattice::{Lattice, ProjectedVertex};
use super::vertex::{Run, range};
use crate::bounds::Bounds;

/// The most segments in a batch. Fewer would have tighter boxes, but each batch has a fixed cost.
const BATCH_SEGMENTS: usize = 32;

/// The coordinates and cells of a batch of consecutive vertices, with one array per axis.
pub(super) struct ProjectedBatch {
    at: [[f64; BATCH_SEGMENTS + 1]; 2],
    pub(super) cells: [[i32; BATCH_SEGMENTS + 1]; 2],
}

/// Bit masks with one bit for each segment of a batch.
pub(super) struct SegmentMasks {
    /// A bit is set if the segment's ends are in different cells.
    pub(super) moving: u32,
    /// A bit is set if the segment is moving and may also pass through the box of interest.
    pub(super) passing: u32,
}

/// Splits a run into batches, last first. Each begins with the vertex at which the one before it ends.
pub(super) fn stretches_backwards(run: Run) -> impl Iterator<Item = Run> {
    (1..run.len())
        .rev()
        .step_by(BATCH_SEGMENTS)
        .map(move |last| run.slice(last.saturating_sub(BATCH_SEGMENTS)..last + 1))
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
pub(super) fn bounds(run: &Run<'_>) -> Bounds {
    let ([left, right], [bottom, top]) = (range(run.xs), range(run.ys));
    Bounds { low: [left, bottom], high: [right, top] }
}

impl ProjectedBatch {
    pub(super) fn new() -> ProjectedBatch {
        ProjectedBatch { at: [[0.0; BATCH_SEGMENTS + 1]; 2], cells: [[0; BATCH_SEGMENTS + 1]; 2] }
    }

    /// Projects a stretch of vertices. `within` is the box of interest, as its first and last cell on each axis.
    #[inline]
    pub(super) fn fill(&mut self, lattice: &Lattice, stretch: &Run, within: [[i32; 2]; 2]) -> SegmentMasks {
        fill(self, lattice, stretch, within)
    }

    #[inline(always)]
    pub(super) fn cell(&self, index: usize) -> [i32; 2] {
        [self.cells[0][index], self.cells[1][index]]
    }

    #[inline(always)]
    pub(super) fn get(&self, stretch: &Run, index: usize) -> ProjectedVertex {
        ProjectedVertex {
            vertex: stretch.vertex(index),
            at: [self.at[0][index], self.at[1][index]],
            cell: self.cell(index),
        }
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn fill(
    batch: &mut ProjectedBatch,
    lattice: &Lattice,
    stretch: &Run<'_>,
    [columns, lines]: [[i32; 2]; 2],
) -> SegmentMasks {
    let ProjectedBatch { at: [xs, ys], cells: [cell_xs, cell_ys] } = batch;
    lattice.transforms[0].convert(stretch.xs, xs, cell_xs);
    lattice.transforms[1].convert(stretch.ys, ys, cell_ys);
    let is_beside = |cells: &[i32; BATCH_SEGMENTS + 1], index: usize, [first, last]: [i32; 2]| {
        (cells[index].max(cells[index + 1]) < first) | (cells[index].min(cells[index + 1]) > last)
    };
    let (mut moving, mut passing) = (0, 0);
    for index in 0..BATCH_SEGMENTS {
        moving |= u32::from((cell_xs[index] != cell_xs[index + 1]) | (cell_ys[index] != cell_ys[index + 1])) << index;
        passing |= u32::from(!is_beside(cell_xs, index, columns) & !is_beside(cell_ys, index, lines)) << index;
    }
    moving &= u32::MAX >> (BATCH_SEGMENTS + 1 - stretch.len());
    // The line's distance from the box's centre, against the box's size and the rounding. NaN passes.
    let centre = [f64::from(columns[0] + columns[1] + 1) / 2.0, f64::from(lines[0] + lines[1] + 1) / 2.0];
    let reach = [centre[0] + 1.0 - f64::from(columns[0]), centre[1] + 1.0 - f64::from(lines[0])];
    let mut missing = 0;
    for index in 0..BATCH_SEGMENTS {
        let (dx, dy) = (xs[index + 1] - xs[index], ys[index + 1] - ys[index]);
        let (a, b) = (dx * (centre[1] - ys[index]), dy * (centre[0] - xs[index]));
        let error_bound = dx.abs() * reach[1] + dy.abs() * reach[0] + (a.abs() + b.abs()) * 1e-14;
        missing |= u32::from((a - b).abs() > error_bound) << index;
    }
    SegmentMasks { moving, passing: moving & passing & !missing }
}
