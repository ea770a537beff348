//! The index of points, which gives the last row and the row count of each cell of any tile.

mod accumulator;
mod archive;
mod cover;
mod live;
mod segmenter;
mod tally;
mod tile;
mod tree;

pub(crate) use self::accumulator::{BinnedRow, RowSink};
pub use self::archive::Archive;
pub use self::cover::Cover;
pub use self::live::LiveCover;
pub use self::tile::Tile;
