//! The point cover: for any tile, the last row and the row count of each of its cells.
//!
//! A [`Cover`] indexes two columns under two scales at one version of a table, and a [`LiveCover`]
//! keeps one current. The [`TileCache`] computes tiles and patches from covers, encodes them and
//! picks from them, each once for all viewers.

mod cache;
mod canvas;
mod cover;
mod live;
mod pick;
mod plane;
mod prefetch;
mod shelf;
mod tally;
mod tile;
mod tree;

pub use crate::cache::{CacheStats, Encoded, Patched, TileCache};
pub use crate::cover::Cover;
pub use crate::live::LiveCover;
pub use crate::pick::{Picked, pick};
pub use crate::plane::{Axis, Plane};
pub use crate::tile::Tile;
