//! Colours, and the schemes that values get them from.

use colorous::Gradient;

/// sRGB red, green, blue and alpha, not premultiplied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Color(pub [u8; 4]);

/// A ready-made set of colours.
#[derive(Clone, Copy)]
pub enum Scheme {
    /// Distinct colours, which categories take in turn.
    Categorical(&'static [colorous::Color]),
    /// A ramp, and the fractions of it between which it is used. The palest end of some would be lost on white.
    Sequential(Gradient, [f64; 2]),
}

const fn rgb(r: u8, g: u8, b: u8) -> colorous::Color {
    colorous::Color { r, g, b }
}

/// Ten colours that are legible in both themes. Neighbours differ in lightness as well as hue, to help readers who
/// cannot tell red from green.
const CATEGORIES: [colorous::Color; 10] = [
    rgb(58, 112, 220),
    rgb(235, 145, 20),
    rgb(16, 160, 135),
    rgb(214, 69, 65),
    rgb(98, 190, 235),
    rgb(140, 82, 200),
    rgb(238, 130, 185),
    rgb(150, 100, 60),
    rgb(160, 180, 45),
    rgb(75, 120, 135),
];

impl Scheme {
    /// The default scheme for categories, and the one for numbers.
    pub const DEFAULTS: [Scheme; 2] =
        [Scheme::Categorical(&CATEGORIES), Scheme::Sequential(colorous::VIRIDIS, [0.2, 0.96])];

    /// The schemes that a spec can name.
    pub const NAMED: [(&str, Scheme); 17] = [
        ("coverplot10", Scheme::DEFAULTS[0]),
        ("tableau10", Scheme::Categorical(&colorous::TABLEAU10)),
        ("category10", Scheme::Categorical(&colorous::CATEGORY10)),
        ("dark2", Scheme::Categorical(&colorous::DARK2)),
        ("set2", Scheme::Categorical(&colorous::SET2)),
        ("viridis", Scheme::Sequential(colorous::VIRIDIS, [0.0, 1.0])),
        ("magma", Scheme::Sequential(colorous::MAGMA, [0.0, 1.0])),
        ("inferno", Scheme::Sequential(colorous::INFERNO, [0.0, 1.0])),
        ("plasma", Scheme::Sequential(colorous::PLASMA, [0.0, 1.0])),
        ("cividis", Scheme::Sequential(colorous::CIVIDIS, [0.0, 1.0])),
        ("turbo", Scheme::Sequential(colorous::TURBO, [0.0, 1.0])),
        ("blues", Scheme::Sequential(colorous::BLUES, [0.2, 1.0])),
        ("greens", Scheme::Sequential(colorous::GREENS, [0.2, 1.0])),
        ("reds", Scheme::Sequential(colorous::REDS, [0.2, 1.0])),
        ("greys", Scheme::Sequential(colorous::GREYS, [0.2, 1.0])),
        ("redblue", Scheme::Sequential(colorous::RED_BLUE, [0.0, 1.0])),
        ("spectral", Scheme::Sequential(colorous::SPECTRAL, [0.0, 1.0])),
    ];

    /// Looks a scheme up in [`Scheme::NAMED`].
    pub fn named(name: &str) -> Option<Scheme> {
        Scheme::NAMED.into_iter().find(|scheme| scheme.0 == name).map(|scheme| scheme.1)
    }

    /// Returns all the colours of a categorical scheme, or `count` evenly spaced ones from a ramp.
    pub fn colors(self, count: usize) -> Vec<Color> {
        let opaque = |color: colorous::Color| Color([color.r, color.g, color.b, 255]);
        match self {
            Scheme::Categorical(colors) => colors.iter().copied().map(opaque).collect(),
            Scheme::Sequential(gradient, [from, to]) => {
                let fraction = |index: usize| from + (to - from) * index as f64 / (count.max(2) - 1) as f64;
                (0..count).map(|index| opaque(gradient.eval_continuous(fraction(index)))).collect()
            }
        }
    }
}

impl Color {
    /// The colour of a row that has no value, or a value that the domain does not list.
    pub const NULL: Color = Color([140, 146, 156, 255]);

    /// Reads any CSS colour.
    pub fn parse(css: &str) -> Option<Color> {
        Some(Color(csscolorparser::parse(css).ok()?.to_rgba8()))
    }

    /// Writes the colour as `#rrggbb`, or as `#rrggbbaa` if it is translucent.
    pub fn css(self) -> String {
        let [red, green, blue, alpha] = self.0;
        format!("#{red:02x}{green:02x}{blue:02x}") + &if alpha == 255 { String::new() } else { format!("{alpha:02x}") }
    }

    /// Returns the same colour with another alpha.
    pub fn with_alpha(self, alpha: u8) -> Color {
        Color([self.0[0], self.0[1], self.0[2], alpha])
    }

    /// Returns red, green and blue, each from 0 to 1.
    pub fn channels(self) -> [f32; 3] {
        [self.0[0], self.0[1], self.0[2]].map(|byte| f32::from(byte) / 255.0)
    }

    /// Interpolates between evenly spaced colours, at a fraction from 0 to 1 of the way along them.
    pub fn along(colors: &[Color], fraction: f32) -> Color {
        let place = fraction * (colors.len() - 1) as f32;
        let [from, to] = [place.floor(), place.ceil()].map(|index| colors[index as usize].0.map(f32::from));
        Color(std::array::from_fn(|channel| {
            (from[channel] + (to[channel] - from[channel]) * place.fract()).round() as u8
        }))
    }
}
