//! The index of points, which gives the last row and the row count of each cell of any tile.

mod accumulator;
mod archive;
mod cells;
mod cover;
mod forest;
mod live;
mod pyramid;
mod region;
mod segmenter;
mod tally;
mod tile;
mod tree;

pub(crate) use self::accumulator::{BinnedRow, RowSink};
pub use self::archive::Archive;
pub use self::cover::Cover;
pub(crate) use self::forest::Forest;
pub use self::live::LiveCover;
pub(crate) use self::pyramid::{CellKind, Parts};
pub(crate) use self::region::Region;
pub use self::tile::Tile;
