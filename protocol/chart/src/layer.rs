//! One layer of a figure: what must be known of it, and how it is then drawn.

use coverplot_protocol::color::Color;
use coverplot_protocol::description::{AxisInfo, Description};
use coverplot_protocol::encoding::Painter;
use coverplot_protocol::format::Formats;
use coverplot_protocol::message::{Contents, PlotInfo};
use coverplot_protocol::scale::Span;
use coverplot_protocol::spec::{Layer, Role};
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::Viewport;

use crate::blend::Blend;
use crate::geometry::Rect;
use crate::marks;
use crate::shades::Shades;

/// The opacity of all the marks that are beneath a selection, taken together.
const FADED_OPACITY: f32 = 0.2;

/// What is known of a layer besides its spec. Most of it comes from the server when the layer is opened.
#[derive(Clone, Copy)]
pub struct LayerInfo<'a> {
    /// The columns and scales of the layer's axes.
    pub info: &'a PlotInfo,
    /// The dataset's rows, and the extent of those that are drawn.
    pub contents: Contents,
    /// The number of rows that pass the layer's filter.
    pub matched: u64,
    /// The values of the columns that style the layer.
    pub description: &'a Description,
    /// How the values of the dataset's columns are written.
    pub formats: &'a Formats,
    /// The mapping from those values to colours, sizes, opacities and shapes.
    pub painter: &'a Painter,
    /// The shades that were fitted to the last complete view, if the layer is a density.
    pub shades: Option<&'a Shades>,
}

impl<'a> LayerInfo<'a> {
    /// The x axis for 0, and the y axis for 1.
    pub(crate) fn axis(&self, axis: usize) -> &'a AxisInfo {
        [&self.info.x, &self.info.y][axis]
    }
}

/// Where one layer is drawn, which tiles that takes, and how its marks look.
#[derive(Clone, Debug, PartialEq)]
pub struct LayerView {
    /// The part of scale space that is drawn.
    pub viewport: Viewport,
    /// How the viewport is cut into the layer's tiles.
    pub tiling: Tiling,
    /// Where the layer's picture goes. That is the plot area, or a panel of parallel coordinates.
    pub frame: Rect,
    /// How the marks look where no channel says otherwise.
    pub style: LayerStyle,
    /// The opacity with which the finished layer is laid over those beneath it.
    pub opacity: f32,
    /// The colours for counts of rows, which [`Blend::Density`] needs.
    pub shades: Option<Shades>,
    /// A colour that replaces those of all marks. A panel beneath a selection is shown in grey.
    pub color_override: Option<Color>,
    /// For a selection's panel with a brush on either axis, this has the lowest and highest selected height on each.
    pub brushed_heights: Option<[[f64; 2]; 2]>,
}

/// The place that a figure gives to a layer.
#[derive(Clone, Copy)]
pub(crate) struct LayerFrame {
    pub(crate) frame: Rect,
    /// The parts of the layer's two axes that are in view.
    pub(crate) spans: [Span; 2],
    /// The lengths of those axes in CSS pixels.
    pub(crate) lengths: [f64; 2],
    pub(crate) ratio: f64,
}

impl LayerView {
    /// `color` is for the marks that have none of their own.
    pub(crate) fn new(layer: &Layer, info: &LayerInfo, layer_frame: LayerFrame, color: Color) -> LayerView {
        let mark = marks::of(layer.mark);
        let LayerFrame { frame, spans: [x, y], lengths: [width, height], ratio } = layer_frame;
        let fading = if layer.role == Role::Faded { FADED_OPACITY } else { 1.0 };
        LayerView {
            viewport: Viewport { x, y, width, height, tolerance: layer.tolerance, margin: mark.margin(layer) },
            tiling: info.description.cover.map_or(Tiling::Points, Tiling::from),
            frame,
            style: LayerStyle::new(layer, color, ratio),
            opacity: fading * mark.layer_opacity(layer),
            shades: info.shades.cloned(),
            color_override: None,
            brushed_heights: None,
        }
    }

    /// The width and height of the layer's picture in device pixels.
    pub fn device_size(&self) -> [i32; 2] {
        [self.frame.width, self.frame.height].map(|length| (length * f64::from(self.style.ratio)).round() as i32)
    }
}

/// How a layer's marks look where no channel says otherwise. Lengths are device pixels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LayerStyle {
    /// How marks that overlap are combined.
    pub blend: Blend,
    /// The colour of a mark that has none of its own. It is opaque.
    pub color: Color,
    /// Whether the marks have more colours than that one.
    pub is_multicolored: bool,
    /// The radius of a marker, or half the width of a line.
    pub radius: f32,
    /// The radius of the largest marker, or of the dot that a line of no length is drawn as.
    pub largest_radius: f32,
    /// The opacity of each row.
    pub opacity: f32,
    /// The border of each marker.
    pub stroke: Option<Stroke>,
    /// The number of device pixels per CSS pixel.
    pub ratio: f32,
}

/// A border, which lies inside its marker.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stroke {
    /// The border's colour.
    pub color: Color,
    /// The border's width in device pixels.
    pub width: f32,
}

impl LayerStyle {
    fn new(layer: &Layer, color: Color, ratio: f64) -> LayerStyle {
        let mark = marks::of(layer.mark);
        let radius_of = |diameter: f64| (diameter / 2.0 * ratio) as f32;
        LayerStyle {
            blend: mark.blend(layer),
            color: color.with_alpha(255),
            is_multicolored: mark.is_multicolored(layer),
            radius: radius_of(layer.size),
            largest_radius: radius_of(mark.largest_diameter(layer)),
            opacity: layer.opacity as f32 * f32::from(color.0[3]) / 255.0,
            stroke: layer.stroke.map(|(color, width)| Stroke { color, width: (width * ratio) as f32 }),
            ratio: ratio as f32,
        }
    }
}
