//! The point cover: for any tile, the last row and the row count of each of its cells.

mod archive;
mod cache;
mod canvas;
mod cover;
mod labels;
mod live;
mod markers;
mod pick;
mod tally;
mod tile;
mod tree;

pub use self::archive::Archive;
pub(crate) use self::cache::Shelves;
pub use self::cache::{Encoded, Patched};
pub use self::cover::Cover;
pub(crate) use self::labels::labels;
pub use self::live::LiveCover;
pub(crate) use self::markers::Styling;
pub use self::pick::{Picked, pick, pick_in_panel, pick_marker};
pub use self::tile::Tile;
