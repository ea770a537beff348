//! A style that follows a column.

use std::ops::RangeInclusive;

use serde_json::{Value, json};

use crate::color::{Color, Scheme};
use crate::filter::position;
use crate::glyph::{Glyph, SHAPES};
use crate::object::{Invalid, Object};
use crate::scale::Scale;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Channel {
    pub field: String,
    /// `None` leaves it to the column's type.
    pub mapping: Option<Mapping>,
    pub domain: Option<Vec<Value>>,
    pub scheme: Option<String>,
    pub range: Option<Vec<Value>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mapping {
    Numbers(Scale),
    Categories,
}

const MAPPINGS: [(&str, Mapping); 6] = [
    ("linear", Mapping::Numbers(Scale::Linear)),
    ("log", Mapping::Numbers(Scale::Log)),
    ("symlog", Mapping::Numbers(Scale::Symlog)),
    ("time", Mapping::Numbers(Scale::Time)),
    ("category", Mapping::Categories),
    ("ordinal", Mapping::Categories),
];

impl Channel {
    pub const LONGEST_RANGE: usize = 32;
    pub(super) const KEYS: [&str; 6] = ["value", "field", "scale", "domain", "range", "scheme"];

    /// All of it but the field and the scale, which a density has too.
    pub(super) fn colors(object: &Object) -> Result<Channel, Invalid> {
        let range = list(object, "range", 1..=Channel::LONGEST_RANGE, "CSS colours", |css| {
            css.as_str().and_then(Color::parse).is_some()
        })?;
        let scheme = object.choice("scheme", &Scheme::NAMED.map(|scheme| (scheme.0, scheme.0)))?.map(str::to_owned);
        Ok(Channel { range, scheme, domain: values(object)?, ..Channel::default() })
    }

    pub(super) fn color(object: &Object) -> Result<Option<Channel>, Invalid> {
        let (colors, mapping) = (Channel::colors(object)?, object.choice("scale", &MAPPINGS)?);
        let implied = matches!(colors.scheme.as_deref().and_then(Scheme::named), Some(Scheme::Categorical(_)))
            .then_some(Mapping::Categories);
        Ok(field(object)?.map(|field| Channel { field, mapping: mapping.or(implied), ..colors }))
    }

    /// Of a size or an opacity.
    pub(super) fn quantity(object: &Object, allowed: RangeInclusive<f64>) -> Result<Option<Channel>, Invalid> {
        let numbers = format!("numbers from {} to {}", allowed.start(), allowed.end());
        let range =
            list(object, "range", 2..=2, &numbers, |end| end.as_f64().is_some_and(|end| allowed.contains(&end)))?;
        let domain = list(object, "domain", 2..=2, "numbers or RFC 3339 times", |end| position(end).is_some())?;
        let mapping = object.choice("scale", &MAPPINGS[..4])?;
        Ok(field(object)?.map(|field| Channel { field, mapping, domain, range, scheme: None }))
    }

    pub(super) fn shape(object: &Object) -> Result<Option<Channel>, Invalid> {
        let range =
            list(object, "range", 1..=SHAPES.len(), "shapes", |shape| shape.as_str().and_then(Glyph::parse).is_some())?;
        let domain = values(object)?;
        Ok(field(object)?.map(|field| Channel {
            field,
            mapping: Some(Mapping::Categories),
            domain,
            range,
            scheme: None,
        }))
    }

    /// Its range, or the colours of its scheme: so many, unless that has a number of its own.
    pub fn palette(&self, count: usize, default: Scheme) -> Vec<Color> {
        let colors = self.range.iter().flatten().filter_map(|css| Some(Color::parse(css.as_str()?)?.with_alpha(255)));
        let scheme = self.scheme.as_deref().and_then(Scheme::named).unwrap_or(default);
        Some(colors.collect::<Vec<_>>()).filter(|colors| !colors.is_empty()).unwrap_or_else(|| scheme.colors(count))
    }

    /// The range of a quantity.
    pub fn ends(&self) -> Option<[f64; 2]> {
        let range = self.range.as_ref()?;
        Some([range.first()?.as_f64()?, range.last()?.as_f64()?])
    }

    /// Without `whole`, only what decides its codes, as a narrow domain of numbers may.
    pub(super) fn to_json(&self, whole: bool) -> Value {
        let scale = MAPPINGS.iter().find(|mapping| Some(mapping.1) == self.mapping).map(|mapping| mapping.0);
        let mut json = json!({"field": self.field, "scale": scale});
        let is_numeric = |domain: &&Vec<Value>| domain.len() <= 3 && domain.iter().all(|end| position(end).is_some());
        if let Some(domain) =
            self.domain.as_ref().filter(is_numeric).filter(|_| self.mapping != Some(Mapping::Categories))
        {
            json["domain"] = domain.clone().into();
        }
        if whole {
            super::merge(&mut json, &json!({"domain": self.domain, "range": self.range, "scheme": self.scheme}));
        }
        json
    }
}

fn field(object: &Object) -> Result<Option<String>, Invalid> {
    if object.has("value") && object.has("field") {
        return Err(object.error("give a `value` or a `field`, not both".to_owned()));
    }
    object.text("field")
}

fn values(object: &Object) -> Result<Option<Vec<Value>>, Invalid> {
    list(object, "domain", 1..=1024, "values", |value| !value.is_array() && !value.is_object())
}

fn list(
    object: &Object,
    key: &str,
    lengths: RangeInclusive<usize>,
    of: &str,
    is_valid: impl Fn(&Value) -> bool,
) -> Result<Option<Vec<Value>>, Invalid> {
    let (least, most) = (lengths.start(), lengths.end());
    let expected =
        if least == most { format!("a list of {most} {of}") } else { format!("a list of {least} to {most} {of}") };
    object.read(key, &expected, |value| {
        value.as_array().filter(|list| lengths.contains(&list.len()) && list.iter().all(is_valid)).cloned()
    })
}
