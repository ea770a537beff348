//! Boxes that each spread some rows evenly over the pixels that they cover.

use std::fmt::{self, Write};

use coverplot_chart::LayerView;

use super::Primitives;
use crate::raster::Raster;
use crate::svg_syntax::{paint_attributes, rounded};

pub(crate) struct Cells(pub(crate) Vec<Cell>);

#[derive(Clone, Copy)]
pub(crate) struct Cell {
    pub(crate) centre: [f32; 2],
    /// Half of the width and half of the height.
    pub(crate) half_size: [f32; 2],
    pub(crate) color: [f32; 3],
    pub(crate) rows: u32,
    /// How many rows have come since the cell's last. Older cells are drawn first.
    pub(crate) age: u32,
}

/// The fraction of a box's side that lies in a pixel, whose centre is `offset` from the box's.
fn overlap(offset: f32, half_side: f32) -> f32 {
    ((offset + 0.5).min(half_side) - (offset - 0.5).max(-half_side)).max(0.0) / (2.0 * half_side)
}

impl Primitives for Cells {
    fn rasterize(&self, raster: &mut Raster) {
        let pixels_per_css_pixel = raster.style().ratio.powi(2);
        for &Cell { centre: [x, y], half_size: [half_width, half_height], color, rows, .. } in &self.0 {
            let shade = |[pixel_x, pixel_y]: [f32; 2]| {
                let share = rows as f32 * overlap(pixel_x - x, half_width) * overlap(pixel_y - y, half_height);
                (color, share * pixels_per_css_pixel)
            };
            raster.fill([y - half_height, y + half_height], |_| [x - half_width, x + half_width], shade);
        }
    }

    fn write_svg(&self, out: &mut String, view: &LayerView) -> fmt::Result {
        let Some(shades) = &view.shades else { return Ok(()) };
        for &Cell { centre: [x, y], half_size: [half_width, half_height], color, rows, .. } in &self.0 {
            let density = rows as f32 / (4.0 * half_width * half_height);
            let (color, opacity) = shades.color(density, view.style.is_multicolored.then_some(color));
            let fill = paint_attributes("fill", color, opacity);
            let [left, top, width, height] =
                [x - half_width, y - half_height, 2.0 * half_width, 2.0 * half_height].map(rounded);
            // Soft edges would leave seams between cells.
            let edges = if rows > 4 { r#" shape-rendering="crispEdges""# } else { "" };
            writeln!(out, r#"<rect x="{left}" y="{top}" width="{width}" height="{height}"{edges}{fill}/>"#)?;
        }
        Ok(())
    }
}
