//! The candidates for labels: in each block of cells, the row of the highest priority.

use std::sync::Arc;

use coverplot_protocol::encoding::SIZE;
use coverplot_protocol::grid::{POSITION_BITS, TileKey};
use coverplot_protocol::message::HeldTile;
use coverplot_protocol::records::{Label, RecordDelta, RecordTile};
use coverplot_protocol::tiling::Tiling;
use serde_json::Value;

use super::record_wire::{Base, RecordWire, cost_of_one_copy, replace};
use super::slices;
use crate::cache::TileCache;
use crate::derived::Codes;
use crate::index::IndexVersion;
use crate::pipeline::{Earlier, HeldCopy, Patched, TileKind, TileRules, Tiler};
use crate::points::{BinnedRow, Cover, RowSink};
use crate::records::Records;

/// A tile is `2^5` blocks a side, and a block about as tall as a line of text.
const BLOCK_BITS: u32 = 5;
/// Labels are cut to this many characters, which is more than is ever shown.
const MAX_LABEL_CHARS: usize = 48;

#[derive(Clone, Copy)]
struct Candidate {
    rank: u64,
    row: u64,
    steps: [u16; 2],
}

/// Selects the row of the highest priority in each block.
struct LabelSelector<'a> {
    priorities: Option<&'a Codes>,
    /// The best row so far in each block.
    best: Vec<Option<Candidate>>,
}

impl LabelSelector<'_> {
    #[inline]
    fn consider(&mut self, rank: u64, row: u64, steps: [u16; 2]) {
        let [column, line] = steps.map(|step| usize::from(step >> (POSITION_BITS - BLOCK_BITS)));
        let best = &mut self.best[line << BLOCK_BITS | column];
        if best.is_none_or(|best| rank > best.rank) {
            *best = Some(Candidate { rank, row, steps });
        }
    }
}

impl RowSink for LabelSelector<'_> {
    const TAKES_NODES: bool = false;

    fn add_rows(&mut self, binned_rows: &[BinnedRow], first_row: u64, _: u32) {
        for binned in binned_rows.iter().filter(|binned| binned.is_inside()) {
            let (row, at) = (binned.row(first_row), binned.primitive(1));
            let code = self.priorities.map(|codes| codes.of(row)).filter(|&code| !f32::from_bits(code).is_nan());
            let priority = code.map_or(0, |code| code ^ ((code as i32 >> 31) as u32 | 1 << 31));
            // Ties are shuffled. By row, sorted data would have all of its labels at one end.
            let shuffled = (row as u32 ^ row as u32 >> 15).wrapping_mul(0x9e37_79b1);
            self.consider(u64::from(priority) << 32 | u64::from(shuffled), row, [at.x, at.y]);
        }
    }
}

impl<'a> LabelSelector<'a> {
    fn new(cover: &'a Cover) -> LabelSelector<'a> {
        LabelSelector { priorities: cover.forest.codes[SIZE].as_ref(), best: vec![None; 1 << (2 * BLOCK_BITS)] }
    }

    fn into_tile(self, cover: &Cover, column: usize, key: TileKey) -> Records {
        let table = &cover.plane().table;
        let zone = table.columns()[column].zone.rules();
        let (mut labels, mut rows) = (Vec::new(), Vec::new());
        for Candidate { rank, row, steps } in self.best.into_iter().flatten() {
            let text = match table.value(column, row, &zone) {
                Value::String(text) => text.chars().take(MAX_LABEL_CHARS).collect(),
                other => other.to_string(),
            };
            labels.push(Label { steps, rank, text });
            rows.push([row as u32; 2]);
        }
        Records { rows: rows.into(), ..Records::new(key, RecordTile::Labels(labels)) }
    }
}

/// The kind of tile behind a layer's `label`. Its cover must have only rows with a text, and their priorities as its sizes.
#[derive(Hash, PartialEq)]
pub struct Labels {
    /// The column of the texts.
    pub column: usize,
}

impl TileRules for Labels {
    fn tiling(&self) -> Tiling {
        Tiling::Points
    }

    fn cost(&self, tile: &HeldTile) -> usize {
        cost_of_one_copy(tile.weight)
    }
}

impl TileKind for Labels {
    type Index = Cover;
    type Tile = Records;
    type Wire = RecordWire;

    const NAME: &str = "labels";

    fn compute(&self, cover: &Cover, _cache: &TileCache, key: TileKey) -> Records {
        let mut selector = LabelSelector::new(cover);
        cover.scan(key, &mut selector);
        selector.into_tile(cover, self.column, key)
    }

    /// While none of the earlier labels has been dropped, only new rows can beat them.
    fn revise(tiler: &Tiler<Self>, cache: &TileCache, earlier: &Earlier<Records>) -> Option<Arc<Records>> {
        let (cover, tile) = (&*tiler.index, &earlier.tile);
        if tile.rows.iter().any(|rows| cover.row(rows[0]) >= cover.rows().end) {
            return None;
        }
        let Some(added) = slices::added(cache, cover, earlier.rows) else { return Some(tile.clone()) };
        let mut selector = LabelSelector::new(cover);
        for (label, rows) in tile.tile.labels().iter().zip(&tile.rows) {
            selector.consider(label.rank, cover.row(rows[0]), label.steps);
        }
        added.scan(tile.key, &mut selector);
        Some(Arc::new(selector.into_tile(cover, tiler.kind.column, tile.key)))
    }

    fn encode(&self, tile: &Records, _sources: &[Arc<Records>], _are_exact: bool) -> RecordDelta {
        RecordDelta::of_labels(tile.key, tile.tile.labels())
    }

    fn patch(tiler: &Tiler<Self>, cache: &TileCache, held: &HeldCopy) -> Patched<RecordDelta> {
        replace(tiler, cache, held, Base::of(held))
    }
}
