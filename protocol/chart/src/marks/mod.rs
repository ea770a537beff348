//! The table of marks. Each mark is one module, which says how the mark looks wherever it is drawn.

mod density;
mod line;
mod parallel;
mod point;
pub mod splatter;

use coverplot_protocol::channel::COLOR;
use coverplot_protocol::description::Description;
use coverplot_protocol::message::Aspect;
use coverplot_protocol::spec::{Layer, Mark};

use crate::blend::Blend;

/// Finds a mark's module.
pub fn of(mark: Mark) -> &'static dyn ChartMark {
    match mark {
        Mark::Point => &point::Point,
        Mark::Line => &line::Line,
        Mark::Density => &density::Density,
        Mark::Splatter => &splatter::Splatterplot,
        Mark::Parallel => &parallel::Parallel,
    }
}

/// What a figure needs to know of a mark. The defaults suit a marker at each row. Lengths are CSS pixels.
pub trait ChartMark {
    /// How the layer's marks are combined where they overlap.
    fn blend(&self, layer: &Layer) -> Blend;

    /// Names the tiles that are drawn over the layer's main ones, if it needs any.
    fn secondary_aspect(&self, _layer: &Layer, _description: &Description) -> Option<Aspect> {
        None
    }

    /// The diameter of the largest thing that is drawn for one row.
    fn largest_diameter(&self, layer: &Layer) -> f64 {
        layer.largest()
    }

    /// How far outside the view a row can be and still change the picture.
    fn margin(&self, layer: &Layer) -> f64 {
        self.largest_diameter(layer) / 2.0 + 1.0
    }

    /// The opacity of the finished layer, for a mark whose rows have none of their own.
    fn layer_opacity(&self, _layer: &Layer) -> f32 {
        1.0
    }

    /// Whether the layer's marks have more than one colour.
    fn is_multicolored(&self, layer: &Layer) -> bool {
        layer.channels[COLOR].is_some() || layer.stroke.is_some()
    }

    /// Whether the legend shows the mark as a short line instead of a marker.
    fn has_line_swatch(&self) -> bool {
        false
    }
}
