//! Colours, and the ones that categories get.

/// sRGB red, green, blue and alpha, not premultiplied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Color(pub [u8; 4]);

impl Color {
    /// Grey for the null category, then ten that read on both themes. The first six differ in lightness
    /// as well as hue, so that they stay apart without red or green vision.
    pub const CATEGORIES: [Color; 11] = [
        Color([140, 146, 156, 255]),
        Color([58, 112, 220, 255]),
        Color([235, 145, 20, 255]),
        Color([16, 160, 135, 255]),
        Color([214, 69, 65, 255]),
        Color([98, 190, 235, 255]),
        Color([140, 82, 200, 255]),
        Color([238, 130, 185, 255]),
        Color([150, 100, 60, 255]),
        Color([160, 180, 45, 255]),
        Color([75, 120, 135, 255]),
    ];

    pub fn of_category(category: u32) -> Color {
        Color::CATEGORIES[Color::index_of_category(category)]
    }

    /// Categories count from 1, and cycle through the colours.
    #[inline]
    pub fn index_of_category(category: u32) -> usize {
        category.checked_sub(1).map_or(0, |index| 1 + index as usize % (Color::CATEGORIES.len() - 1))
    }

    pub fn parse(css: &str) -> Option<Color> {
        Some(Color(csscolorparser::parse(css).ok()?.to_rgba8()))
    }
}
