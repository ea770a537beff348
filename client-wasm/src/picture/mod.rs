//! Draws a layer a little in each frame, over the last picture that was finished.
//!
//! A [`Pass`] draws each tile of the view from its own data, or from a coarser stand-in until that arrives. Wherever
//! the pass has not been yet, the previous picture shows, moved to the new camera. So a gesture has an answer in the
//! next frame however long the pass takes, and a pass can be dropped at any point.

mod drawable;
mod pass;
mod rendering;
mod tile_pass;

pub(crate) use self::drawable::DrawableTiles;
pub(crate) use self::pass::{DrawContext, Pass, UPLOAD_WORK};
pub(crate) use self::rendering::Rendering;
pub(crate) use self::tile_pass::TilePass;
use crate::gpu::{PixelRect, Resolver, Target};
use crate::scene::{Scene, ViewTile};

#[derive(Default)]
pub(crate) struct Picture {
    finished: Option<Rendering>,
    /// The tiles of the finished picture that were drawn from stand-ins, or whose data has changed since.
    inexact_tiles: Vec<ViewTile>,
    under_way: Option<PassUnderWay>,
    /// A target that is no longer needed, and may serve the next pass.
    spare: Option<Target>,
}

struct PassUnderWay {
    rendering: Rendering,
    pass: Box<dyn Pass>,
}

impl Picture {
    /// Whether the finished picture is of this scene, with every tile drawn from its own data.
    pub(crate) fn is_exact(&self, scene: &Scene) -> bool {
        self.shows(scene) && self.inexact_tiles.is_empty()
    }

    /// Whether some drawing has begun or is still to come.
    pub(crate) fn is_unfinished(&self) -> bool {
        self.under_way.is_some() || !self.inexact_tiles.is_empty() || self.finished.is_none()
    }

    /// Whether [`Picture::draw`] has anything to do with the tiles that are held.
    pub(crate) fn can_improve(&self, scene: &Scene, drawable: &DrawableTiles) -> bool {
        match self.pass_for(scene) {
            Some(under_way) => under_way.pass.can_advance(drawable),
            None => !self.shows(scene) || self.inexact_tiles.iter().any(|&tile| drawable.can_draw(tile)),
        }
    }

    /// Notes that the tiles have changed. The finished picture shows until they have been drawn again.
    pub(crate) fn invalidate(&mut self) {
        self.drop_pass();
        self.inexact_tiles = self.finished.as_ref().map_or(Vec::new(), |finished| finished.scene.tiles());
    }

    fn shows(&self, scene: &Scene) -> bool {
        self.finished.as_ref().is_some_and(|finished| finished.scene == *scene)
    }

    fn pass_for(&self, scene: &Scene) -> Option<&PassUnderWay> {
        self.under_way.as_ref().filter(|under_way| under_way.rendering.scene == *scene)
    }

    fn drop_pass(&mut self) {
        if let Some(under_way) = self.under_way.take() {
            self.spare = Some(under_way.rendering.target);
        }
    }

    /// Draws until the budget or the held tiles run out, and returns whether a pass finished. If a new pass is needed,
    /// `begin_pass` makes it, given the last finished picture.
    pub(crate) fn draw(
        &mut self,
        scene: &Scene,
        context: &DrawContext,
        begin_pass: impl FnOnce(Option<&Rendering>) -> Box<dyn Pass>,
        budget: &mut f64,
    ) -> Result<bool, String> {
        if self.pass_for(scene).is_none_or(|under_way| under_way.pass.should_restart(&context.drawable)) {
            self.drop_pass();
        }
        if !self.can_improve(scene, &context.drawable) {
            return Ok(false);
        }
        let PassUnderWay { rendering, mut pass } = match self.under_way.take() {
            Some(under_way) => under_way,
            None => PassUnderWay {
                rendering: Rendering::new(context.gpu, scene, self.spare.take())?,
                pass: begin_pass(self.finished.as_ref()),
            },
        };
        pass.advance(&rendering, context, budget)?;
        if !pass.is_done() {
            self.under_way = Some(PassUnderWay { rendering, pass });
            return Ok(false);
        }
        self.inexact_tiles = pass.provisional_tiles().to_vec();
        self.spare = self.finished.replace(rendering).map(|previous| previous.target);
        Ok(true)
    }

    /// Shows the best picture of a scene that there is so far.
    pub(crate) fn resolve(&self, resolver: &Resolver, scene: &Scene) {
        let whole = [scene.bounds()];
        match (&self.finished, self.pass_for(scene)) {
            (None, None) => {}
            (Some(finished), None) => finished.resolve(resolver, scene, &whole),
            (Some(finished), Some(under_way)) if finished.scene.brushed_heights == scene.brushed_heights => {
                finished.resolve(resolver, scene, &whole);
                if scene.is_local() {
                    let tiles = under_way.pass.finished_tiles().iter();
                    let clips: Vec<PixelRect> = tiles.map(|&tile| scene.pixels_of(tile)).collect();
                    under_way.rendering.resolve(resolver, scene, &clips);
                }
            }
            // A finished picture that was cut to other brushes is of no use.
            (_, Some(under_way)) => under_way.rendering.resolve(resolver, scene, &whole),
        }
    }
}
