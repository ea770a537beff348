//! The server's record of the tiles that a client holds for one plot.

use std::sync::Weak;

use coverplot_cover::{Computed, EncodedRecords, Part, Patched};
use coverplot_protocol::delta::{HeldRows, Patch};
use coverplot_protocol::grid::{Level, TILE_CELLS, TileKey};
use coverplot_protocol::line::{LineCover, Window};
use coverplot_protocol::message::HeldTile;
use coverplot_protocol::rows::Rows;
use foldhash::HashMap;

use super::job::Behind;

/// A tile counts as this many points more than it has, which bounds the number of tiles and so the
/// search for sources.
pub(super) const TILE_COST: usize = 1024;

#[derive(Default)]
pub(super) struct Held {
    /// `None` for points.
    part: Option<Part>,
    tiles: HashMap<TileKey, Entry>,
    /// Of their primitives, in points.
    load: usize,
}

struct Entry {
    /// After a patch of points, its count of primitives is an upper bound: the server does not know which
    /// of the new rows' cells the client had already.
    tile: HeldTile,
    seen: u64,
    /// A tile of records is changed by its difference from this. It is weak, so that a viewer keeps no memory.
    records: Weak<Computed>,
    /// It is from an earlier plot, which may have mixed other colours.
    lacks_tints: bool,
}

impl Held {
    pub(super) fn new(part: Option<Part>) -> Held {
        Held { part, ..Held::default() }
    }

    /// What the tiles take of the client's capacity.
    pub(super) fn cost(&self) -> usize {
        self.load + self.tiles.len() * TILE_COST
    }

    /// A point takes 12 bytes of a client. Lines are on its GPU as well as in its replica, and markers only while they
    /// are in view.
    fn load_of(&self, tile: &HeldTile) -> usize {
        let bytes = tile.weight.min(u32::MAX.into()) as usize;
        match self.part {
            None => tile.primitives as usize,
            Some(Part::Pieces(_) | Part::Crossings(_)) => bytes * 3 / 16,
            Some(Part::Markers { .. } | Part::Labels(_)) => bytes / 12,
        }
    }

    /// Whether a tile is held, but not as it is at a version.
    pub(super) fn is_behind(&self, key: TileKey, version: Rows) -> bool {
        self.tiles.get(&key).is_some_and(|entry| entry.tile.rows != version || entry.lacks_tints)
    }

    /// The version of a tile, if it is held.
    pub(super) fn version(&self, key: TileKey) -> Option<Rows> {
        self.tiles.get(&key).map(|entry| entry.tile.rows)
    }

    pub(super) fn behind(&self, key: TileKey) -> Option<Behind> {
        self.tiles.get(&key).map(|entry| Behind {
            key,
            rows: entry.tile.rows,
            records: entry.records.clone(),
            lacks_tints: entry.lacks_tints,
        })
    }

    /// Notes that a tile is in view, and returns whether it is held.
    pub(super) fn touch(&mut self, key: TileKey, clock: u64) -> bool {
        self.tiles.get_mut(&key).map(|entry| entry.seen = clock).is_some()
    }

    pub(super) fn insert(&mut self, tile: HeldTile, seen: u64) {
        self.add(Entry { tile, seen, records: Weak::new(), lacks_tints: false });
    }

    pub(super) fn insert_records(&mut self, encoded: &EncodedRecords, rows: Rows, seen: u64) {
        let tile = HeldTile {
            key: encoded.delta.key,
            rows,
            primitives: encoded.primitives as u32,
            weight: encoded.size as u64,
        };
        self.add(Entry { tile, seen, records: encoded.tile.clone(), lacks_tints: false });
    }

    /// Takes the client's word for a tile of an earlier plot.
    pub(super) fn resume(&mut self, tile: HeldTile) {
        let lacks_tints = matches!(self.part, Some(Part::Markers { mixes: true, .. }));
        self.add(Entry { tile, seen: 0, records: Weak::new(), lacks_tints });
    }

    fn add(&mut self, entry: Entry) {
        self.remove(entry.tile.key);
        self.load += self.load_of(&entry.tile);
        self.tiles.insert(entry.tile.key, entry);
    }

    /// Returns the cost freed.
    pub(super) fn remove(&mut self, key: TileKey) -> usize {
        let before = self.cost();
        self.load -= self.tiles.remove(&key).map_or(0, |entry| self.load_of(&entry.tile));
        before - self.cost()
    }

    /// Moves a tile of points between versions, if it is still held at the first. Returns what the client
    /// must be sent, if anything.
    pub(super) fn patch(&mut self, from: Rows, to: Rows, Patched { patch, counted, added }: &Patched) -> Option<Patch> {
        let Entry { tile, .. } = self.tiles.get_mut(&patch.added.key).filter(|entry| entry.tile.rows == from)?;
        let left = match patch.held {
            HeldRows::Only(_) => *counted,
            HeldRows::Same | HeldRows::Less(_) => tile.weight.saturating_sub(*counted),
        };
        let is_same = left == tile.weight;
        (tile.rows, tile.weight) = (to, left.saturating_add(*added));
        self.load -= tile.primitives as usize;
        tile.primitives =
            (u64::from(tile.primitives).min(left) + u64::from(patch.added.fresh)).min(TILE_CELLS as u64) as u32;
        self.load += tile.primitives as usize;
        let held = || if is_same { HeldRows::Same } else { patch.held.clone() };
        (!is_same || *added > 0).then(|| Patch { held: held(), added: patch.added.clone() })
    }

    /// The same for a tile of records. Returns whether it was still held.
    pub(super) fn replace(&mut self, from: &Behind, to: Rows, change: Option<&EncodedRecords>) -> bool {
        let Some(entry) = self.tiles.get_mut(&from.key).filter(|entry| entry.tile.rows == from.rows) else {
            return false;
        };
        (entry.tile.rows, entry.lacks_tints) = (to, false);
        let seen = entry.seen;
        change.into_iter().for_each(|encoded| self.insert_records(encoded, to, seen));
        true
    }

    pub(super) fn ages(&self) -> impl Iterator<Item = (u64, TileKey)> {
        self.tiles.iter().map(|(key, entry)| (entry.seen, *key))
    }

    /// Held tiles that between them have every held primitive of `target`, in an order that
    /// depends only on which they are, so that viewers with like histories share encodings.
    ///
    /// Covers nest, so most overlapping tiles add nothing: where one tile refines another, or
    /// refines the target, it has all that the other could give.
    pub(super) fn sources(&self, target: TileKey) -> Vec<TileKey> {
        let can_serve = |key: TileKey| match self.part {
            None | Some(Part::Markers { .. }) => true,
            Some(Part::Pieces(cover)) => Window::of(cover, key).mapping_to(&Window::of(cover, target)).is_some(),
            Some(Part::Crossings(_) | Part::Labels(_)) => false,
        };
        // What M4 keeps does not depend on y.
        let extent = |key: TileKey| match self.part {
            Some(Part::Pieces(LineCover::M4)) => TileKey { level: Level { y: 0, ..key.level }, y: 0, ..key },
            _ => key,
        };
        // But a tile of M4 that is shorter than another lacks the pieces above and below it.
        let is_shorter = |key: TileKey, other: TileKey| {
            self.part == Some(Part::Pieces(LineCover::M4)) && key.level.y < other.level.y
        };
        let filled = self.tiles.iter().filter(|(_, entry)| entry.tile.weight > 0);
        let overlapping = filled.filter_map(|(key, _)| Some((*key, extent(*key).intersection(extent(target))?)));
        let mut overlapping: Vec<(TileKey, TileKey)> = overlapping.filter(|(key, _)| can_serve(*key)).collect();
        let area = |key: TileKey| i32::from(key.level.x) + i32::from(key.level.y);
        overlapping
            .sort_unstable_by_key(|&(key, shared)| (-area(shared), area(extent(key)), is_shorter(key, target), key));

        let mut sources: Vec<TileKey> = Vec::new();
        for (key, shared) in overlapping {
            let covers = |&source: &TileKey| {
                let has_all_of =
                    |other: TileKey| extent(source).level.refines(extent(other).level) && !is_shorter(source, other);
                (has_all_of(key) || has_all_of(target)) && extent(source).contains(shared)
            };
            if !sources.iter().any(covers) {
                sources.push(key);
            }
        }
        sources
    }
}
