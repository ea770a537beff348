//! Finds the held tile that each tile of a view can be drawn from.

use coverplot_protocol::grid::TileKey;

use crate::rect::StepRect;
use crate::scene::{Scene, ViewTile};
use crate::tiles::{Tiles, neighbourhood};

/// A stand-in in a texture is drawn whole for each tile that it stands in for, so only the nearest few are tried.
const MAX_TEXTURE_STAND_INS: usize = 5;

/// The tiles that a layer holds, as one scene can use them.
#[derive(Clone, Copy)]
pub(crate) struct DrawableTiles<'a> {
    pub(crate) main: &'a dyn Tiles,
    secondary: &'a dyn Tiles,
    /// The lowest and the highest tile in view, if each tile can be drawn only with its neighbours among those.
    view_corners: Option<[TileKey; 2]>,
    /// Whether the scene needs the whole view and some tile of that has not come.
    pub(crate) lacks_whole_view: bool,
    /// Whether the server is sending the tiles that are lacking.
    pub(super) are_more_coming: bool,
}

impl<'a> DrawableTiles<'a> {
    pub(crate) fn new(
        scene: &Scene,
        [main, secondary]: [&'a dyn Tiles; 2],
        are_more_coming: bool,
    ) -> DrawableTiles<'a> {
        let mut view_corners = None;
        if scene.halo().is_some() {
            let keys = scene.viewport.tiles();
            view_corners = keys.iter().min().zip(keys.iter().max()).map(|(low, high)| [*low, *high]);
        }
        let lacks_whole_view = !scene.is_local() && !scene.tiles().into_iter().all(|tile| main.holds(tile.key));
        DrawableTiles { main, secondary, view_corners, lacks_whole_view, are_more_coming }
    }

    pub(super) fn tiles_for(&self, tile: ViewTile) -> &dyn Tiles {
        if tile.is_secondary { self.secondary } else { self.main }
    }

    /// Takes the changes of the main tiles, and of the secondary ones.
    pub(super) fn take_changes(&self) -> [Vec<(TileKey, StepRect)>; 2] {
        [self.main.take_changes(), self.secondary.take_changes()]
    }

    /// Whether a tile is held, along with all others that it needs.
    pub(super) fn can_draw(&self, tile: ViewTile) -> bool {
        match self.view_corners {
            Some([low, high]) if low.level == tile.key.level => {
                let is_in_view = |key: &TileKey| (low.x..=high.x).contains(&key.x) && (low.y..=high.y).contains(&key.y);
                neighbourhood(tile.key).filter(is_in_view).all(|key| self.main.holds(key))
            }
            _ => !self.lacks_whole_view && self.tiles_for(tile).holds(tile.key),
        }
    }

    /// The tile itself if it can be drawn, and otherwise the finest coarser one that can stand in for it.
    pub(super) fn best_for(&self, tile: ViewTile) -> Option<TileKey> {
        let most_stand_ins = if tile.primitive.reads_buffer() { usize::MAX } else { MAX_TEXTURE_STAND_INS };
        let mut candidates = std::iter::once(tile.key).chain(tile.key.stand_ins().take(most_stand_ins));
        candidates.find(|&key| self.can_draw(ViewTile { key, ..tile }))
    }
}
