//! What a plot tells the script.

use coverplot_chart::{Palette, epoch_note, omission_note};
use coverplot_protocol::message::Contents;
use coverplot_protocol::scale::Span;
use coverplot_protocol::spec::{Role, domain_to_json};
use serde_json::{Value, json};

use super::Plot;
use crate::camera::{AxisCamera, Camera};
use crate::event::{AxisState, Event, Status, View};
use crate::layer::Layer;
use crate::marks::InView;

/// A hint for a view that lies wholly beside the rows.
fn out_of_view_note(camera: &Camera, contents: &Contents) -> Option<String> {
    let is_beside =
        |(axis, extent): (&AxisCamera, Span)| axis.span().high() < extent.start || axis.span().low() > extent.end;
    let is_out_of_view = camera.iter().zip(contents.extent?).any(is_beside);
    is_out_of_view.then(|| "The rows are out of view. Double-click to fit.".to_owned())
}

fn is_all_filtered_out(layer: &Layer) -> bool {
    layer.metadata().is_some_and(|metadata| metadata.matched == Some(0))
}

fn misread_epoch_note(layer: &Layer) -> Option<String> {
    let metadata = layer.metadata()?;
    let [x, y] = metadata.contents.extent?;
    epoch_note(&metadata.info.x, x).or_else(|| epoch_note(&metadata.info.y, y))
}

fn axis_state(field: &str, camera: &AxisCamera) -> AxisState {
    AxisState {
        field: field.to_owned(),
        domain: domain_to_json(camera.domain(), camera.scale),
        fitted: camera.chosen_domain().is_none(),
        fit: domain_to_json(camera.scale.domain(camera.fit), camera.scale),
        scale: camera.scale.name(),
    }
}

impl Plot {
    /// Lists what has changed since the last call. `gpu_error` is the page's reason for drawing nothing.
    pub(crate) fn take_events(&mut self, gpu_error: Option<&str>) -> Vec<Event> {
        self.picks.conclude(&|id| self.layers.iter().any(|layer| layer.has_stream(id)), &mut self.queued_events);
        let dragged_box = self.figure.as_ref().and_then(|figure| self.gestures.dragged_box(figure.layout.area));
        let state = vec![
            Event::View { view: self.view().map(Box::new) },
            Event::Box {
                frame: dragged_box.map(|rect| [rect.left, rect.top, rect.width, rect.height]),
                lasso: self.gestures.lasso().to_vec(),
            },
            Event::Selection { selected: self.selection() },
            Event::Annotations { annotations: self.annotations() },
            Event::Status(self.status(gpu_error)),
        ];
        let mut events: Vec<Event> = state.iter().filter(|event| !self.reported.contains(event)).cloned().collect();
        events.append(&mut self.queued_events);
        self.reported = state;
        events
    }

    fn view(&self) -> Option<View> {
        let info = &self.layers.iter().find_map(Layer::metadata)?.info;
        let [x, y] = self.camera.as_ref()?;
        Some(View { x: axis_state(&info.x.field, x), y: axis_state(&info.y.field, y), gestures: self.moves_by_hand })
    }

    fn is_open(&self) -> bool {
        self.camera.is_some() || (self.is_parallel() && self.layers.iter().all(|layer| layer.metadata().is_some()))
    }

    /// The most pressing reason why the plot may not show what its reader expects.
    fn note(&self) -> Option<String> {
        if let Some(camera) = &self.camera {
            let contents = self.contents(false);
            if let Some(note) = omission_note(&contents).or_else(|| out_of_view_note(camera, &contents)) {
                return Some(note);
            }
        } else if let rows @ 1.. = self.most_rows_omitted() {
            return Some(format!("Lines break where a value has no place on its axis: up to {rows} in a panel"));
        }
        if self.layers.iter().all(is_all_filtered_out) {
            return Some("No rows pass the filter".to_owned());
        }
        self.layers.iter().find_map(misread_epoch_note)
    }

    fn status(&self, gpu_error: Option<&str>) -> Status {
        let refusal = self.layers.iter().find_map(Layer::refusal);
        let error = gpu_error.or(self.spec_error.as_deref()).or(refusal).or(self.draw_error.as_deref());
        let palette = self.spec.as_ref().map(|spec| Palette::new(spec, self.prefers_dark));
        Status {
            complete: self.progress.is_complete && error.is_none(),
            pictures: self.progress.pictures,
            error: error.map(str::to_owned),
            sized: self.surface.is_some(),
            open: self.is_open(),
            note: if self.is_open() { self.note() } else { None },
            chrome: self.spec.as_ref().is_none_or(|spec| spec.chrome),
            dark: palette.map_or(self.prefers_dark, |palette| palette.dark),
            background: if self.painted.is_none() { palette.map(|palette| palette.background.css()) } else { None },
            top: self.painted.as_ref().map_or(0.0, |painted| painted.figure.layout.toolbar_top + 28.0),
        }
    }

    /// The figures of the element's `stats`.
    pub(crate) fn stats(&self) -> Value {
        let mut drawn = InView::default();
        for (layer, view) in self.layers.iter().zip(self.figure.iter().flat_map(|figure| &figure.layers)) {
            if layer.style.role != Role::Selected {
                let count = layer.mark().count_in_view(&*layer.main.tiles, view);
                drawn.primitives += count.primitives;
                // Panels all show the same rows.
                drawn.rows = if self.is_parallel() { drawn.rows.max(count.rows) } else { drawn.rows + count.rows };
            }
        }
        let held: usize = self.layers.iter().flat_map(Layer::streams).map(|stream| stream.tiles.primitives()).sum();
        let contents = self.contents(true);
        let omitted =
            if self.is_parallel() { self.most_rows_omitted() } else { contents.missing + contents.not_positive };
        json!({
            "bytesReceived": self.bytes_received,
            "primitivesHeld": held,
            "primitivesDrawn": drawn.primitives,
            "rows": contents.rows.len(),
            "rowsDrawn": drawn.rows,
            "rowsOmitted": omitted,
        })
    }

    /// Lists the first layer's tiles in view: where each is in the element, and the bytes that it took if it has come.
    pub(crate) fn tiles(&self) -> Option<Value> {
        if self.is_parallel() {
            return None;
        }
        let (layer, figure) = (self.layers.first()?, self.figure.as_ref()?);
        let scene = layer.scene(figure.layers.first()?);
        let area = figure.layout.area;
        let tiles = scene.tiles().into_iter().filter(|tile| !tile.is_secondary).map(|tile| {
            let [left, bottom, width, height] =
                scene.pixels_of(tile).unwrap_or_default().map(|length| f64::from(length) / scene.ratio);
            let frame = [area.left + left, area.bottom() - bottom - height, width, height];
            json!({"frame": frame, "bytes": layer.main.tiles.frame_bytes(tile.key)})
        });
        Some(tiles.collect())
    }
}
