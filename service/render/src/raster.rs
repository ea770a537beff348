//! One layer's marks as pixels: the shaders' arithmetic, on the CPU.

use coverplot_chart::{Coat, Medium};
use coverplot_protocol::encoding::optical_depth;
use coverplot_protocol::glyph::Glyph;
use coverplot_protocol::line::Piece;
use tiny_skia::{ColorU8, Pixmap};

use crate::marks::{Marker, Marks, Segment};

/// For each pixel: colour weighted by alpha, optical depth or rows, and then that.
struct Raster<'a> {
    coat: &'a Coat,
    size: [usize; 2],
    sums: Vec<[f32; 4]>,
}

/// The plot area, with nothing behind the marks.
pub(crate) fn raster(coat: &Coat, marks: &Marks) -> Option<Pixmap> {
    let size = [coat.viewport.width, coat.viewport.height]
        .map(|length| (length * f64::from(coat.brush.ratio)).round() as usize);
    let mut raster = Raster { coat, size, sums: vec![[0.0; 4]; size[0] * size[1]] };
    let distances: Vec<Option<Vec<f32>>> =
        marks.glyphs.iter().map(|glyph| glyph.as_ref().map(Glyph::distances)).collect();
    marks.markers.iter().for_each(|marker| raster.marker(marker, distances[usize::from(marker.glyph)].as_deref()));
    marks.segments.iter().for_each(|segment| raster.segment(segment));

    let mut pixmap = Pixmap::new(size[0] as u32, size[1] as u32)?;
    for (pixel, [red, green, blue, sum]) in
        pixmap.pixels_mut().iter_mut().zip(raster.sums).filter(|(_, sums)| sums[3] > 0.0)
    {
        let mean = [red, green, blue].map(|part| part / sum);
        let (color, alpha) = match (coat.brush.medium, &coat.shades) {
            (Medium::Density, Some(shades)) => shades.color(sum, coat.brush.tinted.then_some(mean)),
            (Medium::Paint, _) => (mean, sum),
            _ => (mean, -(-sum).exp_m1()),
        };
        let [red, green, blue, alpha] = [color[0], color[1], color[2], alpha].map(|part| (part * 255.0 + 0.5) as u8);
        *pixel = ColorU8::from_rgba(red, green, blue, alpha).premultiply();
    }
    Some(pixmap)
}

impl Raster<'_> {
    /// `shade` gives a pixel's colour and how much of it, from its centre. `columns` narrows each line of the box.
    #[inline(always)]
    fn fill(
        &mut self,
        lines: [f32; 2],
        columns: impl Fn(f32) -> [f32; 2],
        shade: impl Fn([f32; 2]) -> ([f32; 3], f32),
    ) {
        let covered =
            |[from, to]: [f32; 2], length: usize| (from as usize).min(length)..(to.ceil() as usize).min(length);
        for line in covered(lines, self.size[1]) {
            for column in covered(columns(line as f32 + 0.5), self.size[0]) {
                let ([red, green, blue], amount) = shade([column as f32 + 0.5, line as f32 + 0.5]);
                let (sums, kept) = (
                    &mut self.sums[line * self.size[0] + column],
                    if self.coat.brush.medium == Medium::Paint { 1.0 - amount } else { 1.0 },
                );
                *sums = std::array::from_fn(|part| sums[part] * kept + [red, green, blue, 1.0][part] * amount);
            }
        }
    }

    fn marker(
        &mut self,
        &Marker { at: [x, y], radii, color, opacity, weight, .. }: &Marker,
        distances: Option<&[f32]>,
    ) {
        let (brush, drawn) = (self.coat.brush, radii[0].max(0.5));
        if brush.medium == Medium::Density {
            let overlap = |offset: f32, radius: f32| {
                ((offset + 0.5).min(radius) - (offset - 0.5).max(-radius)).max(0.0) / (2.0 * radius)
            };
            let shade = |[px, py]: [f32; 2]| {
                (color, weight as f32 * overlap(px - x, radii[0]) * overlap(py - y, radii[1]) * brush.ratio.powi(2))
            };
            return self.fill([y - radii[1], y + radii[1]], |_| [x - radii[0], x + radii[0]], shade);
        }
        let shade = |[px, py]: [f32; 2]| {
            let offset = [px - x, y - py];
            let outside = distances
                .map_or_else(|| length(offset) - drawn, |table| sample(table, offset.map(|part| part / drawn)) * drawn);
            let alpha = opacity * (0.5 - outside).clamp(0.0, 1.0) * (radii[0] / drawn).powi(2);
            let color = brush.stroke.map_or(color, |(border, width)| {
                let part = (outside + width + 0.5).clamp(0.0, 1.0).min(width) * f32::from(border.0[3]) / 255.0;
                std::array::from_fn(|channel| color[channel] + (border.channels()[channel] - color[channel]) * part)
            });
            (color, if brush.medium == Medium::Paint { alpha } else { weight as f32 * optical_depth(alpha) })
        };
        self.fill([y - drawn - 0.5, y + drawn + 0.5], |_| [x - drawn - 0.5, x + drawn + 0.5], shade);
    }

    fn segment(&mut self, &Segment { ends: [a, b], radius, color, flags, weight, .. }: &Segment) {
        let (brush, drawn, [dx, dy]) = (self.coat.brush, radius.max(0.5), [b[0] - a[0], b[1] - a[1]]);
        let (reach, alpha) =
            (drawn + 0.5, |away: f32| brush.opacity * (drawn + 0.5 - away).clamp(0.0, 1.0) * radius / drawn);
        let columns = |y: f32| {
            let [from, to] = if dy.abs() < 1e-3 {
                [0.0, 1.0]
            } else {
                [y - reach, y + reach].map(|y| ((y - a[1]) / dy).clamp(0.0, 1.0))
            };
            [a[0] + (dx * from).min(dx * to) - reach, a[0] + (dx * from).max(dx * to) + reach]
        };
        let shade = |[x, y]: [f32; 2]| {
            let (from_start, from_end) = ([x - a[0], y - a[1]], [x - b[0], y - b[1]]);
            let along = ((from_start[0] * dx + from_start[1] * dy) / (dx * dx + dy * dy).max(1e-12)).clamp(0.0, 1.0);
            let own = alpha(length([from_start[0] - along * dx, from_start[1] - along * dy]));
            let disc = |offset: [f32; 2], is_drawn: bool| if is_drawn { alpha(length(offset)) } else { 0.0 };
            let amount = match brush.medium {
                _ if own == 0.0 => 0.0,
                Medium::Paint if own > 0.998 => 1.0,
                Medium::Paint => 1.0 - (1.0 - own) / (1.0 - disc(from_start, flags & Piece::JOINED != 0)),
                _ => {
                    let joins = optical_depth(disc(from_start, flags & Piece::STARTS == 0))
                        + optical_depth(disc(from_end, flags & Piece::ENDS == 0));
                    weight as f32 * (optical_depth(own) - 0.5 * joins)
                }
            };
            (color, amount.max(0.0))
        };
        self.fill([a[1].min(b[1]) - reach, a[1].max(b[1]) + reach], columns, shade);
    }
}

#[inline(always)]
fn length([x, y]: [f32; 2]) -> f32 {
    (x * x + y * y).sqrt()
}

/// A glyph's distance at a place, between its samples or beyond them.
fn sample(table: &[f32], at: [f32; 2]) -> f32 {
    let within = at.map(|part| part.clamp(-Glyph::REACH, Glyph::REACH));
    let [x, y] = within.map(|part| (part / Glyph::EXTENT + 1.0) / 2.0 * Glyph::SAMPLES as f32 - 0.5);
    let line = |y: usize| {
        let pair = &table[y * Glyph::SAMPLES + x as usize..];
        pair[0] + (pair[1] - pair[0]) * x.fract()
    };
    line(y as usize)
        + (line(y as usize + 1) - line(y as usize)) * y.fract()
        + length([at[0] - within[0], at[1] - within[1]])
}
