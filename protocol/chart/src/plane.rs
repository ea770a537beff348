//! The figure of a plot whose layers share an x axis and a y axis.

use coverplot_protocol::description::AxisInfo;
use coverplot_protocol::filter::{Filter, Predicate};
use coverplot_protocol::format::ValueFormat;
use coverplot_protocol::message::PlotInfo;
use coverplot_protocol::scale::Scale;
use coverplot_protocol::spec::{Role, Spec};

use crate::axis::{AxisView, axis_title};
use crate::figure::Figure;
use crate::geometry::{Rect, Surface};
use crate::layer::{LayerFrame, LayerInfo, LayerView};
use crate::layout::{GAP, INSET, Layout};
use crate::legend::Legend;
use crate::palette::Palette;
use crate::text::{Align, FONT_SIZE, TextRole};
use crate::ticks::{Direction, Tick, ticks};

/// The distance between the two lines of a tick's label.
const LINE_HEIGHT: f64 = 14.0;

impl Figure {
    /// The x and y axes that the layers share, named after the columns of all. It is `None` if there are no layers.
    pub fn axes(layers: &[LayerInfo]) -> Option<[AxisInfo; 2]> {
        Some([shared_axis(layers, 0)?, shared_axis(layers, 1)?])
    }

    /// The format of each axis, if all layers agree on one.
    pub fn formats(layers: &[LayerInfo]) -> [Option<ValueFormat>; 2] {
        [0, 1].map(|axis| {
            let mut formats = layers.iter().map(|layer| layer.formats.of(&layer.axis(axis).field));
            let first = formats.next().flatten();
            if formats.all(|other| other == first) { first } else { None }
        })
    }

    /// Lays out a plot with an x axis and a y axis. `layers` has an item for each of the spec's layers.
    pub fn new(spec: &Spec, layers: &[LayerInfo], axes: [AxisView; 2], surface: Surface, prefers_dark: bool) -> Figure {
        let palette = Palette::new(spec, prefers_dark);
        let legend = Legend::new(&spec.layers, layers, &palette);
        let mut layout = Layout::with_axes(spec, surface, axes, &legend);
        let spans = axes.map(|axis| axis.span);
        let Rect { width, height, .. } = layout.area;
        let layer_frame = LayerFrame { frame: layout.area, spans, lengths: [width, height], ratio: surface.ratio };
        let mut views = Vec::new();
        for ((layer, info), &color) in spec.layers.iter().zip(layers).zip(&legend.layer_colors) {
            if layer.role == Role::Faded {
                layout.add_selection_outline(&layer.selection, info.info, axes);
            }
            views.push(LayerView::new(layer, info, layer_frame, color));
        }
        Figure { surface, spans, layout, palette, layers: views }
    }
}

fn shared_axis(layers: &[LayerInfo], axis: usize) -> Option<AxisInfo> {
    let axes = layers.iter().map(|layer| layer.axis(axis));
    let mut fields: Vec<&str> = Vec::new();
    for AxisInfo { field, .. } in axes.clone() {
        if !field.is_empty() && !fields.contains(&field.as_str()) {
            fields.push(field);
        }
    }
    // A layer that has had no rows does not know its scale yet, and says that it is linear.
    let model = axes.clone().find(|own| own.scale != Scale::Linear).or(axes.clone().next())?;
    Some(AxisInfo { field: fields.join(", "), ..model.clone() })
}

impl Layout {
    fn with_axes(spec: &Spec, surface: Surface, [x, y]: [AxisView; 2], legend: &Legend) -> Layout {
        let at_least_a_pixel = |length: f64| length.max(surface.ratio.ceil() / surface.ratio);
        let mut layout = Layout::default();
        if !spec.chrome {
            layout.area.width = at_least_a_pixel(surface.width);
            layout.area.height = at_least_a_pixel(surface.height);
            return layout;
        }
        let below_title = layout.add_title(spec, surface);
        let legend_height = layout.add_legend(legend, surface, below_title - 2.0);
        let top = surface.snap(below_title + 22.0 + legend_height);
        let bottom = surface.snap(if x.info.scale == Scale::Time { 44.0 + LINE_HEIGHT } else { 44.0 });
        let height = at_least_a_pixel(surface.height - top - bottom);
        let y_ticks = ticks(y, height, Direction::Vertical);
        // The left margin grows in coarse steps, so that the area seldom changes size in the middle of a gesture.
        let widest_label = y_ticks.iter().map(Tick::width).fold(0.0, f64::max);
        let left = surface.snap(56.0 + ((widest_label + GAP + 4.0 - 56.0).max(0.0) / 24.0).ceil() * 24.0);
        let area = Rect { left, top, width: at_least_a_pixel(surface.width - left - surface.snap(20.0)), height };
        layout.area = area;
        layout.toolbar_top = top - 28.0;

        let hairline = surface.ratio.floor().max(1.0) / surface.ratio;
        for tick in y_ticks {
            let place = area.bottom() - y.span.fraction(tick.position) * area.height;
            layout.grid.push(Rect { top: surface.snap(place - hairline / 2.0), height: hairline, ..area });
            let first_line = if tick.context.is_some() { place - LINE_HEIGHT / 2.0 } else { place };
            layout.add_tick(tick, area.left - GAP, first_line, Align::Right);
        }
        for tick in ticks(x, area.width, Direction::Horizontal) {
            let place = area.left + x.span.fraction(tick.position) * area.width;
            layout.grid.push(Rect { left: surface.snap(place - hairline / 2.0), width: hairline, ..area });
            if (tick.width() / 2.0..=surface.width - tick.width() / 2.0 - 2.0).contains(&place) {
                layout.add_tick(tick, place, area.bottom() + GAP + FONT_SIZE / 2.0, Align::Centre);
            }
        }
        layout.add_axis_titles(spec, surface, x, y);
        layout
    }

    fn add_tick(&mut self, tick: Tick, x: f64, y: f64, align: Align) {
        self.add_text(tick.label, x, y, align, TextRole::Tick);
        if let Some(context) = tick.context {
            self.add_text(context, x, y + LINE_HEIGHT, align, TextRole::Tick);
        }
    }

    fn add_axis_titles(&mut self, spec: &Spec, surface: Surface, x: AxisView, y: AxisView) {
        let room = surface.width - 2.0 * INSET;
        if let Some(title) = axis_title(&spec.y, y.info, room) {
            let arrow = if y.span.start < y.span.end { '↑' } else { '↓' };
            self.add_text(format!("{arrow} {title}"), INSET, self.area.top - 17.0, Align::Left, TextRole::AxisTitle);
        }
        if let Some(title) = axis_title(&spec.x, x.info, room) {
            let text = if x.span.start < x.span.end { format!("{title} →") } else { format!("← {title}") };
            self.add_text(text, self.area.right(), surface.height - INSET, Align::Right, TextRole::AxisTitle);
        }
    }

    /// Adds the outline of a selection, where that is a polygon or a box on the plot's own columns.
    fn add_selection_outline(&mut self, selection: &Filter, columns: &PlotInfo, axes: [AxisView; 2]) {
        /// Vertices are kept within this many pixels of the plot, which any renderer can handle.
        const FURTHEST: f64 = 1e5;
        let names = [&columns.x.field, &columns.y.field];
        let area = self.area;
        let locate = |values: &[f64; 2]| {
            // Zero and less are below all of a log axis.
            let [x, y] =
                [0, 1].map(|axis| axes[axis].span.fraction(axes[axis].info.scale.forward(values[axis]).max(f64::MIN)));
            [area.left + x * area.width, area.bottom() - y * area.height]
                .map(|pixels| pixels.clamp(-FURTHEST, FURTHEST))
        };
        let mut ranges = [None; 2];
        for predicate in selection.predicates() {
            match predicate {
                Predicate::Polygon { fields, vertices } if fields.each_ref() == names => {
                    self.selection_outlines.push(vertices.iter().map(locate).collect());
                }
                Predicate::Range { field, ends } => {
                    for (range, name) in ranges.iter_mut().zip(names) {
                        if name == field {
                            *range = Some(*ends);
                        }
                    }
                }
                _ => {}
            }
        }
        if ranges != [None; 2] {
            let [[left, right], [bottom, top]] = ranges.map(|ends| ends.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]));
            let corners = [[left, bottom], [right, bottom], [right, top], [left, top]];
            self.selection_outlines.push(corners.iter().map(locate).collect());
        }
        self.selection_outlines.dedup();
    }
}
