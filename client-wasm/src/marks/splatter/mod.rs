//! A splatterplot is worked out from the markers of the whole view, by a pass of its own.

mod regions;

use coverplot_chart::LayerView;
use coverplot_chart::marks::splatter::CellGrid;
use coverplot_protocol::spec::{Layer, Role, Splatter};
use coverplot_protocol::viewport::Viewport;

use self::regions::{Group, RegionRenderer};
use super::{ClientMark, InView, count_points};
use crate::gpu::DrawPrimitive;
use crate::picture::{Assignment, DrawContext, DrawableTiles, Pass, Rendering, UPLOAD_WORK};
use crate::rect::WHOLE_TILE;
use crate::scene::{Drawing, Extent, Scene};
use crate::tiles::{MarkerTiles, NewTiles, Tiles, new_tiles};

pub(super) struct Splatterplot;

/// The viewport's margin is the room for the kernel, and is far larger than an outlier. So it is not used here.
impl ClientMark for Splatterplot {
    fn tile_kind(&self, _layer: &Layer) -> NewTiles {
        new_tiles::<MarkerTiles>
    }

    fn drawing(&self, _layer: &Layer, view: &LayerView) -> Drawing {
        let reach = f64::from(view.style.radius) + f64::from(view.style.ratio);
        Drawing { primitive: DrawPrimitive::Markers, secondary: None, reach, extent: Extent::WholeView }
    }

    fn begin_pass(&self, _assignment: Assignment) -> Box<dyn Pass> {
        Box::new(SplatterPass { renderer: None })
    }

    fn has_same_settings(&self, first: &Layer, second: &Layer) -> bool {
        first.splatter == second.splatter
    }

    fn pick_radius(&self, layer: &Layer, _view: &LayerView) -> Option<f64> {
        (layer.role != Role::Selected).then_some(layer.size / 2.0)
    }

    fn count_in_view(&self, tiles: &dyn Tiles, view: &LayerView) -> InView {
        count_points(tiles, &Viewport { margin: 0.0, ..view.viewport })
    }
}

/// Draws one group after another, each from all tiles.
struct SplatterPass {
    /// This is `None` until all tiles have come.
    renderer: Option<RegionRenderer>,
}

/// Uploads the view's tiles, and finds the groups that have rows in them.
fn start(scene: &Scene, context: &DrawContext, budget: &mut f64) -> Result<RegionRenderer, String> {
    let DrawContext { gpu, layer, drawable, styling, .. } = context;
    let mut present = 0;
    for key in scene.viewport.tiles() {
        *budget -= UPLOAD_WORK * drawable.main.prepare(key, styling, gpu) as f64;
        for batch in drawable.main.batches(key, WHOLE_TILE) {
            present |= batch.glyphs;
        }
    }
    let groups = (0..Splatter::MOST_GROUPS)
        .filter(|number| present >> number & 1 == 1)
        .map(|number| Group { number, color: styling.painter.group_color(number).unwrap_or(scene.style.color) })
        .collect();
    RegionRenderer::new(gpu, CellGrid::new(&scene.viewport, layer.splatter), layer.splatter, groups)
}

impl Pass for SplatterPass {
    fn can_advance(&self, drawable: &DrawableTiles) -> bool {
        self.renderer.is_some() || !drawable.lacks_whole_view
    }

    fn should_restart(&self, drawable: &DrawableTiles) -> bool {
        self.renderer.is_some() && drawable.lacks_whole_view
    }

    fn advance(&mut self, rendering: &Rendering, context: &DrawContext, budget: &mut f64) -> Result<(), String> {
        if self.renderer.is_none() && *budget > 0.0 && !context.drawable.lacks_whole_view {
            self.renderer = Some(start(&rendering.scene, context, budget)?);
        }
        if let Some(renderer) = &mut self.renderer {
            while *budget > 0.0 && !renderer.is_done() {
                *budget -= renderer.step(rendering, context);
            }
        }
        Ok(())
    }

    fn is_done(&self) -> bool {
        self.renderer.as_ref().is_some_and(RegionRenderer::is_done)
    }
}
