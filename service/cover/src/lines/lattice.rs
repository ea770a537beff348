//! From scale space to the cells of a window, at any magnitude.

use std::ops::RangeInclusive;

use coverplot_protocol::dyadic::{decompose, times_power};
use coverplot_protocol::line::{Window, clip};
use num_bigint::BigInt;

use super::tree::LEAF_MOST;
use super::vertex::{Run, Vertex};
use crate::bounds::Bounds;

/// A coordinate is first rounded down to this many bits of a cell. Then moving it to a window is exact,
/// and all tiles agree on the cell that it is in.
const FRACTION_BITS: i32 = 30;
/// With both ends within this many cells, floats place a segment to a ten-thousandth of a cell.
const NEAR: f64 = (1u64 << 36) as f64;
/// Adding this leaves the nearest integer in a float's low bits. Unlike `floor` and casts, that runs on
/// vectors with any x86-64 processor.
const INTEGERS: f64 = (3u64 << 51) as f64;

#[inline(always)]
fn floor(value: f64) -> f64 {
    let nearest = (value + INTEGERS) - INTEGERS;
    let down = if nearest > value { nearest - 1.0 } else { nearest };
    if value.abs() < INTEGERS / 3.0 { down } else { value }
}

/// The cell that a coordinate is in: -1 for any before the window, and `cells` for any after it.
#[inline(always)]
pub(super) fn cell(coordinate: f64, cells: i32) -> i32 {
    let within = if coordinate > -1.0 { coordinate } else { -1.0 };
    let within = if within < f64::from(cells) { within } else { f64::from(cells) };
    let nearest = within + INTEGERS;
    (nearest.to_bits() as i32) - i32::from(nearest - INTEGERS > within)
}

/// One axis.
#[derive(Clone, Copy)]
pub(super) struct Ruler {
    /// Two factors, as their product may be beyond the range of a float.
    scale: [f64; 2],
    /// Two terms, as their sum may have more digits than a float.
    origin: [f64; 2],
    cells: i32,
}

impl Ruler {
    /// In cells from the window's edge.
    #[inline(always)]
    pub(super) fn coordinate(&self, value: f64) -> f64 {
        const FRACTION: f64 = 1.0 / (1u64 << FRACTION_BITS) as f64;
        (floor(value * self.scale[0] * self.scale[1]) * FRACTION - self.origin[0]) - self.origin[1]
    }

    #[inline(always)]
    pub(super) fn cell(&self, value: f64) -> i32 {
        cell(self.coordinate(value), self.cells)
    }
}

/// A vertex as a window sees it.
#[derive(Clone, Copy, Default)]
pub(super) struct Spot {
    pub(super) vertex: Vertex,
    pub(super) at: [f64; 2],
    pub(super) cell: [i32; 2],
}

/// The same for a run.
pub(super) struct Spots {
    at: [[f64; LEAF_MOST]; 2],
    pub(super) cells: [[i32; LEAF_MOST]; 2],
}

impl Spots {
    pub(super) fn new() -> Box<Spots> {
        Box::new(Spots { at: [[0.0; LEAF_MOST]; 2], cells: [[0; LEAF_MOST]; 2] })
    }

    pub(super) fn fill(&mut self, lattice: &Lattice, run: &Run) {
        for (axis, values) in [run.xs, run.ys].into_iter().enumerate() {
            convert(lattice.rulers[axis], values, &mut self.at[axis], &mut self.cells[axis]);
        }
    }

    #[inline(always)]
    pub(super) fn cell(&self, index: usize) -> [i32; 2] {
        [self.cells[0][index % LEAF_MOST], self.cells[1][index % LEAF_MOST]]
    }

    #[inline(always)]
    pub(super) fn get(&self, run: &Run, index: usize) -> Spot {
        Spot { vertex: run.vertex(index), at: [self.at[0][index], self.at[1][index]], cell: self.cell(index) }
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn convert(ruler: Ruler, values: &[f64], coordinates: &mut [f64], cells: &mut [i32]) {
    for ((&value, coordinate), within) in values.iter().zip(coordinates).zip(cells) {
        *coordinate = ruler.coordinate(value);
        *within = cell(*coordinate, ruler.cells);
    }
}

pub(super) struct Lattice {
    pub(super) window: Window,
    pub(super) rulers: [Ruler; 2],
}

impl Lattice {
    pub(super) fn new(window: Window) -> Lattice {
        let rulers = [0, 1].map(|axis| {
            let (bits, first) = (FRACTION_BITS - window.exponents[axis], window.first[axis]);
            Ruler {
                scale: [bits / 2, bits - bits / 2].map(|bits| times_power(1.0, bits)),
                origin: [first as f64, (first - first as f64 as i128) as f64],
                cells: window.cells[axis],
            }
        });
        Lattice { window, rulers }
    }

    #[inline(always)]
    pub(super) fn spot(&self, vertex: Vertex) -> Spot {
        let at = [self.rulers[0].coordinate(vertex.at[0]), self.rulers[1].coordinate(vertex.at[1])];
        Spot { vertex, at, cell: [cell(at[0], self.window.cells[0]), cell(at[1], self.window.cells[1])] }
    }

    /// The first and last cell of a box on each axis.
    #[inline]
    pub(super) fn cells(&self, bounds: &Bounds) -> [[i32; 2]; 2] {
        [0, 1].map(|axis| [self.rulers[axis].cell(bounds.low[axis]), self.rulers[axis].cell(bounds.high[axis])])
    }

    #[inline(always)]
    pub(super) fn contains(&self, cell: [i32; 2]) -> bool {
        (cell[0] as u32) < self.window.cells[0] as u32 && (cell[1] as u32) < self.window.cells[1] as u32
    }

    /// Ends that floats can work with: a segment's own, or points on it just outside the window.
    #[inline]
    pub(super) fn ends(&self, from: &Spot, to: &Spot) -> Option<[[f64; 2]; 2]> {
        let ends = [from.at, to.at];
        if ends.as_flattened().iter().all(|coordinate| coordinate.abs() < NEAR) {
            return Some(ends);
        }
        // The line's distance from the corner, against the window's size and the rounding.
        let ([ax, ay], [bx, by], size) = (from.at, to.at, f64::from(self.window.cells[0].max(self.window.cells[1])));
        let doubt = ((ax * by).abs() + (ay * bx).abs()) * 1e-15 + ((ax - bx).abs() + (ay - by).abs()) * (size + 4.0);
        if (ax * by - ay * bx).abs() > doubt { None } else { self.cut_exactly([from.vertex.at, to.vertex.at]) }
    }

    #[cold]
    fn cut_exactly(&self, ends: [[f64; 2]; 2]) -> Option<[[f64; 2]; 2]> {
        let fractions = |value: f64, axis: usize| {
            let (mantissa, exponent) = decompose(value);
            let shift = exponent + FRACTION_BITS - self.window.exponents[axis];
            (BigInt::from(mantissa) << shift.max(0) >> (-shift).max(0)) - (self.window.first[axis] << FRACTION_BITS)
        };
        let mut ends = ends.map(|end| [0, 1].map(|axis| fractions(end[axis], axis)));
        for (axis, other) in [(0, 1), (1, 0)] {
            let [low, high] = [-2, self.window.cells[axis] + 2].map(|cells| BigInt::from(cells) << FRACTION_BITS);
            let [a, b] = ends.clone();
            if (a[axis] < low && b[axis] < low) || (a[axis] > high && b[axis] > high) {
                return None;
            }
            for end in ends.iter_mut().filter(|end| end[axis] < low || end[axis] > high) {
                end[axis] = if end[axis] < low { low.clone() } else { high.clone() };
                end[other] = &a[other] + (&end[axis] - &a[axis]) * (&b[other] - &a[other]) / (&b[axis] - &a[axis]);
            }
        }
        Some(ends.map(|end| end.map(|part| times_power(i64::try_from(part).unwrap_or(0) as f64, -FRACTION_BITS))))
    }
}

/// A segment from left to right, column by column.
pub(super) struct Sweep {
    left: [f64; 2],
    right: [f64; 2],
    slope: f64,
    /// The lower and the higher of its ends' y.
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
        if last - first > 4 {
            let [low, high] = [[columns[0] - 1, lines[0] - 1], [columns[1] + 2, lines[1] + 2]];
            let cut = clip([self.left, self.right], low.map(f64::from), high.map(f64::from));
            [first, last] = cut.map_or([1, 0], |[left, right]| [first.max(left[0] as i32 - 1), last.min(right[0] as i32 + 1)]);
        }
        first.max(columns[0])..=last.min(columns[1])
    }

    /// Its y, raised by `bias`, at a column's left edge; or that of an end, if the edge is beyond it.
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
    pub(super) fn rises(&self) -> bool {
        self.left[1] < self.right[1]
    }
}
