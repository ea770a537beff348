//! What a plot tells the script.

use coverplot_chart::{Coat, Palette, epoch_note, omission_note};
use coverplot_protocol::message::Contents;
use coverplot_protocol::scale::Span;
use coverplot_protocol::spec::{Mark, Role, domain_to_json};
use coverplot_protocol::viewport::Viewport;
use serde_json::{Value, json};

use super::Plot;
use crate::camera::{Camera, Lens};
use crate::event::{AxisState, Event, Status, View};
use crate::layer::Layer;

/// A hint for a view that lies wholly beside the data.
fn astray(camera: &Camera, contents: &Contents) -> Option<String> {
    let is_beside = |(lens, extent): (&Lens, Span)| lens.span().high() < extent.start || lens.span().low() > extent.end;
    camera
        .iter()
        .zip(contents.extent?)
        .any(is_beside)
        .then(|| "The rows are out of view. Double-click to fit.".to_owned())
}

fn is_sifted_away(layer: &Layer) -> bool {
    layer.marks.opened.as_ref().is_some_and(|opened| opened.matched == Some(0))
}

fn misread_epoch(layer: &Layer) -> Option<String> {
    let opened = layer.marks.opened.as_ref()?;
    let [x, y] = opened.contents.extent?;
    epoch_note(&opened.info.x, x).or_else(|| epoch_note(&opened.info.y, y))
}

impl Plot {
    /// What has changed since the last call. `fault` is the page's reason for drawing nothing.
    pub(crate) fn take_events(&mut self, fault: Option<&str>) -> Vec<Event> {
        self.picks.conclude(|id| self.layers.iter().any(|layer| layer.has(id)));
        let info = self.layers.iter().find_map(|layer| Some(&layer.marks.opened.as_ref()?.info));
        let view = info.zip(self.camera.as_ref()).map(|(info, [x, y])| {
            let state = |field: &String, lens: &Lens| AxisState {
                field: field.clone(),
                domain: domain_to_json(lens.domain(), lens.scale),
                fitted: lens.chosen_domain().is_none(),
                fit: domain_to_json(lens.scale.domain(lens.fit), lens.scale),
                scale: lens.scale.name(),
            };
            View { x: state(&info.x.field, x), y: state(&info.y.field, y), gestures: self.moves_by_hand }
        });
        let frame = self.look.as_ref().and_then(|look| self.gestures.frame(look.layout.area));
        let frame = Event::Box {
            frame: frame.map(|frame| [frame.left, frame.top, frame.width, frame.height]),
            lasso: self.gestures.lasso().to_vec(),
        };
        let current = vec![
            Event::View { view: view.map(Box::new) },
            frame,
            Event::Selection { selected: self.selection() },
            Event::Annotations { annotations: self.annotations() },
            Event::Status(self.status(fault)),
        ];
        let before = std::mem::replace(&mut self.reported, current.clone());
        current.into_iter().filter(|event| !before.contains(event)).chain(self.picks.answers.drain(..)).collect()
    }

    fn is_open(&self) -> bool {
        self.camera.is_some() || (self.is_parallel() && self.layers.iter().all(|layer| layer.marks.opened.is_some()))
    }

    fn note(&self) -> Option<String> {
        let own = match (&self.camera, self.most_broken()) {
            (Some(camera), _) => omission_note(&self.contents(false)).or_else(|| astray(camera, &self.contents(false))),
            (None, 0) => None,
            (None, rows) => {
                Some(format!("Lines break where a value has no place on its axis: up to {rows} in a panel"))
            }
        };
        own.or_else(|| self.layers.iter().all(is_sifted_away).then(|| "No rows pass the filter".to_owned()))
            .or_else(|| self.layers.iter().find_map(misread_epoch))
    }

    fn status(&self, fault: Option<&str>) -> Status {
        let refused = self.layers.iter().find_map(Layer::refusal);
        let causes = [fault, self.invalid.as_deref(), refused, self.undrawable.as_deref()];
        let error = causes.into_iter().flatten().next();
        let palette = self.spec.as_ref().map(|spec| Palette::new(spec, self.prefers_dark));
        Status {
            complete: self.is_complete && error.is_none(),
            pictures: self.pictures,
            error: error.map(str::to_owned),
            sized: self.surface.is_some(),
            open: self.is_open(),
            note: self.note().filter(|_| self.is_open()),
            chrome: self.spec.as_ref().is_none_or(|spec| spec.chrome),
            dark: palette.map_or(self.prefers_dark, |palette| palette.dark),
            background: palette.filter(|_| self.shown.is_none()).map(|palette| palette.background.css()),
            top: self.shown.as_ref().map_or(0.0, |shown| shown.0.layout.toolbar + 28.0),
        }
    }

    pub(crate) fn stats(&self) -> Value {
        let looks = self.layers.iter().zip(self.look.iter().flat_map(|look| &look.coats));
        let looks = looks.filter(|(layer, _)| layer.style.role != Role::Selected);
        let counts = looks.map(|(layer, Coat { tiling, viewport, .. })| {
            let margin = if layer.style.mark == Mark::Splatter { 0.0 } else { viewport.margin };
            layer.marks.tiles.count_in(*tiling, &Viewport { margin, ..*viewport })
        });
        // Panels all show the same rows.
        let (is_parallel, add) = (self.is_parallel(), if self.is_parallel() { u64::max } else { u64::saturating_add });
        let ((primitives, rows), contents) =
            (counts.fold((0, 0), |sum, own| (sum.0 + own.0, add(sum.1, own.1))), self.contents(true));
        json!({
            "bytesReceived": self.bytes_received,
            "primitivesHeld": self.layers.iter().flat_map(Layer::all_streams).map(|stream| stream.tiles.primitives()).sum::<usize>(),
            "primitivesDrawn": primitives,
            "rows": contents.rows.len(),
            "rowsDrawn": rows,
            "rowsOmitted": if is_parallel { self.most_broken() } else { contents.missing + contents.not_positive },
        })
    }

    /// The first layer's tiles in view: where each is in the element, and the bytes that it took if it has come.
    pub(crate) fn tiles(&self) -> Option<Value> {
        let (layer, look) = (self.layers.first().filter(|_| !self.is_parallel())?, self.look.as_ref()?);
        let (scene, area) = (layer.scene(look.coats.first()?), look.layout.area);
        let tiles = scene.slots().into_iter().filter(|slot| slot.records == scene.records).map(|slot| {
            let [left, bottom, width, height] = scene.scissor(slot).map(|length| f64::from(length) / scene.ratio);
            json!({"frame": [area.left + left, area.bottom() - bottom - height, width, height], "bytes": layer.marks.tiles.costs.get(&slot.key)})
        });
        Some(tiles.collect())
    }
}
