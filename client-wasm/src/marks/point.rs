//! A scatterplot draws each point or marker of the cover as a glyph.

use coverplot_chart::LayerView;
use coverplot_protocol::spec::Layer;

use super::{ClientMark, points_or_markers};
use crate::gpu::DrawPrimitive;
use crate::scene::Drawing;
use crate::tiles::NewTiles;

pub(super) struct Point;

impl ClientMark for Point {
    fn tile_kind(&self, layer: &Layer) -> NewTiles {
        points_or_markers(layer)
    }

    fn drawing(&self, layer: &Layer, view: &LayerView) -> Drawing {
        let primitive = if layer.has_markers() {
            DrawPrimitive::Markers
        } else if layer.glyphs[0] == "circle" {
            DrawPrimitive::Circles
        } else {
            DrawPrimitive::Shapes
        };
        Drawing::of(primitive, view)
    }
}
