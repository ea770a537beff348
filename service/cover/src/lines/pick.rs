//! The line nearest to a place on screen, and its course through the view.

use std::ops::Range;

use coverplot_protocol::grid::TILE_BITS;
use coverplot_protocol::line::{LINE_STEP_BITS, LineCover, Path, Window};
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::{Pixel, Viewport};

use super::Lines;
use super::lattice::Lattice;
use super::m4::M4;
use super::vertex::Line;
use super::walk::walk;
use crate::cache::TileCache;
use crate::records::Tiler;

/// A line that needs more segments than M4 of a wide view is traced only this far on each side of the row.
const TRACED_SEGMENTS: usize = 32_768;
const TRACED_NEIGHBOURS: u32 = 2048;

#[derive(Clone, Debug, PartialEq)]
pub struct PickedLine {
    /// The row at the nearer end of the segment, and its place in scale space.
    pub row: u64,
    pub at: [f64; 2],
    pub nearest: Pixel,
    pub category: u32,
    pub path: Path,
}

/// The drawn line nearest to `at` within `reach` pixels; of those that lie over it, the topmost. The tiler
/// is of these lines' pieces.
pub fn pick_line(
    lines: &Lines,
    tiler: &Tiler,
    cache: &TileCache,
    viewport: &Viewport,
    at: Pixel,
    reach: f64,
) -> Option<PickedLine> {
    let (tiling, radius) = (tiler.recipe.part.tiling(), (viewport.margin - 1.0).max(0.0));
    let distance = |place: Pixel| ((place.x - at.x).powi(2) + (place.y - at.y).powi(2)).sqrt();
    let mut best: Option<(_, Line, Pixel, [u32; 2])> = None;
    for key in tiling.tiles_near(viewport, at, reach) {
        let (tile, placement) = (cache.records(tiler, key), tiling.place(viewport, key));
        for (index, piece) in tile.tile.pieces().iter().enumerate() {
            let nearest = nearest_on(piece.ends().map(|[x, y]| placement.locate(x.into(), y.into())), at);
            if distance(nearest) <= reach && viewport.shows(nearest) {
                let line = Line { category: piece.category(), series: tile.series.get(index).copied().unwrap_or(0) };
                let merit = (-distance(nearest).max(radius), line, -distance(nearest));
                if best.as_ref().is_none_or(|best| merit >= best.0) {
                    best = Some((merit, line, nearest, tile.rows[index]));
                }
            }
        }
    }
    let (_, line, nearest, rows) = best?;
    let plane = &lines.course.plane;
    let on_screen = |row: u32| {
        let [x, y] = plane.place(plane.row(row));
        Pixel { x: viewport.x.fraction(x) * viewport.width, y: viewport.y.fraction(y) * viewport.height }
    };
    let low_bits = rows[usize::from(distance(on_screen(rows[1])) <= distance(on_screen(rows[0])))];
    let (row, path) = (plane.row(low_bits), trace(lines, line, low_bits, viewport)?);
    Some(PickedLine { row, at: plane.place(row), nearest, category: line.category, path })
}

fn nearest_on([a, b]: [Pixel; 2], to: Pixel) -> Pixel {
    let (dx, dy) = (b.x - a.x, b.y - a.y);
    let part = (((to.x - a.x) * dx + (to.y - a.y) * dy) / (dx * dx + dy * dy).max(1e-9)).clamp(0.0, 1.0);
    Pixel { x: a.x + part * dx, y: a.y + part * dy }
}

/// All of a line, also where others hide it.
fn trace(lines: &Lines, line: Line, row: u32, viewport: &Viewport) -> Option<Path> {
    let (root, course) = (lines.root.as_ref()?, &lines.course);
    let viewport = Viewport { tolerance: viewport.tolerance.max(1.0), ..*viewport };
    let tiles = Tiling::Lines.tiles(&viewport);
    let (corner, opposite) = (*tiles.iter().min()?, *tiles.iter().max()?);
    let cells = [opposite.x - corner.x, opposite.y - corner.y].map(|tiles| (tiles as i32 + 1) << TILE_BITS);
    let lattice = Lattice::new(Window { cells, ..Window::of(LineCover::General, corner) });

    let follow = |span: Range<u32>| {
        let mut pen = M4::new(&lattice, TRACED_SEGMENTS);
        walk(root, course, &lattice, span, &mut pen);
        Some(pen.links).filter(|links| links.len() <= TRACED_SEGMENTS)
    };
    let (start, end) =
        (root.seek(course, &|other| other.line < line).0, root.seek(course, &|other| other.line <= line).0);
    let links = follow(start..end).or_else(|| {
        let place = |line: Line, row: u32| (line, course.rank(row), course.plane.row(row));
        let position = root.seek(course, &|other| place(other.line, other.row) < place(line, row)).0;
        follow(
            start.max(position.saturating_sub(TRACED_NEIGHBOURS))..end.min(position.saturating_add(TRACED_NEIGHBOURS)),
        )
    })?;
    let (placement, steps) = (Tiling::Lines.place(&viewport, corner), f64::from(1 << LINE_STEP_BITS));
    let parts = links.iter().rev().filter_map(|link| link.within(&lattice));
    Some(Path::encode(parts.map(|(ends, _)| ends.map(|[x, y]| placement.locate(x * steps, y * steps)))))
}
