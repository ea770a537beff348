//! The colours of the light and dark themes.

use coverplot_protocol::color::Color;
use coverplot_protocol::spec::{Spec, Theme};

use crate::layout::{FONT_SIZE, Role};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Palette {
    pub dark: bool,
    pub background: Color,
    pub text: Color,
    pub quiet_text: Color,
    pub grid: Color,
    pub mark: Color,
    /// On an axis of parallel coordinates.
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
pub struct Lettering {
    pub weight: u32,
    pub size: f64,
    pub color: Color,
    /// An edge, 3 pixels wide, that keeps it readable over marks.
    pub halo: Option<Color>,
}

impl Palette {
    pub fn lettering(&self, role: Role) -> Lettering {
        let (weight, size, color) = match role {
            Role::Tick => (400, FONT_SIZE, self.quiet_text),
            Role::Key | Role::Mark => (400, FONT_SIZE, self.text),
            Role::KeyOff => (400, FONT_SIZE, self.text.with_alpha(100)),
            Role::AxisTitle => (500, FONT_SIZE + 1.0, self.text),
            Role::Title => (600, FONT_SIZE + 4.0, self.text),
        };
        let paper = Some(self.background)
            .filter(|color| color.0[3] >= 128)
            .unwrap_or(if self.dark { DARK } else { LIGHT }.background);
        Lettering { weight, size, color, halo: (role == Role::Mark).then_some(paper.with_alpha(220)) }
    }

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
