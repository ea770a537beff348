//! The candidates for labels: in each block of cells, the row of the highest priority.

use coverplot_protocol::encoding::SIZE;
use coverplot_protocol::grid::{POSITION_BITS, TileKey};
use coverplot_protocol::records::{Label, RecordTile};
use coverplot_protocol::rows::Rows;
use serde_json::Value;

use super::canvas::{Stroke, Surface};
use super::cover::Cover;
use crate::cache::TileCache;
use crate::derived::Codes;
use crate::records::Computed;

/// A tile is `2^5` blocks a side, and a block about as tall as a line of text.
const BLOCK_BITS: u32 = 5;
/// More than is ever shown.
const LONGEST: usize = 48;

/// For each block: the rank, the row and the steps of its best.
struct Contest<'a> {
    priorities: Option<&'a Codes>,
    best: Vec<Option<(u64, u64, [u16; 2])>>,
}

impl Contest<'_> {
    #[inline]
    fn enter(&mut self, rank: u64, row: u64, steps: [u16; 2]) {
        let [column, line] = steps.map(|step| usize::from(step >> (POSITION_BITS - BLOCK_BITS)));
        let best = &mut self.best[line << BLOCK_BITS | column];
        if best.is_none_or(|best| rank > best.0) {
            *best = Some((rank, row, steps));
        }
    }
}

impl Surface for Contest<'_> {
    const TAKES_NODES: bool = false;

    fn paint(&mut self, strokes: &[Stroke], first_row: u64, _: u32) {
        for stroke in strokes.iter().filter(|stroke| stroke.is_inside()) {
            let (row, at) = (stroke.row(first_row), stroke.primitive(1));
            let code = self.priorities.map(|codes| codes.of(row)).filter(|&code| !f32::from_bits(code).is_nan());
            let priority = code.map_or(0, |code| code ^ ((code as i32 >> 31) as u32 | 1 << 31));
            // Ties are shuffled. By row, sorted data would have all of its labels at one end.
            let shuffled = (row as u32 ^ row as u32 >> 15).wrapping_mul(0x9e37_79b1);
            self.enter(u64::from(priority) << 32 | u64::from(shuffled), row, [at.x, at.y]);
        }
    }
}

/// The cover has only rows with a text, and their priorities as its sizes. `None` if the tile is as it was earlier.
pub(crate) fn labels(
    cover: &Cover,
    cache: &TileCache,
    column: usize,
    key: TileKey,
    earlier: Option<(Rows, &Computed)>,
) -> Option<Computed> {
    let mut contest = Contest { priorities: cover.codes()[SIZE].as_ref(), best: vec![None; 1 << (2 * BLOCK_BITS)] };
    let still_has = |row: u32| cover.row(row) < cover.rows().end;
    match earlier.filter(|(_, tile)| tile.rows.iter().all(|rows| still_has(rows[0]))) {
        Some((from, tile)) => {
            tile.tile
                .labels()
                .iter()
                .zip(&tile.rows)
                .for_each(|(label, rows)| contest.enter(label.rank, cover.row(rows[0]), label.steps));
            cache.slice(cover, cover.rows().added_since(from))?.paint(key, &mut contest);
        }
        None => cover.paint(key, &mut contest),
    }
    let (table, winners) = (&cover.plane().table, contest.best.iter().flatten());
    let zone = table.columns()[column].zone.rules();
    let labels = winners.clone().map(|&(rank, row, steps)| {
        let text = match table.value(column, row, &zone) {
            Value::String(text) => text.chars().take(LONGEST).collect(),
            other => other.to_string(),
        };
        Label { steps, rank, text }
    });
    let rows = winners.map(|winner| [winner.1 as u32; 2]).collect();
    Some(Computed { rows, ..Computed::new(key, RecordTile::Labels(labels.collect())) })
}
