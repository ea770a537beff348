//! Straight parts of lines with round ends. `shaders/stroke.glsl` explains how they are joined without overlap.

use std::fmt::{self, Write};

use coverplot_chart::{Blend, LayerView};
use coverplot_protocol::encoding::optical_depth;
use coverplot_protocol::line::Piece;

use super::{Primitives, length};
use crate::raster::Raster;
use crate::svg_syntax::{paint_attributes, rounded, stacked_opacity};

pub(crate) struct Segments(pub(crate) Vec<Segment>);

#[derive(Clone, Copy)]
pub(crate) struct Segment {
    pub(crate) ends: [[f32; 2]; 2],
    /// Half of the line's width.
    pub(crate) radius: f32,
    pub(crate) color: [f32; 3],
    /// The flags of a [`Piece`], which say what each end is joined to.
    pub(crate) flags: u32,
    /// The number of lines that lie on top of each other here.
    pub(crate) lines: u32,
    /// Segments with a lower number are drawn first.
    pub(crate) order: u32,
}

impl Primitives for Segments {
    fn rasterize(&self, raster: &mut Raster) {
        for segment in &self.0 {
            segment.rasterize(raster);
        }
    }

    /// Segments that continue each other become one path.
    fn write_svg(&self, out: &mut String, view: &LayerView) -> fmt::Result {
        for chain in self.0.chunk_by(Segment::is_continued_by) {
            let (first, last) = (chain[0], chain[chain.len() - 1]);
            let [x, y] = first.ends[0].map(rounded);
            write!(out, r#"<path d="M{x} {y}"#)?;
            for segment in chain {
                let [x, y] = segment.ends[1].map(rounded);
                write!(out, "L{x} {y}")?;
            }
            // Round ends of translucent parts would overlap in beads.
            let is_whole_line = first.has(Piece::STARTS) && last.has(Piece::ENDS);
            let cap = if view.style.blend == Blend::Over || is_whole_line { "round" } else { "butt" };
            let stroke =
                paint_attributes("stroke", first.color, stacked_opacity(view.style.opacity, first.lines as f32));
            let width = rounded(2.0 * first.radius);
            writeln!(out, r#"" fill="none"{stroke} stroke-width="{width}" stroke-linecap="{cap}"/>"#)?;
        }
        Ok(())
    }
}

impl Segment {
    fn has(&self, flag: u32) -> bool {
        self.flags & flag != 0
    }

    fn is_continued_by(&self, next: &Segment) -> bool {
        self.ends[1] == next.ends[0] && next.has(Piece::JOINED) && self.color == next.color
    }

    fn rasterize(&self, raster: &mut Raster) {
        let &Segment { ends: [start, end], radius, color, lines, .. } = self;
        let style = raster.style();
        let [dx, dy] = [end[0] - start[0], end[1] - start[1]];
        // A line thinner than a pixel keeps its ink by fading.
        let drawn_radius = radius.max(0.5);
        let reach = drawn_radius + 0.5;
        let alpha_at = |distance: f32| style.opacity * (reach - distance).clamp(0.0, 1.0) * radius / drawn_radius;
        let columns_at = |y: f32| {
            let [from, to] = if dy.abs() < 1e-3 {
                [0.0, 1.0]
            } else {
                [y - reach, y + reach].map(|y| ((y - start[1]) / dy).clamp(0.0, 1.0))
            };
            [start[0] + (dx * from).min(dx * to) - reach, start[0] + (dx * from).max(dx * to) + reach]
        };
        let shade = |[x, y]: [f32; 2]| {
            let from_start = [x - start[0], y - start[1]];
            let from_end = [x - end[0], y - end[1]];
            let along = ((from_start[0] * dx + from_start[1] * dy) / (dx * dx + dy * dy).max(1e-12)).clamp(0.0, 1.0);
            let alpha = alpha_at(length([from_start[0] - along * dx, from_start[1] - along * dy]));
            let disc = |offset: [f32; 2], is_join: bool| if is_join { alpha_at(length(offset)) } else { 0.0 };
            let amount = match style.blend {
                _ if alpha == 0.0 => 0.0,
                Blend::Over if alpha > 0.998 => 1.0,
                // This is just enough to bring what the segment before has painted up to this one's alpha.
                Blend::Over => 1.0 - (1.0 - alpha) / (1.0 - disc(from_start, self.has(Piece::JOINED))),
                // Each of the two segments at a join takes away half of the disc that they share.
                Blend::Additive | Blend::Density => {
                    let joins = optical_depth(disc(from_start, !self.has(Piece::STARTS)))
                        + optical_depth(disc(from_end, !self.has(Piece::ENDS)));
                    lines as f32 * (optical_depth(alpha) - 0.5 * joins)
                }
            };
            (color, amount.max(0.0))
        };
        raster.fill([start[1].min(end[1]) - reach, start[1].max(end[1]) + reach], columns_at, shade);
    }
}
