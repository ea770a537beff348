//! Straight lines from the left edge of a frame to its right edge.

use std::fmt::{self, Write};

use coverplot_chart::{Blend, LayerView};
use coverplot_protocol::color::Color;
use coverplot_protocol::encoding::optical_depth;

use super::{Primitives, length};
use crate::raster::{Raster, shown_color};
use crate::svg_syntax::{paint_attributes, rounded};

pub(crate) struct PanelLines {
    pub(crate) lines: Vec<PanelLine>,
    /// If the lines' colours only carry values, this is the ramp that the mean of those is looked up in.
    pub(crate) ramp: Option<Vec<Color>>,
}

#[derive(Clone, Copy)]
pub(crate) struct PanelLine {
    pub(crate) from: [f32; 2],
    pub(crate) to: [f32; 2],
    pub(crate) color: [f32; 3],
    pub(crate) rows: u32,
}

impl Primitives for PanelLines {
    fn rasterize(&self, raster: &mut Raster) {
        raster.ramp.clone_from(&self.ramp);
        for line in &self.lines {
            line.rasterize(raster);
        }
    }

    /// SVG cannot shade by a count, so each line gets its share of the optical depth that the pixels have along it.
    fn write_svg(&self, out: &mut String, view: &LayerView) -> fmt::Result {
        let mut pixels = None;
        if view.style.blend == Blend::Density {
            self.rasterize(pixels.insert(Raster::new(view)));
        }
        writeln!(out, r#"<g stroke-width="{}">"#, rounded(2.0 * view.style.radius))?;
        for line in &self.lines {
            let depth_per_row = match &pixels {
                Some(pixels) => line.depth_per_row(pixels),
                None => optical_depth(view.style.opacity),
            };
            let opacity = -(-depth_per_row * line.rows as f32).exp_m1();
            let stroke = paint_attributes("stroke", shown_color(view, self.ramp.as_deref(), line.color), opacity);
            let [from_y, to_x, to_y] = [line.from[1], line.to[0], line.to[1]].map(rounded);
            writeln!(out, r#"<path d="M0 {from_y}L{to_x} {to_y}"{stroke}/>"#)?;
        }
        writeln!(out, "</g>")
    }
}

impl PanelLine {
    fn rasterize(&self, raster: &mut Raster) {
        let &PanelLine { from, to, color, rows } = self;
        let style = raster.style();
        let [width, height] = raster.size();
        let drawn_radius = style.radius.max(0.5);
        let slope = (to[1] - from[1]) / (to[0] - from[0]);
        // A vertical distance from the line is this many times the true one.
        let stretch = length([1.0, slope]);
        let reach = (drawn_radius + 0.5) * stretch;
        for column in 0..width {
            let middle = from[1] + slope * (column as f32 + 0.5);
            for row in (middle - reach + 0.5) as usize..((middle + reach + 0.5) as usize).min(height) {
                let distance = (row as f32 + 0.5 - middle).abs() / stretch;
                let coverage = (drawn_radius + 0.5 - distance).clamp(0.0, 1.0) * style.radius / drawn_radius;
                let per_row =
                    if style.blend == Blend::Density { coverage } else { optical_depth(style.opacity * coverage) };
                raster.add([column, row], [color[0], color[1], color[2], 1.0].map(|part| part * per_row * rows as f32));
            }
        }
    }

    /// The mean, over some places on the line, of a pixel's optical depth divided by its count of rows.
    fn depth_per_row(&self, pixels: &Raster) -> f32 {
        const SAMPLES: u8 = 8;
        let mut mean = 0.0;
        for sample in 0..SAMPLES {
            let fraction = (f32::from(sample) + 0.5) / f32::from(SAMPLES);
            let place = [0, 1].map(|axis| (self.from[axis] + (self.to[axis] - self.from[axis]) * fraction) as usize);
            let pixel = pixels.resolve(place);
            mean += optical_depth(pixel.opacity.min(0.97)) / pixel.sum.max(0.75) / f32::from(SAMPLES);
        }
        mean
    }
}
