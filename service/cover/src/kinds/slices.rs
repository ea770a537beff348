//! Covers of only the rows that have come or gone between two versions. All patches of a step share them.

use std::sync::Arc;

use coverplot_protocol::rows::Rows;

use crate::cache::{Cached, Item, TileCache};
use crate::index::IndexVersion;
use crate::points::Cover;

/// Only trees that are built for a slice cost memory, and those are small. The others are the cover's own.
const MAX_SLICE_BYTES: usize = 4 << 20;

/// Returns the cover of some of a cover's rows, unless there are none.
pub(super) fn slice(cache: &TileCache, cover: &Cover, rows: Rows) -> Option<Arc<Cover>> {
    if rows.is_empty() {
        return None;
    }
    Some(cache.get(cover, Item::Slice(rows), || {
        let mut slice = cover.slice(rows);
        // A cached slice must not keep its version alive.
        slice.liveness = Arc::new(());
        Cached { bytes: slice.size().min(MAX_SLICE_BYTES), value: Arc::new(slice) }
    }))
}

/// Returns the cover of the rows that have been appended since a version, unless there are none.
pub(super) fn added(cache: &TileCache, cover: &Cover, since: Rows) -> Option<Arc<Cover>> {
    slice(cache, cover, cover.rows().added_since(since))
}

/// The rows that retention has dropped since a version.
pub(super) enum Dropped {
    None,
    Some(Arc<Cover>),
    /// They are no longer kept, or they outnumber the rows that are left.
    Unknown,
}

pub(super) fn dropped(cache: &TileCache, cover: &Cover, since: Rows) -> Dropped {
    let dropped = since.dropped_by(cover.rows());
    if dropped.is_empty() {
        return Dropped::None;
    }
    match cover.find_version(|rows| rows.includes(dropped)) {
        Some(earlier) if dropped.len() <= since.len() / 2 && earlier.has_codes_of(cover) => {
            slice(cache, &earlier, dropped).map_or(Dropped::None, Dropped::Some)
        }
        _ => Dropped::Unknown,
    }
}

/// Whether so many of a cover's rows were there at an earlier version that its tiles are quicker to revise than to compute.
pub(super) fn is_mostly_unchanged(cover: &Cover, since: Rows) -> bool {
    since.common(cover.rows()).len() >= cover.rows().len() / 2
}
