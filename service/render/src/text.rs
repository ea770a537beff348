//! Text as outlines, in fonts that are built in: DejaVu Sans, shaped, and the pixels of Unifont for what that lacks.

use coverplot_chart::{Align, Label, TextStyle};
use rustybuzz::ttf_parser::{GlyphId, OutlineBuilder};
use rustybuzz::{Direction, Face, UnicodeBuffer};
use tiny_skia::{Path, PathBuilder, Rect, Transform};
use unicode_bidi::{BidiClass, Level, ParagraphBidiInfo, bidi_class};

/// The distance from the middle of a line of text down to its baseline, as a fraction of the font's size.
pub(crate) const BASELINE: f64 = 0.28;

/// Collects the outlines of one glyph after another.
#[derive(Default)]
struct Pen {
    path: PathBuilder,
    /// Where the next glyph goes, in the font's units.
    x: f32,
    y: f32,
}

impl OutlineBuilder for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        self.path.move_to(self.x + x, self.y + y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.path.line_to(self.x + x, self.y + y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.path.quad_to(self.x + x1, self.y + y1, self.x + x, self.y + y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.path.cubic_to(self.x + x1, self.y + y1, self.x + x2, self.y + y2, self.x + x, self.y + y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}

impl Pen {
    fn write(&mut self, face: &Face, run: &str, direction: Direction) {
        let side = face.units_per_em() as f32 / 16.0;
        let mut rest = run;
        let pixels = |character| {
            unifont::get_glyph(character)
                .filter(|_| face.glyph_index(character).is_none() && direction == Direction::LeftToRight)
        };
        while let Some((at, character, glyph)) =
            rest.char_indices().find_map(|(at, character)| Some((at, character, pixels(character)?)))
        {
            self.shape(face, &rest[..at], direction);
            // Unifont draws a mark, and the vowel signs of Indic scripts, over the letter before it.
            let is_vowel_sign =
                matches!((u32::from(character) >> 7, u32::from(character) & 0x7f), (0x12..=0x1a, 0x3e..=0x4c));
            if is_vowel_sign || bidi_class(character) == BidiClass::NSM {
                self.x -= glyph.get_width() as f32 * side;
            }
            self.add_bitmap(glyph, side);
            rest = &rest[at + character.len_utf8()..];
        }
        self.shape(face, rest, direction);
    }

    fn shape(&mut self, face: &Face, run: &str, direction: Direction) {
        let mut buffer = UnicodeBuffer::new();
        buffer.push_str(run);
        buffer.set_direction(direction);
        let shaped = rustybuzz::shape(face, &[], buffer);
        for (glyph, place) in shaped.glyph_infos().iter().zip(shaped.glyph_positions()) {
            self.x += place.x_offset as f32;
            self.y = place.y_offset as f32;
            face.outline_glyph(GlyphId(glyph.glyph_id as u16), self);
            self.x += (place.x_advance - place.x_offset) as f32;
        }
    }

    /// Adds a bitmap glyph, which is 16 pixels tall with two of them below the baseline. Its pixels are widened, or it
    /// would look faint when small.
    fn add_bitmap(&mut self, pixels: &unifont::Glyph, side: f32) {
        for x in 0..pixels.get_width() {
            for y in (0..16).filter(|&y| pixels.get_pixel(x, y)) {
                let (left, bottom) = (self.x + x as f32 * side, (13.0 - y as f32) * side);
                if let Some(square) = Rect::from_xywh(left, bottom, 1.15 * side, 1.15 * side) {
                    self.path.push_rect(square);
                }
            }
        }
        self.x += pixels.get_width() as f32 * side;
    }
}

/// The outline of a label at its place, in CSS pixels. A character that neither font has is drawn as a box.
pub(crate) fn outline(label: &Label, style: TextStyle) -> Option<Path> {
    let face = Face::from_slice(if style.weight >= 600 { dejavu::sans::bold() } else { dejavu::sans::regular() }, 0)?;
    let text = label.text.replace(char::is_control, " ");
    let (levels, runs) = ParagraphBidiInfo::new(&text, Some(Level::ltr())).visual_runs(0..text.len());
    let mut pen = Pen::default();
    for run in runs {
        let direction = if levels[run.start].is_rtl() { Direction::RightToLeft } else { Direction::LeftToRight };
        pen.write(&face, &text[run], direction);
    }
    let scale = style.size as f32 / face.units_per_em() as f32;
    let before = match label.align {
        Align::Left => 0.0,
        Align::Centre => 0.5,
        Align::Right => 1.0,
    };
    let x = label.x.round() as f32 - before * pen.x * scale;
    let y = (label.y.round() + BASELINE * style.size).round() as f32;
    pen.path.finish()?.transform(Transform::from_row(scale, 0.0, 0.0, -scale, x, y))
}

#[cfg(test)]
mod tests {
    use coverplot_chart::TextRole;
    use coverplot_protocol::color::Color;

    use super::*;

    #[test]
    fn other_scripts_are_joined_reordered_and_not_boxes() {
        let style = TextStyle { weight: 400, size: 11.0, color: Color::NULL, halo: None };
        let path = |text: &str| {
            outline(
                &Label { text: text.to_owned(), x: 0.0, y: 0.0, align: Align::Left, role: TextRole::OverMarks },
                style,
            )
            .unwrap()
        };
        assert_ne!(path("東"), path("京"));
        assert!(path("กรุง") != path("กรรง") && path("กรุง").bounds().width() == path("กรง").bounds().width());
        assert_ne!(path("भारत"), path("भभरत"));
        assert_eq!(path("אב").points()[0], path("ב").points()[0]);
        assert!(path("سسس").bounds().width() < 2.8 * path("س").bounds().width());
    }
}
