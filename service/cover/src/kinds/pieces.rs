//! Tiles of lines: the pieces of the segments that a line cover keeps.

use std::sync::Arc;

use coverplot_protocol::grid::{Level, TileKey};
use coverplot_protocol::line::{LineCover, Window};
use coverplot_protocol::message::{HeldTile, Trace};
use coverplot_protocol::records::{RecordDelta, TracedPieces};
use coverplot_protocol::rows::Rows;
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::Pixel;

use super::passages::passages;
use super::record_wire::{Base, RecordWire, cost_of_two_copies, replace};
use super::sources::{Squares, TileHierarchy, nested_sources};
use crate::cache::TileCache;
use crate::index::IndexVersion;
use crate::lines::{Line, Lines};
use crate::pipeline::{HeldCopy, Patched, Picked, Probe, TileKind, TileRules, Tiler};
use crate::records::Records;

/// The kind of tile behind a line plot, under one of the two covers.
#[derive(Hash, PartialEq)]
pub struct LinePieces(pub LineCover);

/// The tiles of M4, which keeps the same vertices whatever the level of y.
struct Columns;

impl TileHierarchy for Columns {
    fn footprint(key: TileKey) -> TileKey {
        TileKey { level: Level { y: 0, ..key.level }, y: 0, ..key }
    }

    /// A tile that is shorter than another lacks the pieces above and below it.
    fn is_narrower(key: TileKey, other: TileKey) -> bool {
        key.level.y < other.level.y
    }
}

impl TileRules for LinePieces {
    fn tiling(&self) -> Tiling {
        self.0.into()
    }

    fn cost(&self, tile: &HeldTile) -> usize {
        cost_of_two_copies(tile.weight)
    }

    fn sources(&self, target: TileKey, held: &mut dyn Iterator<Item = TileKey>) -> Vec<TileKey> {
        let window = Window::of(self.0, target);
        let usable = held.filter(|&key| Window::of(self.0, key).mapping_to(&window).is_some());
        match self.0 {
            LineCover::M4 => nested_sources::<Columns>(target, usable),
            LineCover::General => nested_sources::<Squares>(target, usable),
        }
    }

    fn needs_codebook(&self) -> bool {
        true
    }

    fn line_cover(&self) -> Option<LineCover> {
        Some(self.0)
    }
}

impl TileKind for LinePieces {
    type Index = Lines;
    type Tile = Records;
    type Wire = RecordWire;

    const NAME: &str = "pieces";

    fn compute(&self, lines: &Lines, cache: &TileCache, key: TileKey) -> Records {
        lines.pieces_among(self.0, key, passages(cache, lines, self.0, key).as_deref())
    }

    fn is_unchanged(&self, lines: &Lines, key: TileKey, since: Rows) -> bool {
        lines.is_unchanged(self.0, Window::of(self.0, key), since)
    }

    fn encode(&self, tile: &Records, sources: &[Arc<Records>], _are_exact: bool) -> RecordDelta {
        let sources: Vec<_> = sources.iter().map(|source| traced(source)).collect();
        RecordDelta::of_pieces(self.0, traced(tile), &sources)
    }

    fn patch(tiler: &Tiler<Self>, cache: &TileCache, held: &HeldCopy) -> Patched<RecordDelta> {
        replace(tiler, cache, held, Base::of(held))
    }

    /// Finds the nearest line, and of those that lie over the place the topmost.
    fn pick(tiler: &Tiler<Self>, cache: &TileCache, probe: Probe) -> Option<Picked> {
        let Candidate { line, nearest, rows, .. } = nearest_piece(tiler, cache, probe)?;
        let (plane, viewport) = (tiler.index.plane(), probe.viewport);
        let distance_to_row = |row: u32| {
            let [x, y] = plane.place(plane.row(row));
            let place =
                Pixel { x: viewport.x.fraction(x) * viewport.width, y: viewport.y.fraction(y) * viewport.height };
            distance(place, probe.at)
        };
        let nearer_end = if distance_to_row(rows[1]) <= distance_to_row(rows[0]) { rows[1] } else { rows[0] };
        let path = tiler.index.trace(line, nearer_end, &viewport)?;
        let row = plane.row(nearer_end);
        let trace = Trace { nearest, category: line.category, path: Some(path) };
        Some(Picked { row, at: plane.place(row), weight: 1, trace: Some(trace) })
    }

    fn suits(&self, lines: &Lines) -> bool {
        lines.suits(self.0)
    }
}

fn traced(records: &Records) -> TracedPieces<'_> {
    TracedPieces { key: records.key, pieces: records.tile.pieces(), rows: &records.rows }
}

/// A piece within reach of the pointer.
struct Candidate {
    /// The highest wins: first by the distance beyond the stroke, then by the order of drawing, then by the distance.
    merit: (f64, Line, f64),
    line: Line,
    nearest: Pixel,
    rows: [u32; 2],
}

fn nearest_piece(
    tiler: &Tiler<LinePieces>,
    cache: &TileCache,
    Probe { viewport, at, reach }: Probe,
) -> Option<Candidate> {
    let tiling = tiler.kind.tiling();
    let stroke_radius = (viewport.margin - 1.0).max(0.0);
    let mut best: Option<Candidate> = None;
    for key in tiling.tiles_near(&viewport, at, reach) {
        let records = tiler.tile(cache, key);
        let placement = tiling.place(&viewport, key);
        for (index, piece) in records.tile.pieces().iter().enumerate() {
            let nearest = nearest_on(piece.ends().map(|[x, y]| placement.locate(x.into(), y.into())), at);
            let distance = distance(nearest, at);
            if distance <= reach && viewport.shows(nearest) {
                let line = Line { category: piece.category(), series: records.series.get(index).copied().unwrap_or(0) };
                let merit = (-distance.max(stroke_radius), line, -distance);
                if best.as_ref().is_none_or(|best| merit >= best.merit) {
                    best = Some(Candidate { merit, line, nearest, rows: records.rows[index] });
                }
            }
        }
    }
    best
}

fn distance(a: Pixel, b: Pixel) -> f64 {
    ((a.x - b.x).powi(2) + (a.y - b.y).powi(2)).sqrt()
}

fn nearest_on([a, b]: [Pixel; 2], to: Pixel) -> Pixel {
    let (dx, dy) = (b.x - a.x, b.y - a.y);
    let part = (((to.x - a.x) * dx + (to.y - a.y) * dy) / (dx * dx + dy * dy).max(1e-9)).clamp(0.0, 1.0);
    Pixel { x: a.x + part * dx, y: a.y + part * dy }
}
