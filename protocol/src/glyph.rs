//! The shapes of markers, as outlines and as distances.

use kurbo::{Affine, BezPath, PathEl, Shape};

/// The built-in shapes, in the order in which categories get them. They lie within -1 to 1, with y downwards.
pub const SHAPES: [(&str, &str); 8] = [
    ("circle", "M1 0A1 1 0 0 1-1 0A1 1 0 0 1 1 0Z"),
    ("square", "M-.85-.85H.85V.85H-.85Z"),
    ("triangle", "M0-1L1 .8H-1Z"),
    ("cross", "M-.33-1H.33V-.33H1V.33H.33V1H-.33V.33H-1V-.33H-.33Z"),
    ("diamond", "M0-1L1 0L0 1L-1 0Z"),
    ("star", "M0-1L.29-.35L1-.27L.47.21L.62.9L0 .55L-.62.9L-.47.21L-1-.27L-.29-.35Z"),
    ("triangle-down", "M0 1L1-.8H-1Z"),
    ("x", "M0-.45L.5-.95L.95-.5L.45 0L.95.5L.5.95L0 .45L-.5.95L-.95.5L-.45 0L-.95-.5L-.5-.95Z"),
];

const MAX_PATH_BYTES: usize = 8192;
const MAX_VERTICES: usize = 2048;

/// A marker's outline: closed polygons, filled by the non-zero rule.
#[derive(Clone, Debug, PartialEq)]
pub struct Glyph(pub Vec<Vec<[f32; 2]>>);

impl Glyph {
    /// A table of [distances](Glyph::distances) has this many samples on each side. The shaders have the same constant.
    pub const SAMPLES: usize = 96;
    /// The table spans `-EXTENT` to `EXTENT` on each axis. The shaders have the same constant.
    pub const EXTENT: f32 = 1.25;
    /// How far from the centre there are samples on all sides.
    pub const REACH: f32 = 1.2;

    /// Looks up a built-in shape by name, or reads SVG path data, which is centred and scaled to fit.
    pub fn parse(text: &str) -> Option<Glyph> {
        let built_in = SHAPES.iter().find(|shape| shape.0 == text).map(|shape| shape.1);
        if built_in.is_none() && !is_small_enough(text) {
            return None;
        }
        let mut path = BezPath::from_svg(built_in.unwrap_or(text)).ok()?;
        if built_in.is_none() {
            let bounds = Some(path.bounding_box()).filter(|bounds| bounds.area() > 0.0)?;
            let scale = Affine::scale(2.0 / bounds.width().max(bounds.height()));
            path.apply_affine(scale * Affine::translate(-bounds.center().to_vec2()));
        }
        let mut polygons: Vec<Vec<[f32; 2]>> = Vec::new();
        kurbo::flatten(path, 0.004, |element| match element {
            PathEl::MoveTo(to) => polygons.push(vec![[to.x as f32, to.y as f32]]),
            PathEl::LineTo(to) => {
                if let Some(polygon) = polygons.last_mut() {
                    polygon.push([to.x as f32, to.y as f32]);
                }
            }
            _ => {}
        });
        polygons.retain(|polygon| polygon.len() >= 3);
        (1..=MAX_VERTICES).contains(&polygons.iter().map(Vec::len).sum()).then_some(Glyph(polygons))
    }

    /// Samples the signed distance from the outline, which is negative inside, line by line from the bottom.
    pub fn distances(&self) -> Vec<f32> {
        let place = |index: usize| ((index as f32 + 0.5) / Glyph::SAMPLES as f32 * 2.0 - 1.0) * Glyph::EXTENT;
        (0..Glyph::SAMPLES.pow(2))
            .map(|index| self.distance([place(index % Glyph::SAMPLES), -place(index / Glyph::SAMPLES)]))
            .collect()
    }

    fn distance(&self, [x, y]: [f32; 2]) -> f32 {
        let (mut nearest, mut winding) = (f32::MAX, 0);
        for (a, b) in self.0.iter().flat_map(|polygon| polygon.iter().zip(polygon.iter().cycle().skip(1))) {
            let (dx, dy, px, py) = (b[0] - a[0], b[1] - a[1], x - a[0], y - a[1]);
            let along = ((px * dx + py * dy) / (dx * dx + dy * dy).max(1e-12)).clamp(0.0, 1.0);
            nearest = nearest.min((px - along * dx).powi(2) + (py - along * dy).powi(2));
            if (a[1] <= y) != (b[1] <= y) && (dx * py - dy * px > 0.0) == (dy > 0.0) {
                winding += if dy > 0.0 { 1 } else { -1 };
            }
        }
        if winding == 0 { nearest.sqrt() } else { -nearest.sqrt() }
    }
}

/// Whether path data is short and has only modest numbers. An arc is cut into more curves the larger it is, so
/// flattening a vast one would never end.
fn is_small_enough(path: &str) -> bool {
    let has_positive_exponent = path.match_indices(['e', 'E']).any(|(at, _)| !path[at + 1..].starts_with('-'));
    let has_few_digits = |number: &str| number.split('.').next().is_some_and(|whole| whole.len() <= 6);
    let mut numbers = path.split(|c: char| !c.is_ascii_digit() && c != '.');
    path.len() <= MAX_PATH_BYTES && !has_positive_exponent && numbers.all(has_few_digits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_is_centred_and_scaled_and_its_holes_are_outside() {
        let frame = Glyph::parse("M10 10h40v20h-40z M20 15v10h20v-10z").unwrap();
        assert_eq!([[0.0, 0.0], [0.75, 0.0], [0.0, 1.0]].map(|at| frame.distance(at)), [0.25, -0.25, 0.5]);
        assert!(SHAPES.iter().all(|shape| Glyph::parse(shape.0).unwrap().distance([0.0, 0.0]) < -0.3));
        assert_eq!(["blob", "M0 0L1 0", "M0 0A1e300 1e300 0 1 1 1 1Z", ""].map(Glyph::parse), [None, None, None, None]);
    }
}
