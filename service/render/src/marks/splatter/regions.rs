//! The filled and outlined regions of a splatterplot's groups, which are a primitive that only this mark has.

use std::fmt::{self, Write};

use coverplot_chart::LayerView;
use coverplot_chart::marks::splatter::{
    FILL_OPACITY, HAZE_OPACITY, OUTLINE_WIDTH, OVERLAP_FACTOR, from_lab, outline_color,
};
use coverplot_protocol::color::Color;

use super::field::{Field, FieldSample};
use crate::primitives::Primitives;
use crate::raster::Raster;
use crate::svg_syntax::{color_attributes, paint_attributes, path_data, stacked_opacity};

pub(super) struct Regions {
    pub(super) groups: Vec<Group>,
    /// The fraction of a group's highest density at which its region ends.
    pub(super) threshold: f32,
}

pub(super) struct Group {
    pub(super) color: Color,
    /// The same colour in CIE Lab.
    pub(super) lab: [f32; 3],
    pub(super) field: Field,
}

impl Regions {
    /// The premultiplied colour at a place in CSS pixels from the lower left.
    fn color_at(&self, place: [f64; 2], ratio: f32) -> [f32; 4] {
        let mut weighted_lab = [0.0; 3];
        let mut total_weight = 1e-12;
        let mut transparency = 1.0;
        let mut regions_here = 0.0f32;
        let mut outlines = [0.0; 4];
        for group in &self.groups {
            let FieldSample { density, distance } = group.field.sample(place);
            let distance = distance * ratio;
            let inside = (0.5 - distance).clamp(0.0, 1.0);
            let haze = HAZE_OPACITY * (density / self.threshold).min(1.0);
            let alpha = haze + (FILL_OPACITY - haze) * inside;
            weighted_lab = [0, 1, 2].map(|part| weighted_lab[part] + group.lab[part] * alpha * alpha);
            total_weight += alpha * alpha;
            transparency *= 1.0 - alpha;
            regions_here += inside;
            let on_outline = (OUTLINE_WIDTH / 2.0 * ratio + 0.5 - distance.abs()).clamp(0.0, 1.0);
            if on_outline > 0.0 {
                outlines = over(outline_color(group.color), on_outline, outlines);
            }
        }
        let darkening = OVERLAP_FACTOR.powf((regions_here - 1.0).max(0.0));
        let mixed = from_lab(weighted_lab.map(|part| part / total_weight * darkening));
        let fill = over(mixed, 1.0 - transparency, [0.0; 4]);
        std::array::from_fn(|part| outlines[part] + fill[part] * (1.0 - outlines[3]))
    }
}

/// Paints a colour with an opacity over a premultiplied one.
fn over([red, green, blue]: [f32; 3], alpha: f32, beneath: [f32; 4]) -> [f32; 4] {
    std::array::from_fn(|part| [red, green, blue, 1.0][part] * alpha + beneath[part] * (1.0 - alpha))
}

impl Primitives for Regions {
    fn rasterize(&self, raster: &mut Raster) {
        let ratio = raster.style().ratio;
        let height = raster.size()[1];
        raster.set_all(|[column, row]| {
            let place = [column as f64 + 0.5, (height - row) as f64 - 0.5];
            self.color_at(place.map(|pixels| pixels / f64::from(ratio)), ratio)
        });
    }

    /// The haze around each region is drawn in bands, and overlaps are darkened by multiplying.
    fn write_svg(&self, out: &mut String, view: &LayerView) -> fmt::Result {
        const BANDS: [f32; 4] = [0.1, 0.3, 0.5, 0.75];
        let haze = HAZE_OPACITY * 0.9;
        let outline_at = |group: &Group, fraction: f32| {
            let mut contours = group.field.contours(fraction * self.threshold);
            for [_, y] in contours.iter_mut().flatten() {
                *y = view.frame.height - *y;
            }
            path_data(&contours, 1.0)
        };
        for group in &self.groups {
            let fill =
                paint_attributes("fill", group.color.channels(), stacked_opacity(haze, 1.0 / BANDS.len() as f32));
            for fraction in BANDS {
                writeln!(out, r#"<path d="{}"{fill}/>"#, outline_at(group, fraction))?;
            }
        }
        let outlines: Vec<String> = self.groups.iter().map(|group| outline_at(group, 1.0)).collect();
        let opacity = 1.0 - (1.0 - FILL_OPACITY) / (1.0 - haze);
        writeln!(out, r#"<g opacity="{opacity:.2}" style="isolation: isolate">"#)?;
        for (group, outline) in self.groups.iter().zip(&outlines) {
            let fill = color_attributes("fill", group.color);
            writeln!(out, r#"<path d="{outline}"{fill} style="mix-blend-mode: multiply"/>"#)?;
        }
        writeln!(out, r#"</g><g fill="none" stroke-width="{OUTLINE_WIDTH}">"#)?;
        for (group, outline) in self.groups.iter().zip(&outlines) {
            writeln!(out, r#"<path d="{outline}"{}/>"#, paint_attributes("stroke", outline_color(group.color), 1.0))?;
        }
        writeln!(out, "</g>")
    }
}
