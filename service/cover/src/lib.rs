//! The point cover: for any tile, the last row and the row count of each of its cells.
//!
//! A [`Cover`] indexes two columns under two scales. The [`TileCache`] computes tiles from it,
//! encodes them and picks from them, each once for all viewers.

mod cache;
mod canvas;
mod cover;
mod pick;
mod plane;
mod prefetch;
mod tile;
mod tree;

pub use crate::cache::{CacheStats, TileCache};
pub use crate::cover::{Cover, Omitted};
pub use crate::pick::{Picked, pick};
pub use crate::plane::{Axis, Plane};
pub use crate::tile::Tile;
