//! A panel of parallel coordinates draws each marker of its two axes' plane as a line between them.

use coverplot_chart::{LayerView, PanelLine, PanelSums};
use coverplot_protocol::encoding::Painter;
use coverplot_protocol::spec::{Layer, Mark, Role};

use super::ClientMark;
use crate::gpu::{DrawPrimitive, Gpu, Lookup};
use crate::picture::{Assignment, DrawContext, DrawableTiles, Pass, Rendering};
use crate::scene::{Drawing, Extent, Scene};
use crate::tiles::{MarkerTiles, NewTiles, new_tiles};

/// The processor adds about this many amounts in the time of a frame.
const ADDITIONS_PER_FRAME: f64 = 30e6;
/// Styling a line and sorting it by its slope takes about as long as this many additions.
const ADDITIONS_PER_LINE: usize = 60;

pub(super) struct Parallel;

impl ClientMark for Parallel {
    fn tile_kind(&self, _layer: &Layer) -> NewTiles {
        new_tiles::<MarkerTiles>
    }

    fn drawing(&self, _layer: &Layer, view: &LayerView) -> Drawing {
        Drawing { extent: Extent::Panel, ..Drawing::of(DrawPrimitive::Markers, view) }
    }

    fn begin_pass(&self, _assignment: Assignment) -> Box<dyn Pass> {
        Box::new(PanelPass { sums: None })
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

/// Sums the lines a slab of columns at a time, and adds each slab to the target. Drawing each line across the panel
/// would cost its whole length, which is twenty times the work.
struct PanelPass {
    /// This is `None` until all tiles have come.
    sums: Option<PanelSums>,
}

/// Lists the lines of the scene's markers, from the lower left of the panel.
fn lines_of(scene: &Scene, context: &DrawContext) -> Vec<PanelLine> {
    let [left_axis, right_axis] = scene.drawn_heights().map(|[low, high]| low..=high);
    let mut lines = Vec::new();
    for tile in scene.tiles() {
        let Some(markers) = context.drawable.main.tile(tile.key).and_then(|tile| tile.markers()) else { continue };
        let placement = scene.place(tile);
        for (index, point) in markers.packed.primitives().enumerate() {
            let heights = placement.centre([point.x, point.y]);
            if !left_axis.contains(&heights.x) || !right_axis.contains(&heights.y) {
                continue;
            }
            let mut line = PanelLine {
                heights: [(heights.x * scene.ratio) as f32, (heights.y * scene.ratio) as f32],
                color: [1.0; 3],
                rows: point.weight,
            };
            if scene.style.is_multicolored {
                let style = context.styling.painter.marker_style(markers, index, point.weight, context.styling.mixes);
                line.color = style.color.unwrap_or(scene.style.color).channels();
            }
            lines.push(line);
        }
    }
    lines
}

impl Pass for PanelPass {
    fn can_advance(&self, drawable: &DrawableTiles) -> bool {
        self.sums.is_some() || !drawable.lacks_whole_view
    }

    fn should_restart(&self, _drawable: &DrawableTiles) -> bool {
        false
    }

    fn advance(&mut self, rendering: &Rendering, context: &DrawContext, budget: &mut f64) -> Result<(), String> {
        let Rendering { scene, target, .. } = rendering;
        let work = |additions: usize| context.gpu.pacer.share_of_frame(additions as f64 / ADDITIONS_PER_FRAME);
        if self.sums.is_none() && *budget > 0.0 && !context.drawable.lacks_whole_view {
            let lines = lines_of(scene, context);
            *budget -= work(lines.len() * ADDITIONS_PER_LINE);
            self.sums = Some(PanelSums::new(&lines, scene.size.map(|length| length as usize), scene.style));
        }
        while *budget > 0.0
            && let Some(slab) = self.sums.as_mut().and_then(PanelSums::next)
        {
            *budget -= work(slab.additions);
            context.gpu.add_slab(&slab, target, scene.style, context.lookup)?;
        }
        Ok(())
    }

    fn is_done(&self) -> bool {
        self.sums.as_ref().is_some_and(PanelSums::is_done)
    }
}
