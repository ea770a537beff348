//! Computes the tiles of a pyramid.
//!
//! A tile with many rows is merged from its children, so each row is scanned about once for each chain of levels. A tile with
//! few is scanned, and its children are visited only if they may be worth keeping.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use coverplot_protocol::grid::{Level, TileKey};
use coverplot_protocol::rows::Rows;
use coverplot_protocol::viewport::Viewport;
use foldhash::HashMap;

use super::{CellKind, Parts};
use crate::points::forest::Forest;
use crate::work::{IndexError, Work};
use crate::workers;

/// The chains have the levels of a fitted plot of this size, and of zooms into it. Any plot can use finer levels than its own.
const REFERENCE_PLOT: [f64; 2] = [1920.0, 1080.0];
/// The first chain starts at a plot that is so many times smaller, which is about one tile.
const COARSEST_SHRINKAGE: f64 = 16.0;
/// Below this depth a view has too few digits left to be of use.
const MAX_DEPTH: u32 = 64;

/// The way in which one level of a pyramid follows from another.
#[derive(Clone, Copy, PartialEq)]
enum Chain {
    BothAxes,
    XAlone,
}

/// A tile that may be kept.
#[derive(Clone, Copy)]
struct Candidate {
    key: TileKey,
    chain: Chain,
    depth: u32,
    /// An estimate of its rows.
    rows: u64,
}

/// Takes a tile that is to be kept, with its [saving](super::KeptTile::saving).
pub(super) type Keep<'a, E> = &'a (dyn Fn(TileKey, &[E], u64) -> Result<(), IndexError> + Sync);

pub(super) struct Build<'a, K: CellKind> {
    pub(super) kind: &'a K,
    pub(super) forest: &'a Forest,
    pub(super) rows: Rows,
    pub(super) work: &'a Work,
    pub(super) keep: Keep<'a, K::Entry>,
}

impl<K: CellKind> Build<'_, K> {
    /// Passes all of the pyramid's tiles to `keep`.
    pub(super) fn run(&self) -> Result<(), IndexError> {
        let roots = self.roots();
        let mut tasks = Vec::new();
        for &root in &roots {
            self.list_tasks(root, &mut tasks);
        }
        tasks.sort_by_key(|task| u64::MAX - task.rows);
        let next_task = AtomicUsize::new(0);
        let run_worker = |_| -> Result<Vec<_>, IndexError> {
            let mut done = Vec::new();
            while let Some(&task) = tasks.get(next_task.fetch_add(1, Relaxed)) {
                let entries = self.visit(task, &mut HashMap::default())?;
                // Nothing is merged from a root.
                done.push((task.key, if task.depth == 0 { Vec::new() } else { entries }));
            }
            Ok(done)
        };
        let mut done = HashMap::default();
        for own in workers::run(workers::available().min(tasks.len() as u64), run_worker) {
            done.extend(own?);
        }
        for root in roots {
            self.visit(root, &mut done)?;
        }
        Ok(())
    }

    /// Lists the tiles of the coarsest level of each chain.
    fn roots(&self) -> Vec<Candidate> {
        let Some(extent) = self.forest.tally().bounds.extent() else { return Vec::new() };
        let [x, y] = [0, 1].map(|axis| self.forest.plane.axes[axis].scale.fit(Some(extent[axis])));
        let [width, height] = REFERENCE_PLOT;
        let plots = [
            (Chain::BothAxes, width / COARSEST_SHRINKAGE, height / COARSEST_SHRINKAGE),
            (Chain::XAlone, 2.0 * width, height),
        ];
        let mut roots = Vec::new();
        for (chain, width, height) in plots {
            let viewport = Viewport { x, y, width, height, tolerance: 1.0, margin: 0.0 };
            if viewport.validate().is_ok() {
                roots.extend(viewport.tiles().into_iter().map(|key| self.candidate(key, chain, 0)));
            }
        }
        roots
    }

    fn candidate(&self, key: TileKey, chain: Chain, depth: u32) -> Candidate {
        Candidate { key, chain, depth, rows: self.forest.estimate_rows(key, self.rows) }
    }

    /// Returns the tiles of the next level that make up a tile, or none if the chain ends there.
    fn children(&self, Candidate { key, chain, depth, .. }: Candidate) -> Vec<Candidate> {
        let y_levels = i16::from(chain == Chain::BothAxes);
        let level = Level { x: key.level.x - 1, y: key.level.y - y_levels };
        let child = |index: i64| TileKey { level, x: 2 * key.x + index % 2, y: (key.y << y_levels) + index / 2 };
        let keys: Vec<TileKey> = (0..2 << y_levels).map(child).collect();
        if depth == MAX_DEPTH || !keys.iter().all(|key| key.is_plausible()) {
            return Vec::new();
        }
        keys.into_iter().map(|key| self.candidate(key, chain, depth + 1)).collect()
    }

    /// Lists the tiles that one worker visits with all of their descendants.
    fn list_tasks(&self, tile: Candidate, tasks: &mut Vec<Candidate>) {
        let is_large = tile.rows > (self.rows.len() / 32).max(self.most_scanned_rows());
        let children = if is_large { self.children(tile) } else { Vec::new() };
        if children.is_empty() {
            tasks.push(tile);
        }
        for child in children {
            self.list_tasks(child, tasks);
        }
    }

    /// A tile with more rows than this is merged from its children.
    fn most_scanned_rows(&self) -> u64 {
        self.forest.segment_rows / 4
    }

    /// Returns a tile's entries, after keeping it and its descendants as they deserve. `done` has tiles that have been visited.
    fn visit(&self, tile: Candidate, done: &mut HashMap<TileKey, Vec<K::Entry>>) -> Result<Vec<K::Entry>, IndexError> {
        if let Some(entries) = done.remove(&tile.key) {
            return Ok(entries);
        }
        self.work.check()?;
        // Zooms of x alone mostly have coarser lines of cells than this chain, and so merge more of its entries.
        let rows_per_entry = K::MIN_ROWS_PER_ENTRY * if tile.chain == Chain::XAlone { 2 } else { 1 };
        let children = if tile.rows > self.most_scanned_rows() { self.children(tile) } else { Vec::new() };
        let entries = if children.is_empty() {
            let entries = self.kind.entries(self.forest, tile.key, &Parts::scan_of(self.rows));
            let may_have_worthy_children = tile.rows >= 2 * rows_per_entry * entries.len() as u64;
            if may_have_worthy_children && tile.rows > self.forest.segment_rows / 64 {
                for child in self.children(tile) {
                    self.visit(child, done)?;
                }
            }
            entries
        } else {
            let finer = children.iter().map(|&child| self.visit(child, done)).collect::<Result<Vec<_>, _>>()?;
            let tiles = children.iter().zip(&finer).map(|(child, entries)| (child.key, &entries[..])).collect();
            self.kind.entries(self.forest, tile.key, &Parts { scans: Vec::new(), tiles })
        };
        // Even a tile with no rows costs a scan the leaves around it in every tree, so one with few entries is always kept.
        let free_entries = self.forest.segment_rows / 2048;
        let count = entries.len() as u64;
        if count <= tile.rows / rows_per_entry + free_entries {
            (self.keep)(tile.key, &entries, tile.rows + free_entries - count)?;
        }
        Ok(entries)
    }
}
