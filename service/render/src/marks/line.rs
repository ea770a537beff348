//! Lines are a segment for each piece of the cover, and short segments for the crossings of the lines that it hides.

use coverplot_protocol::grid::{LINE_STEP_BITS, TILE_BITS, TileKey};
use coverplot_protocol::line::{Crossing, Piece, clip};
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::Pixel;

use super::input::MarkInput;
use crate::primitives::{Primitives, Segment, Segments};

pub(super) fn primitives(input: &MarkInput) -> Vec<Box<dyn Primitives>> {
    let mut segments = Vec::new();
    for &(key, tile) in input.tiles {
        for &piece in tile.pieces() {
            segments.extend(piece_segment(input, key, piece));
        }
        for &crossing in tile.crossings() {
            add_crossing(input, key, crossing, &mut segments);
        }
    }
    segments.sort_by_key(|segment| segment.order);
    vec![Box::new(Segments(segments))]
}

fn piece_segment(input: &MarkInput, key: TileKey, piece: Piece) -> Option<Segment> {
    let (view, flags, category) = (input.view, piece.flags(), piece.category());
    let placement = view.tiling.place(&view.viewport, key);
    let [from, to] = piece.ends();
    let is_dot = flags == Piece::STARTS | Piece::ENDS && from == to;
    Some(Segment {
        ends: visible_part(input, [from, to].map(|[x, y]| placement.locate(x.into(), y.into())))?,
        radius: if is_dot { view.style.largest_radius } else { view.style.radius },
        color: input.painter.inks.as_ref().map_or(view.style.color, |colors| colors.of(category)).channels(),
        flags,
        lines: 1,
        // Categories are drawn one after another, over the crossings.
        order: category.wrapping_add(1),
    })
}

/// A crossing counts the hidden lines that step between the four cells around a corner, and those that start or end in
/// the upper right one.
fn add_crossing(input: &MarkInput, key: TileKey, crossing: Crossing, segments: &mut Vec<Segment>) {
    let Crossing { cell, tint, counts, .. } = crossing;
    let style = input.view.style;
    let placement = Tiling::Lines.place(&input.view.viewport, key);
    let steps_per_cell = f64::from(1 << LINE_STEP_BITS);
    let [column, row] = [cell & ((1 << TILE_BITS) - 1), cell >> TILE_BITS].map(f64::from);
    let [here, left, below, opposite] = [[0.5, 0.5], [-0.5, 0.5], [0.5, -0.5], [-0.5, -0.5]]
        .map(|[x, y]| placement.locate((column + x) * steps_per_cell, (row + y) * steps_per_cell));
    let mean_color = [f32::from(tint >> 11) / 31.0, f32::from(tint >> 5 & 63) / 63.0, f32::from(tint & 31) / 31.0];
    let color = if style.is_multicolored { mean_color } else { style.color.channels() };
    let moves = [
        ([left, here], 0),
        ([below, here], 0),
        ([opposite, here], 0),
        ([left, below], 0),
        ([here, here], Piece::STARTS),
    ];
    for ((ends, flags), count) in moves.into_iter().zip(counts) {
        if count > 0
            && let Some(ends) = visible_part(input, ends)
        {
            segments.push(Segment { ends, radius: style.radius, color, flags, lines: count.into(), order: 0 });
        }
    }
}

/// The part of a segment that could show, in device pixels. An end that is cut is too far out to be seen.
fn visible_part(input: &MarkInput, ends: [Pixel; 2]) -> Option<[[f32; 2]; 2]> {
    let viewport = &input.view.viewport;
    let margin = viewport.margin + 1.0;
    let ends = clip(ends.map(|end| [end.x, end.y]), [-margin; 2], [viewport.width + margin, viewport.height + margin])?;
    Some(ends.map(|[x, y]| input.to_device(Pixel { x, y })))
}
