//! Whether a point is inside a polygon, by the even-odd rule.

use crate::bounds::Bounds;

/// A lasso has hundreds of edges, and a level slab this thin has only a few.
const SLABS: usize = 512;

pub(super) struct Polygon {
    bounds: Bounds,
    slabs_to_a_unit: f64,
    /// For each slab, the edges that pass through it, each from its lower end.
    slabs: Vec<Vec<[[f64; 2]; 2]>>,
}

impl Polygon {
    pub(super) fn new(vertices: &[[f64; 2]]) -> Polygon {
        let bounds = vertices.iter().fold(Bounds::EMPTY, |bounds, &vertex| bounds.with(vertex));
        let slabs_to_a_unit = SLABS as f64 / (bounds.high[1] - bounds.low[1]);
        let mut polygon = Polygon { bounds, slabs_to_a_unit, slabs: vec![Vec::new(); SLABS] };
        for (&a, &b) in vertices.iter().zip(vertices.iter().cycle().skip(1)) {
            let edge = if a[1] < b[1] { [a, b] } else { [b, a] };
            (polygon.slab(edge[0][1])..=polygon.slab(edge[1][1])).for_each(|slab| polygon.slabs[slab].push(edge));
        }
        polygon
    }

    #[inline]
    fn slab(&self, y: f64) -> usize {
        (((y - self.bounds.low[1]) * self.slabs_to_a_unit) as usize).min(SLABS - 1)
    }

    #[inline]
    pub(super) fn has(&self, x: f64, y: f64) -> bool {
        let Bounds { low, high } = self.bounds;
        let is_to_the_right =
            |[a, b]: &[[f64; 2]; 2]| (a[1] <= y) & (y < b[1]) & (x < a[0] + (y - a[1]) / (b[1] - a[1]) * (b[0] - a[0]));
        (low[0] <= x) & (x <= high[0]) & (low[1] <= y) & (y <= high[1])
            && self.slabs[self.slab(y)].iter().fold(false, |inside, edge| inside ^ is_to_the_right(edge))
    }
}
