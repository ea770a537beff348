//! What a plot tells the script.

use coverplot_chart::{Palette, omission_note};
use coverplot_protocol::scale::Span;
use coverplot_protocol::spec::domain_to_json;
use serde_json::{Value, json};

use super::{Opened, Plot};
use crate::camera::Lens;
use crate::chrome;
use crate::event::{AxisState, Event, Status, View};

/// A hint for a view that lies wholly beside the data.
fn astray(Opened { camera, contents, .. }: &Opened) -> Option<String> {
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
        let view = self.opened.as_ref().map(|Opened { info, camera: [x, y], .. }| {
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
        current.into_iter().filter(|event| !before.contains(event)).chain(self.picks.drain(..)).collect()
    }

    fn status(&self, fault: Option<&str>) -> Status {
        let causes = [fault, self.invalid.as_deref(), self.refused.as_deref(), self.undrawable.as_deref()];
        let error = causes.into_iter().flatten().next();
        let palette = self.spec.as_ref().map(|(spec, _)| Palette::new(spec, self.prefers_dark));
        Status {
            complete: self.is_complete && error.is_none(),
            pictures: self.pictures,
            error: error.map(str::to_owned),
            sized: self.surface.is_some(),
            note: self.opened.as_ref().and_then(|opened| omission_note(&opened.contents).or_else(|| astray(opened))),
            chrome: self.spec.as_ref().is_none_or(|(spec, _)| spec.chrome),
            dark: palette.map_or(self.prefers_dark, |palette| palette.dark),
            background: palette.filter(|_| self.shown.is_none()).map(|palette| chrome::css(palette.background)),
        }
    }

    pub(crate) fn stats(&self) -> Value {
        let (primitives, rows) = self.look.as_ref().map_or((0, 0), |look| self.tiles.count_in(&look.scene.viewport));
        let contents = self.opened.as_ref().map(|opened| opened.pending.unwrap_or(opened.contents)).unwrap_or_default();
        json!({
            "bytesReceived": self.bytes_received,
            "primitivesHeld": self.tiles.replica.primitives(),
            "primitivesDrawn": primitives,
            "rows": contents.rows.len(),
            "rowsDrawn": rows,
            "rowsOmitted": contents.missing + contents.not_positive,
        })
    }
}
