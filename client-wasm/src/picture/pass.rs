//! One drawing of a scene, which is spread over as many frames as it takes.

use coverplot_protocol::spec::Layer;

use super::{DrawableTiles, Rendering};
use crate::gpu::{Gpu, Lookup};
use crate::rect::PixelRect;
use crate::scene::{Scene, ViewTile};
use crate::tiles::Styling;

/// The work of styling and uploading a record, in the units of the [`Pacer`](crate::gpu::Pacer).
pub(crate) const UPLOAD_WORK: f64 = 0.25;

/// What a pass draws with.
pub(crate) struct DrawContext<'a> {
    pub(crate) gpu: &'a Gpu,
    pub(crate) layer: &'a Layer,
    pub(crate) drawable: DrawableTiles<'a>,
    pub(crate) styling: Styling<'a>,
    pub(crate) lookup: &'a Lookup,
}

/// What a new pass is to draw.
#[derive(Clone, Copy)]
pub(crate) struct Assignment<'a> {
    pub(crate) scene: &'a Scene,
    pub(crate) drawable: &'a DrawableTiles<'a>,
    /// The last finished picture, which shows until the pass is done.
    pub(crate) previous: Option<&'a Rendering>,
    /// If the other pixels are kept from that picture, these are the ones to draw. Only a local scene has them.
    pub(crate) parts: Option<&'a [PixelRect]>,
}

/// A drawing that is under way. It can be dropped at any point. Most marks use a [`TilePass`](super::TilePass).
pub(crate) trait Pass {
    /// Whether [`Pass::advance`] has anything to do with the tiles that are held.
    fn can_advance(&self, drawable: &DrawableTiles) -> bool;

    /// Whether the pass should be dropped and begun again, because of tiles that have come or gone.
    fn should_restart(&self, drawable: &DrawableTiles) -> bool;

    /// Draws until the budget or the held tiles run out, and takes the work from the budget.
    fn advance(&mut self, rendering: &Rendering, context: &DrawContext, budget: &mut f64) -> Result<(), String>;

    fn is_done(&self) -> bool;

    /// The tiles whose pixels are final, and can be shown before the pass is done.
    fn finished_tiles(&self) -> &[ViewTile] {
        &[]
    }

    /// The tiles that will have to be drawn again when their own data has come.
    fn provisional_tiles(&self) -> &[ViewTile] {
        &[]
    }

    /// The tiles that were left out, as there was not even a stand-in for them.
    fn blank_tiles(&self) -> &[ViewTile] {
        &[]
    }

    /// The tiles that took more than one frame. A change in between may have moved their records, so that some were
    /// drawn twice or not at all.
    fn interrupted_tiles(&self) -> &[ViewTile] {
        &[]
    }
}
