//! What a browser and an export share of a splatterplot: its grid of cells, and its colours in CIE Lab.
//!
//! Everything is worked out on the cover's own cells, which are anchored in scale space, so nothing shimmers in a pan.

use coverplot_protocol::color::Color;
use coverplot_protocol::grid::{STEP_BITS, TILE_BITS, TileKey};
use coverplot_protocol::spec::Splatter;
use coverplot_protocol::viewport::Viewport;

/// The cells of a view, and those around it that bear on it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lattice {
    /// The first cell's place among all of its level's.
    pub first: [i128; 2],
    pub size: [i32; 2],
    /// In CSS pixels from the lower left of the plot area: the first cell's corner, and a cell's sides, which are negative
    /// on a reversed axis.
    pub origin: [f64; 2],
    pub cell: [f64; 2],
    /// The cells whose centres are in view, from one up to another.
    pub visible: [[i32; 2]; 2],
    /// In cells: the side of a square of outliers, and how far into one the first cell is.
    pub square: [i32; 2],
    pub phase: [i32; 2],
}

impl Lattice {
    /// How far, in CSS pixels, distances from a region's edge are measured, and how far outside it outliers begin.
    pub const REACH: f32 = 10.0;
    pub const MOAT: f32 = 5.0;

    pub fn new(viewport: &Viewport, settings: Splatter) -> Lattice {
        let (key, room) = (viewport.tiles()[0], 3.0 * settings.bandwidth + settings.clutter + 8.0);
        let (placement, lengths) = (viewport.place(key), [viewport.width, viewport.height]);
        let (corner, cell) = (
            [placement.origin.x, placement.origin.y],
            [placement.step.x, placement.step.y].map(|step| step * f64::from(1 << STEP_BITS)),
        );
        let between = |axis: usize, room: f64| {
            let [a, b] = [-room, lengths[axis] + room].map(|edge| ((edge - corner[axis]) / cell[axis]).round() as i32);
            [a.min(b), a.max(b)]
        };
        let all = [0, 1].map(|axis| between(axis, room));
        let first = [0, 1].map(|axis| (i128::from([key.x, key.y][axis]) << TILE_BITS) + i128::from(all[axis][0]));
        let square = cell.map(|side| ((settings.clutter / side.abs() + 0.501) as i32).max(1));
        Lattice {
            first,
            size: all.map(|[from, to]| to - from),
            origin: [0, 1].map(|axis| corner[axis] + f64::from(all[axis][0]) * cell[axis]),
            cell,
            visible: [0, 1].map(|axis| between(axis, 0.0).map(|edge| edge - all[axis][0])),
            square,
            phase: [0, 1].map(|axis| first[axis].rem_euclid(square[axis].into()) as i32),
        }
    }

    /// Where a tile's first cell is.
    pub fn corner(&self, key: TileKey) -> [i32; 2] {
        [0, 1].map(|axis| ((i128::from([key.x, key.y][axis]) << TILE_BITS) - self.first[axis]) as i32)
    }

    /// How many squares of outliers there are each way.
    pub fn squares(&self) -> [i32; 2] {
        [0, 1].map(|axis| (self.size[axis] + self.phase[axis] + self.square[axis] - 1) / self.square[axis])
    }
}

/// How regions look.
pub struct Finish;

impl Finish {
    /// The opacity just outside a region, and inside it.
    pub const HAZE: f32 = 0.4;
    pub const FILL: f32 = 0.85;
    /// What each further region over a place leaves of the lightness and the chroma.
    pub const OVERLAP: f32 = 0.75;
    /// In CSS pixels.
    pub const OUTLINE_WIDTH: f32 = 1.5;

    pub fn outline(color: Color) -> [f32; 3] {
        from_lab(to_lab(color).map(|part| part * 0.65))
    }
}

/// From XYZ, relative to the white of D65, to linear sRGB; and back.
const TO_LINEAR: [[f32; 3]; 3] =
    [[3.079_955, -1.537_139, -0.542_816], [-0.921_259, 1.876_011, 0.045_248], [0.052_887, -0.204_026, 1.151_139]];
const FROM_LINEAR: [[f32; 3]; 3] =
    [[0.433_95, 0.376_21, 0.189_84], [0.212_673, 0.715_152, 0.072_175], [0.017_757, 0.109_468, 0.872_775]];

fn times(matrix: [[f32; 3]; 3], vector: [f32; 3]) -> [f32; 3] {
    matrix.map(|row| row[0] * vector[0] + row[1] * vector[1] + row[2] * vector[2])
}

pub fn to_lab(color: Color) -> [f32; 3] {
    let linear =
        color.channels().map(|part| if part > 0.04045 { ((part + 0.055) / 1.055).powf(2.4) } else { part / 12.92 });
    let [x, y, z] =
        times(FROM_LINEAR, linear).map(|part| if part > 0.008_856 { part.cbrt() } else { 7.787 * part + 16.0 / 116.0 });
    [116.0 * y - 16.0, 500.0 * (x - y), 200.0 * (y - z)]
}

/// Red, green and blue from 0 to 1.
pub fn from_lab([lightness, a, b]: [f32; 3]) -> [f32; 3] {
    let y = (lightness + 16.0) / 116.0;
    let relative = [y + a / 500.0, y, y - b / 200.0]
        .map(|part| if part > 0.206_893 { part.powi(3) } else { (part - 16.0 / 116.0) / 7.787 });
    times(TO_LINEAR, relative).map(|part| {
        if part > 0.003_130_8 { 1.055 * part.powf(1.0 / 2.4) - 0.055 } else { 12.92 * part }.clamp(0.0, 1.0)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lab_has_its_published_values_and_comes_back() {
        assert_eq!(to_lab(Color([255, 0, 0, 255])).map(f32::round), [53.0, 80.0, 67.0]);
        for color in [[0, 0, 0, 255], [255; 4], [58, 112, 220, 255], [3, 200, 1, 255]] {
            assert_eq!(from_lab(to_lab(Color(color))).map(|part| (part * 255.0).round() as u8), color[..3]);
        }
    }
}
