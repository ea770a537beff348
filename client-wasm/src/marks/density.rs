//! A density has the tiles of a scatterplot. Its blend makes each point spread its rows over its cell.

use coverplot_chart::LayerView;
use coverplot_protocol::spec::Layer;

use super::{ClientMark, points_or_markers};
use crate::gpu::DrawPrimitive;
use crate::scene::Drawing;
use crate::tiles::NewTiles;

pub(super) struct Density;

impl ClientMark for Density {
    fn tile_kind(&self, layer: &Layer) -> NewTiles {
        points_or_markers(layer)
    }

    fn drawing(&self, layer: &Layer, view: &LayerView) -> Drawing {
        Drawing::of(if layer.has_markers() { DrawPrimitive::Markers } else { DrawPrimitive::Shapes }, view)
    }
}
