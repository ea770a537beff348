//! Covers: for any tile, the few primitives that stand for all of a table's rows in it.
//!
//! A [`Cover`] indexes two columns under two scales as points, at one version of a table, and [`Lines`]
//! does so as polylines. A [`LiveCover`] or [`LiveLines`] keeps one current. The [`TileCache`] computes
//! tiles and their changes, encodes them and picks from them, each once for all viewers.

mod bounds;
mod cache;
mod derived;
mod history;
mod lanes;
mod lines;
mod plane;
mod points;
mod prefetch;
mod records;
mod shelf;

pub use crate::cache::{CacheStats, TileCache};
pub use crate::derived::{Coder, Codes, Derived, IndexError, Mask, Recent, Sieve, bin_counts, value_counts};
pub use crate::lines::{Joining, Lines, LiveLines, PickedLine, pick_line};
pub use crate::plane::{Axis, Plane};
pub use crate::points::{Archive, Cover, Encoded, LiveCover, Patched, Picked, Tile, pick, pick_in_panel, pick_marker};
pub use crate::records::{Computed, Edition, EncodedRecords, Part, Recipe, Tiler, hash};
