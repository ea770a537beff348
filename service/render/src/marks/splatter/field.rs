//! One group's density in each cell, and each cell's distance from the edge of the group's region.

use std::collections::BTreeMap;

use coverplot_chart::Polygon;
use coverplot_chart::marks::splatter::{CellGrid, DISTANCE_REACH, OUTLIER_GAP};
use coverplot_protocol::spec::Splatter;
use coverplot_protocol::viewport::Pixel;

/// The rows that one group has in one cell.
#[derive(Clone, Copy, Default)]
pub(super) struct CellRows {
    pub(super) count: u32,
    /// The step within the cell at which the last of them is.
    pub(super) offset: u32,
}

pub(super) struct Field {
    grid: CellGrid,
    /// Each cell's density as a fraction of the highest in view.
    density: Vec<f32>,
    /// How far each cell is outside the region in CSS pixels. It is negative inside.
    distance: Vec<f32>,
}

/// The values of a field at one place.
pub(super) struct FieldSample {
    pub(super) density: f32,
    pub(super) distance: f32,
}

/// The cell that a square may show as its outlier. Of two, the greater is shown.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Outlier {
    rank: u32,
    cell: [i32; 2],
    offset: u32,
}

/// Where a cell's value is in a list of all, or `None` for a cell outside the grid.
pub(super) fn index_of(grid: &CellGrid, [x, y]: [i32; 2]) -> Option<usize> {
    let [width, height] = grid.size;
    ((0..width).contains(&x) && (0..height).contains(&y)).then(|| (y * width + x) as usize)
}

/// Lists the cells in the order of their values.
fn cells(grid: &CellGrid) -> impl Iterator<Item = [i32; 2]> + use<> {
    let [width, height] = grid.size;
    (0..height).flat_map(move |y| (0..width).map(move |x| [x, y]))
}

/// The value of a cell. A cell beyond an edge has the value of the one on it.
fn value_at(grid: &CellGrid, values: &[f32], cell: [i32; 2]) -> f32 {
    let nearest = [0, 1].map(|axis| cell[axis].clamp(0, grid.size[axis] - 1));
    index_of(grid, nearest).map_or(0.0, |index| values[index])
}

/// Blurs the counts with a Gaussian kernel along each axis, and divides them by the highest in view.
fn density(grid: &CellGrid, rows: &[CellRows], bandwidth: f32) -> Vec<f32> {
    let mut values: Vec<f32> = rows.iter().map(|rows| rows.count as f32).collect();
    for (axis, [dx, dy]) in [[1, 0], [0, 1]].into_iter().enumerate() {
        let deviation = bandwidth / grid.cell[axis].abs() as f32;
        let reach = (3.0 * deviation).ceil() as i32;
        let kernel: Vec<(i32, f32)> =
            (-reach..=reach).map(|step| (step, (-0.5 * (step as f32 / deviation).powi(2)).exp())).collect();
        let blurred = |[x, y]: [i32; 2]| {
            let mut sum = 0.0;
            for &(step, weight) in &kernel {
                if let Some(index) = index_of(grid, [x + step * dx, y + step * dy]) {
                    sum += weight * values[index];
                }
            }
            sum
        };
        values = cells(grid).map(blurred).collect();
    }
    let is_visible =
        |cell: &[i32; 2]| (0..2).all(|axis| (grid.visible[axis][0]..grid.visible[axis][1]).contains(&cell[axis]));
    let highest = cells(grid).filter(is_visible).map(|cell| value_at(grid, &values, cell)).fold(1.0, f32::max);
    values.into_iter().map(|value| (value / highest).min(16.0)).collect()
}

/// Each cell beside the region's edge finds the point on it that is straight down its slope, and tells the cells
/// around.
fn distances(grid: &CellGrid, density: &[f32], threshold: f32) -> Vec<f32> {
    let side = grid.cell.map(|side| side.abs() as f32);
    let longer_side = side[0].max(side[1]);
    let reach = side.map(|side| (DISTANCE_REACH / side) as i32 + 2);
    let mut distances = vec![DISTANCE_REACH; density.len()];
    for [x, y] in cells(grid) {
        let [own, left, right, below, above] = [[0, 0], [-1, 0], [1, 0], [0, -1], [0, 1]]
            .map(|[dx, dy]| value_at(grid, density, [x + dx, y + dy]) - threshold);
        if [left, right, below, above].iter().all(|other| (*other > 0.0) == (own > 0.0)) {
            continue;
        }
        let slope = [(right - left) / (2.0 * side[0]), (above - below) / (2.0 * side[1])];
        let steepness = slope[0].hypot(slope[1]).max(1e-9);
        let away = (-own / steepness).clamp(-longer_side, longer_side);
        let edge = slope.map(|part| away * part / steepness);
        for dx in -reach[0]..=reach[0] {
            for dy in -reach[1]..=reach[1] {
                if let Some(index) = index_of(grid, [x + dx, y + dy]) {
                    let distance = (edge[0] - dx as f32 * side[0]).hypot(edge[1] - dy as f32 * side[1]);
                    distances[index] = distances[index].min(distance);
                }
            }
        }
    }
    for (distance, &density) in distances.iter_mut().zip(density) {
        if density > threshold {
            *distance = -*distance;
        }
    }
    distances
}

impl Field {
    pub(super) fn new(grid: CellGrid, rows: &[CellRows], settings: Splatter) -> Field {
        let density = density(&grid, rows, settings.bandwidth as f32);
        Field { grid, distance: distances(&grid, &density, settings.threshold as f32), density }
    }

    /// Converts a place among the cells to CSS pixels from the lower left.
    fn locate(&self, cells: [f32; 2]) -> [f64; 2] {
        [0, 1].map(|axis| self.grid.origin[axis] + f64::from(cells[axis]) * self.grid.cell[axis])
    }

    /// Interpolates the field at a place in CSS pixels from the lower left.
    pub(super) fn sample(&self, place: [f64; 2]) -> FieldSample {
        let [x, y] = [0, 1].map(|axis| ((place[axis] - self.grid.origin[axis]) / self.grid.cell[axis] - 0.5) as f32);
        let interpolate = |values: &[f32]| {
            let along_row = |row: i32| {
                value_at(&self.grid, values, [x as i32, row]) * (1.0 - x.fract())
                    + value_at(&self.grid, values, [x as i32 + 1, row]) * x.fract()
            };
            along_row(y as i32) * (1.0 - y.fract()) + along_row(y as i32 + 1) * y.fract()
        };
        FieldSample { density: interpolate(&self.density), distance: interpolate(&self.distance) }
    }

    /// Finds, in each square, the row of the outlying cell that a fixed shuffle puts first.
    pub(super) fn outliers(&self, rows: &[CellRows], group_number: usize) -> impl Iterator<Item = Pixel> {
        let CellGrid { first, square, phase, .. } = self.grid;
        let [squares_across, squares_up] = self.grid.squares();
        let mut chosen: Vec<Option<Outlier>> = vec![None; (squares_across * squares_up) as usize];
        for ((cell, rows), &distance) in cells(&self.grid).zip(rows).zip(&self.distance) {
            if rows.count > 0 && distance > OUTLIER_GAP {
                let [x, y] = [0, 1].map(|axis| (first[axis] + i128::from(cell[axis])) as u32);
                let mixed = x.wrapping_mul(0x9e37_79b1) ^ y.wrapping_mul(0x85eb_ca6b) ^ group_number as u32;
                let rank = (mixed ^ mixed >> 15).wrapping_mul(0xc2b2_ae35) | 1;
                let [across, up] = [0, 1].map(|axis| (cell[axis] + phase[axis]) / square[axis]);
                let best = &mut chosen[(up * squares_across + across) as usize];
                *best = (*best).max(Some(Outlier { rank, cell, offset: rows.offset }));
            }
        }
        chosen.into_iter().flatten().map(|Outlier { cell, offset, .. }| {
            let steps = [offset & 3, offset >> 2];
            let [x, y] = self.locate([0, 1].map(|axis| cell[axis] as f32 + (steps[axis] as f32 + 0.5) / 4.0));
            Pixel { x, y }
        })
    }

    /// Traces where the density is above a level by marching squares, in CSS pixels from the lower left.
    pub(super) fn contours(&self, level: f32) -> Vec<Polygon> {
        let excess = |cell: [i32; 2]| index_of(&self.grid, cell).map_or(-1.0, |index| self.density[index] - level);
        // A step is a pair of cells that the outline passes between, with the inner one first. This maps each to the
        // next.
        let mut next_steps = BTreeMap::new();
        for y in -1..self.grid.size[1] {
            for x in -1..self.grid.size[0] {
                let corners = [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1]];
                let corner = |index: usize| corners[index % 4];
                let is_inside = corners.map(|corner| excess(corner) > 0.0);
                for leaving in (0..4).filter(|&side| is_inside[side] && !is_inside[(side + 1) % 4]) {
                    let entering = (leaving + 1..leaving + 4).find(|side| is_inside[(side + 1) % 4]).unwrap_or(leaving);
                    next_steps.insert([corner(leaving), corner(leaving + 1)], [corner(entering + 1), corner(entering)]);
                }
            }
        }
        let mut contours = Vec::new();
        while let Some((_, first)) = next_steps.pop_first() {
            let mut contour = Vec::new();
            let mut step = Some(first);
            while let Some([inner, outer]) = step {
                let fraction = excess(inner) / (excess(inner) - excess(outer));
                let crossing =
                    [0, 1].map(|axis| inner[axis] as f32 + 0.5 + (outer[axis] - inner[axis]) as f32 * fraction);
                contour.push(self.locate(crossing));
                step = next_steps.remove(&[inner, outer]);
            }
            contours.push(contour);
        }
        contours
    }
}
