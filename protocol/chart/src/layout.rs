//! The shapes and text around a plot's marks. Lengths are CSS pixels from the top left.

use coverplot_protocol::color::Color;
use coverplot_protocol::spec::Spec;
use serde_json::Value;

use crate::axis::ParallelAxis;
use crate::geometry::{Polygon, Rect, Surface};
use crate::text::{Align, Label, TextRole, shorten};

/// The room between the plot area and a tick's label.
pub(crate) const GAP: f64 = 8.0;
/// The room between the plot's edge and a title.
pub(crate) const INSET: f64 = 12.0;

/// Where the plot area is, and all that is drawn besides the marks.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layout {
    /// The box that the marks are drawn in. Its edges are on device pixels.
    pub area: Rect,
    /// The grid lines, which go beneath the marks. Each is a whole number of device pixels wide.
    pub grid: Vec<Rect>,
    /// The strips that the legend's colour bars are made of.
    pub color_bars: Vec<FilledRect>,
    /// The outlines of selections, which go over the marks and are cut off at the area's edges.
    pub selection_outlines: Vec<Polygon>,
    /// The legend's swatches, and the lines and brushes of parallel axes.
    pub paths: Vec<FilledPath>,
    /// All text, which goes over everything else.
    pub labels: Vec<Label>,
    /// The entries of the legend that can be clicked.
    pub toggles: Vec<LegendToggle>,
    /// The top of the room that is left for a toolbar.
    pub toolbar_top: f64,
    /// The axes of parallel coordinates. Other plots have none.
    pub parallel_axes: Vec<ParallelAxis>,
}

/// A box of one colour.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FilledRect {
    /// Where the box is.
    pub rect: Rect,
    /// What it is filled with.
    pub color: Color,
}

/// A shape of one colour, which is filled by the non-zero rule.
#[derive(Clone, Debug, PartialEq)]
pub struct FilledPath {
    /// The outlines of the shape.
    pub polygons: Vec<Polygon>,
    /// What it is filled with.
    pub color: Color,
}

/// An entry of the legend that can be clicked to filter its category in or out.
#[derive(Clone, Debug, PartialEq)]
pub struct LegendToggle {
    /// The box that takes the click.
    pub rect: Rect,
    /// The column of categories.
    pub field: String,
    /// The entry's category.
    pub value: Value,
    /// Whether the layer's filter lets the category through.
    pub is_on: bool,
}

impl Layout {
    /// Adds the plot's title if it has one, and returns where the room below it begins.
    pub(crate) fn add_title(&mut self, spec: &Spec, surface: Surface) -> f64 {
        let Some(title) = &spec.title else { return 10.0 };
        let text = shorten(title, (surface.width - 2.0 * INSET) / 1.25);
        self.add_text(text, INSET, 18.0, Align::Left, TextRole::Title);
        32.0
    }

    pub(crate) fn add_text(&mut self, text: String, x: f64, y: f64, align: Align, role: TextRole) {
        if !text.is_empty() {
            self.labels.push(Label { text, x, y, align, role });
        }
    }
}
