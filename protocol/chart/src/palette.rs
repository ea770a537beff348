//! The colours of the light and dark themes.

use coverplot_protocol::color::Color;
use coverplot_protocol::spec::{Spec, Theme};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Palette {
    pub dark: bool,
    pub background: Color,
    pub text: Color,
    pub quiet_text: Color,
    pub grid: Color,
    pub mark: Color,
}

const LIGHT: Palette = Palette {
    dark: false,
    background: Color([255, 255, 255, 255]),
    text: Color([31, 35, 42, 255]),
    quiet_text: Color([96, 104, 116, 255]),
    grid: Color([31, 35, 42, 20]),
    mark: Color([47, 94, 199, 255]),
};

const DARK: Palette = Palette {
    dark: true,
    background: Color([16, 19, 25, 255]),
    text: Color([230, 233, 239, 255]),
    quiet_text: Color([150, 159, 174, 255]),
    grid: Color([230, 233, 239, 22]),
    mark: Color([125, 190, 255, 255]),
};

impl Palette {
    /// The `auto` theme suits the spec's background if that is solid, and otherwise the reader.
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
