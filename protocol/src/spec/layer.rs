//! One set of marks: what it is drawn from, and how.

use serde_json::Value;

use super::{Axis, Channel, Mapping, Splatter, color};
use crate::channel::{COLOR, DEFAULT_SIZE_RANGE, OPACITY, SHAPE, SIZE};
use crate::color::Color;
use crate::filter::Filter;
use crate::glyph::{Glyph, SHAPES};
use crate::object::{Invalid, Object};
use crate::scale::Scale;
use crate::viewport::{MAX_REACH, TOLERANCES};

#[derive(Clone, Debug, PartialEq)]
pub struct Layer {
    /// Its place among the spec's `layers`, or among the panels of parallel coordinates.
    pub number: usize,
    pub role: Role,
    pub dataset: String,
    pub mark: Mark,
    pub axes: [Position; 2],
    pub filter: Filter,
    pub selection: Filter,
    /// Of lines: the column whose values are drawn one after another, another that splits each of those, and the one
    /// that orders each line.
    pub category: Option<String>,
    pub series: Option<String>,
    pub order: Option<String>,
    /// For colour, size, opacity and shape. Each takes the place of a constant below.
    pub channels: [Option<Channel>; 4],
    /// `None` leaves the choice to the theme.
    pub color: Option<Color>,
    /// A marker's diameter or a line's width in CSS pixels.
    pub size: f64,
    pub opacity: f64,
    /// Whether the spec gives that opacity. Parallel coordinates without one are shaded by their count of lines.
    pub is_opacity_given: bool,
    /// Names or path data: one, or those that the shape channel cycles through.
    pub glyphs: Vec<String>,
    /// A border's colour, and its width inside the marker.
    pub stroke: Option<(Color, f64)>,
    /// Of a density: how counts become shades, and the scheme or range of those.
    pub shading: (Shading, Channel),
    pub splatter: Splatter,
    /// The column of text, and the one that decides between labels that would collide.
    pub label: Option<(String, Option<String>)>,
    /// `None` shows all columns.
    pub tooltip: Option<Vec<String>>,
    /// With columns in braces.
    pub href: Option<String>,
    pub tolerance: f64,
    /// What a legend calls it.
    pub title: Option<String>,
}

/// A layer with a selection is drawn as two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Plain,
    Faded,
    Selected,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Line,
    Density,
    Splatter,
    Parallel,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shading {
    Linear,
    Log,
    Equalized,
}

/// What is `None` here, the server chooses.
#[derive(Clone, Debug, PartialEq)]
pub struct Position {
    pub field: Option<String>,
    pub scale: Option<Scale>,
    pub timezone: Option<String>,
    /// Only an axis of parallel coordinates can be.
    pub is_categorical: bool,
}

pub(super) const MARKS: [(&str, Mark); 5] = [
    ("point", Mark::Point),
    ("line", Mark::Line),
    ("density", Mark::Density),
    ("splatter", Mark::Splatter),
    ("parallel", Mark::Parallel),
];
const SHADINGS: [(&str, Shading); 6] = [
    ("linear", Shading::Linear),
    ("log", Shading::Log),
    ("equalized", Shading::Equalized),
    ("equalised", Shading::Equalized),
    ("equalize", Shading::Equalized),
    ("equalise", Shading::Equalized),
];
const SIZES: std::ops::RangeInclusive<f64> = 0.0..=2.0 * (MAX_REACH - 1.0);

impl Layer {
    pub(super) const KEYS: [&str; 19] = [
        "dataset",
        "mark",
        "x",
        "y",
        "color",
        "size",
        "opacity",
        "shape",
        "stroke",
        "splatter",
        "series",
        "order",
        "label",
        "tooltip",
        "href",
        "filter",
        "selection",
        "tolerance",
        "title",
    ];

    /// From a layer's own object, and the spec that it inherits from.
    pub(super) fn parse(number: usize, own: &Object, spec: &Object, axes: [&Axis; 2]) -> Result<Layer, Invalid> {
        let giving = |key: &str| if own.has(key) { own } else { spec };
        let object = |key: &str, keys: &[&str]| giving(key).object(key, keys);
        let position = |key: &str, axis: &Axis| {
            let [own, inherited] = [own, spec].map(|object| Axis::object(object, key)?.text("field"));
            Ok(Position {
                field: own?.or(inherited?),
                scale: axis.scale,
                timezone: axis.timezone.clone(),
                is_categorical: false,
            })
        };
        let mark = giving("mark").choice("mark", &MARKS)?.unwrap_or(Mark::Point);
        let [ink, size, opacity] = [
            object("color", &Channel::KEYS)?,
            object("size", &Channel::KEYS[..5])?,
            object("opacity", &Channel::KEYS[..5])?,
        ];
        let (shape, stroke) = (object("shape", &Channel::KEYS[..5])?, object("stroke", &["value", "width"])?);
        let label = object("label", &["field", "priority"])?;
        let [series, order] =
            [object("series", &["field"])?.text("field")?, object("order", &["field"])?.text("field")?];
        let names: Vec<&str> = SHAPES.iter().map(|shape| shape.0).collect();
        let glyph = shape.read("value", &format!("SVG path data, or one of {}", names.join(", ")), |value| {
            value.as_str().filter(|text| Glyph::parse(text).is_some())
        })?;
        let (usual_size, least_tolerance, usual_tolerance) = match mark {
            Mark::Line => (1.5, 0.0, 1.0),
            Mark::Parallel => (1.0, 0.0, 1.0),
            Mark::Splatter => (3.0, Splatter::LEAST_TOLERANCE, Splatter::TOLERANCE),
            Mark::Point | Mark::Density => (3.0, 0.0, 1.0),
        };
        let mut layer = Layer {
            number,
            role: Role::Plain,
            dataset: giving("dataset")
                .text("dataset")?
                .ok_or_else(|| own.error("the spec needs a `dataset`".to_owned()))?,
            mark,
            axes: [position("x", axes[0])?, position("y", axes[1])?],
            filter: Filter::parse(giving("filter"), "filter")?,
            selection: Filter::parse(giving("selection"), "selection")?,
            category: None,
            series: None,
            order: order.filter(|_| mark == Mark::Line),
            channels: [
                None,
                Channel::quantity(&size, SIZES)?,
                Channel::quantity(&opacity, 0.0..=1.0)?,
                Channel::shape(&shape)?,
            ],
            color: color(&ink, "value")?,
            size: size.number("value", SIZES)?.unwrap_or(usual_size),
            opacity: opacity.number("value", 0.0..=1.0)?.unwrap_or(1.0),
            is_opacity_given: opacity.has("value"),
            glyphs: vec![glyph.unwrap_or(names[0]).to_owned()],
            stroke: color(&stroke, "value")?.zip(Some(stroke.number("width", 0.0..=MAX_REACH)?.unwrap_or(1.0))),
            shading: (Shading::Equalized, Channel::colors(&ink)?),
            splatter: Splatter::parse(giving("splatter"))?,
            label: label.text("field")?.zip(Some(priority(&label)?)).filter(|_| mark != Mark::Parallel),
            tooltip: tooltip(giving("tooltip"))?,
            href: href(giving("href"))?,
            tolerance: giving("tolerance")
                .number("tolerance", TOLERANCES)?
                .unwrap_or(usual_tolerance)
                .max(least_tolerance),
            title: own.text("title")?,
        };
        if let Some(channel) = &layer.channels[SHAPE] {
            let listed = channel.range.iter().flatten().filter_map(Value::as_str);
            layer.glyphs =
                if channel.range.is_some() { listed.collect() } else { names }.into_iter().map(str::to_owned).collect();
        }
        let categories =
            |field: String| Channel { field, mapping: Some(Mapping::Categories), ..layer.shading.1.clone() };
        layer.channels[COLOR] = match mark {
            Mark::Point | Mark::Parallel => Channel::color(&ink)?,
            Mark::Line => {
                layer.category = Channel::color(&ink)?.map(|channel| channel.field).or(series.clone());
                layer.series = series.filter(|series| Some(series) != layer.category.as_ref());
                layer.category.clone().filter(|_| layer.color.is_none()).map(categories)
            }
            Mark::Density | Mark::Splatter => ink.text("field")?.map(categories),
        };
        if mark == Mark::Density {
            layer.shading.0 = ink.choice("scale", &SHADINGS)?.unwrap_or(Shading::Equalized);
        }
        // Only points have these. Other marks pass over those that they inherit.
        if mark != Mark::Point {
            let mut keys = ["size", "opacity", "shape"].into_iter().zip(&layer.channels[SIZE..]);
            if let Some((key, _)) = keys.find(|(key, channel)| own.has(key) && channel.is_some()) {
                return Err(own.error(format!("only points take a `field` for `{key}`")));
            }
            (layer.stroke, layer.glyphs) = (None, vec![SHAPES[0].0.to_owned()]);
            layer.channels[SIZE..].fill(None);
        }
        Ok(layer)
    }

    /// Itself, or with a selection: itself faded, under its selected rows. Those of a line are points.
    pub(super) fn expanded(self) -> Vec<Layer> {
        if self.selection.is_empty() {
            return vec![self];
        }
        let filter = Filter([&self.filter.0[..], &self.selection.0].concat());
        let mut selected = Layer { role: Role::Selected, filter, label: None, ..self.clone() };
        if self.mark == Mark::Line {
            (selected.mark, selected.size, selected.opacity) = (Mark::Point, (self.size + 2.0).min(*SIZES.end()), 1.0);
        }
        vec![Layer { role: Role::Faded, ..self }, selected]
    }

    pub fn is_translucent(&self) -> bool {
        self.opacity < 1.0 || self.channels[OPACITY].is_some() || self.color.is_some_and(|color| color.0[3] < 255)
    }

    /// Whether its points have codes or an order, and so are not plain.
    pub fn has_markers(&self) -> bool {
        match self.mark {
            Mark::Line => false,
            Mark::Splatter | Mark::Parallel => true,
            Mark::Point | Mark::Density => self.channels.iter().any(Option::is_some) || self.stroke.is_some(),
        }
    }

    /// Whether a marker of several rows needs their mean colour or opacity.
    pub fn mixes(&self) -> bool {
        let varies = self.channels[COLOR].is_some() || self.channels[OPACITY].is_some();
        match self.mark {
            Mark::Line | Mark::Splatter => false,
            Mark::Density | Mark::Parallel => varies,
            Mark::Point => varies && self.is_translucent(),
        }
    }

    /// The largest diameter or width.
    pub fn largest(&self) -> f64 {
        let ends = self.channels[SIZE].as_ref().map(|channel| channel.ends().unwrap_or(DEFAULT_SIZE_RANGE));
        ends.map_or(self.size, |[a, b]| a.max(b))
    }

    /// The columns that its tooltip and its link name.
    pub fn shown_columns(&self) -> impl Iterator<Item = &str> {
        let linked =
            self.href.iter().flat_map(|href| href.split('{').skip(1)).filter_map(|rest| Some(rest.split_once('}')?.0));
        self.tooltip.iter().flatten().map(String::as_str).chain(linked)
    }
}

/// A name, or an object with a `field`.
fn named(value: &Value) -> Option<String> {
    value.as_str().or(value["field"].as_str()).map(str::to_owned)
}

fn priority(label: &Object) -> Result<Option<String>, Invalid> {
    label.read("priority", "a column's name", named)
}

fn tooltip(layer: &Object) -> Result<Option<Vec<String>>, Invalid> {
    let columns = layer.read("tooltip", "a list of columns, or false", |value| match value {
        Value::Bool(shows_all) => Some((!shows_all).then(Vec::new)),
        Value::Array(columns) => columns.iter().map(named).collect::<Option<_>>().map(Some),
        one => Some(Some(vec![named(one)?])),
    });
    Ok(columns?.flatten())
}

fn href(layer: &Object) -> Result<Option<String>, Invalid> {
    layer.read(
        "href",
        "a link that starts with http://, https:// or a column, such as \"https://example.com/{id}\"",
        |value| {
            let template = value["field"].as_str().map(|field| format!("{{{field}}}"));
            let template = template.or_else(|| value.as_str().or(value["value"].as_str()).map(str::to_owned))?;
            ["http://", "https://", "{"]
                .iter()
                .any(|start| template.to_ascii_lowercase().starts_with(start))
                .then_some(template)
        },
    )
}
