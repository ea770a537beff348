//! Text as outlines, in the DejaVu Sans that is built in.

use coverplot_chart::{Align, Label, Lettering};
use tiny_skia::{Path, PathBuilder, Transform};
use ttf_parser::{Face, GlyphId, OutlineBuilder};

/// From the middle of a line of text down to its baseline, as a part of its size.
pub(crate) const BASELINE: f64 = 0.28;

struct Pen {
    path: PathBuilder,
    /// In the font's units.
    x: f32,
}

impl OutlineBuilder for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        self.path.move_to(self.x + x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.path.line_to(self.x + x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.path.quad_to(self.x + x1, y1, self.x + x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.path.cubic_to(self.x + x1, y1, self.x + x2, y2, self.x + x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}

/// In CSS pixels, from left to right and without shaping. A character that the font lacks is a box.
pub(crate) fn outline(label: &Label, lettering: Lettering) -> Option<Path> {
    let face =
        Face::parse(if lettering.weight >= 600 { dejavu::sans::bold() } else { dejavu::sans::regular() }, 0).ok()?;
    let mut pen = Pen { path: PathBuilder::new(), x: 0.0 };
    for glyph in label.text.chars().map(|character| face.glyph_index(character).unwrap_or(GlyphId(0))) {
        face.outline_glyph(glyph, &mut pen);
        pen.x += f32::from(face.glyph_hor_advance(glyph).unwrap_or(0));
    }
    let scale = lettering.size as f32 / f32::from(face.units_per_em());
    let before = match label.align {
        Align::Left => 0.0,
        Align::Centre => 0.5,
        Align::Right => 1.0,
    };
    let (x, y) =
        (label.x.round() as f32 - before * pen.x * scale, (label.y.round() + BASELINE * lettering.size).round() as f32);
    pen.path.finish()?.transform(Transform::from_row(scale, 0.0, 0.0, -scale, x, y))
}
