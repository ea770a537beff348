//! The plot spec: one JSON document that describes a plot everywhere.

use serde_json::{Map, Value};

use crate::object::{Invalid, Object};
use crate::scale::{Domain, Scale};
use crate::time;
use crate::viewport::{MAX_REACH, TOLERANCES};

#[derive(Clone, Debug, PartialEq)]
pub struct Spec {
    pub dataset: String,
    pub mark: Mark,
    pub x: Axis,
    pub y: Axis,
    /// `None` leaves the choice to the theme.
    pub color: Option<Color>,
    /// A marker's diameter in CSS pixels.
    pub size: f64,
    pub opacity: f64,
    pub tolerance: f64,
    pub title: Option<String>,
    pub theme: Theme,
    pub background: Option<Color>,
    pub chrome: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Theme {
    Auto,
    Light,
    Dark,
}

/// What is `None` here, the server or the theme chooses.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Axis {
    pub field: Option<String>,
    pub scale: Option<Scale>,
    pub domain: Option<Domain>,
    pub title: Option<String>,
    pub timezone: Option<String>,
    /// Without a domain, the view is this long in data space and ends at the highest row.
    pub window: Option<f64>,
}

/// sRGB red, green, blue and alpha, not premultiplied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Color(pub [u8; 4]);

impl Spec {
    pub fn from_json(text: &str) -> Result<Spec, Invalid> {
        let document = serde_json::from_str(text).map_err(|error| Invalid(format!("the spec is not JSON: {error}")))?;
        Spec::parse(&document)
    }

    pub fn parse(document: &Value) -> Result<Spec, Invalid> {
        const KEYS: &[&str] = &[
            "dataset",
            "mark",
            "x",
            "y",
            "color",
            "size",
            "opacity",
            "tolerance",
            "title",
            "theme",
            "background",
            "chrome",
        ];
        let spec = Object::root("the spec", document, KEYS)?;
        let channel = |key| spec.object(key, &["value"]);
        let themes = [("auto", Theme::Auto), ("light", Theme::Light), ("dark", Theme::Dark)];
        Ok(Spec {
            dataset: spec.text("dataset")?.ok_or_else(|| Invalid("the spec needs a `dataset`".to_owned()))?,
            mark: spec.choice("mark", &[("point", Mark::Point)])?.unwrap_or(Mark::Point),
            x: Axis::parse(&spec, "x")?,
            y: Axis::parse(&spec, "y")?,
            color: color(&channel("color")?, "value")?,
            size: channel("size")?.number("value", 0.0..=2.0 * (MAX_REACH - 1.0))?.unwrap_or(3.0),
            opacity: channel("opacity")?.number("value", 0.0..=1.0)?.unwrap_or(1.0),
            tolerance: spec.number("tolerance", TOLERANCES)?.unwrap_or(1.0),
            title: spec.text("title")?,
            theme: spec.choice("theme", &themes)?.unwrap_or(Theme::Auto),
            background: color(&spec, "background")?,
            chrome: spec.read("chrome", "true or false", Value::as_bool)?.unwrap_or(true),
        })
    }

    /// Whether the server would answer both specs with the same plot, whatever their view and style.
    pub fn same_source(&self, other: &Spec) -> bool {
        let same = |a: &Axis, b: &Axis| (&a.field, a.scale, &a.timezone) == (&b.field, b.scale, &b.timezone);
        (&self.dataset, self.mark) == (&other.dataset, other.mark) && same(&self.x, &other.x) && same(&self.y, &other.y)
    }
}

impl Axis {
    fn parse(spec: &Object, key: &str) -> Result<Axis, Invalid> {
        let keys = ["field", "scale", "domain", "title", "timezone", "window"];
        let axis = spec.object(key, if key == "x" { &keys } else { &keys[..5] })?;
        let window = axis.read("window", "a length of time such as \"5m\", or a positive number", |value| {
            value.as_f64().filter(|length| *length > 0.0).or_else(|| time::duration(value.as_str()?))
        })?;
        let scale = axis.choice("scale", &Scale::ALL.map(|scale| (scale.name(), scale)))?;
        let end = |value: &Value| value.as_f64().or_else(|| time::parse(value.as_str()?).map(time::millis));
        let expected = match scale {
            Some(Scale::Log) => "two different numbers above zero, as the scale is `log`",
            _ => "two different finite numbers or RFC 3339 times",
        };
        let domain = axis.read("domain", expected, |value| {
            let [start, finish] = value.as_array()?.as_slice() else { return None };
            let domain = Domain(end(start)?, end(finish)?);
            (domain.0 != domain.1 && scale.unwrap_or(Scale::Linear).span(domain).is_some()).then_some(domain)
        })?;
        Ok(Axis {
            field: axis.text("field")?,
            scale,
            domain,
            window,
            title: axis.text("title")?,
            timezone: axis.text("timezone")?,
        })
    }
}

fn color(object: &Object, key: &str) -> Result<Option<Color>, Invalid> {
    object.read(key, "a CSS colour such as \"#4269d0\" or \"teal\"", |value| {
        Some(Color(csscolorparser::parse(value.as_str()?).ok()?.to_rgba8()))
    })
}

/// A domain as it is written in a spec.
pub fn domain_to_json(domain: Domain, scale: Scale) -> Value {
    let end = |value: f64| match time::instant(value) {
        Some(instant) if scale == Scale::Time => Value::from(instant.to_string()),
        _ => Value::from(value),
    };
    Value::from(vec![end(domain.0), end(domain.1)])
}

/// Applies a JSON Merge Patch (RFC 7396).
pub fn merge(target: &mut Value, patch: &Value) {
    let Value::Object(changes) = patch else {
        *target = patch.clone();
        return;
    };
    let mut members = match target.take() {
        Value::Object(members) => members,
        _ => Map::new(),
    };
    for (key, change) in changes {
        if change.is_null() {
            members.shift_remove(key);
        } else {
            merge(members.entry(key).or_insert(Value::Null), change);
        }
    }
    *target = Value::Object(members);
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn error(mut document: Value) -> String {
        merge(&mut document, &json!({"dataset": "d"}));
        Spec::parse(&document).unwrap_err().to_string()
    }

    #[test]
    fn a_misspelt_name_gets_the_nearest_valid_one() {
        assert_eq!(error(json!({"colour": {}})), "unknown key `colour`; did you mean `color`?");
        assert_eq!(error(json!({"x": {"feild": "a"}})), "in `x`: unknown key `feild`; did you mean `field`?");
        assert_eq!(error(json!({"y": {"scale": "symlgo"}})), "in `y`: unknown scale `symlgo`; did you mean `symlog`?");
    }

    #[test]
    fn a_bad_value_is_quoted_with_its_path() {
        assert_eq!(error(json!({"opacity": {"value": 2}})), "`opacity.value` is 2; it must be a number from 0 to 1");
        assert_eq!(error(json!({"size": 3})), "`size` is 3; it must be an object such as {\"value\": ...}");
        assert!(error(json!({"x": {"domain": [0, null]}})).starts_with("`x.domain` is [0,null]"));
        assert!(error(json!({"x": {"scale": "log", "domain": [0, 1]}})).contains("above zero"));
        assert!(error(json!({"color": {"value": "blurple"}})).contains("CSS colour"));
    }

    #[test]
    fn time_domains_are_read_with_their_offset_and_written_back_exactly() {
        let document = json!({"dataset": "d", "x": {"domain": ["1970-01-01T02:00:00+01:00", "1970-01-02"]}});
        assert_eq!(Spec::parse(&document).unwrap().x.domain, Some(Domain(3_600_000.0, 86_400_000.0)));

        let domain = Domain(1_700_000_000_000.123, 1_700_000_000_000.456);
        let document = json!({"dataset": "d", "x": {"domain": domain_to_json(domain, Scale::Time)}});
        assert_eq!(Spec::parse(&document).unwrap().x.domain, Some(domain));
    }

    #[test]
    fn a_patch_merges_objects_replaces_arrays_and_removes_nulls() {
        let mut document = json!({"x": {"field": "a", "domain": [0, 1]}, "title": "t"});
        merge(&mut document, &json!({"x": {"domain": [2, 3]}, "y": {"field": "b", "domain": null}, "title": null}));
        assert_eq!(document, json!({"x": {"field": "a", "domain": [2, 3]}, "y": {"field": "b"}}));
    }
}
