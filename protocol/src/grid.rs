//! Cells and tiles.
//!
//! Cells are anchored at zero in scale space, so their edges never depend on the data. A cell's
//! primitive is its last row, which makes covers nest when either axis is refined.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

/// A tile is `2^8` cells a side: small enough that a view fetches about a quarter more than it
/// shows, large enough to compress well and to draw a screen in some hundred calls.
pub const TILE_BITS: u32 = 8;
/// A cell is `2^2` steps a side, so a primitive lies within an eighth of a cell of its row.
pub const STEP_BITS: u32 = 2;
/// A line's cell is `2^4` steps a side. A vertex goes to the nearest step, so it moves by at most a
/// thirty-second of a cell, which leaves no wobble in a smooth curve.
pub const LINE_STEP_BITS: u32 = 4;
/// The bits of a [`Primitive::offset`].
pub const OFFSET_BITS: u32 = 2 * STEP_BITS;
/// The bits of a position within a tile, on one axis.
pub const POSITION_BITS: u32 = TILE_BITS + STEP_BITS;
/// The number of cells in a tile.
pub const TILE_CELLS: usize = 1 << (2 * TILE_BITS);
/// The number of steps along one side of a tile.
pub const TILE_STEPS: i32 = 1 << POSITION_BITS;

/// Cells of `2^x` by `2^y` in scale space. Smaller is finer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Level {
    /// The base-2 logarithm of a cell's width.
    pub x: i16,
    /// The base-2 logarithm of a cell's height.
    pub y: i16,
}

impl Level {
    /// Whether each cell of this level lies inside one cell of `other`.
    pub fn refines(self, other: Level) -> bool {
        self.x <= other.x && self.y <= other.y
    }
}

/// A tile's extent on one axis: the `index`th run of 256 cells of size `2^exponent`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Strip {
    /// The base-2 logarithm of a cell's length.
    pub exponent: i32,
    /// The number of strips from zero to this one.
    pub index: i64,
}

impl Strip {
    /// The strip that holds this one, `levels` coarser.
    pub fn ancestor(self, levels: i32) -> Strip {
        Strip { exponent: self.exponent + levels, index: self.index >> levels.min(63) }
    }

    /// Whether the other strip lies wholly inside this one.
    pub fn contains(self, other: Strip) -> bool {
        self.exponent >= other.exponent && other.ancestor(self.exponent - other.exponent) == self
    }

    /// What two strips have in common. Dyadic intervals are either nested or disjoint.
    pub fn intersection(self, other: Strip) -> Option<Strip> {
        let (coarse, fine) = if self.exponent >= other.exponent { (self, other) } else { (other, self) };
        coarse.contains(fine).then_some(fine)
    }

    /// Steps are `2^step_exponent` long in scale space.
    pub fn step_exponent(self) -> i32 {
        self.exponent - STEP_BITS as i32
    }

    /// The number of steps from zero to the strip's lower edge.
    pub fn first_step(self) -> i128 {
        i128::from(self.index) << POSITION_BITS
    }
}

/// Names a tile: a block of 256 by 256 cells of one level.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TileKey {
    /// The size of its cells.
    pub level: Level,
    /// The number of tiles from zero to its left edge.
    pub x: i64,
    /// The number of tiles from zero to its lower edge.
    pub y: i64,
}

impl TileKey {
    /// Its extent on the x axis and on the y axis.
    pub fn strips(self) -> [Strip; 2] {
        [Strip { exponent: self.level.x.into(), index: self.x }, Strip { exponent: self.level.y.into(), index: self.y }]
    }

    fn from_strips(x: Strip, y: Strip) -> TileKey {
        TileKey { level: Level { x: x.exponent as i16, y: y.exponent as i16 }, x: x.index, y: y.index }
    }

    /// The tile that holds this one, coarser by the given levels on each axis.
    pub fn ancestor(self, x_levels: i32, y_levels: i32) -> TileKey {
        let [x, y] = self.strips();
        TileKey::from_strips(x.ancestor(x_levels), y.ancestor(y_levels))
    }

    /// The ancestors close enough to be drawn while this tile is on its way, nearest first.
    pub fn stand_ins(self) -> impl Iterator<Item = TileKey> {
        const MAX_LEVELS: i32 = 4;
        (1..=2 * MAX_LEVELS).flat_map(move |sum| {
            ((sum - MAX_LEVELS).max(0)..=sum.min(MAX_LEVELS)).map(move |x| self.ancestor(x, sum - x))
        })
    }

    /// Whether a view could have this tile. The arithmetic on tiles assumes so.
    pub fn is_plausible(self) -> bool {
        self.level.x.unsigned_abs() < 1100
            && self.level.y.unsigned_abs() < 1100
            && self.x.unsigned_abs().max(self.y.unsigned_abs()) < 1 << 62
    }

    /// Whether the other tile lies wholly inside this one.
    pub fn contains(self, other: TileKey) -> bool {
        self.intersection(other) == Some(other)
    }

    /// The area that two tiles share, which is itself a tile.
    pub fn intersection(self, other: TileKey) -> Option<TileKey> {
        let ([ax, ay], [bx, by]) = (self.strips(), other.strips());
        Some(TileKey::from_strips(ax.intersection(bx)?, ay.intersection(by)?))
    }
}

/// A cell's last row, as the GPU sees it: its step within the tile, and the cell's row count.
/// A tile lists its primitives in the order of [`Primitive::cell`].
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
pub struct Primitive {
    /// The number of steps from the tile's left edge.
    pub x: u16,
    /// The number of steps from the tile's lower edge.
    pub y: u16,
    /// The number of rows in the cell.
    pub weight: u32,
}

impl Primitive {
    /// The primitive of a cell, at the step given by [`Primitive::offset`].
    #[inline]
    pub fn in_cell(cell: usize, offset: u32, weight: u32) -> Primitive {
        let place = |cell: usize, offset: u32| (cell << STEP_BITS) as u16 | (offset & ((1 << STEP_BITS) - 1)) as u16;
        Primitive {
            x: place(cell & ((1 << TILE_BITS) - 1), offset),
            y: place(cell >> TILE_BITS, offset >> STEP_BITS),
            weight,
        }
    }

    /// The cell's number within its tile, row by row from the lower left.
    #[inline]
    pub fn cell(self) -> usize {
        usize::from(self.y >> STEP_BITS) << TILE_BITS | usize::from(self.x >> STEP_BITS)
    }

    /// The step's number within its cell, in the same order.
    #[inline]
    pub fn offset(self) -> u32 {
        let within = |step: u16| u32::from(step) & ((1 << STEP_BITS) - 1);
        within(self.y) << STEP_BITS | within(self.x)
    }
}
