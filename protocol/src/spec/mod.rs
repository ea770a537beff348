//! The plot spec: one JSON document that describes a plot everywhere.

mod channel;
mod layer;
mod parallel;
mod request;
mod splatter;

use serde_json::{Map, Value};

pub use self::channel::{Channel, Mapping};
pub use self::layer::{Layer, Mark, Position, Role, Shading};
pub use self::splatter::Splatter;
use crate::color::Color;
use crate::object::{Invalid, Object};
use crate::scale::{Domain, Scale};
use crate::time;

/// Each layer has pictures of its own on the GPU.
const MAX_LAYERS: usize = 32;

#[derive(Clone, Debug, PartialEq)]
pub struct Spec {
    pub x: Axis,
    pub y: Axis,
    /// The first is at the bottom. A spec without `layers` is its own only layer.
    pub layers: Vec<Layer>,
    /// Empty unless it is of parallel coordinates. Its layers are then the panels between these.
    pub dimensions: Vec<Axis>,
    pub title: Option<String>,
    pub theme: Theme,
    pub background: Option<Color>,
    pub chrome: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Theme {
    Auto,
    Light,
    Dark,
}

/// What all layers share of an axis. What is `None` here, the server or the theme chooses.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Axis {
    pub scale: Option<Scale>,
    pub domain: Option<Domain>,
    pub title: Option<String>,
    pub timezone: Option<String>,
    /// Without a domain, the view is this long in data space and ends at the highest row.
    pub window: Option<f64>,
}

impl Spec {
    pub fn from_json(text: &str) -> Result<Spec, Invalid> {
        let document = serde_json::from_str(text).map_err(|error| Invalid(format!("the spec is not JSON: {error}")))?;
        Spec::parse(&document)
    }

    pub fn parse(document: &Value) -> Result<Spec, Invalid> {
        let keys = [&Layer::KEYS[..], &["layers", "dimensions", "theme", "background", "chrome"]].concat();
        let spec = Object::root("the spec", document, &keys)?;
        if let Some(count) = document["layers"].as_array().map(Vec::len).filter(|count| *count > MAX_LAYERS) {
            let limit = format!("the limit of {MAX_LAYERS}, which is the most that --max-layers allows");
            return Err(Invalid(format!("{count} layers are over {limit}")));
        }
        let listed = spec.objects("layers", 1..=MAX_LAYERS, &Layer::KEYS)?;
        let (x, y) = (Axis::shared(&spec, &listed, "x")?, Axis::shared(&spec, &listed, "y")?);
        let layers: Vec<Layer> = match listed.is_empty() {
            true => vec![Layer { title: None, ..Layer::parse(0, &spec, &spec, [&x, &y])? }],
            false => listed
                .iter()
                .enumerate()
                .map(|(number, layer)| Layer::parse(number, layer, &spec, [&x, &y]))
                .collect::<Result<_, _>>()?,
        };
        let (dimensions, layers) = match layers.iter().position(|layer| layer.mark == Mark::Parallel) {
            None => (Vec::new(), layers),
            Some(_) if listed.is_empty() => parallel::panels(&spec, layers[0].clone(), [&x, &y])?,
            Some(index) => return Err(listed[index].error("parallel coordinates cannot be a layer".to_owned())),
        };
        let themes = [("auto", Theme::Auto), ("light", Theme::Light), ("dark", Theme::Dark)];
        Ok(Spec {
            x,
            y,
            layers: layers.into_iter().flat_map(Layer::expanded).collect(),
            dimensions,
            title: spec.text("title")?,
            theme: spec.choice("theme", &themes)?.unwrap_or(Theme::Auto),
            background: color(&spec, "background")?,
            chrome: spec.read("chrome", "true or false", Value::as_bool)?.unwrap_or(true),
        })
    }
}

impl Axis {
    fn object<'a>(parent: &Object<'a>, key: &str) -> Result<Object<'a>, Invalid> {
        let keys = ["field", "scale", "domain", "title", "timezone", "link", "window"];
        parent.object(key, if key == "x" { &keys } else { &keys[..6] })
    }

    /// Each setting comes from the spec, or else from the first layer that has it.
    fn shared(spec: &Object, layers: &[Object], key: &str) -> Result<Axis, Invalid> {
        let objects: Vec<Object> =
            [spec].into_iter().chain(layers).map(|parent| Axis::object(parent, key)).collect::<Result<_, _>>()?;
        let mut scale = None;
        for object in &objects {
            let own = object.choice("scale", &Scale::ALL.map(|scale| (scale.name(), scale)))?;
            scale = scale.or(own);
            if let Some(shared) = scale.filter(|&shared| own.is_some_and(|own| own != shared)) {
                return Err(object.error(format!("layers share their axes, and the scale is `{}`", shared.name())));
            }
        }
        objects.iter().try_fold(Axis::default(), |first, object| {
            let own = Axis::parse(object, scale)?;
            Ok(Axis {
                scale,
                domain: first.domain.or(own.domain),
                title: first.title.or(own.title),
                timezone: first.timezone.or(own.timezone),
                window: first.window.or(own.window),
            })
        })
    }

    fn parse(axis: &Object, scale: Option<Scale>) -> Result<Axis, Invalid> {
        // It means something only to a session.
        axis.text("link")?;
        let window = axis.read("window", "a length of time such as \"5m\", or a positive number", |value| {
            value.as_f64().filter(|length| *length > 0.0).or_else(|| time::duration(value.as_str()?))
        })?;
        let end = |value: &Value| value.as_f64().or_else(|| time::position(value.as_str()?));
        let expected = match scale {
            Some(Scale::Log) => "two different numbers above zero, as the scale is `log`",
            _ => "two different finite numbers or RFC 3339 times",
        };
        let domain = axis.read("domain", expected, |value| {
            let [start, finish] = value.as_array()?.as_slice() else { return None };
            let domain = Domain(end(start)?, end(finish)?);
            (domain.0 != domain.1 && scale.unwrap_or(Scale::Linear).span(domain).is_some()).then_some(domain)
        })?;
        Ok(Axis { scale, domain, window, title: axis.text("title")?, timezone: axis.text("timezone")? })
    }
}

fn color(object: &Object, key: &str) -> Result<Option<Color>, Invalid> {
    object.read(key, "a CSS colour such as \"#4269d0\" or \"teal\"", |value| Color::parse(value.as_str()?))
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
    fn layers_inherit_what_they_leave_out_and_share_their_axes() {
        let document = json!({
            "dataset": "d", "mark": "line", "x": {"field": "t"}, "series": {"field": "s"}, "color": {"field": "c"},
            "layers": [
                {"y": {"field": "a", "scale": "log"}},
                {"dataset": "e", "mark": "point", "y": {"field": "b"}, "color": {"value": "red"}},
            ],
        });
        let [lines, points] = &Spec::parse(&document).unwrap().layers[..] else { panic!("there are two") };
        assert_eq!((lines.category.as_deref(), lines.series.as_deref()), (Some("c"), Some("s")));
        assert_eq!((&*points.dataset, &points.series, points.size), ("e", &None, 3.0));
        assert_eq!(points.axes[0].field.as_deref(), Some("t"));
        assert_eq!(points.axes[1].scale, Some(Scale::Log));
        for layer in [lines, points] {
            assert_eq!(Spec::parse(&layer.request(None)).unwrap().layers[0].request(None), layer.request(None));
        }
    }

    #[test]
    fn a_bad_predicate_or_channel_is_named() {
        let filter = |predicate: Value| error(json!({"filter": [{"expr": "1"}, predicate]}));
        assert!(
            filter(json!({"field": "a", "range": [2, 1]}))
                .starts_with("`filter[1].range` is [2,1]; it must be the lower")
        );
        assert_eq!(filter(json!({"not": {"oneOf": []}})), "in `filter[1].not`: `oneOf` needs `field`");
        assert!(filter(json!({"field": "a"})).contains("exactly one of `range`"));
        assert!(error(json!({"color": {"field": "a", "scheme": "virdis"}})).ends_with("did you mean `viridis`?"));
        assert!(error(json!({"href": "javascript:alert({a})"})).contains("starts with http://"));
        assert!(error(json!({"shape": {"value": "blob"}})).contains("one of circle, square"));
    }

    #[test]
    fn plain_points_are_asked_for_in_the_keys_of_version_1() {
        let document =
            json!({"dataset": "d", "series": {"field": "s"}, "shape": {"value": "star"}, "opacity": {"value": 0.1}});
        let request = Spec::parse(&document).unwrap().layers[0].request(None);
        assert_eq!(request.as_object().unwrap().keys().collect::<Vec<_>>(), ["dataset", "mark", "x", "y"]);
    }

    #[test]
    fn a_bad_layer_is_named() {
        assert_eq!(
            error(json!({"y": {"scale": "log"}, "layers": [{}, {"y": {"scale": "linear"}}]})),
            "in `layers[1].y`: layers share their axes, and the scale is `log`"
        );
        assert!(error(json!({"layers": [{"sreies": {}}]})).starts_with("in `layers[0]`: unknown key `sreies`"));
        assert_eq!(error(json!({"layers": []})), "`layers` is []; it must be a list of 1 to 32 objects");
    }

    #[test]
    fn a_patch_merges_objects_replaces_arrays_and_removes_nulls() {
        let mut document = json!({"x": {"field": "a", "domain": [0, 1]}, "title": "t"});
        merge(&mut document, &json!({"x": {"domain": [2, 3]}, "y": {"field": "b", "domain": null}, "title": null}));
        assert_eq!(document, json!({"x": {"field": "a", "domain": [2, 3]}, "y": {"field": "b"}}));
    }
}
