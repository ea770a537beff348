//! The index of points, which gives the last row and the row count of each cell of any tile.

mod archive;
mod canvas;
mod cover;
mod live;
mod segments;
mod tally;
mod tile;
mod tree;

pub use self::archive::Archive;
pub(crate) use self::canvas::{Stroke, Surface};
pub use self::cover::Cover;
pub use self::live::LiveCover;
pub use self::tile::Tile;
