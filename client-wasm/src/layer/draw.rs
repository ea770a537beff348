//! How a layer has its pictures drawn and shown.

use coverplot_chart::{LayerView, Shades};
use coverplot_protocol::viewport::Viewport;

use super::{FittedShades, Layer};
use crate::gpu::Gpu;
use crate::picture::{DrawContext, DrawableTiles, Picture};
use crate::rect::PixelRect;
use crate::scene::Scene;
use crate::tiles::Styling;

/// Which of a layer's two pictures is meant.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum PictureRole {
    /// The picture of the layer's own view.
    Own,
    /// The layer's tiles cut to the brushes of a selection's view.
    BrushPreview,
}

impl Layer {
    /// What the layer's own picture should be of.
    pub(crate) fn scene(&self, view: &LayerView) -> Scene {
        Scene::new(view, self.mark().drawing(&self.style, view), self.painter.defers_ramp, self.revision)
    }

    fn scene_for(&self, view: &LayerView, role: PictureRole) -> Scene {
        let mut scene = self.scene(view);
        if role == PictureRole::BrushPreview {
            scene.brushed_heights = view.brushed_heights;
        }
        scene
    }

    fn picture_for(&self, role: PictureRole) -> &Picture {
        match role {
            PictureRole::Own => &self.picture,
            PictureRole::BrushPreview => &self.brush_preview,
        }
    }

    /// Whether all tiles that the spec calls for have come and been drawn.
    pub(crate) fn is_finished(&self, view: &LayerView) -> bool {
        self.main.has_all_of(&self.wanted.request, &view.viewport)
            && self.secondary.has_all_of(&view.viewport)
            && self.labels.has_all_of(&view.label_viewport())
            && self.picture.is_exact(&self.scene(view))
    }

    /// Whether a picture has been finished for the wanted style, in any view. No brush preview is shown after that.
    pub(crate) fn has_been_drawn(&self) -> bool {
        self.wanted.has_been_drawn
    }

    /// Whether [`Layer::draw`] has anything to do with the tiles that are held.
    pub(crate) fn can_improve(&self, view: &LayerView, role: PictureRole) -> bool {
        let scene = self.scene_for(view, role);
        let drawable =
            DrawableTiles::new(&scene, [&*self.main.tiles, &*self.secondary.stream.tiles], self.main.is_open());
        self.picture_for(role).can_improve(&scene, &drawable)
    }

    /// Draws as much as the budget allows, and returns whether a pass finished.
    pub(crate) fn draw(
        &mut self,
        gpu: &Gpu,
        view: &LayerView,
        role: PictureRole,
        budget: &mut f64,
    ) -> Result<bool, String> {
        let mark = self.mark();
        let scene = self.scene_for(view, role);
        let end_row = self.metadata().map_or(0, |metadata| metadata.contents.rows.end);
        let context = DrawContext {
            gpu,
            layer: &self.style,
            drawable: DrawableTiles::new(
                &scene,
                [&*self.main.tiles, &*self.secondary.stream.tiles],
                self.main.is_open(),
            ),
            styling: Styling { painter: &self.painter, mixes: self.style.mixes(), halo: scene.halo(), end_row },
            lookup: self.lookup.get_or_insert_with(|| mark.lookup(gpu, &self.style, &self.painter)),
        };
        let picture = match role {
            PictureRole::Own => &mut self.picture,
            PictureRole::BrushPreview => &mut self.brush_preview,
        };
        let has_finished = picture.draw(&scene, &context, &|assignment| mark.begin_pass(assignment), budget)?;
        if role == PictureRole::Own && self.is_finished(view) {
            self.wanted.has_been_drawn = true;
        }
        Ok(has_finished)
    }

    /// Puts a box of one of the layer's pictures in the lower left of the shared canvas.
    pub(crate) fn resolve(
        &self,
        gpu: &Gpu,
        view: &LayerView,
        role: PictureRole,
        clip: PixelRect,
    ) -> Result<(), String> {
        let ramp = if self.painter.defers_ramp { self.lookup.as_ref() } else { None };
        self.picture_for(role).resolve(&gpu.begin_resolve(view, ramp, clip), &self.scene_for(view, role))
    }

    /// A box around the pixels of the layer's own picture that have been drawn since the last call.
    pub(crate) fn take_drawn_pixels(&mut self) -> Option<PixelRect> {
        self.picture.take_drawn_pixels()
    }

    /// Fits a density's shades to a view that has just been drawn, or for a start to its first tiles.
    /// Returns whether they have changed.
    pub(crate) fn update_shades(&mut self, view: &LayerView, has_pass_finished: bool) -> bool {
        if !self.style.mark.is_density() {
            return false;
        }
        let is_drawn = has_pass_finished && self.picture.is_exact(&self.scene(view));
        let has_first_tiles =
            self.shades.is_none() && view.viewport.tiles().into_iter().any(|key| self.main.tiles.holds(key));
        if is_drawn || has_first_tiles { self.fit_shades(view.viewport) } else { false }
    }

    /// Returns whether the shades have changed.
    pub(super) fn fit_shades(&mut self, viewport: Viewport) -> bool {
        let tiles = viewport.tiles().into_iter().filter_map(|key| Some((key, self.main.tiles.tile(key)?.points()?)));
        let shades = Shades::new(&self.style, &viewport, tiles);
        let has_changed = self.shades.as_ref().is_none_or(|fitted| fitted.shades != shades);
        self.shades = Some(FittedShades { shades, viewport });
        has_changed
    }

    pub(crate) fn drop_picture(&mut self) {
        self.picture = Picture::default();
    }

    /// Drops all that was on the GPU.
    pub(crate) fn context_lost(&mut self) {
        self.picture = Picture::default();
        self.brush_preview = Picture::default();
        self.lookup = None;
        self.wanted.has_been_drawn = false;
        for stream in self.streams_mut() {
            stream.tiles.context_lost();
        }
    }
}
