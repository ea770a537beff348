//! One layer's marks as pixels: the shaders' arithmetic, on the CPU.

use coverplot_chart::{Coat, Medium};
use coverplot_protocol::encoding::optical_depth;
use coverplot_protocol::glyph::Glyph;
use coverplot_protocol::line::Piece;
use coverplot_protocol::spec::Mark;
use tiny_skia::{ColorU8, Pixmap};

use crate::marks::{Marker, Marks, Segment};

/// For each pixel: colour weighted by alpha, optical depth or rows, and then that.
pub(crate) struct Raster<'a> {
    coat: &'a Coat,
    marks: &'a Marks,
    size: [usize; 2],
    sums: Vec<[f32; 4]>,
}

impl<'a> Raster<'a> {
    /// Of the coat's frame, with nothing behind the marks.
    pub(crate) fn new(coat: &'a Coat, marks: &'a Marks) -> Raster<'a> {
        let ratio = f64::from(coat.brush.ratio);
        let size = [coat.frame.width, coat.frame.height].map(|length| (length * ratio).round() as usize);
        let place = |index: usize| {
            [(index % size[0]) as f64 + 0.5, (size[1] - index / size[0]) as f64 - 0.5].map(|pixels| pixels / ratio)
        };
        let ground = |index: usize| {
            marks.groups.as_ref().map_or([0.0; 4], |groups| groups.color(place(index), coat.brush.ratio))
        };
        let mut raster = Raster { coat, marks, size, sums: (0..size[0] * size[1]).map(ground).collect() };
        let distances: Vec<Option<Vec<f32>>> =
            marks.glyphs.iter().map(|glyph| glyph.as_ref().map(Glyph::distances)).collect();
        marks.markers.iter().for_each(|marker| raster.marker(marker, distances[usize::from(marker.glyph)].as_deref()));
        let draw = if coat.brush.mark == Mark::Parallel { Raster::span } else { Raster::segment };
        marks.segments.iter().for_each(|segment| draw(&mut raster, segment));
        raster
    }

    /// A pixel's colour and opacity, and what has been summed there.
    pub(crate) fn pixel(&self, [x, y]: [usize; 2]) -> ([f32; 3], f32, f32) {
        let ([red, green, blue, sum], brush) =
            (self.sums[y.min(self.size[1] - 1) * self.size[0] + x.min(self.size[0] - 1)], self.coat.brush);
        let mean = self.marks.shown(self.coat, [red, green, blue].map(|part| part / sum.max(1e-30)));
        let (color, alpha) = match (brush.medium, &self.coat.shades) {
            _ if sum <= 0.0 => (mean, 0.0),
            (Medium::Density, Some(shades)) => shades.color(sum, brush.tinted.then_some(mean)),
            (Medium::Paint, _) => (mean, sum),
            _ => (mean, -(-sum).exp_m1()),
        };
        (color, alpha, sum)
    }

    pub(crate) fn to_pixmap(&self) -> Option<Pixmap> {
        let mut pixmap = Pixmap::new(self.size[0] as u32, self.size[1] as u32)?;
        for (index, pixel) in pixmap.pixels_mut().iter_mut().enumerate() {
            let (color, alpha, _) = self.pixel([index % self.size[0], index / self.size[0]]);
            let [red, green, blue, alpha] =
                [color[0], color[1], color[2], alpha].map(|part| (part * 255.0 + 0.5) as u8);
            *pixel = ColorU8::from_rgba(red, green, blue, alpha).premultiply();
        }
        Some(pixmap)
    }

    /// A line across a panel.
    fn span(&mut self, &Segment { ends: [a, b], radius, color, weight, .. }: &Segment) {
        let (brush, drawn, slope) = (self.coat.brush, radius.max(0.5), (b[1] - a[1]) / (b[0] - a[0]));
        let upright = length([1.0, slope]);
        for column in 0..self.size[0] {
            let (middle, reach) = (a[1] + slope * (column as f32 + 0.5), (drawn + 0.5) * upright);
            for line in (middle - reach + 0.5) as usize..((middle + reach + 0.5) as usize).min(self.size[1]) {
                let coverage =
                    (drawn + 0.5 - (line as f32 + 0.5 - middle).abs() / upright).clamp(0.0, 1.0) * radius / drawn;
                let each =
                    if brush.medium == Medium::Density { coverage } else { optical_depth(brush.opacity * coverage) };
                let sums = self.sums[line * self.size[0] + column].iter_mut().zip([color[0], color[1], color[2], 1.0]);
                sums.for_each(|(sum, part)| *sum += part * each * weight as f32);
            }
        }
    }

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
