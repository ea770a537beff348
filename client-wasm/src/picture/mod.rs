//! Keeps a layer's finished pixels, and draws what they lack a little in each frame.
//!
//! After a pan by whole pixels, a [`Pass`] draws only the strips that have come in, and after a patch only where it
//! landed. Any other change takes a pass over the whole view. A pass draws each tile from its own data, or from a
//! coarser stand-in until that arrives. Meanwhile the kept pixels show, moved to the new camera, under the tiles that a
//! pass over the whole view has finished. So a gesture has an answer in the next frame however long the pass takes, and
//! a pass can be dropped at any point.

mod drawable;
mod kept;
mod pass;
mod rendering;
mod task;
mod tile_pass;

pub(crate) use self::drawable::DrawableTiles;
use self::kept::{Kept, Revision};
pub(crate) use self::pass::{Assignment, DrawContext, Pass, UPLOAD_WORK};
pub(crate) use self::rendering::Rendering;
pub(crate) use self::tile_pass::TilePass;
use crate::gpu::{Resolver, Target};
use crate::rect::{self, PixelRect};
use crate::scene::Scene;

/// Makes the pass that suits a layer's mark.
pub(crate) type BeginPass<'a> = &'a dyn Fn(Assignment) -> Box<dyn Pass>;

#[derive(Default)]
pub(crate) struct Picture {
    kept: Option<Kept>,
    under_way: Option<PassUnderWay>,
    /// Whether the picture is to catch up with the changes of its tiles. It does not do so unasked, or a live plot
    /// would never be finished.
    is_behind: bool,
    /// A box around the pixels that have been drawn since [`Picture::take_drawn_pixels`] was last called.
    drawn_pixels: Option<PixelRect>,
    /// A target that is no longer needed, and may serve the next pass.
    spare: Option<Target>,
}

struct PassUnderWay {
    rendering: Rendering,
    pass: Box<dyn Pass>,
    /// This is `None` if the pass draws the whole scene.
    revision: Option<Revision>,
}

impl Picture {
    /// Whether the kept pixels are of this scene, with every tile drawn from its own data.
    pub(crate) fn is_exact(&self, scene: &Scene) -> bool {
        !self.is_behind && self.kept.as_ref().is_some_and(|kept| kept.shows(scene) && !kept.is_damaged())
    }

    /// Whether some drawing has begun or is still to come.
    pub(crate) fn is_unfinished(&self) -> bool {
        self.is_behind || self.under_way.is_some() || self.kept.as_ref().is_none_or(Kept::is_damaged)
    }

    /// Whether [`Picture::draw`] has anything to do with the tiles that are held.
    pub(crate) fn can_improve(&self, scene: &Scene, drawable: &DrawableTiles) -> bool {
        match (self.pass_for(scene), &self.kept) {
            (Some(under_way), _) => under_way.pass.can_advance(drawable),
            (None, Some(kept)) => self.is_behind || !kept.shows(scene) || kept.can_repair(drawable),
            (None, None) => true,
        }
    }

    /// Notes that the tiles have been replaced. The kept pixels show until all have been drawn again.
    pub(crate) fn invalidate(&mut self) {
        self.drop_pass();
        if let Some(kept) = &mut self.kept {
            kept.is_obsolete = true;
        }
    }

    /// Has the picture drawn again wherever its tiles have changed.
    pub(crate) fn catch_up(&mut self) {
        self.is_behind = true;
    }

    pub(crate) fn take_drawn_pixels(&mut self) -> Option<PixelRect> {
        self.drawn_pixels.take()
    }

    fn pass_for(&self, scene: &Scene) -> Option<&PassUnderWay> {
        self.under_way.as_ref().filter(|under_way| under_way.rendering.scene == *scene)
    }

    fn drop_pass(&mut self) {
        if let Some(under_way) = self.under_way.take() {
            self.spare = Some(under_way.rendering.target);
            // Some of it may be on the canvas.
            rect::include(&mut self.drawn_pixels, under_way.rendering.scene.bounds());
        }
    }

    /// Draws until the budget or the held tiles run out. Returns whether a pass finished.
    pub(crate) fn draw(
        &mut self,
        scene: &Scene,
        context: &DrawContext,
        begin_pass: BeginPass,
        budget: &mut f64,
    ) -> Result<bool, String> {
        if self.is_behind && !scene.is_local() {
            self.invalidate();
        }
        if self.pass_for(scene).is_none_or(|under_way| under_way.pass.should_restart(&context.drawable)) {
            self.drop_pass();
        }
        let mut has_finished = false;
        while self.can_improve(scene, &context.drawable) {
            let mut under_way = match self.under_way.take() {
                Some(under_way) => under_way,
                None => self.begin(scene, context, begin_pass)?,
            };
            under_way.pass.advance(&under_way.rendering, context, budget)?;
            if under_way.revision.is_none() {
                self.drawn_pixels = Some(scene.bounds());
            }
            if !under_way.pass.is_done() {
                self.under_way = Some(under_way);
                break;
            }
            self.finish(under_way);
            has_finished = true;
        }
        Ok(has_finished)
    }

    fn begin(&mut self, scene: &Scene, context: &DrawContext, begin_pass: BeginPass) -> Result<PassUnderWay, String> {
        let drawable = &context.drawable;
        if std::mem::take(&mut self.is_behind) || self.kept.as_ref().is_none_or(|kept| !kept.shows(scene)) {
            let changes = drawable.take_changes();
            if let Some(kept) = &mut self.kept {
                kept.look_for_changes(&changes);
            }
        }
        let revision = self.kept.as_ref().and_then(|kept| kept.plan(scene, drawable));
        let previous = self.kept.as_ref().map(|kept| &kept.rendering);
        let parts = revision.as_ref().map(|revision| &revision.parts[..]);
        let pass = begin_pass(Assignment { scene, drawable, previous, parts });
        Ok(PassUnderWay { rendering: Rendering::new(context.gpu, scene, self.spare.take())?, pass, revision })
    }

    fn finish(&mut self, PassUnderWay { rendering, pass, revision }: PassUnderWay) {
        self.spare = match (&mut self.kept, revision) {
            (Some(kept), Some(revision)) => {
                for &part in &revision.parts {
                    rect::include(&mut self.drawn_pixels, part);
                }
                Some(kept.revise(revision, rendering, &*pass))
            }
            _ => self.kept.replace(Kept::new(rendering, &*pass)).map(|previous| previous.rendering.target),
        };
    }

    /// Shows the best picture of a scene that there is so far.
    pub(crate) fn resolve(&self, resolver: &Resolver, scene: &Scene) -> Result<(), String> {
        let whole = [scene.bounds()];
        let whole_pass = self.pass_for(scene).filter(|under_way| under_way.revision.is_none());
        match (self.kept.as_ref().map(|kept| &kept.rendering), whole_pass) {
            (None, None) => Ok(()),
            (Some(kept), None) => kept.resolve(resolver, scene, &whole),
            (Some(kept), Some(under_way)) if kept.scene.brushed_heights == scene.brushed_heights => {
                kept.resolve(resolver, scene, &whole)?;
                let tiles = under_way.pass.finished_tiles().iter();
                let clips: Vec<PixelRect> = tiles.filter_map(|&tile| scene.pixels_of(tile)).collect();
                under_way.rendering.resolve(resolver, scene, &clips)
            }
            // Kept pixels that were cut to other brushes are of no use.
            (_, Some(under_way)) => under_way.rendering.resolve(resolver, scene, &whole),
        }
    }
}
