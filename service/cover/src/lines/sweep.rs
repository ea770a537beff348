//! A segment from left to right, column by column.

use std::ops::RangeInclusive;

use super::lattice::cell;

pub(super) struct Sweep {
    left: [f64; 2],
    right: [f64; 2],
    slope: f64,
    /// The y of the segment's lower end and of its higher end.
    heights: [f64; 2],
    /// The columns of its ends.
    pub(super) first: i32,
    pub(super) last: i32,
}

impl Sweep {
    #[inline(always)]
    pub(super) fn new([a, b]: [[f64; 2]; 2], columns: i32) -> Sweep {
        let (left, right) = if a[0] <= b[0] { (a, b) } else { (b, a) };
        let (slope, heights) = ((b[1] - a[1]) / (b[0] - a[0]), if a[1] <= b[1] { [a[1], b[1]] } else { [b[1], a[1]] });
        Sweep { left, right, slope, heights, first: cell(left[0], columns), last: cell(right[0], columns) }
    }

    /// The columns in which it may be within a box of cells, given as the first and last on each axis.
    #[inline(always)]
    pub(super) fn columns_in(&self, [columns, lines]: [[i32; 2]; 2]) -> RangeInclusive<i32> {
        let [mut first, mut last] = [self.first, self.last];
        if last - first > 4 && (self.heights[0] < f64::from(lines[0]) || self.heights[1] > f64::from(lines[1])) {
            let run = 1.0 / self.slope;
            // For a level segment these are infinite, and still on the right sides.
            let [a, b] = [f64::from(lines[0] - 1), f64::from(lines[1] + 2)];
            let [a, b] = [self.left[0] + (a - self.left[1]) * run, self.left[0] + (b - self.left[1]) * run];
            if !(a.is_nan() || b.is_nan()) {
                let [from, to] = if a < b { [a, b] } else { [b, a] };
                [first, last] = [first.max(cell(from, columns[1] + 1) - 1), last.min(cell(to, columns[1] + 1) + 1)];
            }
        }
        first.max(columns[0])..=last.min(columns[1])
    }

    /// Returns the segment's y at a column's left edge, raised by `bias`. If the edge is beyond an end, returns that
    /// end's y.
    #[inline(always)]
    pub(super) fn height(&self, column: i32, bias: f64) -> f64 {
        if column <= self.first {
            return self.left[1];
        } else if column > self.last {
            return self.right[1];
        }
        let height = self.left[1] + (f64::from(column) - self.left[0]) * self.slope + bias;
        let height = if height > self.heights[0] { height } else { self.heights[0] };
        if height < self.heights[1] { height } else { self.heights[1] }
    }

    #[inline(always)]
    pub(super) fn is_steep(&self) -> bool {
        self.slope.abs() > 1.0
    }

    #[inline(always)]
    pub(super) fn rises(&self) -> bool {
        self.left[1] < self.right[1]
    }
}
