//! What a client asks the server for on behalf of a layer.

use serde_json::{Value, json};

use super::{Layer, Mark, Position};
use crate::channel::SIZE;
use crate::message::Aspect;

/// The spec of one layer, as it is being written for the server.
pub(super) struct Request {
    /// What is asked for. `None` is the layer's marks.
    pub(super) aspect: Option<Aspect>,
    document: Value,
}

impl Request {
    /// Adds a key, if there is a value for it.
    pub(super) fn set(&mut self, key: &str, value: Option<Value>) {
        if let Some(value) = value {
            self.document[key] = value;
        }
    }
}

impl Layer {
    /// Writes a spec of this one layer that asks for its marks, or for an aspect of them.
    ///
    /// It has only the keys that the answer depends on. So a change of any other style asks for nothing, and a server
    /// of protocol version 1 still understands plain points.
    pub fn request(&self, aspect: Option<Aspect>) -> Value {
        let definition = self.mark.definition();
        let is_for_labels = aspect == Some(Aspect::Labels);
        let mark = if is_for_labels { Mark::Point } else { definition.requested_as };
        let mut request = Request { aspect, document: json!({"dataset": self.dataset, "mark": mark.name()}) };

        let [x, y] = self.axes.each_ref().map(Position::to_json);
        if self.mark.has_panels() && self.axes.iter().all(|axis| axis.field.is_some()) {
            request.set("dimensions", Some(vec![x, y].into()));
        } else {
            request.set("x", Some(x));
            request.set("y", Some(y));
        }
        if !self.filter.is_empty() {
            request.set("filter", Some(self.filter.to_json()));
        }
        if !is_for_labels {
            (definition.add_to_request)(self, &mut request);
        } else if let Some((text, priority)) = &self.label {
            let size_field = self.channels[SIZE].as_ref().map(|size| &size.field);
            request.set("label", Some(json!({"field": text, "priority": priority.as_ref().or(size_field)})));
        }
        let shown: Vec<&str> = self.shown_columns().collect();
        if aspect.is_none() && !shown.is_empty() {
            request.set("tooltip", Some(shown.into()));
        }
        request.document
    }
}
