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
    pub(crate) fn new(&Coat { viewport, tiling, brush, .. }: &Coat, records: Records, edition: u32) -> Scene {
        let brush = Brush { ink: if brush.tinted { brush.ink } else { Color([255; 4]) }, ..brush };
        Scene { viewport, ratio: brush.ratio.into(), brush, tiling, records, edition }
    }

    /// For opaque markers: the most steps that one can reach at this level. `None` if that is beyond the next tile.
    pub(crate) fn halo(&self) -> Option<i32> {
        let steps = self.viewport.margin / (self.viewport.tolerance / 2.0) * f64::from(1 << STEP_BITS);
        let is_ordered = self.records == Records::Markers && self.brush.medium == Medium::Paint;
        Some((steps / 16.0).ceil() as i32 * 16).filter(|&halo| is_ordered && halo <= TILE_STEPS)
    }

    /// The plot area in device pixels.
    pub(crate) fn size(&self) -> [i32; 2] {
        [self.viewport.width, self.viewport.height].map(|length| (length * self.ratio).round() as i32)
    }

    /// The border around a target. Some GPUs drop a point whose centre is outside the target.
    pub(crate) fn border(&self) -> i32 {
        ((self.viewport.margin * self.ratio) as i32 / 16 + 1) * 16 + 2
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
        self.records().iter().flat_map(slots).collect()
    }

    fn tiling_of(&self, records: Records) -> Tiling {
        if records == Records::Crossings { Tiling::Lines } else { self.tiling }
    }

    pub(crate) fn place(&self, slot: Slot) -> Placement {
        self.tiling_of(slot.records).place(&self.viewport, slot.key)
    }

    /// The pixels of the plot area that a slot lies over.
    pub(crate) fn scissor(&self, slot: Slot) -> Scissor {
        let (placement, [width, height]) = (self.place(slot), self.tiling_of(slot.records).steps());
        let (from, to) = (placement.origin, placement.locate(width.into(), height.into()));
        let edges = |a: f64, b: f64, length: i32| {
            [a.min(b), a.max(b)].map(|edge| ((edge * self.ratio).round() as i32).clamp(0, length))
        };
        let ([left, right], [bottom, top]) = (edges(from.x, to.x, self.size()[0]), edges(from.y, to.y, self.size()[1]));
        [left, bottom, right - left, top - bottom]
    }

    /// From this scene's pixels to another's, on each axis: an offset and a scale.
    pub(crate) fn mapping_to(&self, other: &Scene) -> [(f64, f64); 2] {
        let axis = |own: Span, theirs: Span, axis: usize| {
            let (length, their_length) = (f64::from(self.size()[axis]), f64::from(other.size()[axis]));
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
            _ if self.brush.medium == Medium::Density => 1.0,
            Records::Shaped | Records::Markers => {
                1.0 + f64::from(self.brush.radius + self.brush.widest + 1.0).powi(2) / 40.0
            }
            Records::Pieces => 2.0 + (length + width) * width / 40.0,
            Records::Crossings => 1.0 + (width + 1.0).powi(2) / 20.0,
        }
    }
}
