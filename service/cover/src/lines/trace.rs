//! Follows one line through a view, so that a client can highlight it.

use std::ops::Range;

use coverplot_protocol::grid::TILE_BITS;
use coverplot_protocol::line::{LINE_STEP_BITS, LineCover, Path, Window};
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::Viewport;

use super::Lines;
use super::lattice::Lattice;
use super::m4::M4;
use super::vertex::Line;
use super::walk::walk;

/// A line that needs more segments than M4 of a wide view is traced only this far on each side of the row.
const TRACED_SEGMENTS: usize = 32_768;
const TRACED_NEIGHBOURS: u32 = 2048;

impl Lines {
    /// Returns all of a line's path, also where other lines hide it. `row` is the low bits of one of its rows.
    pub(crate) fn trace(&self, line: Line, row: u32, viewport: &Viewport) -> Option<Path> {
        let (root, polylines) = (self.root.as_ref()?, &self.polylines);
        let viewport = Viewport { tolerance: viewport.tolerance.max(1.0), ..*viewport };
        let tiles = Tiling::Lines.tiles(&viewport);
        let (corner, opposite) = (*tiles.iter().min()?, *tiles.iter().max()?);
        let cells = [opposite.x - corner.x, opposite.y - corner.y].map(|tiles| (tiles as i32 + 1) << TILE_BITS);
        let lattice = Lattice::new(Window { cells, ..Window::of(LineCover::General, corner) });

        let follow = |span: Range<u32>| {
            let mut visitor = M4::new(&lattice, TRACED_SEGMENTS);
            walk(root, polylines, &lattice, std::iter::once(span), &mut visitor);
            Some(visitor.links).filter(|links| links.len() <= TRACED_SEGMENTS)
        };
        let (start, end) =
            (root.seek(polylines, &|other| other.line < line).0, root.seek(polylines, &|other| other.line <= line).0);
        let links = follow(start..end).or_else(|| {
            let place = |line: Line, row: u32| (line, polylines.rank(row), polylines.plane.row(row));
            let position = root.seek(polylines, &|other| place(other.line, other.row) < place(line, row)).0;
            follow(
                start.max(position.saturating_sub(TRACED_NEIGHBOURS))
                    ..end.min(position.saturating_add(TRACED_NEIGHBOURS)),
            )
        })?;
        let (placement, steps) = (Tiling::Lines.place(&viewport, corner), f64::from(1 << LINE_STEP_BITS));
        let parts = links.iter().rev().filter_map(|link| link.within(&lattice));
        Some(Path::encode(parts.map(|(ends, _)| ends.map(|[x, y]| placement.locate(x * steps, y * steps)))))
    }
}
