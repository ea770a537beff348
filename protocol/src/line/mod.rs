//! Lines as a client sees them: tiles of the pieces that a line cover keeps, and tiles of the
//! crossings that it leaves out.

mod path;
mod window;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

pub use self::path::Path;
pub use self::window::{Window, clip};
use crate::tiling::Tiling;

old_paths!(line);

/// The rule that decides which segments of lines are sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum LineCover {
    /// The first, lowest, highest and last vertex of each column.
    M4,
    /// The segments that are on top in some cell.
    General,
}

impl From<LineCover> for Tiling {
    fn from(cover: LineCover) -> Tiling {
        match cover {
            LineCover::M4 => Tiling::Columns,
            LineCover::General => Tiling::Lines,
        }
    }
}

/// The part of a segment that lies in one tile, in steps from the tile's lower left corner.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
pub struct Piece {
    /// The x of its start and of its end.
    pub x: [u16; 2],
    /// The y of its start and of its end.
    pub y: [u32; 2],
    /// The category, above three bits of flags.
    style: u32,
}

impl Piece {
    /// The flag that says that another piece, perhaps of another tile, ends where this one starts.
    pub const JOINED: u32 = 1;
    /// The flag that says that the whole line starts here. A dot both starts and ends, and has no length.
    pub const STARTS: u32 = 2;
    /// The flag that says that the whole line ends here.
    pub const ENDS: u32 = 4;
    const FLAG_BITS: u32 = 3;

    /// Makes a piece between two points, given in steps.
    #[inline]
    pub fn new(from: [i32; 2], to: [i32; 2], category: u32, flags: u32) -> Piece {
        Piece {
            x: [from[0] as u16, to[0] as u16],
            y: [from[1] as u32, to[1] as u32],
            style: category << Piece::FLAG_BITS | flags,
        }
    }

    /// Its start and its end, in steps.
    #[inline]
    pub fn ends(self) -> [[i32; 2]; 2] {
        [[self.x[0].into(), self.y[0] as i32], [self.x[1].into(), self.y[1] as i32]]
    }

    /// The code that decides its colour. Zero is the null category, and the only one of a line without series.
    #[inline]
    pub fn category(self) -> u32 {
        self.style >> Piece::FLAG_BITS
    }

    /// Any of [`Piece::JOINED`], [`Piece::STARTS`] and [`Piece::ENDS`].
    #[inline]
    pub fn flags(self) -> u32 {
        self.style & ((1 << Piece::FLAG_BITS) - 1)
    }
}

/// Counts of the lines that pass through one cell and that no piece stands for. Translucent lines need them.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
pub struct Crossing {
    /// The cell's number in its tile, row by row from the lower left.
    pub cell: u16,
    /// The mean colour of those lines in RGB565, with red in the highest bits.
    pub tint: u16,
    /// How often they make each of the moves below. A count stops at the most that fits, which is opaque at any
    /// opacity.
    pub counts: [u16; 5],
    padding: u16,
}

impl Crossing {
    /// The index of moves between this cell's centre and that of the cell to its left.
    pub const LEFT: usize = 0;
    /// The index of moves between this cell and the one below it.
    pub const BELOW: usize = 1;
    /// The index of moves between this cell and the one below and to the left.
    pub const RISING: usize = 2;
    /// The index of moves between the cell to the left and the cell below.
    pub const FALLING: usize = 3;
    /// The index of the count of lines that start or end in this cell.
    pub const END: usize = 4;

    /// Makes a crossing with its padding zeroed.
    pub fn new(cell: u16, tint: u16, counts: [u16; 5]) -> Crossing {
        Crossing { cell, tint, counts, padding: 0 }
    }
}
