//! Converts from scale space to the cells of a window, at any magnitude.

use coverplot_protocol::dyadic::{decompose, times_power};
use coverplot_protocol::line::Window;
use num_bigint::BigInt;

use super::vertex::Vertex;
use crate::bounds::Bounds;

/// A coordinate is first rounded down to this many bits of a cell. Then moving it to a window is exact,
/// and all tiles agree on the cell that it is in.
const FRACTION_BITS: i32 = 30;
/// With both ends within this many cells, floats place a segment to a ten-thousandth of a cell.
const NEAR: f64 = (1u64 << 36) as f64;
/// Adding this leaves the nearest integer in a float's low bits, which unlike a cast runs on vectors.
pub(super) const INTEGERS: f64 = (3u64 << 51) as f64;

/// As `f64::floor`, which on baseline x86-64 is a call.
#[inline(always)]
fn floor(value: f64) -> f64 {
    const WHOLE: f64 = (1u64 << 52) as f64;
    let toward_zero = value as i64 as f64;
    if value.abs() < WHOLE { toward_zero - f64::from(toward_zero > value) } else { value }
}

/// The cell that a coordinate is in: -1 for any before the window, and `cells` for any after it.
#[inline(always)]
pub(super) fn cell(coordinate: f64, cells: i32) -> i32 {
    let within = clamp(coordinate, cells);
    let nearest = within + INTEGERS;
    (nearest.to_bits() as i32) - i32::from(nearest - INTEGERS > within)
}

#[inline(always)]
fn clamp(coordinate: f64, cells: i32) -> f64 {
    let within = if coordinate > -1.0 { coordinate } else { -1.0 };
    if within < f64::from(cells) { within } else { f64::from(cells) }
}

/// Converts values on one axis from scale space to a window's cells.
#[derive(Clone, Copy)]
pub(super) struct AxisTransform {
    /// The scale is kept as two factors, because their product may be beyond the range of a float.
    scale: [f64; 2],
    /// The origin is kept as two terms, because their sum may have more digits than a float.
    origin: [f64; 2],
    cells: i32,
}

impl AxisTransform {
    const FRACTION: f64 = 1.0 / (1u64 << FRACTION_BITS) as f64;

    /// Returns a value's distance from zero, in fractions of a cell.
    #[inline(always)]
    fn scaled(&self, value: f64) -> f64 {
        value * self.scale[0] * self.scale[1]
    }

    #[inline(always)]
    fn moved(&self, fractions: f64) -> f64 {
        (fractions * AxisTransform::FRACTION - self.origin[0]) - self.origin[1]
    }

    /// Returns a value's distance from the window's edge, in cells.
    #[inline(always)]
    pub(super) fn coordinate(&self, value: f64) -> f64 {
        self.moved(floor(self.scaled(value)))
    }

    /// A quicker [`AxisTransform::coordinate`]. Within a billionth of a cell of an edge, it may be on the wrong side.
    #[inline(always)]
    pub(super) fn approximate(&self, value: f64) -> f64 {
        self.moved(self.scaled(value))
    }

    #[inline(always)]
    pub(super) fn cell(&self, value: f64) -> i32 {
        cell(self.coordinate(value), self.cells)
    }

    /// Returns the edges of a cell in the window.
    #[inline(always)]
    pub(super) fn edges(&self, cell: i32) -> Edges {
        let low = ((f64::from(cell) + self.origin[1]) + self.origin[0]) / AxisTransform::FRACTION;
        // Far from zero, the edges are not floats.
        let is_exact = self.origin[0].abs() < (1u64 << 52) as f64 && (0..self.cells).contains(&cell);
        Edges([low, if is_exact { low + 1.0 / AxisTransform::FRACTION } else { low }])
    }

    /// True only if the value is in that cell. It is quicker than [`AxisTransform::cell`], but may miss.
    #[inline(always)]
    pub(super) fn is_surely_within(&self, Edges([low, high]): Edges, value: f64) -> bool {
        (low..high).contains(&self.scaled(value))
    }

    /// Computes the coordinates and cells of many values.
    #[inline(always)]
    pub(super) fn convert(&self, values: &[f64], coordinates: &mut [f64], cells: &mut [i32]) {
        for ((&value, coordinate), cell) in values.iter().zip(coordinates).zip(cells) {
            *coordinate = self.moved(self.scaled(value).floor());
            *cell = (clamp(*coordinate, self.cells).floor() + INTEGERS).to_bits() as i32;
        }
    }

    /// How many of some ascending values are before a cell. Even spacing is tried first, as that spares a
    /// search its cache misses.
    #[inline]
    pub(super) fn count_before(&self, values: &[f64], cell: i32) -> usize {
        let edge = f64::from(cell);
        let is_before = |value: &f64| match self.approximate(*value) {
            close if (close - edge).abs() < 1e-6 => self.coordinate(*value) < edge,
            far => far < edge,
        };
        let [first, last] = [values[0], values[values.len() - 1]];
        if !is_before(&first) || is_before(&last) {
            return if is_before(&first) { values.len() } else { 0 };
        }
        let part = (edge - self.approximate(first)) / (self.approximate(last) - self.approximate(first));
        let guess = ((part * (values.len() - 1) as f64 + 0.999) as usize).clamp(1, values.len() - 1);
        if is_before(&values[guess - 1]) && !is_before(&values[guess]) {
            guess
        } else {
            values.partition_point(is_before)
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Edges([f64; 2]);

/// A vertex with its coordinates and its cell in a window.
#[derive(Clone, Copy, Default)]
pub(super) struct ProjectedVertex {
    pub(super) vertex: Vertex,
    pub(super) at: [f64; 2],
    pub(super) cell: [i32; 2],
}

pub(super) struct Lattice {
    pub(super) window: Window,
    pub(super) transforms: [AxisTransform; 2],
}

impl Lattice {
    pub(super) fn new(window: Window) -> Lattice {
        let transforms = [0, 1].map(|axis| {
            let (bits, first) = (FRACTION_BITS - window.exponents[axis], window.first[axis]);
            AxisTransform {
                scale: [bits / 2, bits - bits / 2].map(|bits| times_power(1.0, bits)),
                origin: [first as f64, (first - first as f64 as i128) as f64],
                cells: window.cells[axis],
            }
        });
        Lattice { window, transforms }
    }

    #[inline(always)]
    pub(super) fn project(&self, vertex: Vertex) -> ProjectedVertex {
        let at = [self.transforms[0].coordinate(vertex.at[0]), self.transforms[1].coordinate(vertex.at[1])];
        ProjectedVertex { vertex, at, cell: [cell(at[0], self.window.cells[0]), cell(at[1], self.window.cells[1])] }
    }

    /// The first and last cell of a box on each axis, and the next ones too where it almost touches them.
    #[inline(always)]
    pub(super) fn cells(&self, bounds: &Bounds) -> [[i32; 2]; 2] {
        let ends = |axis: usize| {
            let (transform, truncated) = (&self.transforms[axis], |coordinate: f64| {
                (clamp(coordinate, self.window.cells[axis]) + 1.0) as i32 - 1
            });
            [
                truncated(transform.approximate(bounds.low[axis]) - 1e-6),
                truncated(transform.approximate(bounds.high[axis]) + 1e-6),
            ]
        };
        [ends(0), ends(1)]
    }

    /// Whether a box lies within one cell. `cells` is the result of [`Lattice::cells`] for the box.
    #[inline(always)]
    pub(super) fn is_one_cell(&self, bounds: &Bounds, cells: [[i32; 2]; 2]) -> bool {
        cells.iter().all(|[first, last]| last - first <= 1)
            && (0..2).all(|axis| {
                self.transforms[axis].cell(bounds.low[axis]) == self.transforms[axis].cell(bounds.high[axis])
            })
    }

    #[inline(always)]
    pub(super) fn contains(&self, cell: [i32; 2]) -> bool {
        (cell[0] as u32) < self.window.cells[0] as u32 && (cell[1] as u32) < self.window.cells[1] as u32
    }

    /// Returns ends that are near enough for floats: the segment's own, or points on it just outside the window.
    #[inline]
    pub(super) fn ends(&self, from: &ProjectedVertex, to: &ProjectedVertex) -> Option<[[f64; 2]; 2]> {
        let ends = [from.at, to.at];
        if ends.as_flattened().iter().all(|coordinate| coordinate.abs() < NEAR) {
            return Some(ends);
        }
        // The line's distance from the corner, against the window's size and the rounding.
        let ([ax, ay], [bx, by], size) = (from.at, to.at, f64::from(self.window.cells[0].max(self.window.cells[1])));
        let error_bound =
            ((ax * by).abs() + (ay * bx).abs()) * 1e-15 + ((ax - bx).abs() + (ay - by).abs()) * (size + 4.0);
        if (ax * by - ay * bx).abs() > error_bound { None } else { self.cut_exactly([from.vertex.at, to.vertex.at]) }
    }

    #[cold]
    fn cut_exactly(&self, ends: [[f64; 2]; 2]) -> Option<[[f64; 2]; 2]> {
        let fractions = |value: f64, axis: usize| {
            // A negative value that scales to zero must be in the same cell as it is for floats.
            let (mantissa, exponent) = decompose(if self.transforms[axis].scaled(value) == 0.0 { 0.0 } else { value });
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
