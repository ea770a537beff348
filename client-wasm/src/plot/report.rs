//! What a plot tells the script.

use coverplot_chart::{Palette, omission_note};
use coverplot_protocol::message::Contents;
use coverplot_protocol::scale::Span;
use coverplot_protocol::spec::domain_to_json;
use serde_json::{Value, json};

use super::Plot;
use crate::camera::{Camera, Lens};
use crate::chrome;
use crate::event::{AxisState, Event, Status, View};

/// A hint for a view that lies wholly beside the data.
fn astray(camera: &Camera, contents: &Contents) -> Option<String> {
    let is_beside = |(lens, extent): (&Lens, Span)| lens.span().high() < extent.start || lens.span().low() > extent.end;
    camera
        .iter()
        .zip(contents.extent?)
        .any(is_beside)
        .then(|| "The rows are out of view. Double-click to fit.".to_owned())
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
            };
            View { x: state(&info.x.field, x), y: state(&info.y.field, y), gestures: self.moves_by_hand }
        });
        let frame = self.look.as_ref().and_then(|look| self.gestures.zoom_box(look.layout.area));
        let frame = Event::Box { frame: frame.map(|frame| [frame.left, frame.top, frame.width, frame.height]) };
        let current = vec![Event::View { view }, frame, Event::Status(self.status(fault))];
        let before = std::mem::replace(&mut self.reported, current.clone());
        current.into_iter().filter(|event| !before.contains(event)).chain(self.picks.answers.drain(..)).collect()
    }

    fn status(&self, fault: Option<&str>) -> Status {
        let refused =
            self.layers.iter().find_map(|layer| layer.marks.refused.as_deref().or(layer.crossings.refused.as_deref()));
        let (contents, causes) =
            (self.contents(false), [fault, self.invalid.as_deref(), refused, self.undrawable.as_deref()]);
        let error = causes.into_iter().flatten().next();
        let palette = self.spec.as_ref().map(|spec| Palette::new(spec, self.prefers_dark));
        Status {
            complete: self.is_complete && error.is_none(),
            pictures: self.pictures,
            error: error.map(str::to_owned),
            sized: self.surface.is_some(),
            note: self
                .camera
                .as_ref()
                .and_then(|camera| omission_note(&contents).or_else(|| astray(camera, &contents))),
            chrome: self.spec.as_ref().is_none_or(|spec| spec.chrome),
            dark: palette.map_or(self.prefers_dark, |palette| palette.dark),
            background: palette.filter(|_| self.shown.is_none()).map(|palette| chrome::css(palette.background)),
        }
    }

    pub(crate) fn stats(&self) -> Value {
        let looks = self.layers.iter().zip(self.look.iter().flat_map(|look| &look.layers));
        let counts = looks.map(|(layer, look)| layer.marks.tiles.count_in(look.scene.tiling, &look.scene.viewport));
        let ((primitives, rows), contents) =
            (counts.fold((0, 0), |sum, own| (sum.0 + own.0, sum.1 + own.1)), self.contents(true));
        json!({
            "bytesReceived": self.bytes_received,
            "primitivesHeld": self.layers.iter().map(|layer| layer.marks.tiles.primitives() + layer.crossings.tiles.primitives()).sum::<usize>(),
            "primitivesDrawn": primitives,
            "rows": contents.rows.len(),
            "rowsDrawn": rows,
            "rowsOmitted": contents.missing + contents.not_positive,
        })
    }
}
