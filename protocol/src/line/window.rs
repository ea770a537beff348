//! The cells that a tile of lines spans, and the part of a segment that lies in them.

use super::LineCover;
use crate::dyadic::times_power;
use crate::grid::{LINE_STEP_BITS, TILE_BITS, TileKey};
use crate::tiling::Tiling;

/// A box of cells, on the x and y axes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    /// Cells are `2^exponent` long in scale space.
    pub exponents: [i32; 2],
    /// The number of cells from zero to the lower left corner.
    pub first: [i128; 2],
    /// The width and height in cells.
    pub cells: [i32; 2],
}

impl Window {
    /// The furthest apart that two levels can be for a piece of one to say where it is in the other.
    const MAX_LEVEL_GAP: u32 = 16;

    /// The cells that a tile of this cover spans.
    pub fn of(cover: LineCover, key: TileKey) -> Window {
        let tiling = Tiling::from(cover);
        let corner = tiling.corner(key);
        Window {
            exponents: [key.level.x.into(), key.level.y.into()],
            first: [corner.x, corner.y].map(|index| i128::from(index) << TILE_BITS),
            cells: tiling.squares().map(|squares| squares << TILE_BITS),
        }
    }

    /// The width and height in steps.
    pub fn steps(&self) -> [i32; 2] {
        self.cells.map(|cells| cells << LINE_STEP_BITS)
    }

    /// Maps this window's steps to another's, as an offset and a scale on each axis. Returns `None` if the two do not
    /// overlap, or if their levels are too far apart.
    pub fn mapping_to(&self, other: &Window) -> Option<[(f64, f64); 2]> {
        let axis = |axis: usize| {
            let coarser = self.exponents[axis] - other.exponents[axis];
            if coarser.unsigned_abs() > Window::MAX_LEVEL_GAP {
                return None;
            }
            let (own, theirs) = (coarser.max(0), (-coarser).max(0));
            let offset = (self.first[axis] << own) - (other.first[axis] << theirs);
            let overlaps =
                offset < i128::from(other.cells[axis]) << theirs && -offset < i128::from(self.cells[axis]) << own;
            overlaps.then(|| (times_power(offset as f64, LINE_STEP_BITS as i32 - theirs), times_power(1.0, coarser)))
        };
        Some([axis(0)?, axis(1)?])
    }
}

/// Clips a segment to a box, edges included. An end that is inside is not moved, and one that is cut lies exactly on an
/// edge.
#[inline]
pub fn clip(mut ends: [[f64; 2]; 2], low: [f64; 2], high: [f64; 2]) -> Option<[[f64; 2]; 2]> {
    let is_inside = |[x, y]: [f64; 2]| (x >= low[0]) & (x <= high[0]) & (y >= low[1]) & (y <= high[1]);
    if is_inside(ends[0]) & is_inside(ends[1]) {
        return Some(ends);
    }
    for (axis, other) in [(0, 1), (1, 0)] {
        let [a, b] = ends;
        if (a[axis] < low[axis] && b[axis] < low[axis]) || (a[axis] > high[axis] && b[axis] > high[axis]) {
            return None;
        }
        for end in &mut ends {
            if end[axis] < low[axis] || end[axis] > high[axis] {
                end[axis] = if end[axis] < low[axis] { low[axis] } else { high[axis] };
                // From the nearer end, which loses the fewest digits.
                let near = if (a[axis] - end[axis]).abs() < (b[axis] - end[axis]).abs() { a } else { b };
                end[other] = near[other] + (end[axis] - near[axis]) * (b[other] - a[other]) / (b[axis] - a[axis]);
            }
        }
    }
    Some(ends)
}
