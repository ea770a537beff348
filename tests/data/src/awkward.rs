//! Random rows and views of the kinds that break spatial indexes.

use coverplot_protocol::scale::{Scale, Span};
use coverplot_protocol::viewport::Viewport;
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::StandardNormal;

/// A generator that gives the same numbers for a seed on every platform.
pub type Random = Xoshiro256PlusPlus;

/// Rows whose two columns each have a shape of their own, with some NaNs and infinities.
pub fn awkward_points(random: &mut Random, rows: usize) -> Vec<[f64; 2]> {
    let (xs, ys) = (column(random, rows), column(random, rows));
    xs.into_iter().zip(ys).map(Into::into).collect()
}

fn column(random: &mut Random, rows: usize) -> Vec<f64> {
    let shape = random.random_range(0..12);
    let magnitude = if random.random_bool(0.3) { 10f64.powi(random.random_range(-300..300)) } else { 1.0 };
    let holes = if random.random_bool(0.3) { 0.05 } else { 0.0 };
    let value = |row: usize| {
        let (uniform, normal): (f64, f64) = (random.random_range(-1.0..1.0), random.sample(StandardNormal));
        let rare = random.random_range(0..rows.max(1)) < 2;
        match shape {
            _ if random.random_bool(holes) => [f64::NAN, f64::INFINITY, f64::NEG_INFINITY][row % 3],
            0 | 1 => uniform * magnitude,
            2 | 3 => ((row % 5) as f64 + normal * 0.3f64.powi(row as i32 % 5 * 2)) * magnitude,
            4 => 7.0 * magnitude,
            5 => (normal * 3.0).round(),
            6 if rare => 1e300 * uniform,
            6 => 1.0 + normal * 1e-9,
            7 => 2f64.powf(uniform * 1000.0).copysign(normal),
            8 => 1.7e12 + row as f64 * 3.3,
            9 => 1e8 + uniform * 1e-7,
            10 if !row.is_multiple_of(20) => 0.0,
            10 => normal * magnitude,
            _ => [f64::MAX, f64::MIN, 5e-324, -5e-324, -0.0, uniform][row % 6],
        }
    };
    (0..rows).map(value).collect()
}

/// A view near some row, of any aspect ratio and depth of zoom on each axis, at times reversed.
pub fn awkward_view(random: &mut Random, points: &[[f64; 2]], longest_side: f64) -> Viewport {
    let row = random.random_range(0..points.len().max(1));
    let [x, y] = [0, 1].map(|axis| {
        let finite = || points.iter().map(|point| point[axis]).filter(|value| value.is_finite());
        let fit = Scale::Linear
            .fit(finite().reduce(f64::min).zip(finite().reduce(f64::max)).map(|(start, end)| Span { start, end }));
        let centre = points.get(row).map(|point| point[axis]).filter(|value| value.is_finite()).unwrap_or(0.0);
        let half = match random.random_range(0..4) {
            0 => return fit,
            1 => centre.abs() * 0.5f64.powf(random.random_range(0.0..56.0)),
            _ => fit.half() * 0.5f64.powf(random.random_range(-1.0..14.0)),
        };
        let half = half.min(1e308) * if random.random_bool(0.1) { -1.0 } else { 1.0 };
        let before = random.random_range(0.0..1.0);
        Scale::Linear.constrain(Span { start: centre - half * before, end: centre + half * (1.0 - before) })
    });
    let [width, height] = [(); 2].map(|()| random.random_range(1.0..longest_side));
    Viewport { x, y, width, height, tolerance: [1.0, 1.0, 0.5, 3.0][random.random_range(0..4)], margin: 2.0 }
}
