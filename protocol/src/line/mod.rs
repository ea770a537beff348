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
    pub x: [u16; 2],
    pub y: [u32; 2],
    /// The category, above three bits of flags.
    style: u32,
}

impl Piece {
    /// Another piece, perhaps of another tile, ends where this one starts.
    pub const JOINED: u32 = 1;
    /// The true line starts, or ends, here. A dot does both, and has no length.
    pub const STARTS: u32 = 2;
    pub const ENDS: u32 = 4;
    const FLAG_BITS: u32 = 3;

    #[inline]
    pub fn new(from: [i32; 2], to: [i32; 2], category: u32, flags: u32) -> Piece {
        Piece {
            x: [from[0] as u16, to[0] as u16],
            y: [from[1] as u32, to[1] as u32],
            style: category << Piece::FLAG_BITS | flags,
        }
    }

    #[inline]
    pub fn ends(self) -> [[i32; 2]; 2] {
        [[self.x[0].into(), self.y[0] as i32], [self.x[1].into(), self.y[1] as i32]]
    }

    /// Decides the colour. Zero is the null category, and the only one of a line without series.
    #[inline]
    pub fn category(self) -> u32 {
        self.style >> Piece::FLAG_BITS
    }

    #[inline]
    pub fn flags(self) -> u32 {
        self.style & ((1 << Piece::FLAG_BITS) - 1)
    }
}

/// What the lines that no piece stands for do in one cell.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
pub struct Crossing {
    /// Row by row from the lower left.
    pub cell: u16,
    /// The mean of their colours, in 5, 6 and 5 bits from red in the highest.
    pub tint: u16,
    /// How often they take each of the steps below, up to the most that fits, which is opaque at any opacity.
    pub counts: [u16; 5],
    padding: u16,
}

impl Crossing {
    /// Steps between the centres of the four cells around this one's lower left corner: between it and the
    /// cell to its left, the cell below, and the one diagonally below; and between the other two.
    pub const LEFT: usize = 0;
    pub const BELOW: usize = 1;
    pub const RISING: usize = 2;
    pub const FALLING: usize = 3;
    /// A start or an end in the cell.
    pub const END: usize = 4;

    pub fn new(cell: u16, tint: u16, counts: [u16; 5]) -> Crossing {
        Crossing { cell, tint, counts, padding: 0 }
    }
}
