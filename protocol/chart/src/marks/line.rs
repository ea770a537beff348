//! Lines, which join the rows of each series.

use coverplot_protocol::description::Description;
use coverplot_protocol::message::Aspect;
use coverplot_protocol::spec::Layer;

use super::ChartMark;
use crate::blend::Blend;

/// The least diameter of a row between two gaps, in CSS pixels. One as thin as its line would be lost.
const SMALLEST_DOT: f64 = 3.0;

pub(super) struct Line;

impl ChartMark for Line {
    fn blend(&self, layer: &Layer) -> Blend {
        if layer.is_translucent() { Blend::Additive } else { Blend::Over }
    }

    /// A cover leaves out the lines that others hide. Translucent lines hide nothing, so they need the counts of those.
    fn secondary_aspect(&self, layer: &Layer, description: &Description) -> Option<Aspect> {
        if layer.is_translucent() { description.cover.map(Aspect::Crossings) } else { None }
    }

    fn largest_diameter(&self, layer: &Layer) -> f64 {
        layer.size.max(SMALLEST_DOT)
    }

    fn has_line_swatch(&self) -> bool {
        true
    }
}
