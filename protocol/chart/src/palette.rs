//! The colours of the light and dark themes.

use coverplot_protocol::color::Color;
use coverplot_protocol::spec::{Spec, Theme};

use crate::text::{FONT_SIZE, TextRole};

/// The colours of a theme.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Palette {
    /// Whether this is the dark theme.
    pub dark: bool,
    /// The colour behind everything, which the spec may have chosen.
    pub background: Color,
    /// The colour of titles and of the legend's entries.
    pub text: Color,
    /// The colour of ticks' labels and of outlines.
    pub quiet_text: Color,
    /// The colour of grid lines.
    pub grid: Color,
    /// The colour of a lone layer that has none of its own.
    pub mark: Color,
    /// The colour of a brush on an axis of parallel coordinates.
    pub brush: Color,
}

const LIGHT: Palette = Palette {
    dark: false,
    background: Color([255, 255, 255, 255]),
    text: Color([31, 35, 42, 255]),
    quiet_text: Color([96, 104, 116, 255]),
    grid: Color([31, 35, 42, 20]),
    mark: Color([47, 94, 199, 255]),
    brush: Color([214, 31, 122, 255]),
};

const DARK: Palette = Palette {
    dark: true,
    background: Color([16, 19, 25, 255]),
    text: Color([230, 233, 239, 255]),
    quiet_text: Color([150, 159, 174, 255]),
    grid: Color([230, 233, 239, 22]),
    mark: Color([125, 190, 255, 255]),
    brush: Color([255, 121, 198, 255]),
};

/// How a label is written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TextStyle {
    /// The font's weight, as CSS numbers it.
    pub weight: u32,
    /// The font's size in CSS pixels.
    pub size: f64,
    /// The colour of the letters.
    pub color: Color,
    /// The colour of an edge, 3 pixels wide, that keeps the text readable over marks.
    pub halo: Option<Color>,
}

impl Palette {
    /// How text with this role is written.
    pub fn text_style(&self, role: TextRole) -> TextStyle {
        let plain = TextStyle { weight: 400, size: FONT_SIZE, color: self.text, halo: None };
        match role {
            TextRole::Tick => TextStyle { color: self.quiet_text, ..plain },
            TextRole::Legend => plain,
            TextRole::LegendOff => TextStyle { color: self.text.with_alpha(100), ..plain },
            TextRole::OverMarks => TextStyle { halo: Some(self.solid_background().with_alpha(220)), ..plain },
            TextRole::AxisTitle => TextStyle { weight: 500, size: FONT_SIZE + 1.0, ..plain },
            TextRole::Title => TextStyle { weight: 600, size: FONT_SIZE + 4.0, ..plain },
        }
    }

    /// The background, or the theme's own if the spec has made it mostly transparent.
    fn solid_background(&self) -> Color {
        if self.background.0[3] >= 128 {
            self.background
        } else if self.dark {
            DARK.background
        } else {
            LIGHT.background
        }
    }

    /// Chooses a spec's theme. The `auto` theme suits the spec's background if that is solid, and otherwise the reader.
    pub fn new(spec: &Spec, reader_prefers_dark: bool) -> Palette {
        let dark = match (spec.theme, spec.background) {
            (Theme::Auto, Some(Color([red, green, blue, 128..=255]))) => {
                0.299 * f32::from(red) + 0.587 * f32::from(green) + 0.114 * f32::from(blue) < 128.0
            }
            (Theme::Auto, _) => reader_prefers_dark,
            (theme, _) => theme == Theme::Dark,
        };
        let base = if dark { DARK } else { LIGHT };
        Palette { background: spec.background.unwrap_or(base.background), ..base }
    }
}
