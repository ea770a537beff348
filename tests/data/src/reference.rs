//! The cover by brute force. It shares no arithmetic with the server, so that it can judge it.

use coverplot_protocol::grid::{Primitive, TileKey};

/// A tile to which rows are added in order.
pub struct ReferenceTile {
    /// For each axis: two factors that make a value a number of steps, each within a float's range; and the first step.
    axes: [([f64; 2], i128); 2],
    /// By line, then by column. A line is empty until it has a row.
    lines: Vec<Vec<(Primitive, u64)>>,
    rows: u64,
}

impl ReferenceTile {
    /// Starts a tile with no rows.
    pub fn new(key: TileKey) -> ReferenceTile {
        let axes = [(key.level.x, key.x), (key.level.y, key.y)].map(|(level, tile)| {
            let exponent = 2 - i32::from(level);
            ([2f64.powi(exponent / 2), 2f64.powi(exponent - exponent / 2)], i128::from(tile) * 1024)
        });
        ReferenceTile { axes, lines: Vec::new(), rows: 0 }
    }

    /// Points are in scale space.
    pub fn add(&mut self, points: &[[f64; 2]]) {
        let steps = |value: f64, axis: usize| value * self.axes[axis].0[0] * self.axes[axis].0[1];
        let step = |value: f64, axis: usize| {
            let steps = if steps(value, axis) == 0.0 && value < 0.0 { -1.0 } else { steps(value, axis).floor() };
            let within = (steps as i128).saturating_sub(self.axes[axis].1);
            (value.is_finite() && (0..1024).contains(&within)).then_some(within as u16)
        };
        // Most rows are nowhere near, which takes less arithmetic to see.
        let middles = self.axes.map(|axis| (axis.1 + 512) as f64);
        let is_near = |point: &[f64; 2], axis: usize| {
            (steps(point[axis], axis) - middles[axis]).abs() <= 514.0 + middles[axis].abs() * 1e-15
        };
        for (index, &[x, y]) in points.iter().enumerate().filter(|(_, point)| is_near(point, 0) & is_near(point, 1)) {
            if let (Some(x), Some(y)) = (step(x, 0), step(y, 1)) {
                self.lines.resize(256, Vec::new());
                let line = &mut self.lines[usize::from(y / 4)];
                line.resize(256, Default::default());
                let (primitive, last) = &mut line[usize::from(x / 4)];
                (*primitive, *last) = (Primitive { x, y, weight: primitive.weight + 1 }, self.rows + index as u64);
            }
        }
        self.rows += points.len() as u64;
    }

    /// In cell order, each with its row.
    pub fn primitives(&self) -> impl Iterator<Item = (Primitive, u64)> {
        self.lines.iter().flatten().copied().filter(|cell| cell.0.weight > 0)
    }
}

/// A tile's primitives in cell order, each with its row. Points are in scale space, in row order.
pub fn reference_tile(points: &[[f64; 2]], key: TileKey) -> Vec<(Primitive, u64)> {
    let mut tile = ReferenceTile::new(key);
    tile.add(points);
    tile.primitives().collect()
}
