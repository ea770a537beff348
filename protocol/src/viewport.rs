//! What a viewer looks at, and the tiles that this calls for.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::dyadic::{floor_div, floor_log2, times_power};
use crate::grid::{Level, Strip, TILE_BITS, TILE_STEPS, TileKey};
use crate::scale::Span;

/// The longest side of a plot, in CSS pixels: the largest texture of current GPUs.
pub const MAX_PIXELS: f64 = 16_384.0;
/// The furthest that a marker or a pick may reach from its centre, in CSS pixels.
pub const MAX_REACH: f64 = 128.0;
/// The sizes, in CSS pixels, that may be asked for as the largest cell.
pub const TOLERANCES: RangeInclusive<f64> = 0.25..=16.0;
/// The most tiles that one view may need. It is enough for an 8K screen at its finest level.
pub const MAX_VIEW_TILES: usize = 2_400;

/// A place in the plot area in CSS pixels, from its lower left corner.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pixel {
    /// The distance to the right.
    pub x: f64,
    /// The distance upwards.
    pub y: f64,
}

/// The part of scale space that is in view, and the pixels that it is drawn on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Viewport {
    /// The horizontal extent in scale space.
    pub x: Span,
    /// The vertical extent in scale space.
    pub y: Span,
    /// The plot area's width in CSS pixels.
    pub width: f64,
    /// The plot area's height in CSS pixels.
    pub height: f64,
    /// The largest cell, in CSS pixels.
    pub tolerance: f64,
    /// How far outside the area a row can lie and still show: a marker's radius.
    pub margin: f64,
}

/// Why a viewport cannot be served.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum ViewportError {
    /// An end of the named axis is NaN or infinite.
    #[error("the viewport's {0} range is not finite")]
    NotFinite(&'static str),
    /// The ends of the named axis are too close together.
    #[error("the viewport's {0} range is empty or too short for 64-bit floats; zoom out")]
    TooShort(&'static str),
    /// A size is outside its limits.
    #[error("the viewport's {name} is {value}; it must be from {} to {}", allowed.start(), allowed.end())]
    OutOfRange {
        /// The field of the viewport.
        name: &'static str,
        /// Its value.
        value: f64,
        /// Its limits.
        allowed: RangeInclusive<f64>,
    },
    /// The view needs this many tiles, which is over [`MAX_VIEW_TILES`].
    #[error(
        "the viewport needs {0} tiles and the limit is {MAX_VIEW_TILES}; raise `tolerance` or make the plot smaller"
    )]
    TooManyTiles(usize),
}

/// Where a tile lies in the plot area.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Placement {
    /// The corner at step (0, 0).
    pub origin: Pixel,
    /// The size of a step, which is negative on a reversed axis.
    pub step: Pixel,
}

impl Placement {
    /// Where a primitive at a step is drawn.
    pub fn centre(&self, [x, y]: [u16; 2]) -> Pixel {
        self.locate(f64::from(x) + 0.5, f64::from(y) + 0.5)
    }

    /// Converts a position in steps to pixels.
    pub fn locate(&self, x: f64, y: f64) -> Pixel {
        Pixel { x: self.origin.x + x * self.step.x, y: self.origin.y + y * self.step.y }
    }
}

impl Viewport {
    /// Checks a viewport from outside. The other methods assume that it has passed.
    pub fn validate(&self) -> Result<(), ViewportError> {
        for (name, span) in [("x", self.x), ("y", self.y)] {
            if !span.start.is_finite() || !span.end.is_finite() {
                return Err(ViewportError::NotFinite(name));
            }
            if span.high() - span.low() < span.shortest() {
                return Err(ViewportError::TooShort(name));
            }
        }
        for (name, value, allowed) in [
            ("width", self.width, 1.0..=MAX_PIXELS),
            ("height", self.height, 1.0..=MAX_PIXELS),
            ("tolerance", self.tolerance, TOLERANCES),
            ("margin", self.margin, 0.0..=MAX_REACH),
        ] {
            if !allowed.contains(&value) {
                return Err(ViewportError::OutOfRange { name, value, allowed });
            }
        }
        let [columns, rows] = self.indices_in_view();
        match columns.count() * rows.count() {
            count if count > MAX_VIEW_TILES => Err(ViewportError::TooManyTiles(count)),
            _ => Ok(()),
        }
    }

    /// The coarsest level whose cells are within the tolerance.
    pub fn level(&self) -> Level {
        let exponent = |span: Span, pixels: f64| {
            let own = floor_log2(span.half());
            let cell = times_power(span.half(), -own) * 2.0 * self.tolerance / pixels;
            (own + floor_log2(cell)) as i16
        };
        Level { x: exponent(self.x, self.width), y: exponent(self.y, self.height) }
    }

    /// The tiles in view, from the centre outwards.
    pub fn tiles(&self) -> Vec<TileKey> {
        let mut tiles = self.tiles_with_indices(self.indices_in_view());
        let middle = f64::from(TILE_STEPS) / 2.0;
        tiles.sort_by_cached_key(|&key| {
            let centre = self.place(key).locate(middle, middle);
            let (dx, dy) = (centre.x - self.width / 2.0, centre.y - self.height / 2.0);
            (dx * dx + dy * dy) as u64
        });
        tiles
    }

    /// The tiles of this view's level that come within `reach` of a place on both axes.
    pub fn tiles_near(&self, at: Pixel, reach: f64) -> Vec<TileKey> {
        let corner = |sign: f64| Pixel { x: at.x + sign * reach, y: at.y + sign * reach };
        self.tiles_with_indices(self.indices_between(corner(-1.0), corner(1.0)))
    }

    /// Whether a marker there would show.
    pub fn shows(&self, place: Pixel) -> bool {
        let within = |pixel: f64, length: f64| (-self.margin..=length + self.margin).contains(&pixel);
        within(place.x, self.width) && within(place.y, self.height)
    }

    /// Where a tile lies in the plot area, and how large its steps are.
    pub fn place(&self, key: TileKey) -> Placement {
        let [x, y] = key.strips();
        let x_axis = TileAxis::new(self.x, self.width, x.exponent);
        let y_axis = TileAxis::new(self.y, self.height, y.exponent);
        let step = |axis: &TileAxis| axis.pixels_per_tile / f64::from(TILE_STEPS);
        Placement {
            origin: Pixel { x: x_axis.edge(x), y: y_axis.edge(y) },
            step: Pixel { x: step(&x_axis), y: step(&y_axis) },
        }
    }

    fn indices_in_view(&self) -> [RangeInclusive<i64>; 2] {
        self.indices_between(
            Pixel { x: -self.margin, y: -self.margin },
            Pixel { x: self.width + self.margin, y: self.height + self.margin },
        )
    }

    fn indices_between(&self, from: Pixel, to: Pixel) -> [RangeInclusive<i64>; 2] {
        let level = self.level();
        [
            TileAxis::new(self.x, self.width, level.x.into()).indices(from.x, to.x),
            TileAxis::new(self.y, self.height, level.y.into()).indices(from.y, to.y),
        ]
    }

    fn tiles_with_indices(&self, [columns, rows]: [RangeInclusive<i64>; 2]) -> Vec<TileKey> {
        let level = self.level();
        rows.flat_map(|y| columns.clone().map(move |x| TileKey { level, x, y })).collect()
    }
}

/// One axis of a view, measured in tiles from the tile where it starts. Tile indices can pass
/// 2^53, so they are subtracted as integers before they meet a float.
struct TileAxis {
    first: i64,
    /// How far into the first tile the axis starts, from 0 to 1.
    inset: f64,
    pixels_per_tile: f64,
}

impl TileAxis {
    fn new(span: Span, pixels: f64, cell_exponent: i32) -> TileAxis {
        let exponent = cell_exponent + TILE_BITS as i32;
        let first = floor_div(span.start, exponent) as i64;
        TileAxis {
            first,
            inset: times_power(span.start, -exponent) - first as f64,
            pixels_per_tile: pixels / times_power(span.half(), 1 - exponent),
        }
    }

    fn edge(&self, strip: Strip) -> f64 {
        ((strip.index - self.first) as f64 - self.inset) * self.pixels_per_tile
    }

    fn indices(&self, from: f64, to: f64) -> RangeInclusive<i64> {
        // A row exactly on the edge of the view must not be lost to rounding.
        const SLACK: f64 = 1e-9;
        let [a, b] = [from, to].map(|pixel| self.inset + pixel / self.pixels_per_tile);
        let index = |tiles: f64| self.first + tiles.floor() as i64;
        index(a.min(b) - SLACK)..=index(a.max(b) + SLACK)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn view(start: f64, end: f64) -> Viewport {
        let y = Span { start: 0.0, end: 1.0 };
        Viewport { x: Span { start, end }, y, width: 1000.0, height: 500.0, tolerance: 1.0, margin: 2.0 }
    }

    #[test]
    fn cells_are_between_half_a_pixel_and_one_at_any_magnitude() {
        for (start, end) in [(0.0, 1.0), (3.0, -7.0), (-1e308, 1e308), (0.0, 1e-304), (1e8 - 4e-8, 1e8 + 4e-8)] {
            let view = view(start, end);
            assert_eq!(view.validate(), Ok(()));
            for key in view.tiles() {
                let cell = view.place(key).step.x.abs() * 4.0;
                assert!(cell > 0.5 && cell <= 1.0, "{cell} for {start}..{end}");
            }
        }
    }

    #[test]
    fn bad_viewports_are_named() {
        assert_eq!(view(f64::NAN, 1.0).validate(), Err(ViewportError::NotFinite("x")));
        assert_eq!(view(0.0, f64::INFINITY).validate(), Err(ViewportError::NotFinite("x")));
        assert_eq!(view(1.0, 1.0).validate(), Err(ViewportError::TooShort("x")));
        let no_height = Viewport { height: f64::NAN, ..view(0.0, 1.0) };
        assert!(no_height.validate().unwrap_err().to_string().contains("height is NaN"));
        let huge = Viewport { width: 16_000.0, height: 16_000.0, ..view(0.0, 1.0) };
        assert!(matches!(huge.validate(), Err(ViewportError::TooManyTiles(_))));
    }

    #[test]
    fn the_centre_comes_first() {
        let view = view(0.1, 1.0);
        assert!(view.tiles_near(Pixel { x: 500.0, y: 250.0 }, 1.0).contains(&view.tiles()[0]));
    }
}
