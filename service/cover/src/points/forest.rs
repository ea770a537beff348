//! The trees of one version of a plane's rows, and scans of them.

use std::cell::RefCell;
use std::sync::Arc;

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::rows::Rows;

use super::accumulator::{BinnedRow, CellAccumulator, RowSink};
use super::region::Region;
use super::segmenter::MAX_SEGMENT_ROWS;
use super::tally::Tally;
use super::tile::Tile;
use super::tree::Tree;
use crate::codebook::Codebook;
use crate::derived::{Codes, Mask};
use crate::plane::Plane;

const SEGMENTS_PER_ACCUMULATOR: u64 = BinnedRow::MAX_ROWS / MAX_SEGMENT_ROWS;

/// A quadtree for each segment of rows, with all that a scan of them reads.
#[derive(Clone)]
pub(crate) struct Forest {
    pub(super) plane: Plane,
    /// The trees may reach beyond these rows at either end.
    pub(crate) rows: Rows,
    pub(super) trees: Vec<Arc<Tree>>,
    /// The most rows of one tree.
    pub(super) segment_rows: u64,
    /// The rows that pass a filter.
    pub(super) mask: Option<Mask>,
    /// Each row's codes for colour, size, opacity and shape.
    pub(crate) codes: [Option<Codes>; 4],
}

impl Forest {
    pub(crate) fn codebook(&self) -> Codebook {
        Codebook::new(self.codes.each_ref().map(Option::as_ref), self.plane.codes.each_ref().map(Option::as_ref))
    }

    /// Tallies all rows, whether they pass the filter or not.
    pub(super) fn tally(&self) -> Tally {
        Tally::sum(self.trees.iter().map(|tree| tree.tally_from(&self.plane, self.rows.start)))
    }

    /// The row that a tile names by its low 32 bits.
    pub(crate) fn row(&self, low_bits: u32) -> u64 {
        self.rows.start + u64::from(low_bits.wrapping_sub(self.rows.start as u32))
    }

    /// Passes some rows in some regions of a tile to a sink.
    pub(crate) fn scan(&self, key: TileKey, scans: &[(Rows, Region)], sink: &mut impl RowSink) {
        for tree in &self.trees {
            self.scan_tree(tree, key, scans, sink);
        }
    }

    fn scan_tree(&self, tree: &Tree, key: TileKey, scans: &[(Rows, Region)], sink: &mut impl RowSink) {
        for &(rows, region) in scans.iter().filter(|(rows, _)| !rows.common(tree.rows).is_empty()) {
            tree.scan(&self.plane, rows, self.mask.as_ref(), key, region, sink);
        }
    }

    /// Counts some rows in some regions of a tile into its cells.
    pub(super) fn count(&self, key: TileKey, scans: &[(Rows, Region)]) -> Tile {
        thread_local! {
            static ACCUMULATOR: RefCell<Option<CellAccumulator>> = const { RefCell::new(None) };
        }
        if scans.is_empty() {
            return Tile::empty(key);
        }
        // It is taken out, so that a panic cannot leave a half-filled accumulator for the next tile.
        let mut accumulator = ACCUMULATOR.take().unwrap_or_else(CellAccumulator::new);
        let mut earlier_parts = Vec::new();
        accumulator.first_row = self.trees.first().map_or(0, |tree| tree.rows.start);
        for tree in &self.trees {
            if tree.rows.end - accumulator.first_row > self.segment_rows * SEGMENTS_PER_ACCUMULATOR {
                earlier_parts.push(accumulator.take(key));
                accumulator.first_row = tree.rows.start;
            }
            self.scan_tree(tree, key, scans, &mut accumulator);
        }
        let last_part = accumulator.take(key);
        ACCUMULATOR.set(Some(accumulator));
        earlier_parts.retain(|part| !part.rows.is_empty());
        earlier_parts.iter().rev().fold(last_part, |later, earlier| earlier.under(&later))
    }

    /// Estimates how many of some rows are in a tile, leaving out those that no zoom would tell apart.
    pub(super) fn estimate_rows(&self, key: TileKey, rows: Rows) -> u64 {
        let trees = self.trees.iter().filter(|tree| !tree.rows.common(rows).is_empty());
        trees.map(|tree| tree.estimate_rows(key)).sum()
    }
}
