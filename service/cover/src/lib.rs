//! Covers: for any tile, the few primitives that stand for all of a table's rows in it.
//!
//! The crate has three levels, and each knows only those below it.
//!
//! - **Indexes.** A [`Cover`] indexes two columns as points at one version of a table, and [`Lines`] does so as polylines.
//!   [`LiveCover`] and [`LiveLines`] keep one current. Filters and codes come from [`Derived`].
//! - **The [`pipeline`].** It computes, caches, encodes and patches tiles in the same way for every kind.
//! - **The [`kinds`] of tile.** Each is one module that supplies the steps that differ.

#![deny(missing_docs)]

mod bounds;
mod cache;
mod codebook;
mod derived;
mod hash;
mod history;
mod index;
pub mod kinds;
mod lines;
pub mod pipeline;
mod plane;
mod points;
mod prefetch;
mod recently_used;
mod records;
mod work;
mod workers;

pub use crate::cache::{CacheStats, TileCache};
pub use crate::codebook::Codebook;
pub use crate::derived::{
    Coder, Codes, Derived, FilterEvaluator, Mask, ValueCount, ValueCounts, bin_counts, value_counts,
};
pub use crate::hash::stable_hash;
pub use crate::index::{IndexVersion, LiveIndex, PyramidStats, Versioned};
pub use crate::lines::{Joining, Lines, LiveLines, Passages};
pub use crate::plane::{Axis, Plane};
pub use crate::points::{Archive, Cover, LiveCover, Tile};
pub use crate::recently_used::{Evictable, HeapSize, RecentlyUsed};
pub use crate::records::Records;
pub use crate::work::{Cancellation, IndexError, Work};
