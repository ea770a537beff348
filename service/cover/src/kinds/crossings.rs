//! Tiles that count, in each cell, the segments that a line cover leaves out. Translucent lines need them for their depth.

use std::sync::Arc;

use coverplot_protocol::encoding::Painter;
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::line::{LineCover, Window};
use coverplot_protocol::message::HeldTile;
use coverplot_protocol::records::RecordDelta;
use coverplot_protocol::rows::Rows;
use coverplot_protocol::tiling::Tiling;

use super::passages::passages;
use super::record_wire::{Base, RecordWire, cost_of_two_copies, replace};
use crate::cache::TileCache;
use crate::lines::Lines;
use crate::pipeline::{HeldCopy, Patched, TileKind, TileRules, Tiler};
use crate::records::Records;

/// The kind of tile that goes with [`LinePieces`](super::LinePieces) when the lines are translucent.
#[derive(Hash, PartialEq)]
pub struct LineCrossings {
    cover: LineCover,
    painter: Painter,
}

impl LineCrossings {
    /// Counts what this cover leaves out. If the painter has colours, each cell also gets their mean.
    pub fn new(cover: LineCover, painter: Painter) -> LineCrossings {
        LineCrossings { cover, painter: painter.without_deferred_ramp() }
    }
}

impl TileRules for LineCrossings {
    fn tiling(&self) -> Tiling {
        Tiling::Lines
    }

    fn cost(&self, tile: &HeldTile) -> usize {
        cost_of_two_copies(tile.weight)
    }

    fn line_cover(&self) -> Option<LineCover> {
        Some(self.cover)
    }
}

impl TileKind for LineCrossings {
    type Index = Lines;
    type Tile = Records;
    type Wire = RecordWire;

    const NAME: &str = "crossings";

    fn compute(&self, lines: &Lines, cache: &TileCache, key: TileKey) -> Records {
        let passages = passages(cache, lines, self.cover, key);
        lines.crossings_among(self.cover, self.painter.inks.as_ref(), key, passages.as_deref())
    }

    fn is_unchanged(&self, lines: &Lines, key: TileKey, since: Rows) -> bool {
        lines.is_unchanged(self.cover, Window::of(LineCover::General, key), since)
    }

    fn encode(&self, tile: &Records, sources: &[Arc<Records>], _are_exact: bool) -> RecordDelta {
        RecordDelta::of_crossings(tile.key, tile.tile.crossings(), sources.first().map(|held| held.tile.crossings()))
    }

    fn patch(tiler: &Tiler<Self>, cache: &TileCache, held: &HeldCopy) -> Patched<RecordDelta> {
        replace(tiler, cache, held, Base::of(held))
    }

    fn suits(&self, lines: &Lines) -> bool {
        lines.suits(self.cover)
    }
}
