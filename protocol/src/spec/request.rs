//! What a client asks the server for on behalf of a layer.

use serde_json::{Value, json};

use super::layer::MARKS;
use super::{Layer, Mark, Position};
use crate::channel::{COLOR, OPACITY, SHAPE, SIZE};
use crate::message::Aspect;

impl Layer {
    /// A spec of this one layer, with only what the answer depends on: so a change of any other style asks for
    /// nothing, and a server of version 1 still understands plain points. `None` is for its marks.
    pub fn request(&self, aspect: Option<Aspect>) -> Value {
        let [x, y] = self.axes.each_ref().map(Position::to_json);
        let is_of_points = aspect == Some(Aspect::Labels) || self.mark == Mark::Density;
        let mark =
            MARKS.iter().find(|mark| mark.1 == if is_of_points { Mark::Point } else { self.mark }).map(|mark| mark.0);
        let mut spec = match self.mark == Mark::Parallel && self.axes.iter().all(|axis| axis.field.is_some()) {
            true => json!({"dataset": self.dataset, "mark": mark, "dimensions": [x, y]}),
            false => json!({"dataset": self.dataset, "mark": mark, "x": x, "y": y}),
        };
        let mut set = |key: &str, value: Option<Value>| value.into_iter().for_each(|value| spec[key] = value);
        let field = |field: &Option<String>| field.as_ref().map(|field| json!({"field": field}));
        let channel = |index: usize, whole: bool| self.channels[index].as_ref().map(|channel| channel.to_json(whole));
        set("filter", (!self.filter.is_empty()).then(|| self.filter.to_json()));
        match (aspect, self.mark) {
            (Some(Aspect::Labels), _) => {
                let by_size = self.channels[SIZE].as_ref().map(|size| &size.field);
                set(
                    "label",
                    self.label
                        .as_ref()
                        .map(|(text, priority)| json!({"field": text, "priority": priority.as_ref().or(by_size)})),
                );
            }
            (_, Mark::Line) => {
                set("series", field(&self.series).or(field(&self.category)));
                set("order", field(&self.order));
                let untinted = || json!({"value": "black"});
                set(
                    "color",
                    if aspect.is_some() {
                        Some(channel(COLOR, true).unwrap_or_else(untinted))
                    } else {
                        field(&self.category)
                    },
                );
            }
            (_, Mark::Splatter | Mark::Parallel) => set("color", channel(COLOR, true)),
            _ => {
                set("color", channel(COLOR, self.mixes()));
                set("size", channel(SIZE, true));
                set("opacity", channel(OPACITY, true).or(self.mixes().then(|| json!({"value": 0.5}))));
                set("shape", channel(SHAPE, true));
                set(
                    "stroke",
                    self.stroke
                        .filter(|_| self.channels.iter().all(Option::is_none))
                        .map(|_| json!({"value": "black"})),
                );
            }
        }
        let shown: Vec<&str> = self.shown_columns().filter(|_| aspect.is_none()).collect();
        set("tooltip", (!shown.is_empty()).then(|| shown.into()));
        spec
    }
}
