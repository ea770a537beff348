//! How each kind of cover cuts a view into tiles.

use crate::grid::{LINE_STEP_BITS, STEP_BITS, TILE_STEPS, TileKey};
use crate::viewport::{Pixel, Placement, Viewport};

/// The shape of a cover's tiles, in terms of the [grid](crate::grid)'s squares of 256 by 256 cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Tiling {
    /// Each square is a tile.
    #[default]
    Points,
    /// Each square is a tile, with finer steps.
    Lines,
    /// A tile is two squares wide and 256 tall, since M4 has as few vertices in a column however tall it is. Tiles are
    /// centred on zero, because so many series lie on both sides of it.
    Columns,
}

impl Tiling {
    /// The tiles in view, from the centre outwards.
    pub fn tiles(self, viewport: &Viewport) -> Vec<TileKey> {
        self.tiles_containing(self.with_cell_tolerance(viewport).tiles())
    }

    /// The tiles of a view's level that come within `reach` of a place on both axes.
    pub fn tiles_near(self, viewport: &Viewport, at: Pixel, reach: f64) -> Vec<TileKey> {
        self.tiles_containing(self.with_cell_tolerance(viewport).tiles_near(at, reach))
    }

    /// Where a tile lies in the plot area, and how large its steps are.
    pub fn place(self, viewport: &Viewport, key: TileKey) -> Placement {
        let Placement { origin, step } = viewport.place(self.corner(key));
        let finer = f64::from(self.square_steps() / TILE_STEPS);
        Placement { origin, step: Pixel { x: step.x / finer, y: step.y / finer } }
    }

    /// A tile's width and height in steps.
    pub fn steps(self) -> [i32; 2] {
        self.squares().map(|squares| squares * self.square_steps())
    }

    fn square_steps(self) -> i32 {
        if self == Tiling::Points { TILE_STEPS } else { TILE_STEPS << (LINE_STEP_BITS - STEP_BITS) }
    }

    /// A tile's width and height in squares.
    pub(crate) fn squares(self) -> [i32; 2] {
        if self == Tiling::Columns { [2, 256] } else { [1, 1] }
    }

    /// The square at a tile's lower left.
    pub(crate) fn corner(self, key: TileKey) -> TileKey {
        let [width, height] = self.squares().map(i64::from);
        TileKey { x: key.x.saturating_mul(width), y: key.y.saturating_mul(height).saturating_sub(height / 2), ..key }
    }

    /// A line's cells are a little smaller, so that a cell and the rounding of a vertex are together
    /// within the tolerance.
    fn with_cell_tolerance(self, viewport: &Viewport) -> Viewport {
        let halves = f64::from(2 << LINE_STEP_BITS);
        let factor = if self == Tiling::Points { 1.0 } else { halves / (halves + 1.0) };
        Viewport { tolerance: viewport.tolerance * factor, ..*viewport }
    }

    /// The tiles that hold some squares.
    fn tiles_containing(self, mut keys: Vec<TileKey>) -> Vec<TileKey> {
        let [width, height] = self.squares().map(i64::from);
        if height > 1 {
            let mut seen = std::collections::BTreeSet::new();
            for key in &mut keys {
                key.x = key.x.div_euclid(width);
                key.y = (key.y + height / 2).div_euclid(height);
            }
            keys.retain(|key| seen.insert(*key));
        }
        keys
    }
}
