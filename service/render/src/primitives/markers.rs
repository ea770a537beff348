//! Circles and other glyphs, each with a size, a colour and an opacity.

use std::fmt::{self, Write};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use coverplot_chart::{Blend, LayerStyle, LayerView, Stroke};
use coverplot_protocol::encoding::optical_depth;
use coverplot_protocol::glyph::Glyph;

use super::{Primitives, length};
use crate::raster::Raster;
use crate::svg_syntax::{color_attributes, paint_attributes, path_data, rounded, stacked_opacity};

/// The radius at which a glyph is defined in SVG.
const GLYPH_RADIUS: f32 = 100.0;

pub(crate) struct Markers {
    /// The layer's glyphs. A circle needs no outline, and is `None`.
    glyphs: Vec<Option<Glyph>>,
    markers: Vec<Marker>,
}

#[derive(Clone, Copy)]
pub(crate) struct Marker {
    pub(crate) centre: [f32; 2],
    pub(crate) radius: f32,
    pub(crate) color: [f32; 3],
    /// The opacity of each of its rows.
    pub(crate) opacity: f32,
    /// The number of rows that lie on top of each other here.
    pub(crate) rows: u32,
    /// The index of its shape among the layer's glyphs.
    pub(crate) glyph: u8,
    /// How many rows have come since the marker's own. Older markers are drawn first.
    pub(crate) age: u32,
}

impl Markers {
    /// `glyphs` has the name or the path data of each of the layer's shapes.
    pub(crate) fn new(glyphs: &[String], markers: Vec<Marker>) -> Markers {
        let outline = |name: &String| if name == "circle" { None } else { Glyph::parse(name) };
        Markers { glyphs: glyphs.iter().map(outline).collect(), markers }
    }
}

impl Primitives for Markers {
    fn rasterize(&self, raster: &mut Raster) {
        let distances: Vec<Option<Vec<f32>>> =
            self.glyphs.iter().map(|glyph| glyph.as_ref().map(Glyph::distances)).collect();
        for marker in &self.markers {
            marker.rasterize(raster, distances[usize::from(marker.glyph)].as_deref());
        }
    }

    fn write_svg(&self, out: &mut String, view: &LayerView) -> fmt::Result {
        let mut ids = Vec::new();
        for glyph in &self.glyphs {
            ids.push(glyph.as_ref().map(|glyph| define_glyph(out, glyph)).transpose()?);
        }
        for marker in &self.markers {
            marker.write_svg(out, &view.style, ids[usize::from(marker.glyph)].as_deref())?;
        }
        Ok(())
    }
}

impl Marker {
    /// `distances` is the table of the marker's glyph, unless that is a circle.
    fn rasterize(&self, raster: &mut Raster, distances: Option<&[f32]>) {
        let &Marker { centre: [x, y], radius, color, opacity, rows, .. } = self;
        let style = raster.style();
        // A marker smaller than a pixel keeps its area by fading.
        let drawn_radius = radius.max(0.5);
        let shade = |[pixel_x, pixel_y]: [f32; 2]| {
            let offset = [pixel_x - x, y - pixel_y];
            let outside = match distances {
                Some(table) => distance_from_glyph(table, offset.map(|part| part / drawn_radius)) * drawn_radius,
                None => length(offset) - drawn_radius,
            };
            let alpha = opacity * (0.5 - outside).clamp(0.0, 1.0) * (radius / drawn_radius).powi(2);
            let color = style.stroke.map_or(color, |stroke| with_border(color, stroke, outside));
            (color, if style.blend == Blend::Over { alpha } else { rows as f32 * optical_depth(alpha) })
        };
        let around = |centre: f32| [centre - drawn_radius - 0.5, centre + drawn_radius + 0.5];
        raster.fill(around(y), |_| around(x), shade);
    }

    /// `glyph_id` names the definition of the marker's glyph, unless that is a circle.
    fn write_svg(&self, out: &mut String, style: &LayerStyle, glyph_id: Option<&str>) -> fmt::Result {
        // A border is inside its marker, and a stroke lies on both sides of its path. To clip each would be exact in a
        // glyph's corners too, but makes a viewer many times slower.
        let border_width = style.stroke.map_or(0.0, |stroke| stroke.width.min(self.radius));
        let radius = self.radius - border_width / 2.0;
        let opacity = stacked_opacity(self.opacity, self.rows as f32);
        let [x, y] = self.centre.map(rounded);
        let scale = if glyph_id.is_some() { (radius / GLYPH_RADIUS).max(1e-4) } else { 1.0 };
        match glyph_id {
            Some(id) => write!(out, r##"<use xlink:href="#{id}" transform="translate({x} {y}) scale({scale:.4})""##)?,
            None => write!(out, r#"<circle cx="{x}" cy="{y}" r="{}""#, rounded(radius))?,
        }
        let Some(stroke) = style.stroke else {
            return writeln!(out, "{}/>", paint_attributes("fill", self.color, opacity));
        };
        let paints = paint_attributes("fill", self.color, 1.0) + &color_attributes("stroke", stroke.color);
        let width = rounded(border_width / scale);
        writeln!(out, r#"{paints} stroke-width="{width}" opacity="{}"/>"#, (opacity * 1e4).round() / 1e4)
    }
}

/// Mixes the border's colour into a pixel that is `outside` pixels from the marker's edge.
fn with_border(color: [f32; 3], stroke: Stroke, outside: f32) -> [f32; 3] {
    let coverage = (outside + stroke.width + 0.5).clamp(0.0, 1.0).min(stroke.width);
    let fraction = coverage * f32::from(stroke.color.0[3]) / 255.0;
    let border = stroke.color.channels();
    std::array::from_fn(|channel| color[channel] + (border[channel] - color[channel]) * fraction)
}

/// A glyph's signed distance at a place, which may be between the table's samples or beyond them.
fn distance_from_glyph(table: &[f32], at: [f32; 2]) -> f32 {
    let within = at.map(|part| part.clamp(-Glyph::REACH, Glyph::REACH));
    let [x, y] = within.map(|part| (part / Glyph::EXTENT + 1.0) / 2.0 * Glyph::SAMPLES as f32 - 0.5);
    let [lower, upper] = [y as usize, y as usize + 1].map(|row| {
        let pair = &table[row * Glyph::SAMPLES + x as usize..];
        pair[0] + (pair[1] - pair[0]) * x.fract()
    });
    lower + (upper - lower) * y.fract() + length([at[0] - within[0], at[1] - within[1]])
}

/// Defines a glyph once, and returns its id. The id follows from the outline, so several pictures can share a page.
fn define_glyph(out: &mut String, glyph: &Glyph) -> Result<String, fmt::Error> {
    let data = path_data(&glyph.0, GLYPH_RADIUS.into());
    let id = format!("g{:x}", BuildHasherDefault::<DefaultHasher>::new().hash_one(&data) as u32);
    if !out.contains(&format!("id=\"{id}\"")) {
        writeln!(out, r#"<defs><path id="{id}" d="{data}"/></defs>"#)?;
    }
    Ok(id)
}
