//! The server's record of the tiles that a client holds for one plot.

use std::sync::Arc;

use coverplot_cover::pipeline::{HeldCopy, TileRules};
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::HeldTile;
use coverplot_protocol::rows::Rows;
use foldhash::HashMap;

/// A tile counts as this many points more than it has, which bounds the number of tiles and so the search for sources.
pub(super) const TILE_COST: usize = 1024;

pub(super) struct HeldTiles {
    rules: Arc<dyn TileRules>,
    tiles: HashMap<TileKey, Entry>,
    cost: usize,
}

struct Entry {
    copy: HeldCopy,
    /// The viewer's clock when the tile was last in view.
    last_seen: u64,
}

impl HeldTiles {
    pub(super) fn new(rules: Arc<dyn TileRules>) -> HeldTiles {
        HeldTiles { rules, tiles: HashMap::default(), cost: 0 }
    }

    /// What the tiles take of the client's capacity.
    pub(super) fn cost(&self) -> usize {
        self.cost
    }

    pub(super) fn get(&self, key: TileKey) -> Option<&HeldCopy> {
        self.tiles.get(&key).map(|entry| &entry.copy)
    }

    /// Whether any of some tiles is held, but not as it is at a version.
    pub(super) fn is_any_behind(&self, keys: &[TileKey], version: Rows) -> bool {
        keys.iter().any(|&key| self.get(key).is_some_and(|copy| !copy.is_current(version)))
    }

    /// Notes that a tile is in view, and returns whether it is held.
    pub(super) fn touch(&mut self, key: TileKey, clock: u64) -> bool {
        let Some(entry) = self.tiles.get_mut(&key) else { return false };
        entry.last_seen = clock;
        true
    }

    pub(super) fn insert(&mut self, copy: HeldCopy, last_seen: u64) {
        self.remove(copy.tile.key);
        self.cost += self.rules.cost(&copy.tile) + TILE_COST;
        self.tiles.insert(copy.tile.key, Entry { copy, last_seen });
    }

    /// Takes the client's word for a tile of an earlier plot.
    pub(super) fn resume(&mut self, tile: HeldTile) {
        self.insert(HeldCopy::reported(tile, self.rules.resumes_exactly()), 0);
    }

    /// Notes a patch, if its tile is still held at the version that it starts from. Returns whether that is so.
    pub(super) fn patch(&mut self, from: Rows, patched: HeldCopy) -> bool {
        let entry = self.tiles.get_mut(&patched.tile.key);
        let Some(entry) = entry.filter(|entry| entry.copy.tile.rows == from) else { return false };
        self.cost = self.cost - self.rules.cost(&entry.copy.tile) + self.rules.cost(&patched.tile);
        entry.copy = patched;
        true
    }

    /// Returns the cost that is freed.
    pub(super) fn remove(&mut self, key: TileKey) -> usize {
        let Some(entry) = self.tiles.remove(&key) else { return 0 };
        let freed = self.rules.cost(&entry.copy.tile) + TILE_COST;
        self.cost -= freed;
        freed
    }

    /// Lists the tiles, each after the time at which it was last in view.
    pub(super) fn ages(&self) -> impl Iterator<Item = (u64, TileKey)> {
        self.tiles.iter().map(|(key, entry)| (entry.last_seen, *key))
    }

    /// Chooses the held tiles that a new one is encoded against.
    pub(super) fn sources(&self, target: TileKey) -> Vec<TileKey> {
        let filled = self.tiles.iter().filter(|(_, entry)| entry.copy.tile.weight > 0);
        self.rules.sources(target, &mut filled.map(|(key, _)| *key))
    }
}
