//! The passages of a bundle's lines through a column of tiles, which all tiles of the column share.

use std::sync::Arc;

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::line::LineCover;

use crate::cache::{Cached, Item, TileCache};
use crate::lines::{Lines, Passages};

/// Returns the passages through a tile's column, if they make it quicker to compute.
pub(super) fn passages(cache: &TileCache, lines: &Lines, cover: LineCover, key: TileKey) -> Option<Arc<Passages>> {
    if cover != LineCover::General || !lines.is_bundle() {
        return None;
    }
    Some(cache.get(lines, Item::Passages { level: key.level.x, column: key.x }, || {
        let passages = lines.passages(key);
        Cached { bytes: passages.size(), value: Arc::new(passages) }
    }))
}
