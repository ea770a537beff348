//! Whether a point is inside a polygon, by the even-odd rule.

use std::ops::RangeInclusive;

use crate::bounds::Bounds;

/// A lasso has hundreds of edges, and a horizontal slab this thin has only a few.
const MAX_SLABS: usize = 512;

/// Two vertices, the lower one first.
type Edge = [[f64; 2]; 2];

pub(super) struct Polygon {
    bounds: Bounds,
    slabs_per_unit: f64,
    /// Each slab lists the edges that pass through it.
    slabs: Vec<Vec<Edge>>,
}

impl Polygon {
    pub(super) fn new(vertices: &[[f64; 2]]) -> Polygon {
        let bounds = vertices.iter().fold(Bounds::EMPTY, |bounds, &vertex| bounds.with(vertex));
        let next_vertices = vertices.iter().cycle().skip(1);
        let edges: Vec<Edge> =
            vertices.iter().zip(next_vertices).map(|(&a, &b)| if a[1] < b[1] { [a, b] } else { [b, a] }).collect();
        let with_slabs = |count: usize| Polygon {
            bounds,
            slabs_per_unit: count as f64 / (bounds.high[1] - bounds.low[1]),
            slabs: vec![Vec::new(); count],
        };
        // Tall edges would be listed in every slab, so a zigzag gets fewer slabs.
        let mut polygon = with_slabs(MAX_SLABS);
        while edges.iter().map(|edge| polygon.slabs_of(edge).count()).sum::<usize>() > max_listed_edges(edges.len()) {
            polygon = with_slabs(polygon.slabs.len() / 2);
        }
        for edge in edges {
            for slab in polygon.slabs_of(&edge) {
                polygon.slabs[slab].push(edge);
            }
        }
        polygon.slabs.iter_mut().for_each(Vec::shrink_to_fit);
        polygon
    }

    /// Bounds the bytes that a polygon of so many vertices takes.
    pub(super) fn max_size(vertices: usize) -> usize {
        size_of::<Edge>() * max_listed_edges(vertices).min(vertices * MAX_SLABS)
    }

    fn slabs_of(&self, [low, high]: &Edge) -> RangeInclusive<usize> {
        self.slab(low[1])..=self.slab(high[1])
    }

    #[inline]
    fn slab(&self, y: f64) -> usize {
        (((y - self.bounds.low[1]) * self.slabs_per_unit) as usize).min(self.slabs.len() - 1)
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

fn max_listed_edges(edges: usize) -> usize {
    4 * edges + 16 * MAX_SLABS
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_zigzag_stays_within_its_size_and_has_the_points_under_its_teeth() {
        let teeth = (0..4094).map(|index| [f64::from(index), f64::from(index % 2)]);
        let vertices: Vec<[f64; 2]> = teeth.chain([[4093.0, -0.01], [0.0, -0.01]]).collect();
        let polygon = Polygon::new(&vertices);
        let listed: usize = polygon.slabs.iter().map(Vec::capacity).sum();
        assert!(listed * size_of::<Edge>() <= Polygon::max_size(vertices.len()));
        assert!(Polygon::max_size(vertices.len()) < 1 << 20);
        for peak in (1..4090).step_by(86).map(f64::from) {
            assert!(polygon.has(peak, 0.9) && polygon.has(peak + 0.5, 0.4) && polygon.has(peak + 1.0, -0.005));
            assert!(!polygon.has(peak + 0.5, 0.6) && !polygon.has(peak + 1.0, 0.1));
        }
    }
}
