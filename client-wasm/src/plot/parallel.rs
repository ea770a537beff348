//! What only parallel coordinates have: brushes and their previews, axes that can be dragged, and text over the canvas.

use coverplot_chart::{DraggedAxis, Figure, Label, LayerView, ParallelAxis};
use coverplot_protocol::scale::Domain;
use coverplot_protocol::spec::{Role, domain_to_json};
use serde_json::{Value, json};
use wasm_bindgen::JsValue;

use super::Plot;
use super::select::value_at;
use crate::canvas::PlotCanvas;
use crate::event::{Annotations, AxisHandle, Text};

impl Plot {
    pub(super) fn is_parallel(&self) -> bool {
        self.spec.as_ref().is_some_and(|spec| !spec.dimensions.is_empty())
    }

    /// Moves an axis, or with `None` lets go of it.
    pub(crate) fn drag_axis(&mut self, dragged: Option<DraggedAxis>) {
        self.dragged_axis = dragged;
        self.arrange_for_change();
    }

    /// The predicate for a brush between two heights in the element. An end beyond the axis is open.
    pub(crate) fn brush_predicate(&self, axis: usize, [a, b]: [f64; 2]) -> Option<Value> {
        let layout = &self.figure.as_ref()?.layout;
        let ParallelAxis { info, span, categories, .. } = layout.parallel_axes.get(axis)?;
        let mut fractions = [a.max(b), a.min(b)].map(|y| (layout.area.bottom() - y) / layout.area.height);
        if let Some(categories) = categories {
            let is_brushed = |position: f64| (fractions[0]..=fractions[1]).contains(&span.fraction(position));
            let values: Vec<&Value> =
                categories.iter().filter(|(position, _)| is_brushed(*position)).map(|(_, value)| value).collect();
            return (!values.is_empty()).then(|| json!({"field": info.field, "oneOf": values}));
        }
        if span.start > span.end {
            fractions.reverse();
        }
        let [low, high] = fractions.map(|fraction| value_at(info.scale, *span, fraction.clamp(0.0, 1.0)));
        let mut range = domain_to_json(Domain(low, high), info.scale);
        for (end, fraction) in fractions.iter().enumerate() {
            if !(0.0..=1.0).contains(fraction) {
                range[end] = Value::Null;
            }
        }
        Some(json!({"field": info.field, "range": range}))
    }

    /// While a selection's panel waits for its own picture, this is the layer whose held tiles stand in, cut to the
    /// brushes. The faded layer beneath it will do unless other predicates apply, when its own earlier tiles are
    /// closer.
    pub(super) fn brush_preview_layer(&self, index: usize, view: &LayerView) -> Option<usize> {
        let layer = &self.layers[index];
        if view.brushed_heights.is_none() || layer.has_been_drawn() {
            return None;
        }
        let faded = index.checked_sub(1)?;
        let own_axes = &self.figure.as_ref()?.layout.parallel_axes[layer.style.number..][..2];
        let own_brushes = own_axes.iter().filter(|axis| axis.brush.is_some()).count();
        let has_other_predicates = self.layers[faded].style.selection.0.len() > own_brushes;
        Some(if has_other_predicates && layer.metadata().is_some() { index } else { faded })
    }

    /// The most rows that one panel leaves out.
    pub(super) fn most_rows_omitted(&self) -> u64 {
        let panels = self.layers.iter().filter(|layer| layer.style.role != Role::Selected);
        let infos = panels.filter_map(|layer| layer.info());
        infos.map(|info| info.contents.missing + info.contents.not_positive).max().unwrap_or(0)
    }

    /// The figure on the canvas, if it is of parallel coordinates.
    fn painted_parallel_figure(&self) -> Option<&Figure> {
        let figure = &self.painted.as_ref()?.figure;
        (!figure.layout.parallel_axes.is_empty()).then_some(figure)
    }

    /// Writes the text that is not on the plot's canvas onto a copy of that.
    pub(crate) fn annotate(&self, copy: &PlotCanvas) -> Result<(), JsValue> {
        self.painted_parallel_figure().map_or(Ok(()), |figure| copy.write(&figure.layout.labels, figure))
    }

    /// The text and the handles of the axes, which the script shows over the canvas.
    pub(super) fn annotations(&self) -> Option<Annotations> {
        let Figure { layout, palette, surface, .. } = self.painted_parallel_figure()?;
        let text = |label: &Label| {
            let style = palette.text_style(label.role);
            Text {
                text: label.text.clone(),
                x: label.x.round(),
                y: label.y.round(),
                anchor: label.align.text_anchor(),
                size: style.size,
                weight: style.weight,
                color: style.color.css(),
                halo: style.halo.map(|halo| halo.css()),
            }
        };
        let handle = |axis: &ParallelAxis| {
            let y_of = |position: f64| layout.area.bottom() - axis.span.fraction(position) * layout.area.height;
            let brush = axis.brush.map(|ends| ends.map(y_of)).map(|[a, b]| [a.min(b), a.max(b)]);
            AxisHandle { field: axis.info.field.clone(), x: axis.x, brush }
        };
        Some(Annotations {
            texts: layout.labels.iter().map(text).collect(),
            handles: layout.parallel_axes.iter().map(handle).collect(),
            top: layout.area.top,
            height: layout.area.height,
            size: [surface.width, surface.height],
        })
    }
}
