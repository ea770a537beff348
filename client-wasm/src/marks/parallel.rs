//! A panel of parallel coordinates draws each marker of its two axes' plane as a line between them.

use coverplot_chart::LayerView;
use coverplot_protocol::encoding::Painter;
use coverplot_protocol::spec::{Layer, Mark, Role};

use super::ClientMark;
use crate::gpu::{DrawPrimitive, Gpu, Lookup};
use crate::scene::Drawing;
use crate::tiles::{MarkerTiles, NewTiles, new_tiles};

pub(super) struct Parallel;

impl ClientMark for Parallel {
    fn tile_kind(&self, _layer: &Layer) -> NewTiles {
        new_tiles::<MarkerTiles>
    }

    fn drawing(&self, _layer: &Layer, view: &LayerView) -> Drawing {
        Drawing::of(DrawPrimitive::PanelLines, view)
    }

    fn lookup(&self, gpu: &Gpu, layer: &Layer, painter: &Painter) -> Lookup {
        match painter.deferred_ramp() {
            Some(ramp) => Lookup::of_ramp(gpu, ramp),
            None => Lookup::of_glyphs(gpu, &layer.glyphs),
        }
    }

    fn family(&self) -> Mark {
        Mark::Parallel
    }

    /// The grey lines beneath a selection cannot be picked.
    fn pick_radius(&self, layer: &Layer, _view: &LayerView) -> Option<f64> {
        (layer.role != Role::Faded).then_some(0.0)
    }
}
