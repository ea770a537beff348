//! One set of marks: what it is drawn from, and how.

use serde_json::{Value, json};

use super::{Axis, color};
use crate::color::Color;
use crate::object::{Invalid, Object};
use crate::scale::Scale;
use crate::viewport::{MAX_REACH, TOLERANCES};

#[derive(Clone, Debug, PartialEq)]
pub struct Layer {
    pub binding: Binding,
    /// `None` leaves the choice to the categories, or else to the theme.
    pub color: Option<Color>,
    /// A marker's diameter or a line's width in CSS pixels.
    pub size: f64,
    pub opacity: f64,
    pub tolerance: f64,
    /// What a legend calls it.
    pub title: Option<String>,
}

/// All that the server needs to know of a layer. Its answer is the same whatever the view and style.
#[derive(Clone, Debug, PartialEq)]
pub struct Binding {
    pub dataset: String,
    pub mark: Mark,
    pub axes: [Position; 2],
    /// The column whose values have colours and are drawn one after another.
    pub category: Option<String>,
    /// Another that splits each category into several lines.
    pub series: Option<String>,
    pub order: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Line,
}

/// What is `None` here, the server chooses.
#[derive(Clone, Debug, PartialEq)]
pub struct Position {
    pub field: Option<String>,
    pub scale: Option<Scale>,
    pub timezone: Option<String>,
}

const MARKS: [(&str, Mark); 2] = [("point", Mark::Point), ("line", Mark::Line)];

impl Layer {
    pub(super) const KEYS: [&str; 11] =
        ["dataset", "mark", "x", "y", "color", "size", "opacity", "series", "order", "tolerance", "title"];

    /// From a layer's own object, and the spec that it inherits from.
    pub(super) fn parse(own: &Object, spec: &Object, axes: [&Axis; 2]) -> Result<Layer, Invalid> {
        let giving = |key: &str| if own.has(key) { own } else { spec };
        let value = |key: &str| giving(key).object(key, &["value"]);
        let field = |key: &str| giving(key).object(key, &["field"])?.text("field");
        let position = |key: &str, axis: &Axis| {
            let [own, inherited] = [own, spec].map(|object| Axis::object(object, key)?.text("field"));
            Ok(Position { field: own?.or(inherited?), scale: axis.scale, timezone: axis.timezone.clone() })
        };
        let mark = giving("mark").choice("mark", &MARKS)?.unwrap_or(Mark::Point);
        let ink = giving("color").object("color", &["value", "field"])?;
        let (constant, colored_by) = (color(&ink, "value")?, ink.text("field")?);
        if colored_by.is_some() && constant.is_some() {
            return Err(ink.error("give a `value` or a `field`, not both".to_owned()));
        } else if colored_by.is_some() && mark != Mark::Line {
            return Err(ink.error("only lines take a `field`; give points a `value`".to_owned()));
        }
        let [series, order] = [field("series")?, field("order")?].map(|field| field.filter(|_| mark == Mark::Line));
        let category = colored_by.or(series.clone());
        let dataset = giving("dataset").text("dataset")?;
        let size = value("size")?.number("value", 0.0..=2.0 * (MAX_REACH - 1.0))?;
        Ok(Layer {
            binding: Binding {
                dataset: dataset.ok_or_else(|| own.error("the spec needs a `dataset`".to_owned()))?,
                mark,
                axes: [position("x", axes[0])?, position("y", axes[1])?],
                series: series.filter(|series| Some(series) != category.as_ref()),
                category,
                order,
            },
            color: constant,
            size: size.unwrap_or(if mark == Mark::Line { 1.5 } else { 3.0 }),
            opacity: value("opacity")?.number("value", 0.0..=1.0)?.unwrap_or(1.0),
            tolerance: giving("tolerance").number("tolerance", TOLERANCES)?.unwrap_or(1.0),
            title: own.text("title")?,
        })
    }

    /// Whether each category has a colour of its own.
    pub fn is_categorical(&self) -> bool {
        self.color.is_none() && self.binding.category.is_some()
    }
}

impl Binding {
    /// A spec of this one layer, without the keys that it does not need and an older server would refuse.
    pub fn to_json(&self) -> Value {
        let [x, y] = self.axes.each_ref().map(|Position { field, scale, timezone }| {
            json!({"field": field, "scale": scale.map(Scale::name), "timezone": timezone})
        });
        let mark = MARKS.iter().find(|mark| mark.1 == self.mark).map(|mark| mark.0);
        let mut spec = json!({"dataset": self.dataset, "mark": mark, "x": x, "y": y});
        for (key, field) in [("color", &self.category), ("series", &self.series), ("order", &self.order)] {
            field.iter().for_each(|field| spec[key] = json!({"field": field}));
        }
        spec
    }
}
