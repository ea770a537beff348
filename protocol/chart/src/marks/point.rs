//! A scatterplot, which has a marker for each row.

use coverplot_protocol::spec::Layer;

use super::ChartMark;
use crate::blend::Blend;

pub(super) struct Point;

impl ChartMark for Point {
    fn blend(&self, layer: &Layer) -> Blend {
        // Plain points are all alike, so they need no order even when they are opaque.
        if layer.is_translucent() || !layer.has_markers() { Blend::Additive } else { Blend::Over }
    }
}
