//! The draw primitives that marks are made of. Lengths are device pixels from the top left of the layer's frame.
//!
//! Each kind is one module, and has a pair of shaders that does the same in a browser.

mod cells;
mod markers;
mod panel_lines;
mod segments;

use std::fmt;

use coverplot_chart::LayerView;

pub(crate) use self::cells::{Cell, Cells};
pub(crate) use self::markers::{Marker, Markers};
pub(crate) use self::panel_lines::PanelLines;
pub(crate) use self::segments::{Segment, Segments};
use crate::raster::Raster;

/// A list of primitives of one kind, in the order in which they are drawn.
pub(crate) trait Primitives: Send + Sync {
    /// Adds the primitives to a layer's pixels.
    fn rasterize(&self, raster: &mut Raster);

    /// Appends the primitives to a document as SVG elements.
    fn write_svg(&self, out: &mut String, view: &LayerView) -> fmt::Result;
}

#[inline(always)]
fn length([x, y]: [f32; 2]) -> f32 {
    (x * x + y * y).sqrt()
}
