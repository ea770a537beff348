//! Chooses the held tiles that a new one is encoded against, for covers that nest.

use coverplot_protocol::grid::TileKey;

/// How the tiles of a cover relate to one another.
pub(super) trait TileHierarchy {
    /// The part of the plane, and the level, that decide what a tile keeps.
    fn footprint(key: TileKey) -> TileKey {
        key
    }

    /// Whether a tile lacks primitives that another of the same footprint has.
    fn is_narrower(_key: TileKey, _other: TileKey) -> bool {
        false
    }
}

/// Tiles that keep what lies within their own square.
pub(super) struct Squares;

impl TileHierarchy for Squares {}

/// Returns held tiles that between them have every held primitive of `target`.
///
/// Covers nest, so most overlapping tiles add nothing. Where one tile refines another, or refines the target, it has all that
/// the other could give.
pub(super) fn nested_sources<H: TileHierarchy>(target: TileKey, held: impl Iterator<Item = TileKey>) -> Vec<TileKey> {
    let with_overlap = |key: TileKey| Some((key, H::footprint(key).intersection(H::footprint(target))?));
    let mut overlapping: Vec<(TileKey, TileKey)> = held.filter_map(with_overlap).collect();
    let log_area = |key: TileKey| i32::from(key.level.x) + i32::from(key.level.y);
    overlapping.sort_unstable_by_key(|&(key, overlap)| {
        (-log_area(overlap), log_area(H::footprint(key)), H::is_narrower(key, target), key)
    });

    let mut sources: Vec<TileKey> = Vec::new();
    for (key, overlap) in overlapping {
        let makes_redundant = |&source: &TileKey| {
            let has_all_of = |other: TileKey| {
                H::footprint(source).level.refines(H::footprint(other).level) && !H::is_narrower(source, other)
            };
            (has_all_of(key) || has_all_of(target)) && H::footprint(source).contains(overlap)
        };
        if !sources.iter().any(makes_redundant) {
            sources.push(key);
        }
    }
    sources
}
