//! The demo's rows: sunflowers whose florets are sunflowers, and so on down to single rows.
//!
//! Nothing is random, so the deepest zoom shows a pattern as regular as the widest, and one
//! missing or misplaced row would be seen.

use std::f64::consts::PI;

const GOLDEN_ANGLE: f64 = 2.399_963_229_728_653;
/// From one floret to the next inwards, everything shrinks by this.
const SHRINK: f64 = 0.985;
/// An outermost floret's radius, for a flower of radius 1: neighbours almost touch.
const FLORET: f64 = 0.15;
/// The part of a flower's rows that go to its outermost floret. It is less than the floret's part
/// of the area, so flowers glow towards their centres, where there is a long way to zoom.
const SHARE: f64 = 0.011;
/// A flower of this many rows or fewer is made of single seeds.
const SEEDS: usize = 233;

#[derive(Clone, Copy)]
struct Flower {
    x: f64,
    y: f64,
    radius: f64,
    turn: f64,
}

impl Flower {
    /// The place at a fraction of the radius, in the direction of a floret or a seed.
    fn place(self, fraction: f64, index: usize) -> (f64, f64) {
        let (sin, cos) = (self.turn + index as f64 * GOLDEN_ANGLE).sin_cos();
        (self.x + self.radius * fraction * cos, self.y + self.radius * fraction * sin)
    }

    fn fill<'a>(mut self, scope: &rayon::Scope<'a>, mut xs: &'a mut [f64], mut ys: &'a mut [f64]) {
        while xs.len() > SEEDS {
            let rows = (xs.len() as f64 * SHARE) as usize;
            let (x, y) = self.place(1.0 - FLORET, 0);
            let floret = Flower { x, y, radius: self.radius * FLORET, turn: self.turn };
            let (floret_xs, floret_ys);
            (floret_xs, xs) = xs.split_at_mut(rows);
            (floret_ys, ys) = ys.split_at_mut(rows);
            if rows > 100_000 {
                scope.spawn(move |scope| floret.fill(scope, floret_xs, floret_ys));
            } else {
                floret.fill(scope, floret_xs, floret_ys);
            }
            self = Flower { radius: self.radius * SHRINK, turn: self.turn + GOLDEN_ANGLE, ..self };
        }
        let seeds = xs.len() as f64;
        for (index, (x, y)) in xs.iter_mut().zip(ys).enumerate() {
            (*x, *y) = self.place(0.9 * ((seeds - index as f64 - 0.5) / seeds).sqrt(), index);
        }
    }
}

/// The x and y columns. The flowers together are about as wide and high as a browser window.
pub(super) fn rows(count: usize) -> [Vec<f64>; 2] {
    let flowers = [
        (-0.92, 0.0, 1.0),
        (0.72, 0.36, 0.618),
        (0.42, -0.62, 0.382),
        (1.3, -0.5, 0.4),
        (1.66, 0.2, 0.26),
        (1.56, 0.74, 0.24),
    ];
    let (mut xs, mut ys) = (vec![0.0; count], vec![0.0; count]);
    rayon::scope(|scope| {
        let (mut xs, mut ys) = (xs.as_mut_slice(), ys.as_mut_slice());
        for (index, &(x, y, radius)) in flowers.iter().enumerate() {
            let area_left: f64 = flowers[index..].iter().map(|flower| flower.2 * flower.2).sum();
            let rows = (xs.len() as f64 * (radius * radius / area_left)) as usize;
            let (own_xs, own_ys);
            (own_xs, xs) = xs.split_at_mut(rows);
            (own_ys, ys) = ys.split_at_mut(rows);
            Flower { x, y, radius, turn: index as f64 * PI / 3.0 }.fill(scope, own_xs, own_ys);
        }
    });
    [xs, ys]
}
