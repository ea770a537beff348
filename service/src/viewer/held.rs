//! The server's record of the tiles that a client holds for one plot.

use std::collections::HashMap;

use coverplot_protocol::grid::TileKey;

/// A tile counts as this many primitives more than it has, which bounds the number of tiles and so
/// the search for sources.
pub(super) const TILE_COST: usize = 1024;

#[derive(Default)]
pub(super) struct Held {
    tiles: HashMap<TileKey, HeldTile>,
    cost: usize,
}

struct HeldTile {
    primitives: usize,
    last_seen: u64,
}

impl Held {
    /// What the tiles take of the client's capacity.
    pub(super) fn cost(&self) -> usize {
        self.cost
    }

    pub(super) fn contains(&self, key: TileKey) -> bool {
        self.tiles.contains_key(&key)
    }

    /// Notes that a tile is in view, and returns whether it is held.
    pub(super) fn touch(&mut self, key: TileKey, clock: u64) -> bool {
        self.tiles.get_mut(&key).map(|tile| tile.last_seen = clock).is_some()
    }

    pub(super) fn insert(&mut self, key: TileKey, primitives: usize, clock: u64) {
        self.tiles.insert(key, HeldTile { primitives, last_seen: clock });
        self.cost += primitives + TILE_COST;
    }

    /// Returns the cost freed.
    pub(super) fn remove(&mut self, key: TileKey) -> usize {
        let freed = self.tiles.remove(&key).map_or(0, |tile| tile.primitives + TILE_COST);
        self.cost -= freed;
        freed
    }

    pub(super) fn ages(&self) -> impl Iterator<Item = (u64, TileKey)> {
        self.tiles.iter().map(|(key, tile)| (tile.last_seen, *key))
    }

    /// Held tiles that between them have every held primitive of `target`, in an order that
    /// depends only on which they are, so that viewers with like histories share encodings.
    ///
    /// Covers nest, so most overlapping tiles add nothing: where one tile refines another, or
    /// refines the target, it has all that the other could give.
    pub(super) fn sources(&self, target: TileKey) -> Vec<TileKey> {
        let filled = self.tiles.iter().filter(|(_, tile)| tile.primitives > 0);
        let mut overlapping: Vec<(TileKey, TileKey)> =
            filled.filter_map(|(key, _)| Some((*key, key.intersection(target)?))).collect();
        let area = |key: TileKey| i32::from(key.level.x) + i32::from(key.level.y);
        overlapping.sort_unstable_by_key(|&(key, shared)| (-area(shared), area(key), key));

        let mut sources: Vec<TileKey> = Vec::new();
        for (key, shared) in overlapping {
            let covers = |source: &TileKey| {
                (source.level.refines(key.level) || source.level.refines(target.level)) && source.contains(shared)
            };
            if !sources.iter().any(covers) {
                sources.push(key);
            }
        }
        sources
    }
}
