//! What only parallel coordinates have: brushes, an axis that is held, and a line that runs through all panels.

use coverplot_chart::{Align, Coat, Figure, Upright, formatted_values};
use coverplot_protocol::line::Path;
use coverplot_protocol::message::{Hit, PlotId};
use coverplot_protocol::scale::Domain;
use coverplot_protocol::spec::{Role, domain_to_json};
use coverplot_protocol::viewport::Pixel;
use serde_json::{Value, json};

use super::Plot;
use super::select::value_at;
use crate::event::{Annotations, Handle, Line, Mark, Text};
use crate::gesture::Place;

impl Plot {
    pub(super) fn is_parallel(&self) -> bool {
        self.spec.as_ref().is_some_and(|spec| !spec.dimensions.is_empty())
    }

    /// Moves an axis to an x, or with `None` lets go of it.
    pub(crate) fn hold(&mut self, held: Option<(usize, f64)>) {
        self.held = held;
        self.change();
    }

    /// The predicate for a brush between two heights in the element. An end beyond the axis is open.
    pub(crate) fn brush(&self, axis: usize, [a, b]: [f64; 2]) -> Option<Value> {
        let layout = &self.look.as_ref()?.layout;
        let Upright { info, span, categories, .. } = layout.uprights.get(axis)?;
        let mut parts = [a.max(b), a.min(b)].map(|y| (layout.area.bottom() - y) / layout.area.height);
        if let Some(categories) = categories {
            let brushed = categories.iter().filter(|(place, _)| (parts[0]..=parts[1]).contains(&span.fraction(*place)));
            let values: Vec<&Value> = brushed.map(|category| &category.1).collect();
            return (!values.is_empty()).then(|| json!({"field": info.field, "oneOf": values}));
        }
        if span.start > span.end {
            parts.reverse();
        }
        let [low, high] = parts.map(|part| value_at(info.scale, *span, part.clamp(0.0, 1.0)));
        let mut range = domain_to_json(Domain(low, high), info.scale);
        (0..2).filter(|&end| !(0.0..=1.0).contains(&parts[end])).for_each(|end| range[end] = Value::Null);
        Some(json!({"field": info.field, "range": range}))
    }

    /// While a selection's panel waits for its own picture: the layer whose held tiles stand in, cut to the brushes.
    /// Those beneath it will do unless other predicates apply; then its own earlier ones are closer.
    pub(super) fn previewer(&self, index: usize, coat: &Coat) -> Option<usize> {
        let (layer, context) = (&self.layers[index], index.checked_sub(1)?);
        coat.window.filter(|_| !layer.has_own_picture())?;
        let uprights = &self.look.as_ref()?.layout.uprights[layer.style.number..][..2];
        let brushes = uprights.iter().filter(|upright| upright.brush.is_some()).count();
        let has_others = self.layers[context].style.selection.0.len() > brushes;
        Some(if has_others && layer.marks.opened.is_some() { index } else { context })
    }

    /// A picked row's line through all panels.
    pub(super) fn traced(
        &mut self,
        stream: PlotId,
        index: usize,
        hit: Hit,
    ) -> Option<impl FnOnce(Place) -> Mark + use<>> {
        let (Figure { layout, palette, .. }, style) = (self.look.as_ref()?, &self.layers[index].style);
        let (area, values) = (layout.area, serde_json::from_str::<Value>(&hit.values).ok()?);
        let vertex = |upright: &Upright, place: f64| Pixel {
            x: upright.x - area.left,
            y: upright.span.fraction(place).clamp(-1.0, 2.0) * area.height,
        };
        let vertices: Vec<_> = layout
            .uprights
            .iter()
            .map(|upright| Some(vertex(upright, upright.place_of(&values[&upright.info.field])?)))
            .collect();
        let path =
            self.picks.keep(stream, Path::encode(vertices.windows(2).filter_map(|pair| Some([pair[0]?, pair[1]?]))));
        let [from, to] =
            [(0, hit.x), (1, hit.y)].map(|(side, place)| vertex(&layout.uprights[style.number + side], place));
        let line =
            Some(Line { path, color: palette.brush.css(), area: [area.left, area.top, area.width, area.height] });
        let (size, columns, href) = (style.size, style.tooltip.clone(), style.href.clone());
        let dimensions = layout.uprights.iter().map(|upright| &upright.info.field);
        let plotted = dimensions.chain(self.layers[index].styling_columns()).cloned().collect();
        let texts = formatted_values(&hit.values, &self.layers[index].marks.opened.as_ref()?.formats);
        Some(move |[x, _]: Place| {
            let y = area.bottom() - from.y - (to.y - from.y) * (x - area.left - from.x) / (to.x - from.x);
            Mark {
                row: hit.row,
                values: hit.values,
                texts,
                weight: hit.weight,
                x,
                y,
                size,
                line,
                columns,
                href,
                plotted,
            }
        })
    }

    /// The most rows that one panel leaves out.
    pub(super) fn most_broken(&self) -> u64 {
        let panels =
            self.layers.iter().filter(|layer| layer.style.role != Role::Selected).filter_map(|layer| layer.info());
        panels.map(|known| known.contents.missing + known.contents.not_positive).max().unwrap_or(0)
    }

    /// The text and the handles of the axes that are on screen.
    pub(super) fn annotations(&self) -> Option<Annotations> {
        let (Figure { layout, palette, surface, .. }, _) =
            self.shown.as_ref().filter(|shown| !shown.0.layout.uprights.is_empty())?;
        let texts = layout.labels.iter().map(|label| {
            let lettering = palette.lettering(label.role);
            let anchor = match label.align {
                Align::Left => "start",
                Align::Centre => "middle",
                Align::Right => "end",
            };
            let (color, halo) = (lettering.color.css(), lettering.halo.map(|halo| halo.css()));
            Text {
                text: label.text.clone(),
                x: label.x.round(),
                y: label.y.round(),
                anchor,
                size: lettering.size,
                weight: lettering.weight,
                color,
                halo,
            }
        });
        let handles = layout.uprights.iter().map(|upright| {
            let height = |place: f64| layout.area.bottom() - upright.span.fraction(place) * layout.area.height;
            let brush = upright.brush.map(|ends| ends.map(height)).map(|[a, b]| [a.min(b), a.max(b)]);
            Handle { field: upright.info.field.clone(), x: upright.x, brush }
        });
        Some(Annotations {
            texts: texts.collect(),
            handles: handles.collect(),
            top: layout.area.top,
            height: layout.area.height,
            size: [surface.width, surface.height],
        })
    }
}
