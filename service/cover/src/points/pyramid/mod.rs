//! Pyramids: the covers of a run of sealed rows at many levels, computed in advance.
//!
//! Covers nest, so a tile can be merged from any finer tiles that lie within it, at a cost that follows their cells and not
//! their rows. A pyramid keeps a tile only if it has several times fewer entries than rows. So a pyramid is a fraction of its
//! rows, and wherever it has no tile there are few rows for each cell, which are scanned from the trees.
//!
//! Any pair of exponents is a level, which is far too many to keep. A pyramid has two chains of them: one in which both axes
//! are refined together, and one in which x alone is.

mod build;
mod file;
mod plan;
mod set;

use std::collections::BTreeMap;

use bytemuck::Pod;
use coverplot_protocol::grid::{Level, TILE_BITS, TileKey};
use coverplot_protocol::rows::Rows;
use coverplot_table::Frozen;

pub(super) use self::set::AnyPyramids;
pub(crate) use self::set::Pyramids;
use super::forest::Forest;
use super::region::Region;

/// What a pyramid keeps for a cell. Plain points and markers differ in that.
pub(crate) trait CellKind: Send + Sync + 'static {
    /// A tile is a list of these.
    type Entry: Pod + Send + Sync;

    /// A tile is kept if it has at least so many rows for each entry.
    const MIN_ROWS_PER_ENTRY: u64;

    /// Whether the entries made from these trees are the same as those made from the ones that the kind was made for.
    fn suits(&self, _forest: &Forest) -> bool {
        true
    }

    /// Computes a tile from its parts.
    fn entries(&self, forest: &Forest, key: TileKey, parts: &Parts<Self::Entry>) -> Vec<Self::Entry>;
}

/// What a tile is made from. Each of its rows is in exactly one part.
pub(crate) struct Parts<'a, E> {
    /// The rows that are to be scanned from the trees, each within a region of the tile.
    pub(crate) scans: Vec<(Rows, Region)>,
    /// Tiles of the same level or a finer one, which lie within the tile.
    pub(crate) tiles: Vec<(TileKey, &'a [E])>,
}

impl<E> Parts<'_, E> {
    /// All of some rows, to be scanned.
    pub(crate) fn scan_of(rows: Rows) -> Self {
        Parts { scans: vec![(rows, Region::WHOLE)], tiles: Vec::new() }
    }
}

/// The tiles that are kept for one run of rows. It is immutable.
pub(super) struct Pyramid<E> {
    pub(super) rows: Rows,
    tiles: BTreeMap<TileKey, KeptTile<E>>,
    /// The levels that have tiles.
    levels: Vec<Level>,
    /// The bytes of all entries.
    size: usize,
    is_mapped: bool,
}

struct KeptTile<E> {
    entries: Frozen<E>,
    /// About how many more rows a scan of the tile would visit than it has entries.
    saving: u64,
}

impl<E: Pod> Pyramid<E> {
    fn new(rows: Rows, tiles: BTreeMap<TileKey, KeptTile<E>>, is_mapped: bool) -> Pyramid<E> {
        let mut levels: Vec<Level> = tiles.keys().map(|key| key.level).collect();
        levels.dedup();
        let size = tiles.values().map(|tile| tile.entries.bytes().len()).sum();
        Pyramid { rows, tiles, levels, size, is_mapped }
    }

    /// Adds the parts that hold this pyramid's rows within a tile.
    fn add_parts<'a>(&'a self, key: TileKey, parts: &mut Parts<'a, E>) {
        let choices = self.nearest_levels(key.level).map(|level| self.tiles_within(key, level));
        let tiles = choices.max_by_key(|tiles| tiles.iter().map(|(_, tile)| tile.saving).sum::<u64>());
        let tiles = tiles.unwrap_or_default();
        let covered: Vec<Region> = tiles.iter().map(|(finer, _)| Region::of(*finer, key)).collect();
        parts.scans.extend(Region::WHOLE.without(&covered).into_iter().map(|region| (self.rows, region)));
        parts.tiles.extend(tiles.into_iter().map(|(finer, tile)| (finer, &*tile.entries)));
    }

    /// Lists the coarsest levels that refine a level. A tile of each covers whole cells of that level.
    fn nearest_levels(&self, level: Level) -> impl Iterator<Item = Level> {
        let serves =
            move |finer: &Level| finer.refines(level) && (level.x - finer.x).max(level.y - finer.y) <= TILE_BITS as i16;
        let usable = self.levels.iter().copied().filter(serves);
        usable.clone().filter(move |&own| !usable.clone().any(|other| other != own && own.refines(other)))
    }

    fn tiles_within(&self, key: TileKey, level: Level) -> Vec<(TileKey, &KeptTile<E>)> {
        let columns = 1 << (key.level.x - level.x);
        let Some(first) = key.x.checked_mul(columns) else { return Vec::new() };
        let range = TileKey { level, x: first, y: i64::MIN }..=TileKey { level, x: first | (columns - 1), y: i64::MAX };
        self.tiles.range(range).filter(|(finer, _)| key.contains(**finer)).map(|(finer, tile)| (*finer, tile)).collect()
    }
}
