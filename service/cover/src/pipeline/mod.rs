//! The life of a tile on the server, which is the same for every kind.
//!
//! A [`TileKind`] supplies the steps that differ. A [`Tiler`] takes those steps for one plot at one version, through the
//! cache. Viewers know no kind: they hold a [`TileSource`], which gives a [`Snapshot`] of each version.

mod source;
mod tiler;
mod types;

pub use self::source::{Snapshot, TileMessage, TileSource, Update, tile_source};
pub use self::tiler::{TileKind, Tiler};
pub use self::types::{
    ComputedTile, Earlier, Encoded, HeldCopy, Patched, Picked, Probe, TileRules, UpdateHeader, WireFormat,
};
