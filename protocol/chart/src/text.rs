//! Text in a figure, and estimates of the room that it takes. No font is needed for those.

/// The size of a tick's label in CSS pixels. Titles are a little larger.
pub const FONT_SIZE: f64 = 11.0;

/// One line of text at its place in the plot.
#[derive(Clone, Debug, PartialEq)]
pub struct Label {
    /// The text, which is never empty.
    pub text: String,
    /// The anchor's distance from the plot's left edge, in CSS pixels.
    pub x: f64,
    /// The distance from the plot's top edge to the middle of the text's height.
    pub y: f64,
    /// Which part of the text is at the anchor.
    pub align: Align,
    /// What the text is for, which decides its [style](crate::Palette::text_style).
    pub role: TextRole,
}

/// Which part of a label is at its anchor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Align {
    /// The text begins at the anchor.
    Left,
    /// The text is centred on the anchor.
    Centre,
    /// The text ends at the anchor.
    Right,
}

impl Align {
    /// The value of SVG's `text-anchor` attribute.
    pub fn text_anchor(self) -> &'static str {
        match self {
            Align::Left => "start",
            Align::Centre => "middle",
            Align::Right => "end",
        }
    }
}

/// What a label is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TextRole {
    /// A tick's value, or a heading in the legend.
    Tick,
    /// An entry of the legend.
    Legend,
    /// An entry of the legend whose rows are filtered out.
    LegendOff,
    /// Text that lies over the marks.
    OverMarks,
    /// The name of an axis.
    AxisTitle,
    /// The title of the plot.
    Title,
}

/// Estimates the width of some text. The estimate is an upper bound for digits in the usual interface fonts.
pub(crate) fn text_width(text: &str) -> f64 {
    text.chars().count() as f64 * FONT_SIZE * 0.62
}

/// Cuts text that is wider than `room`, and ends it with an ellipsis.
pub(crate) fn shorten(text: &str, room: f64) -> String {
    let fitting = (room / text_width("0")) as usize;
    if text.chars().count() <= fitting { text.to_owned() } else { text.chars().take(fitting).chain(['…']).collect() }
}
