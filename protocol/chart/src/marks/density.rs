//! A density, which colours each pixel by the number of its rows.

use coverplot_protocol::spec::Layer;

use super::ChartMark;
use crate::blend::Blend;

pub(super) struct Density;

impl ChartMark for Density {
    fn blend(&self, _layer: &Layer) -> Blend {
        Blend::Density
    }

    /// A cell's rows are spread over the whole cell.
    fn margin(&self, layer: &Layer) -> f64 {
        layer.tolerance + 1.0
    }

    fn layer_opacity(&self, layer: &Layer) -> f32 {
        layer.opacity as f32
    }
}
