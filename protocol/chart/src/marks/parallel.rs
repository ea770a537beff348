//! A panel of parallel coordinates, which has a line for each row from one axis to the next.

use coverplot_protocol::spec::Layer;

use super::ChartMark;
use crate::blend::Blend;

pub(super) struct Parallel;

impl ChartMark for Parallel {
    /// Unless the spec gives an opacity, the lines are shaded by their count.
    fn blend(&self, layer: &Layer) -> Blend {
        if layer.is_opacity_given || layer.is_translucent() { Blend::Additive } else { Blend::Density }
    }

    fn margin(&self, _layer: &Layer) -> f64 {
        1.0
    }

    fn has_line_swatch(&self) -> bool {
        true
    }
}
