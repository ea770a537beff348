//! A splatterplot, which fills the region where each group of rows is dense and shows some of the rows outside it.
//!
//! The module also has what a browser and an export share to draw one: its grid of cells, and its colours in CIE Lab.
//! Everything is worked out on the cover's own cells, which are anchored in scale space, so nothing shimmers in a pan.

use coverplot_protocol::color::Color;
use coverplot_protocol::grid::{STEP_BITS, TILE_BITS, TileKey};
use coverplot_protocol::spec::{Layer, Splatter};
use coverplot_protocol::viewport::{MAX_REACH, Viewport};

use super::ChartMark;
use crate::blend::Blend;

/// How far from a region's edge distances are measured, in CSS pixels.
pub const DISTANCE_REACH: f32 = 10.0;
/// How far outside a region its outliers begin, in CSS pixels.
pub const OUTLIER_GAP: f32 = 5.0;
/// The opacity just outside a region.
pub const HAZE_OPACITY: f32 = 0.4;
/// The opacity inside a region.
pub const FILL_OPACITY: f32 = 0.85;
/// What each further region over a place leaves of the lightness and the chroma there.
pub const OVERLAP_FACTOR: f32 = 0.75;
/// The width of a region's outline in CSS pixels.
pub const OUTLINE_WIDTH: f32 = 1.5;

pub(super) struct Splatterplot;

impl ChartMark for Splatterplot {
    fn blend(&self, _layer: &Layer) -> Blend {
        Blend::Over
    }

    /// The margin has room for the widest kernel, so that no setting needs other tiles.
    fn margin(&self, _layer: &Layer) -> f64 {
        MAX_REACH
    }

    fn layer_opacity(&self, layer: &Layer) -> f32 {
        layer.opacity as f32
    }

    /// Even a lone group has a fill and a darker outline.
    fn is_multicolored(&self, _layer: &Layer) -> bool {
        true
    }
}

/// The cells of a view, and those around it that bear on it. Each array has an item for x and one for y.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CellGrid {
    /// The first cell's index among all cells of its level.
    pub first: [i128; 2],
    /// The number of cells.
    pub size: [i32; 2],
    /// The first cell's corner, in CSS pixels from the lower left of the plot area.
    pub origin: [f64; 2],
    /// The side of a cell in CSS pixels, which is negative on a reversed axis.
    pub cell: [f64; 2],
    /// The first cell whose centre is in view, and the one after the last.
    pub visible: [[i32; 2]; 2],
    /// The side, in cells, of the squares that each show one outlier of a group.
    pub square: [i32; 2],
    /// How many cells into its square the first cell is.
    pub phase: [i32; 2],
}

impl CellGrid {
    /// Finds the cells that a view needs with these settings.
    pub fn new(viewport: &Viewport, settings: Splatter) -> CellGrid {
        // Cells are counted from the corner of one of the view's tiles.
        let key = viewport.tiles()[0];
        let placement = viewport.place(key);
        let corner = [placement.origin.x, placement.origin.y];
        let cell = [placement.step.x, placement.step.y].map(|step| step * f64::from(1 << STEP_BITS));
        let lengths = [viewport.width, viewport.height];
        let cells_within = |axis: usize, margin: f64| {
            let edges = [-margin, lengths[axis] + margin];
            let [a, b] = edges.map(|edge| ((edge - corner[axis]) / cell[axis]).round() as i32);
            [a.min(b), a.max(b)]
        };
        let needed = [0, 1].map(|axis| cells_within(axis, 3.0 * settings.bandwidth + settings.clutter + 8.0));
        let first = [0, 1].map(|axis| first_cell_of(key, axis) + i128::from(needed[axis][0]));
        let square = cell.map(|side| ((settings.clutter / side.abs() + 0.501) as i32).max(1));
        CellGrid {
            first,
            size: needed.map(|[from, to]| to - from),
            origin: [0, 1].map(|axis| corner[axis] + f64::from(needed[axis][0]) * cell[axis]),
            cell,
            visible: [0, 1].map(|axis| cells_within(axis, 0.0).map(|edge| edge - needed[axis][0])),
            square,
            phase: [0, 1].map(|axis| first[axis].rem_euclid(square[axis].into()) as i32),
        }
    }

    /// Where a tile's first cell is in the grid.
    pub fn corner(&self, key: TileKey) -> [i32; 2] {
        [0, 1].map(|axis| (first_cell_of(key, axis) - self.first[axis]) as i32)
    }

    /// How many squares of outliers there are each way.
    pub fn squares(&self) -> [i32; 2] {
        [0, 1].map(|axis| (self.size[axis] + self.phase[axis] + self.square[axis] - 1) / self.square[axis])
    }
}

/// The index of a tile's first cell among all cells of its level, on one axis.
fn first_cell_of(key: TileKey, axis: usize) -> i128 {
    i128::from([key.x, key.y][axis]) << TILE_BITS
}

/// The colour of the outline of a region that is filled with `color`.
pub fn outline_color(color: Color) -> [f32; 3] {
    from_lab(to_lab(color).map(|part| part * 0.65))
}

/// These matrices convert from XYZ, relative to the white of D65, to linear sRGB and back.
const TO_LINEAR: [[f32; 3]; 3] =
    [[3.079_955, -1.537_139, -0.542_816], [-0.921_259, 1.876_011, 0.045_248], [0.052_887, -0.204_026, 1.151_139]];
const FROM_LINEAR: [[f32; 3]; 3] =
    [[0.433_95, 0.376_21, 0.189_84], [0.212_673, 0.715_152, 0.072_175], [0.017_757, 0.109_468, 0.872_775]];

fn times(matrix: [[f32; 3]; 3], vector: [f32; 3]) -> [f32; 3] {
    matrix.map(|row| row[0] * vector[0] + row[1] * vector[1] + row[2] * vector[2])
}

/// Converts a colour to CIE Lab, in which groups are mixed.
pub fn to_lab(color: Color) -> [f32; 3] {
    let linear =
        color.channels().map(|part| if part > 0.04045 { ((part + 0.055) / 1.055).powf(2.4) } else { part / 12.92 });
    let [x, y, z] =
        times(FROM_LINEAR, linear).map(|part| if part > 0.008_856 { part.cbrt() } else { 7.787 * part + 16.0 / 116.0 });
    [116.0 * y - 16.0, 500.0 * (x - y), 200.0 * (y - z)]
}

/// Converts a colour in CIE Lab to red, green and blue from 0 to 1.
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
