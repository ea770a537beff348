//! What one layer's picture is of, and the slots that it is drawn in.

use coverplot_chart::{Brush, Coat, Medium};
use coverplot_protocol::color::Color;
use coverplot_protocol::grid::{STEP_BITS, TILE_STEPS, TileKey};
use coverplot_protocol::scale::Span;
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::{Placement, Viewport};

use crate::gpu::{Records, Scissor};

/// All that decides what is in a target.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Scene {
    pub(crate) viewport: Viewport,
    /// Device pixels to a CSS pixel.
    pub(crate) ratio: f64,
    pub(crate) brush: Brush,
    /// Of the points or the pieces.
    pub(crate) tiling: Tiling,
    pub(crate) records: Records,
    /// Its picture in device pixels.
    pub(crate) size: [i32; 2],
    /// Its colours only carry values for a ramp.
    pub(crate) is_ramped: bool,
    /// Of a panel that is cut to its brushes: the heights on each axis.
    pub(crate) window: Option<[[f64; 2]; 2]>,
    /// Changes with the styles that are not in the brush.
    edition: u32,
}

/// The place of one tile of a view.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Slot {
    pub(crate) records: Records,
    pub(crate) key: TileKey,
}

impl Scene {
    /// Marks that are all of one colour are drawn in white, and get theirs when the picture is shown.
    pub(crate) fn new(
        &Coat { viewport, tiling, brush, frame, .. }: &Coat,
        records: Records,
        is_ramped: bool,
        edition: u32,
    ) -> Scene {
        let brush = Brush { ink: if brush.tinted { brush.ink } else { Color([255; 4]) }, ..brush };
        let size = [frame.width, frame.height].map(|length| (length * f64::from(brush.ratio)).round() as i32);
        Scene { viewport, ratio: brush.ratio.into(), brush, tiling, records, size, is_ramped, window: None, edition }
    }

    /// For opaque markers: the most steps that one can reach at this level. `None` if that is beyond the next tile.
    pub(crate) fn halo(&self) -> Option<i32> {
        let steps = self.viewport.margin / (self.viewport.tolerance / 2.0) * f64::from(1 << STEP_BITS);
        let is_ordered = self.records == Records::Markers && self.brush.medium == Medium::Paint;
        Some((steps / 16.0).ceil() as i32 * 16).filter(|&halo| is_ordered && halo <= TILE_STEPS)
    }

    /// The border around a target. Some GPUs drop a point whose centre is outside the target.
    pub(crate) fn border(&self) -> i32 {
        let reach = match self.records {
            Records::Panel => return 0,
            Records::Splatter => f64::from(self.brush.radius) + self.ratio,
            _ => self.viewport.margin * self.ratio,
        };
        (reach as i32 / 16 + 1) * 16 + 2
    }

    /// What is drawn, in order.
    pub(crate) fn records(&self) -> &[Records] {
        match (self.records, self.brush.medium) {
            (Records::Pieces, Medium::Glaze) => &[Records::Pieces, Records::Crossings],
            _ => std::slice::from_ref(&self.records),
        }
    }

    /// Of each kind, from the centre outwards.
    pub(crate) fn slots(&self) -> Vec<Slot> {
        let slots = |&records: &Records| {
            self.tiling_of(records).tiles(&self.viewport).into_iter().map(move |key| Slot { records, key })
        };
        self.records().iter().flat_map(slots).filter(|&slot| self.is_in_window(slot)).collect()
    }

    fn is_in_window(&self, slot: Slot) -> bool {
        self.window.is_none_or(|[x, y]| {
            let (from, to) = (self.place(slot).origin, self.place(slot).locate(TILE_STEPS.into(), TILE_STEPS.into()));
            [(x, from.x, to.x), (y, from.y, to.y)]
                .into_iter()
                .all(|([low, high], a, b)| a.min(b) <= high && a.max(b) >= low)
        })
    }

    /// The lowest heights that a panel draws on its two axes, then the highest, in device pixels.
    pub(crate) fn heights(&self) -> [f32; 4] {
        let Viewport { margin, height, .. } = self.viewport;
        let [x, y] = self.window.unwrap_or([[-margin, height + margin]; 2]);
        [x[0], y[0], x[1], y[1]].map(|height| (height * self.ratio) as f32)
    }

    /// Whether a tile's marks stay near its own place.
    pub(crate) fn is_tiled(&self) -> bool {
        !matches!(self.records, Records::Panel | Records::Splatter)
    }

    fn tiling_of(&self, records: Records) -> Tiling {
        if records == Records::Crossings { Tiling::Lines } else { self.tiling }
    }

    pub(crate) fn place(&self, slot: Slot) -> Placement {
        self.tiling_of(slot.records).place(&self.viewport, slot.key)
    }

    /// The pixels of the plot area that a slot lies over.
    pub(crate) fn scissor(&self, slot: Slot) -> Scissor {
        if self.records == Records::Panel {
            return [0, 0, self.size[0], self.size[1]];
        }
        let (placement, [width, height]) = (self.place(slot), self.tiling_of(slot.records).steps());
        let (from, to) = (placement.origin, placement.locate(width.into(), height.into()));
        let edges = |a: f64, b: f64, length: i32| {
            [a.min(b), a.max(b)].map(|edge| ((edge * self.ratio).round() as i32).clamp(0, length))
        };
        let ([left, right], [bottom, top]) = (edges(from.x, to.x, self.size[0]), edges(from.y, to.y, self.size[1]));
        [left, bottom, right - left, top - bottom]
    }

    /// From this scene's pixels to another's, on each axis: an offset and a scale.
    pub(crate) fn mapping_to(&self, other: &Scene) -> [(f64, f64); 2] {
        if self.records == Records::Panel {
            return [0, 1].map(|axis| (0.0, f64::from(other.size[axis]) / f64::from(self.size[axis])));
        }
        let axis = |own: Span, theirs: Span, axis: usize| {
            let (length, their_length) = (f64::from(self.size[axis]), f64::from(other.size[axis]));
            (theirs.fraction(own.start) * their_length, own.half() / theirs.half() * their_length / length)
        };
        [axis(self.viewport.x, other.viewport.x, 0), axis(self.viewport.y, other.viewport.y, 1)]
    }

    /// The work of drawing one record, in small markers. A marker costs about as much to set up as 60 of its
    /// pixels cost to fill.
    pub(crate) fn cost(&self, records: Records, length: f64) -> f64 {
        let width = f64::from(2.0 * self.brush.radius + 1.0);
        match records {
            Records::Points => 0.75 + width * width / 60.0,
            Records::Panel => 3.0 + f64::from(self.size[0]) * width / 40.0,
            _ if self.brush.medium == Medium::Density => 1.0,
            Records::Shaped | Records::Markers | Records::Splatter => {
                1.0 + f64::from(self.brush.radius + self.brush.widest + 1.0).powi(2) / 40.0
            }
            Records::Pieces => 2.0 + (length + width) * width / 40.0,
            Records::Crossings => 1.0 + (width + 1.0).powi(2) / 20.0,
        }
    }
}
