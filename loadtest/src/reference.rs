//! The cover by brute force. It shares no arithmetic with the server, so that it can judge it.

use std::collections::BTreeMap;

use coverplot_protocol::grid::{Primitive, TileKey};

/// A tile's primitives in cell order, each with its row. Points are in scale space, in row order.
pub fn reference_tile(points: &[[f64; 2]], key: TileKey) -> Vec<(Primitive, u64)> {
    let step = |value: f64, level: i16, tile: i64| {
        let exponent = 2 - i32::from(level);
        let steps = value * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2);
        let steps = if steps == 0.0 && value < 0.0 { -1.0 } else { steps.floor() };
        let within = (steps as i128).saturating_sub(i128::from(tile) * 1024);
        (value.is_finite() && (0..1024).contains(&within)).then_some(within as u16)
    };
    let mut cells = BTreeMap::new();
    for (row, &[x, y]) in points.iter().enumerate() {
        if let (Some(x), Some(y)) = (step(x, key.level.x, key.x), step(y, key.level.y, key.y)) {
            let (primitive, last): &mut (Primitive, u64) = cells.entry((y / 4, x / 4)).or_default();
            (*primitive, *last) = (Primitive { x, y, weight: primitive.weight + 1 }, row as u64);
        }
    }
    cells.into_values().collect()
}
