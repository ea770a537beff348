//! The server's record of the tiles that a client holds for one plot.

use coverplot_cover::Patched;
use coverplot_protocol::delta::{HeldRows, Patch};
use coverplot_protocol::grid::{TILE_CELLS, TileKey};
use coverplot_protocol::message::HeldTile;
use coverplot_protocol::rows::Rows;
use foldhash::HashMap;

/// A tile counts as this many primitives more than it has, which bounds the number of tiles and so
/// the search for sources.
pub(super) const TILE_COST: usize = 1024;

#[derive(Default)]
pub(super) struct Held {
    /// Each with when it was last seen. After a patch, its count of primitives is an upper bound:
    /// the server does not know which of the new rows' cells the client had already.
    tiles: HashMap<TileKey, (HeldTile, u64)>,
    cost: usize,
}

impl Held {
    /// What the tiles take of the client's capacity.
    pub(super) fn cost(&self) -> usize {
        self.cost
    }

    /// The version of a tile, if it is held.
    pub(super) fn version(&self, key: TileKey) -> Option<Rows> {
        self.tiles.get(&key).map(|(tile, _)| tile.rows)
    }

    /// Notes that a tile is in view, and returns whether it is held.
    pub(super) fn touch(&mut self, key: TileKey, clock: u64) -> bool {
        self.tiles.get_mut(&key).map(|(_, seen)| *seen = clock).is_some()
    }

    pub(super) fn insert(&mut self, tile: HeldTile, clock: u64) {
        self.remove(tile.key);
        self.cost += tile.primitives as usize + TILE_COST;
        self.tiles.insert(tile.key, (tile, clock));
    }

    /// Returns the cost freed.
    pub(super) fn remove(&mut self, key: TileKey) -> usize {
        let freed = self.tiles.remove(&key).map_or(0, |(tile, _)| tile.primitives as usize + TILE_COST);
        self.cost -= freed;
        freed
    }

    /// Moves a tile between versions, if it is still held at the first. Returns what the client must
    /// be sent, if anything.
    pub(super) fn patch(&mut self, from: Rows, to: Rows, Patched { patch, counted, added }: &Patched) -> Option<Patch> {
        let (tile, _) = self.tiles.get_mut(&patch.added.key).filter(|(tile, _)| tile.rows == from)?;
        let left = match patch.held {
            HeldRows::Only(_) => *counted,
            HeldRows::Same | HeldRows::Less(_) => tile.weight.saturating_sub(*counted),
        };
        let is_same = left == tile.weight;
        (tile.rows, tile.weight) = (to, left.saturating_add(*added));
        self.cost -= tile.primitives as usize;
        tile.primitives =
            (u64::from(tile.primitives).min(left) + u64::from(patch.added.fresh)).min(TILE_CELLS as u64) as u32;
        self.cost += tile.primitives as usize;
        let held = || if is_same { HeldRows::Same } else { patch.held.clone() };
        (!is_same || *added > 0).then(|| Patch { held: held(), added: patch.added.clone() })
    }

    pub(super) fn ages(&self) -> impl Iterator<Item = (u64, TileKey)> {
        self.tiles.iter().map(|(key, (_, seen))| (*seen, *key))
    }

    /// Held tiles that between them have every held primitive of `target`, in an order that
    /// depends only on which they are, so that viewers with like histories share encodings.
    ///
    /// Covers nest, so most overlapping tiles add nothing: where one tile refines another, or
    /// refines the target, it has all that the other could give.
    pub(super) fn sources(&self, target: TileKey) -> Vec<TileKey> {
        let filled = self.tiles.iter().filter(|(_, (tile, _))| tile.weight > 0);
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
