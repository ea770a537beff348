//! A splatterplot's groups: what the shaders in `shaders/splatter` work out, on the CPU.

use coverplot_chart::{Coat, Finish, Lattice, from_lab, to_lab};
use coverplot_protocol::color::Color;
use coverplot_protocol::encoding::Painter;
use coverplot_protocol::grid::{STEP_BITS, TileKey};
use coverplot_protocol::records::Markers;
use coverplot_protocol::spec::Splatter;

pub(crate) struct Groups {
    pub(crate) lattice: Lattice,
    pub(crate) threshold: f32,
    pub(crate) groups: Vec<Group>,
}

pub(crate) struct Group {
    number: usize,
    pub(crate) color: Color,
    lab: [f32; 3],
    /// For each cell: its rows and the step of its last; its part of the highest density; and how far it is outside the
    /// region.
    rows: Vec<(u32, u32)>,
    pub(crate) density: Vec<f32>,
    distance: Vec<f32>,
}

impl Groups {
    pub(crate) fn new<'a>(
        coat: &Coat,
        painter: &Painter,
        tiles: impl Iterator<Item = (TileKey, &'a Markers)>,
    ) -> Groups {
        let settings = coat.brush.splatter;
        let mut all = Groups {
            lattice: Lattice::new(&coat.viewport, settings),
            threshold: settings.threshold as f32,
            groups: Vec::new(),
        };
        let mut rows = vec![Vec::new(); Splatter::MOST_GROUPS];
        for (key, tile) in tiles {
            let corner = all.lattice.corner(key);
            for (index, marker) in tile.packed.primitives().enumerate() {
                let Some(cell) =
                    all.index([0, 1].map(|axis| corner[axis] + i32::from([marker.x, marker.y][axis] >> STEP_BITS)))
                else {
                    continue;
                };
                let own = &mut rows[painter.dab(tile, index, 1, false).glyph];
                own.resize((all.lattice.size[0] * all.lattice.size[1]) as usize, (0, 0));
                own[cell] = (marker.weight, marker.offset());
            }
        }
        let group = |(number, rows): (usize, Vec<(u32, u32)>)| {
            let color = painter.group_color(number).unwrap_or(coat.brush.ink);
            let density = all.density(&rows, settings.bandwidth as f32);
            Group { number, color, lab: to_lab(color), rows, distance: all.distances(&density), density }
        };
        all.groups = rows.into_iter().enumerate().filter(|(_, rows)| !rows.is_empty()).map(group).collect();
        all
    }

    fn index(&self, [x, y]: [i32; 2]) -> Option<usize> {
        ((0..self.lattice.size[0]).contains(&x) && (0..self.lattice.size[1]).contains(&y))
            .then(|| (y * self.lattice.size[0] + x) as usize)
    }

    fn cells(&self) -> impl Iterator<Item = [i32; 2]> + use<> {
        let [width, height] = self.lattice.size;
        (0..height).flat_map(move |y| (0..width).map(move |x| [x, y]))
    }

    /// Beyond an edge, the cell on it.
    fn at(&self, values: &[f32], cell: [i32; 2]) -> f32 {
        self.index([0, 1].map(|axis| cell[axis].clamp(0, self.lattice.size[axis] - 1)))
            .map_or(0.0, |index| values[index])
    }

    fn density(&self, rows: &[(u32, u32)], bandwidth: f32) -> Vec<f32> {
        let mut values: Vec<f32> = rows.iter().map(|rows| rows.0 as f32).collect();
        for (axis, [dx, dy]) in [[1, 0], [0, 1]].into_iter().enumerate() {
            let deviation = bandwidth / self.lattice.cell[axis].abs() as f32;
            let reach = (3.0 * deviation).ceil() as i32;
            let kernel: Vec<_> =
                (-reach..=reach).map(|step| (step, (-0.5 * (step as f32 / deviation).powi(2)).exp())).collect();
            let blurred = |[x, y]: [i32; 2]| {
                kernel
                    .iter()
                    .filter_map(|&(step, part)| Some(part * values[self.index([x + step * dx, y + step * dy])?]))
                    .sum()
            };
            values = self.cells().map(blurred).collect();
        }
        let is_visible = |cell: &[i32; 2]| {
            (0..2).all(|axis| (self.lattice.visible[axis][0]..self.lattice.visible[axis][1]).contains(&cell[axis]))
        };
        let most = self.cells().filter(is_visible).map(|cell| self.at(&values, cell)).fold(1.0, f32::max);
        values.into_iter().map(|value| (value / most).min(16.0)).collect()
    }

    /// Each cell beside the region's edge finds the point on it that is straight down its slope.
    fn distances(&self, density: &[f32]) -> Vec<f32> {
        let (side, mut nearest) =
            (self.lattice.cell.map(|side| side.abs() as f32), vec![Lattice::REACH; density.len()]);
        let reach = side.map(|side| (Lattice::REACH / side) as i32 + 2);
        for [x, y] in self.cells() {
            let [own, left, right, below, above] = [[0, 0], [-1, 0], [1, 0], [0, -1], [0, 1]]
                .map(|[dx, dy]| self.at(density, [x + dx, y + dy]) - self.threshold);
            if [left, right, below, above].iter().all(|other| (*other > 0.0) == (own > 0.0)) {
                continue;
            }
            let slope = [(right - left) / (2.0 * side[0]), (above - below) / (2.0 * side[1])];
            let steepness = slope[0].hypot(slope[1]).max(1e-9);
            let away = (-own / steepness).clamp(-side[0].max(side[1]), side[0].max(side[1]));
            for (dx, dy) in (-reach[0]..=reach[0]).flat_map(|dx| (-reach[1]..=reach[1]).map(move |dy| (dx, dy))) {
                let distance = (away * slope[0] / steepness - dx as f32 * side[0])
                    .hypot(away * slope[1] / steepness - dy as f32 * side[1]);
                self.index([x + dx, y + dy])
                    .into_iter()
                    .for_each(|index| nearest[index] = nearest[index].min(distance));
            }
        }
        nearest
            .iter()
            .zip(density)
            .map(|(distance, &density)| if density > self.threshold { -distance } else { *distance })
            .collect()
    }

    /// Where a place among the cells is, in CSS pixels from the lower left.
    pub(crate) fn locate(&self, cells: [f32; 2]) -> [f64; 2] {
        [0, 1].map(|axis| self.lattice.origin[axis] + f64::from(cells[axis]) * self.lattice.cell[axis])
    }

    /// In each square, the row of the outlying cell that a fixed shuffle puts first.
    pub(crate) fn outliers(&self, group: &Group) -> impl Iterator<Item = [f64; 2]> {
        let Lattice { first, square, phase, .. } = self.lattice;
        let [columns, lines] = self.lattice.squares();
        let mut best = vec![None; (columns * lines) as usize];
        for ((cell, &(rows, step)), _) in
            self.cells().zip(&group.rows).zip(&group.distance).filter(|(_, distance)| **distance > Lattice::MOAT)
        {
            let [x, y] = [0, 1].map(|axis| (first[axis] + i128::from(cell[axis])) as u32);
            let mixed = x.wrapping_mul(0x9e37_79b1) ^ y.wrapping_mul(0x85eb_ca6b) ^ group.number as u32;
            let [column, line] = [0, 1].map(|axis| (cell[axis] + phase[axis]) / square[axis]);
            let own = &mut best[(line * columns + column) as usize];
            *own = (*own).max((rows > 0).then_some(((mixed ^ mixed >> 15).wrapping_mul(0xc2b2_ae35) | 1, cell, step)));
        }
        let place = |(_, [x, y], step): (u32, [i32; 2], u32)| {
            self.locate([x as f32 + ((step & 3) as f32 + 0.5) / 4.0, y as f32 + ((step >> 2) as f32 + 0.5) / 4.0])
        };
        best.into_iter().flatten().map(place)
    }

    /// The premultiplied colour at a place in CSS pixels from the lower left.
    pub(crate) fn color(&self, place: [f64; 2], ratio: f32) -> [f32; 4] {
        let [x, y] =
            [0, 1].map(|axis| ((place[axis] - self.lattice.origin[axis]) / self.lattice.cell[axis] - 0.5) as f32);
        let between = |values: &[f32]| {
            let line = |y: i32| {
                self.at(values, [x as i32, y]) * (1.0 - x.fract()) + self.at(values, [x as i32 + 1, y]) * x.fract()
            };
            line(y as i32) * (1.0 - y.fract()) + line(y as i32 + 1) * y.fract()
        };
        let (mut lab, mut total, mut clear, mut count, mut outlines) = ([0.0; 3], 1e-12, 1.0, 0.0f32, [0.0; 4]);
        for group in &self.groups {
            let distance = between(&group.distance) * ratio;
            let (inside, haze) =
                ((0.5 - distance).clamp(0.0, 1.0), Finish::HAZE * (between(&group.density) / self.threshold).min(1.0));
            let alpha = haze + (Finish::FILL - haze) * inside;
            lab = [0, 1, 2].map(|part| lab[part] + group.lab[part] * alpha * alpha);
            (total, clear, count) = (total + alpha * alpha, clear * (1.0 - alpha), count + inside);
            let edge = (Finish::OUTLINE_WIDTH / 2.0 * ratio + 0.5 - distance.abs()).clamp(0.0, 1.0);
            if edge > 0.0 {
                outlines = over(Finish::outline(group.color), edge, outlines);
            }
        }
        let fill = over(
            from_lab(lab.map(|part| part / total * Finish::OVERLAP.powf((count - 1.0).max(0.0)))),
            1.0 - clear,
            [0.0; 4],
        );
        std::array::from_fn(|part| outlines[part] + fill[part] * (1.0 - outlines[3]))
    }

    /// Closed outlines of where a group's density is above a level, in CSS pixels from the lower left.
    pub(crate) fn contours(&self, group: &Group, level: f32) -> Vec<Vec<[f64; 2]>> {
        let value = |cell: [i32; 2]| self.index(cell).map_or(-1.0, |index| group.density[index] - level);
        // For each step between two cells that the outline crosses, the next such step. Each goes from inside to outside.
        let mut next = std::collections::BTreeMap::new();
        for [x, y] in (-1..self.lattice.size[1]).flat_map(|y| (-1..self.lattice.size[0]).map(move |x| [x, y])) {
            let corners = [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1]];
            let (corner, is_inside) = (|index: usize| corners[index % 4], corners.map(|corner| value(corner) > 0.0));
            for leaving in (0..4).filter(|&side| is_inside[side] && !is_inside[(side + 1) % 4]) {
                let entering = (leaving + 1..leaving + 4).find(|side| is_inside[(side + 1) % 4]).unwrap_or(leaving);
                next.insert([corner(leaving), corner(leaving + 1)], [corner(entering + 1), corner(entering)]);
            }
        }
        let crossing = |[from, to]: [[i32; 2]; 2]| {
            let part = value(from) / (value(from) - value(to));
            self.locate([0, 1].map(|axis| from[axis] as f32 + 0.5 + (to[axis] - from[axis]) as f32 * part))
        };
        std::iter::from_fn(|| {
            Some(std::iter::successors(Some(next.pop_first()?.1), |step| next.remove(step)).map(crossing).collect())
        })
        .collect()
    }
}

fn over([red, green, blue]: [f32; 3], alpha: f32, beneath: [f32; 4]) -> [f32; 4] {
    std::array::from_fn(|part| [red, green, blue, 1.0][part] * alpha + beneath[part] * (1.0 - alpha))
}
