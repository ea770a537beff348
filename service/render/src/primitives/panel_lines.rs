//! Straight lines from the left edge of a frame to its right edge.

use std::fmt::{self, Write};

use coverplot_chart::{Blend, LayerView, PanelLine, PanelSums};
use coverplot_protocol::color::Color;
use coverplot_protocol::encoding::optical_depth;

use super::Primitives;
use crate::raster::{Raster, shown_color};
use crate::svg_syntax::{paint_attributes, rounded};

pub(crate) struct PanelLines {
    pub(crate) lines: Vec<PanelLine>,
    /// If the lines' colours only carry values, this is the ramp that the mean of those is looked up in.
    pub(crate) ramp: Option<Vec<Color>>,
}

impl Primitives for PanelLines {
    fn rasterize(&self, raster: &mut Raster) {
        raster.ramp.clone_from(&self.ramp);
        let (style, [width, height]) = (raster.style(), raster.size());
        let channels = if style.is_multicolored { 4 } else { 1 };
        let [red, green, blue] = style.color.channels();
        // A browser measures heights from the bottom, and places must be rounded the same way as there.
        let from_bottom = |line: &PanelLine| PanelLine { heights: line.heights.map(|y| height as f32 - y), ..*line };
        let lines: Vec<PanelLine> = self.lines.iter().map(from_bottom).collect();
        for slab in PanelSums::new(&lines, [width, height], style) {
            for (index, sums) in slab.sums.chunks_exact(channels).enumerate() {
                // Lines of one colour have only an amount.
                let amounts = sums.try_into().unwrap_or_else(|_| [red, green, blue, 1.0].map(|part| part * sums[0]));
                raster.add([slab.columns.start + index / height, height - 1 - index % height], amounts);
            }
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
                Some(pixels) => depth_per_row(line, pixels),
                None => optical_depth(view.style.opacity),
            };
            let opacity = -(-depth_per_row * line.rows as f32).exp_m1();
            let stroke = paint_attributes("stroke", shown_color(view, self.ramp.as_deref(), line.color), opacity);
            let [from_y, to_x, to_y] = [line.heights[0], view.device_size()[0] as f32, line.heights[1]].map(rounded);
            writeln!(out, r#"<path d="M0 {from_y}L{to_x} {to_y}"{stroke}/>"#)?;
        }
        writeln!(out, "</g>")
    }
}

/// The mean, over some places on a line, of a pixel's optical depth divided by its count of rows.
fn depth_per_row(line: &PanelLine, pixels: &Raster) -> f32 {
    const SAMPLES: u8 = 8;
    let [left, right] = line.heights;
    let mut mean = 0.0;
    for sample in 0..SAMPLES {
        let fraction = (f32::from(sample) + 0.5) / f32::from(SAMPLES);
        let place = [pixels.size()[0] as f32 * fraction, left + (right - left) * fraction];
        let pixel = pixels.resolve(place.map(|coordinate| coordinate as usize));
        mean += optical_depth(pixel.opacity.min(0.97)) / pixel.sum.max(0.75) / f32::from(SAMPLES);
    }
    mean
}
