//! The axes of a plot: x and y, or the dimensions of parallel coordinates.

use serde_json::{Value, json};

use super::channel::{DIMENSION_SCALES, Mapping};
use super::layer::LayerKeys;
#[cfg(feature = "schema")]
use crate::object::schema::{self, SchemaGenerator};
use crate::object::{Choice, Invalid, Keys, Object, Required, Text, ValueType};
use crate::scale::{Domain, Scale};
use crate::time;

/// The settings of an axis that all layers share. The server or the theme chooses those that are `None`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Axis {
    /// How data space maps to scale space.
    pub scale: Option<Scale>,
    /// The part of data space that is in view.
    pub domain: Option<Domain>,
    /// The text beside the axis.
    pub title: Option<String>,
    /// The IANA name or the offset of the zone in which times are shown.
    pub timezone: Option<String>,
    /// Without a domain, the view is this long in data space and ends at the highest row.
    pub window: Option<f64>,
}

/// Where a layer gets one of its coordinates. The server chooses what is `None`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Position {
    /// The column's name.
    pub field: Option<String>,
    /// The axis's scale.
    pub scale: Option<Scale>,
    /// The axis's time zone.
    pub timezone: Option<String>,
    /// Whether each distinct value gets a position of its own. Only a dimension of parallel coordinates can ask for
    /// that.
    pub is_categorical: bool,
}

crate::keys! {
    /// An axis. Only `field` is a layer's own: all layers share the rest.
    pub(super) struct AxisKeys<'a> as "Axis" {
        /// The column. By default it is that of the dataset's first plot.
        field: Option<String> = Text,
        /// By default it suits the column.
        scale: Option<Scale> = Choice(&Scale::ALL.map(|scale| (scale.name(), scale))),
        /// The view, left or bottom first. Without it the axis fits the data.
        domain(scale: Option<Scale> = None): Option<Domain> = DomainOn(scale),
        /// By default it is the column's name. `""` shows none.
        title: Option<String> = Text,
        /// An IANA name or an offset such as `+05:30`.
        timezone: Option<String> = Text,
        /// In a session, axes with the same link share their domain.
        link: Option<String> = Text,
        /// On `x` without a domain, shows this much up to the highest row, such as `"5m"` or `100`.
        window: Option<f64> = WindowLength,
    }
}

crate::keys! {
    /// An axis of parallel coordinates.
    pub(super) struct DimensionKeys<'a> as "Dimension" {
        /// The column.
        field: String = Required(Text, "a dimension needs a `field`"),
        /// By default it suits the column. `category` gives each value a position of its own.
        scale: Option<Mapping> = Choice(DIMENSION_SCALES),
        /// The view, bottom first. Without it the axis fits the data.
        domain(scale: Option<Scale> = None): Option<Domain> = DomainOn(scale),
        /// By default it is the column's name.
        title: Option<String> = Text,
        /// An IANA name or an offset such as `+05:30`.
        timezone: Option<String> = Text,
    }
}

/// Reads `x` or `y` from a layer.
pub(super) type ReadAxis<'a> = fn(&LayerKeys<'a>) -> Result<AxisKeys<'a>, Invalid>;

impl Axis {
    /// Takes each setting from the top of the spec, or else from the first layer that has it.
    pub(super) fn shared<'a>(
        top: &LayerKeys<'a>,
        layers: &[LayerKeys<'a>],
        read_axis: ReadAxis<'a>,
    ) -> Result<Axis, Invalid> {
        let mut sources = vec![read_axis(top)?];
        for layer in layers {
            sources.push(read_axis(layer)?);
        }
        let mut axis = Axis::default();
        // The scale comes first, because it decides which domains are valid.
        for keys in &sources {
            match (axis.scale, keys.scale()?) {
                (None, own) => axis.scale = own,
                (Some(shared), Some(own)) if own != shared => {
                    let message = format!("layers share their axes, and the scale is `{}`", shared.name());
                    return Err(keys.object().error(message));
                }
                _ => {}
            }
        }
        for keys in &sources {
            // A link is only checked here. Sessions read it from the document.
            keys.link()?;
            axis.window = axis.window.or(keys.window()?);
            axis.domain = axis.domain.or(keys.domain(axis.scale)?);
            axis.title = axis.title.or(keys.title()?);
            axis.timezone = axis.timezone.or(keys.timezone()?);
        }
        Ok(axis)
    }

    /// The position of a layer that puts a column on this axis.
    pub(super) fn position(&self, field: Option<String>) -> Position {
        Position { field, scale: self.scale, timezone: self.timezone.clone(), is_categorical: false }
    }
}

impl Position {
    pub(super) fn to_json(&self) -> Value {
        let scale = if self.is_categorical { Some("category") } else { self.scale.map(Scale::name) };
        json!({"field": self.field, "scale": scale, "timezone": self.timezone})
    }
}

/// An axis that cannot have a `window`.
pub(super) struct VerticalAxis;

impl<'a> ValueType<'a, AxisKeys<'a>> for VerticalAxis {
    fn read(self, object: &Object<'a>, key: &str) -> Result<AxisKeys<'a>, Invalid> {
        let names: Vec<&str> = AxisKeys::NAMES.iter().copied().filter(|name| *name != "window").collect();
        object.object(key, &names).map(AxisKeys::wrap)
    }

    #[cfg(feature = "schema")]
    fn schema(self, generator: &mut SchemaGenerator) -> Value {
        let mut axis = AxisKeys::reference(generator);
        axis["not"] = json!({"required": ["window"]});
        axis
    }
}

/// Two different ends that both have a position on a scale.
struct DomainOn(Option<Scale>);

impl ValueType<'_, Option<Domain>> for DomainOn {
    fn read(self, object: &Object, key: &str) -> Result<Option<Domain>, Invalid> {
        let scale = self.0.unwrap_or(Scale::Linear);
        let expected = match scale {
            Scale::Log => "two different numbers above zero, as the scale is `log`",
            _ => "two different finite numbers or RFC 3339 times",
        };
        let position = |value: &Value| value.as_f64().or_else(|| time::position(value.as_str()?));
        object.read(key, expected, |value| {
            let [start, end] = value.as_array()?.as_slice() else { return None };
            let (start, end) = (position(start)?, position(end)?);
            (start != end && scale.span(Domain(start, end)).is_some()).then_some(Domain(start, end))
        })
    }

    #[cfg(feature = "schema")]
    fn schema(self, generator: &mut SchemaGenerator) -> Value {
        let mut ends = schema::list(crate::filter::position_schema(generator), &(2..=2));
        ends["uniqueItems"] = true.into();
        ends
    }
}

/// A positive length in data space, or a length of time.
struct WindowLength;

impl ValueType<'_, Option<f64>> for WindowLength {
    fn read(self, object: &Object, key: &str) -> Result<Option<f64>, Invalid> {
        object.read(key, "a length of time such as \"5m\", or a positive number", |value| {
            value.as_f64().filter(|length| *length > 0.0).or_else(|| time::duration(value.as_str()?))
        })
    }

    #[cfg(feature = "schema")]
    fn schema(self, _: &mut SchemaGenerator) -> Value {
        json!({"anyOf": [{"type": "string"}, {"type": "number", "exclusiveMinimum": 0}]})
    }
}
