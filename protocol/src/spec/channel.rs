//! The styles of a layer: colour, size, opacity and shape, each a constant or a channel that follows a column.

use std::ops::RangeInclusive;

use serde_json::{Value, json};

use crate::color::{Color, Scheme};
use crate::filter::{is_scalar, position};
use crate::glyph::{Glyph, SHAPES};
#[cfg(feature = "schema")]
use crate::object::schema::{self, ObjectSchema, SchemaGenerator};
use crate::object::{Choice, Invalid, Keys, Nested, Number, Object, Or, Text, ValueType};
use crate::scale::Scale;
use crate::viewport::MAX_REACH;

/// A style that follows a column.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Channel {
    /// The column's name.
    pub field: String,
    /// Whether the values are numbers or categories. `None` leaves that to the column's type.
    pub mapping: Option<Mapping>,
    /// The two ends of the numbers, or the categories in order. `None` takes them from the data.
    pub domain: Option<Vec<Value>>,
    /// The name of a [`Scheme`], for colours.
    pub scheme: Option<String>,
    /// The colours or shapes, or the two ends of a size or an opacity. `None` uses the scheme or the default.
    pub range: Option<Vec<Value>>,
}

/// How a channel treats its column's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mapping {
    /// They are positions on a scale.
    Numbers(Scale),
    /// Each distinct value is a category.
    Categories,
}

/// How counts of rows become shades.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shading {
    /// The shade follows the count.
    Linear,
    /// The shade follows the count's logarithm.
    Log,
    /// Each shade gets about as many cells, as in histogram equalisation.
    Equalized,
}

const MAPPINGS: &[(&str, Mapping)] = &[
    ("linear", Mapping::Numbers(Scale::Linear)),
    ("log", Mapping::Numbers(Scale::Log)),
    ("symlog", Mapping::Numbers(Scale::Symlog)),
    ("time", Mapping::Numbers(Scale::Time)),
    ("category", Mapping::Categories),
    ("ordinal", Mapping::Categories),
];
/// A size or an opacity cannot be categorical.
const QUANTITY_SCALES: &[(&str, Mapping)] = MAPPINGS.split_at(4).0;
/// A dimension has no second spelling of `category`.
pub(super) const DIMENSION_SCALES: &[(&str, Mapping)] = MAPPINGS.split_at(5).0;
const SHADINGS: &[(&str, Shading)] = &[
    ("linear", Shading::Linear),
    ("log", Shading::Log),
    ("equalized", Shading::Equalized),
    ("equalised", Shading::Equalized),
    ("equalize", Shading::Equalized),
    ("equalise", Shading::Equalized),
];

/// The diameters, in CSS pixels, that a viewport's margin has room for.
pub(super) const SIZES: RangeInclusive<f64> = 0.0..=2.0 * (MAX_REACH - 1.0);
pub(super) const OPACITIES: RangeInclusive<f64> = 0.0..=1.0;
const DOMAIN_LENGTHS: RangeInclusive<usize> = 1..=1024;

crate::keys! {
    /// A colour: one `value`, or a `field` that it follows.
    pub(super) struct ColorKeys<'a> as "Color" {
        /// A CSS colour. By default the theme chooses.
        value: Option<Color> = CssColor,
        /// The column. Text and booleans are categories; numbers and times get a ramp.
        field: Option<String> = Text,
        /// How the column's values are spaced. For a density, how counts become shades: `linear`, `log` or `equalized`.
        scale: ColorScaleKey<'a> = MappingOrShading,
        /// Two ends, beyond which values are clamped, or the categories in order.
        domain: Option<Vec<Value>> = ListOf(Item::Scalar, DOMAIN_LENGTHS),
        /// CSS colours, instead of a scheme.
        range: Option<Vec<Value>> = ListOf(Item::Color, 1..=Channel::LONGEST_RANGE),
        /// A named set of colours for categories, or a named ramp.
        scheme: Option<&'static str> = Choice(&Scheme::NAMED.map(|(name, _)| (name, name))),
    }
}

crate::keys! {
    /// A size or an opacity: one `value`, or for points a `field` that it follows.
    pub(super) struct QuantityKeys<'a> as "Quantity" with value_or_field {
        /// The same for every mark.
        value(allowed: RangeInclusive<f64> = SIZES): Option<f64> = Number(allowed),
        /// A column of numbers or times.
        field: Option<String> = Text,
        /// How the column's values are spaced.
        scale: Option<Mapping> = Choice(QUANTITY_SCALES),
        /// Two ends, beyond which values are clamped.
        domain: Option<Vec<Value>> = ListOf(Item::Position, 2..=2),
        /// The sizes or opacities at the two ends of the domain.
        range(allowed: RangeInclusive<f64> = SIZES): Option<Vec<Value>> = ListOf(Item::Number(allowed), 2..=2),
    }
}

crate::keys! {
    /// The shape of points: one `value`, or a `field` whose categories take the shapes in turn.
    pub(super) struct ShapeKeys<'a> as "Shape" with value_or_field {
        /// A shape's name, or SVG path data, which is scaled to fit.
        value: Option<&'a str> = GlyphText,
        /// The column.
        field: Option<String> = Text,
        /// This has no effect, since shapes are always categorical.
        scale: () = Ignored,
        /// The categories in order.
        domain: Option<Vec<Value>> = ListOf(Item::Scalar, DOMAIN_LENGTHS),
        /// Names or SVG path data, instead of the built-in shapes.
        range: Option<Vec<Value>> = ListOf(Item::Shape, 1..=SHAPES.len()),
    }
}

crate::keys! {
    /// A border inside each marker.
    pub(super) struct StrokeKeys<'a> as "Stroke" {
        /// A CSS colour.
        value: Option<Color> = CssColor,
        /// The width in CSS pixels.
        width: f64 = Or(Number(0.0..=MAX_REACH), 1.0),
    }
}

#[cfg(feature = "schema")]
fn value_or_field(style: ObjectSchema) -> ObjectSchema {
    style.with_rule(json!({"not": {"allOf": [schema::has("value"), schema::has("field")]}}))
}

fn refuse_value_with_field(style: &Object) -> Result<(), Invalid> {
    if style.has("value") && style.has("field") {
        return Err(style.error("give a `value` or a `field`, not both".to_owned()));
    }
    Ok(())
}

impl ColorKeys<'_> {
    /// Reads the range, scheme and domain, as a channel that has no column yet.
    pub(super) fn palette(&self) -> Result<Channel, Invalid> {
        let (range, scheme) = (self.range()?, self.scheme()?.map(str::to_owned));
        Ok(Channel { range, scheme, domain: self.domain()?, ..Channel::default() })
    }

    /// Reads the channel, if there is a `field`. A categorical scheme implies categories.
    pub(super) fn channel(&self) -> Result<Option<Channel>, Invalid> {
        let mut channel = Channel { mapping: self.scale()?.mapping()?, ..self.palette()? };
        if let Some(Scheme::Categorical(_)) = channel.scheme.as_deref().and_then(Scheme::named) {
            channel.mapping.get_or_insert(Mapping::Categories);
        }
        refuse_value_with_field(self.object())?;
        Ok(self.field()?.map(|field| Channel { field, ..channel }))
    }

    /// A channel with these colours that treats a column, if there is one, as categories.
    pub(super) fn categorical_channel(&self, field: Option<String>) -> Result<Option<Channel>, Invalid> {
        let Some(field) = field else { return Ok(None) };
        Ok(Some(Channel { field, mapping: Some(Mapping::Categories), ..self.palette()? }))
    }
}

impl QuantityKeys<'_> {
    /// Reads the channel, if there is a `field`.
    pub(super) fn channel(&self, allowed: RangeInclusive<f64>) -> Result<Option<Channel>, Invalid> {
        let (range, domain, mapping) = (self.range(allowed)?, self.domain()?, self.scale()?);
        refuse_value_with_field(self.object())?;
        Ok(self.field()?.map(|field| Channel { field, mapping, domain, range, scheme: None }))
    }
}

impl ShapeKeys<'_> {
    /// Reads the channel, if there is a `field`.
    pub(super) fn channel(&self) -> Result<Option<Channel>, Invalid> {
        self.scale()?;
        let (range, domain, mapping) = (self.range()?, self.domain()?, Some(Mapping::Categories));
        refuse_value_with_field(self.object())?;
        Ok(self.field()?.map(|field| Channel { field, mapping, domain, range, scheme: None }))
    }
}

impl Channel {
    /// The most colours that a `range` may list.
    pub const LONGEST_RANGE: usize = 32;

    /// The colours of the range, or else of the scheme or the default. A ramp is sampled `count` times.
    pub fn palette(&self, count: usize, default: Scheme) -> Vec<Color> {
        let opaque = |css: &Value| Some(Color::parse(css.as_str()?)?.with_alpha(255));
        let colors: Vec<Color> = self.range.iter().flatten().filter_map(opaque).collect();
        if !colors.is_empty() {
            return colors;
        }
        self.scheme.as_deref().and_then(Scheme::named).unwrap_or(default).colors(count)
    }

    /// The two ends of a size's or an opacity's range, if it has one.
    pub fn ends(&self) -> Option<[f64; 2]> {
        let range = self.range.as_ref()?;
        Some([range.first()?.as_f64()?, range.last()?.as_f64()?])
    }

    /// Writes only the keys that decide the channel's codes. A domain of numbers is one, as it may move their origin.
    pub(super) fn codes_to_json(&self) -> Value {
        let scale = MAPPINGS.iter().find(|(_, mapping)| Some(*mapping) == self.mapping).map(|(name, _)| *name);
        let mut json = json!({"field": self.field, "scale": scale});
        if let Some(domain) = &self.domain
            && self.mapping != Some(Mapping::Categories)
            && domain.len() <= 3
            && domain.iter().all(|end| position(end).is_some())
        {
            json["domain"] = domain.clone().into();
        }
        json
    }

    /// Writes the whole channel.
    pub(super) fn to_json(&self) -> Value {
        let mut json = self.codes_to_json();
        super::merge(&mut json, &json!({"domain": self.domain, "range": self.range, "scheme": self.scheme}));
        json
    }
}

pub(super) struct CssColor;

impl ValueType<'_, Option<Color>> for CssColor {
    fn read(self, object: &Object, key: &str) -> Result<Option<Color>, Invalid> {
        object.read(key, "a CSS colour such as \"#4269d0\" or \"teal\"", |value| Color::parse(value.as_str()?))
    }

    #[cfg(feature = "schema")]
    fn schema(self, _: &mut SchemaGenerator) -> Value {
        json!({"type": "string"})
    }
}

/// A quantity whose numbers are limited to [`OPACITIES`].
pub(super) struct Opacity;

impl<'a> ValueType<'a, QuantityKeys<'a>> for Opacity {
    fn read(self, object: &Object<'a>, key: &str) -> Result<QuantityKeys<'a>, Invalid> {
        Nested.read(object, key)
    }

    #[cfg(feature = "schema")]
    fn schema(self, generator: &mut SchemaGenerator) -> Value {
        let (mut quantity, limit) = (QuantityKeys::reference(generator), json!({"maximum": OPACITIES.end()}));
        quantity["properties"] = json!({"value": limit, "range": {"items": limit}});
        quantity
    }
}

/// A colour's `scale` before it is read. The mark decides whether it names a mapping or a shading.
pub(super) struct ColorScaleKey<'a>(Object<'a>);

impl ColorScaleKey<'_> {
    fn mapping(&self) -> Result<Option<Mapping>, Invalid> {
        self.0.choice("scale", MAPPINGS)
    }

    pub(super) fn shading(&self) -> Result<Option<Shading>, Invalid> {
        self.0.choice("scale", SHADINGS)
    }
}

struct MappingOrShading;

impl<'a> ValueType<'a, ColorScaleKey<'a>> for MappingOrShading {
    fn read(self, object: &Object<'a>, _: &str) -> Result<ColorScaleKey<'a>, Invalid> {
        Ok(ColorScaleKey(object.clone()))
    }

    #[cfg(feature = "schema")]
    fn schema(self, generator: &mut SchemaGenerator) -> Value {
        json!({"anyOf": [Choice(MAPPINGS).schema(generator), Choice(SHADINGS).schema(generator)]})
    }
}

/// The name of a built-in shape, or SVG path data.
struct GlyphText;

impl<'a> ValueType<'a, Option<&'a str>> for GlyphText {
    fn read(self, object: &Object<'a>, key: &str) -> Result<Option<&'a str>, Invalid> {
        let expected = format!("SVG path data, or one of {}", SHAPES.map(|(name, _)| name).join(", "));
        object.read(key, &expected, |value| value.as_str().filter(|text| Glyph::parse(text).is_some()))
    }

    #[cfg(feature = "schema")]
    fn schema(self, _: &mut SchemaGenerator) -> Value {
        json!({"type": "string", "examples": SHAPES.map(|(name, _)| name)})
    }
}

/// Any value at all.
struct Ignored;

impl ValueType<'_, ()> for Ignored {
    fn read(self, _: &Object, _: &str) -> Result<(), Invalid> {
        Ok(())
    }

    #[cfg(feature = "schema")]
    fn schema(self, _: &mut SchemaGenerator) -> Value {
        schema::alternative(json!({}))
    }
}

/// A list of items whose length is within a range. The items are checked, and kept as they were written.
struct ListOf(Item, RangeInclusive<usize>);

enum Item {
    Scalar,
    Position,
    Number(RangeInclusive<f64>),
    Color,
    Shape,
}

impl Item {
    fn accepts(&self, value: &Value) -> bool {
        match self {
            Item::Scalar => is_scalar(value),
            Item::Position => position(value).is_some(),
            Item::Number(allowed) => value.as_f64().is_some_and(|number| allowed.contains(&number)),
            Item::Color => value.as_str().and_then(Color::parse).is_some(),
            Item::Shape => value.as_str().and_then(Glyph::parse).is_some(),
        }
    }
}

impl ValueType<'_, Option<Vec<Value>>> for ListOf {
    fn read(self, object: &Object, key: &str) -> Result<Option<Vec<Value>>, Invalid> {
        let ListOf(item, lengths) = self;
        let items = match &item {
            Item::Scalar => "values",
            Item::Position => "numbers or RFC 3339 times",
            Item::Number(allowed) => &format!("numbers from {} to {}", allowed.start(), allowed.end()),
            Item::Color => "CSS colours",
            Item::Shape => "shapes",
        };
        let (min, max) = (lengths.start(), lengths.end());
        let expected =
            if min == max { format!("a list of {max} {items}") } else { format!("a list of {min} to {max} {items}") };
        let is_valid =
            |list: &&Vec<Value>| lengths.contains(&list.len()) && list.iter().all(|value| item.accepts(value));
        object.read(key, &expected, |value| value.as_array().filter(is_valid).cloned())
    }

    #[cfg(feature = "schema")]
    fn schema(self, generator: &mut SchemaGenerator) -> Value {
        let ListOf(item, lengths) = self;
        let items = match item {
            Item::Scalar => crate::filter::scalar_schema(generator),
            Item::Position => crate::filter::position_schema(generator),
            Item::Number(allowed) => schema::number(&allowed),
            Item::Color => CssColor.schema(generator),
            Item::Shape => GlyphText.schema(generator),
        };
        schema::list(items, &lengths)
    }
}
