//! The figure of parallel coordinates: vertical axes with their brushes, and a panel between each two.

mod placement;
pub(crate) mod sums;

use coverplot_protocol::color::Color;
use coverplot_protocol::description::Values;
use coverplot_protocol::filter::Predicate;
use coverplot_protocol::scale::Span;
use coverplot_protocol::spec::{Layer, Role, Spec};

pub use self::placement::DraggedAxis;
use crate::axis::ParallelAxis;
use crate::figure::Figure;
use crate::geometry::{Rect, Surface};
use crate::layer::{LayerFrame, LayerInfo, LayerView};
use crate::layout::Layout;
use crate::legend::Legend;
use crate::palette::Palette;
use crate::shades::Shades;

/// The opacity of all the lines that are beneath a selection, taken together.
const FADED_OPACITY: f32 = 0.35;

impl Figure {
    /// Lays out parallel coordinates. `layers` has an item for each of the spec's layers, which are its panels. The
    /// result is `None` if there are none.
    pub fn parallel(
        spec: &Spec,
        layers: &[LayerInfo],
        surface: Surface,
        prefers_dark: bool,
        dragged: Option<DraggedAxis>,
    ) -> Option<Figure> {
        let axes = (0..spec.dimensions.len()).map(|index| ParallelAxis::new(spec, layers, index));
        let axes = axes.collect::<Option<_>>()?;
        let palette = Palette::new(spec, prefers_dark);
        // All panels are styled alike, so the first one explains them.
        let legend = Legend::new(&spec.layers[..1], &layers[..1], &palette);
        let mut layout = Layout { parallel_axes: axes, ..Layout::default() };
        layout.place_parallel_axes(spec, surface, &legend, &palette, dragged);

        let spans = [layout.parallel_axes[0].span, layout.parallel_axes[1].span];
        let mut figure = Figure { surface, spans, layout, palette, layers: Vec::new() };
        for (layer, info) in spec.layers.iter().zip(layers) {
            figure.layers.push(figure.panel(layer, info, legend.layer_colors[0]));
        }
        Some(figure)
    }

    /// A panel's viewport is the plane of its two axes, in which each line is a point.
    fn panel(&self, layer: &Layer, info: &LayerInfo, color: Color) -> LayerView {
        let area = self.layout.area;
        let [left, right] = [0, 1].map(|side| &self.layout.parallel_axes[layer.number + side]);
        let frame = LayerFrame {
            frame: Rect { left: left.x, width: right.x - left.x, ..area },
            spans: [left.span, right.span],
            lengths: [area.height; 2],
            ratio: self.surface.ratio,
        };
        let mut view = LayerView::new(layer, info, frame, color);
        if layer.role == Role::Faded {
            view.color_override = Some(self.palette.quiet_text);
            view.opacity = FADED_OPACITY;
        } else if left.brush.is_some() || right.brush.is_some() {
            view.brushed_heights = Some([left, right].map(|axis| {
                let [a, b] = axis.brush.map_or([0.0, 1.0], |ends| ends.map(|end| axis.span.fraction(end)));
                [a.min(b) * area.height, a.max(b) * area.height]
            }));
        }
        view.shades = Some(Shades::of_lines(info.matched, view.color_override.unwrap_or(color)));
        view
    }
}

/// A panel that touches an axis.
struct Neighbour<'a> {
    layer: &'a Layer,
    info: &'a LayerInfo<'a>,
    /// This is 0 if the axis is the panel's left one, and 1 if it is the right one.
    side: usize,
}

impl ParallelAxis {
    /// Makes the axis with this index from what the panels on either side of it know.
    fn new(spec: &Spec, layers: &[LayerInfo], index: usize) -> Option<ParallelAxis> {
        let mut neighbours = Vec::new();
        for (layer, info) in spec.layers.iter().zip(layers) {
            if layer.role != Role::Selected && (layer.number..=layer.number + 1).contains(&index) {
                neighbours.push(Neighbour { layer, info, side: index - layer.number });
            }
        }
        let first = neighbours.first()?;
        let info = first.info.axis(first.side).clone();
        let extents = neighbours.iter().filter_map(|panel| Some(panel.info.contents.extent?[panel.side]));
        let extent = extents.reduce(Span::with);
        let categories = first.info.description.axes[first.side].as_ref().map(|values| match values {
            Values::Categories { listed, .. } => listed
                .iter()
                .filter_map(|(code, json)| Some((f64::from(*code), serde_json::from_str(json).ok()?)))
                .collect(),
            Values::Numbers { .. } => Vec::new(),
        });
        let chosen_span = spec.dimensions[index].domain.and_then(|domain| info.scale.span(domain));
        let span = match (&categories, extent) {
            // The first category is at the top.
            (Some(_), Some(extent)) => Span { start: extent.end + 0.5, end: extent.start - 0.5 },
            _ => chosen_span.unwrap_or_else(|| info.scale.fit(extent)),
        };
        let format = first.info.formats.of(&info.field);
        let mut axis = ParallelAxis { info, format, span, x: 0.0, categories, brush: None };
        axis.brush = first.layer.selection.predicates().find_map(|predicate| axis.brush_for(predicate));
        Some(axis)
    }

    /// The ends of the brush that shows a predicate, if the predicate is about this axis.
    fn brush_for(&self, predicate: &Predicate) -> Option<[f64; 2]> {
        match predicate {
            Predicate::Range { field, ends } if *field == self.info.field && self.categories.is_none() => {
                // Zero and less are below all of a log axis.
                let positions = ends.map(|end| self.info.scale.forward(end).max(f64::MIN));
                Some(positions.map(|position| position.clamp(self.span.low(), self.span.high())))
            }
            Predicate::OneOf { field, values } if *field == self.info.field && self.categories.is_some() => {
                let positions = values.iter().filter_map(|value| self.position_of(value));
                Some([positions.clone().reduce(f64::min)? - 0.5, positions.reduce(f64::max)? + 0.5])
            }
            _ => None,
        }
    }
}
