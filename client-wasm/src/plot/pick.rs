//! Finds the row under the pointer, with the server's help.

use coverplot_chart::{Figure, Rect, formatted_values};
use coverplot_protocol::color::Color;
use coverplot_protocol::line::Path;
use coverplot_protocol::message::{Hit, PlotId};
use coverplot_protocol::viewport::{MAX_REACH, Pixel};
use serde_json::Value;

use super::Plot;
use crate::connection::Connection;
use crate::event::{PickedLine, PickedRow};
use crate::gesture::{self, Place};
use crate::layer::Layer;
use crate::picks::{Candidate, StreamPick, TracedLine};

/// How far beyond a mark's edge the pointer still finds it, in CSS pixels.
const PICK_SLACK: f64 = 6.0;

impl Plot {
    /// Asks for the row at a place. Returns the serial of the answer, or `None` if there can be no row.
    pub(crate) fn pick(&mut self, connection: &mut Connection, place: Place) -> Option<u32> {
        self.position_at(place)?;
        let mut asked = Vec::new();
        for (layer, view) in self.layers.iter_mut().zip(&self.figure.as_ref()?.layers) {
            let [x, y] = gesture::fractions(view.frame, place);
            if (0.0..=1.0).contains(&x)
                && let Some(radius) = layer.mark().pick_radius(&layer.style, view)
                && let Some(subscription) = layer.main.subscription()
            {
                let at = Pixel { x: x * view.viewport.width, y: y * view.viewport.height };
                let serial = subscription.pick(connection, view.viewport, at, (radius + PICK_SLACK).min(MAX_REACH));
                asked.push(StreamPick { stream: subscription.id, serial });
            }
        }
        self.picks.begin(place, asked)
    }

    /// Takes the answer of the layer with this index.
    pub(super) fn answer_pick(&mut self, asked: StreamPick, index: usize, hit: Option<Hit>) {
        let traced = self.picks.take_trace(asked.stream);
        let candidate = match (hit, self.picks.place_of(asked)) {
            (Some(hit), Some(pointer)) if self.is_parallel() => self.panel_candidate(asked.stream, index, hit, pointer),
            (Some(hit), Some(pointer)) => self.plane_candidate(index, hit, traced, pointer),
            _ => None,
        };
        self.picks.answer(asked, Ok(candidate));
    }

    fn plane_candidate(&self, index: usize, hit: Hit, traced: Option<TracedLine>, pointer: Place) -> Option<Candidate> {
        let figure = self.figure.as_ref()?;
        let (layer, view, area) = (&self.layers[index], &figure.layers[index], figure.layout.area);
        let row_place = self.place_of([hit.x, hit.y])?;
        let mut nearest = row_place;
        let mut line = None;
        if let Some(TracedLine { trace, path_number }) = traced {
            nearest = [area.left + trace.nearest.x, area.bottom() - trace.nearest.y];
            let color = layer.painter.inks.as_ref().map_or(view.style.color, |colors| colors.of(trace.category));
            line = Some(picked_line(path_number, color, area));
        }
        // The ends of a long segment may both be out of view.
        let [x, y] = if self.position_at(row_place).is_some() { row_place } else { nearest };
        let diameter = layer.diameter_of(hit.row, &view.viewport, Pixel { x: x - area.left, y: area.bottom() - y });
        let info = &layer.metadata()?.info;
        let mut row = picked_row(layer, hit, [x, y], vec![info.x.field.clone(), info.y.field.clone()])?;
        row.size = diameter.map_or(row.size, f64::from);
        row.line = line;
        let distance = (gesture::distance(nearest, pointer) - row.size / 2.0).max(0.0);
        Some(Candidate { row, distance, layer: index })
    }

    /// In parallel coordinates, the row's line is traced through all panels from the row's values.
    fn panel_candidate(&mut self, stream: PlotId, index: usize, hit: Hit, pointer: Place) -> Option<Candidate> {
        let Figure { layout, palette, .. } = self.figure.as_ref()?;
        let (layer, area, axes) = (&self.layers[index], layout.area, &layout.parallel_axes);
        let vertex = |axis: usize, position: f64| Pixel {
            x: axes[axis].x - area.left,
            y: axes[axis].span.fraction(position).clamp(-1.0, 2.0) * area.height,
        };
        let values: Value = serde_json::from_str(&hit.values).ok()?;
        let vertices: Vec<Option<Pixel>> = (0..axes.len())
            .map(|axis| Some(vertex(axis, axes[axis].position_of(&values[&axes[axis].info.field])?)))
            .collect();
        let path = Path::encode(vertices.windows(2).filter_map(|pair| Some([pair[0]?, pair[1]?])));

        let from = vertex(layer.style.number, hit.x);
        let to = vertex(layer.style.number + 1, hit.y);
        let x = pointer[0];
        let y = area.bottom() - from.y - (to.y - from.y) * (x - area.left - from.x) / (to.x - from.x);
        let mut row = picked_row(layer, hit, [x, y], axes.iter().map(|axis| axis.info.field.clone()).collect())?;
        row.line = Some(picked_line(self.picks.keep_path(stream, path), palette.brush, area));
        Some(Candidate { row, distance: 0.0, layer: index })
    }
}

/// Describes a hit whose mark is at a place, and has the layer's usual size. `plotted` has the columns of the axes.
fn picked_row(layer: &Layer, hit: Hit, [x, y]: Place, mut plotted: Vec<String>) -> Option<PickedRow> {
    plotted.extend(layer.styling_columns().cloned());
    Some(PickedRow {
        row: hit.row,
        texts: formatted_values(&hit.values, &layer.metadata()?.formats),
        values: hit.values,
        weight: hit.weight,
        x,
        y,
        size: layer.style.size,
        line: None,
        columns: layer.style.tooltip.clone(),
        href: layer.style.href.clone(),
        plotted,
    })
}

fn picked_line(path: u32, color: Color, area: Rect) -> PickedLine {
    PickedLine { path, color: color.css(), area: [area.left, area.top, area.width, area.height] }
}
