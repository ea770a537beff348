//! The plot spec: one JSON document that describes a plot everywhere.
//!
//! Each object of the document declares its keys once with [`keys!`](crate::keys). The parser reads through those
//! declarations, and the JSON Schema and the TypeScript types are generated from them. All that differs between marks
//! is in the table of [`Mark`]s.

mod axis;
mod channel;
mod layer;
mod marks;
mod request;
mod row_details;

use serde_json::{Map, Value};

use self::axis::DimensionKeys;
pub use self::axis::{Axis, Position};
use self::channel::CssColor;
pub use self::channel::{Channel, Mapping, Shading};
use self::layer::LayerKeys;
pub use self::layer::Role;
pub use self::marks::*;
use crate::color::Color;
#[cfg(feature = "schema")]
use crate::object::schema::{self, ObjectSchema, Schema, json};
use crate::object::{ChoiceOr, Flag, Invalid, Keys, List, Or};
use crate::scale::{Domain, Scale};
use crate::time;

/// The limit is there because each layer has textures of its own on the GPU.
const MAX_LAYERS: usize = 32;
/// A connection may have 256 plots, and with a selection each panel between two dimensions takes two.
const MAX_DIMENSIONS: usize = 64;

/// A plot, with every key checked and every default filled in that does not depend on the data or the theme.
#[derive(Clone, Debug, PartialEq)]
pub struct Spec {
    /// The horizontal axis, which all layers share.
    pub x: Axis,
    /// The vertical axis, which all layers share.
    pub y: Axis,
    /// The layers, from the bottom. A document without `layers` is its own only layer.
    pub layers: Vec<Layer>,
    /// The axes of parallel coordinates, whose layers are the panels between them. It is empty for other plots.
    pub dimensions: Vec<Axis>,
    /// The heading above the plot.
    pub title: Option<String>,
    /// Whether the plot is light or dark.
    pub theme: Theme,
    /// The colour behind the plot. `None` leaves it to the theme.
    pub background: Option<Color>,
    /// Whether the axes, grid, legend, toolbar and status are shown.
    pub chrome: bool,
}

/// The colours of everything but the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Theme {
    /// Suits the spec's background, or else the reader's system.
    Auto,
    /// Dark text on a light background.
    Light,
    /// Light text on a dark background.
    Dark,
}

const THEMES: [(&str, Theme); 3] = [("auto", Theme::Auto), ("light", Theme::Light), ("dark", Theme::Dark)];

crate::keys! {
    /// A plot. It has the keys of a layer, which any `layers` inherit, and a `dataset` at its top or in each layer.
    struct SpecKeys<'a> as "Spec" with needing_a_dataset {
        ..layer: LayerKeys,
        /// Drawn on the same axes, the first at the bottom. Each inherits the keys that it leaves out.
        layers: Vec<LayerKeys<'a>> = List(1..=MAX_LAYERS),
        /// The axes of parallel coordinates, from the left.
        dimensions: Vec<DimensionKeys<'a>> = List(2..=MAX_DIMENSIONS),
        /// `auto` suits `background`, or else the reader's system.
        theme: Theme = ChoiceOr(&THEMES, Theme::Auto),
        /// A CSS colour, which may be `transparent`.
        background: Option<Color> = CssColor,
        /// `false` hides the axes, grid, legend, toolbar and status.
        chrome: bool = Or(Flag, true),
    }
}

#[cfg(feature = "schema")]
fn needing_a_dataset(spec: ObjectSchema) -> ObjectSchema {
    let layers = json!({"type": "array", "items": schema::has("dataset")});
    let in_each_layer = json!({"required": ["layers"], "properties": {"layers": layers}});
    spec.with_rule(json!({"anyOf": [schema::has("dataset"), in_each_layer]}))
}

impl Spec {
    /// Parses the text of a spec.
    pub fn from_json(text: &str) -> Result<Spec, Invalid> {
        let document = serde_json::from_str(text).map_err(|error| Invalid(format!("the spec is not JSON: {error}")))?;
        Spec::parse(&document)
    }

    /// Checks a spec and fills in its defaults. Names of datasets and columns are left for the server to check.
    pub fn parse(document: &Value) -> Result<Spec, Invalid> {
        let keys = SpecKeys::root("the spec", document)?;
        if let Some(count) = document["layers"].as_array().map(Vec::len).filter(|count| *count > MAX_LAYERS) {
            let limit = format!("the limit of {MAX_LAYERS}, which is the most that --max-layers allows");
            return Err(Invalid(format!("{count} layers are over {limit}")));
        }
        let (top, listed) = (keys.layer(), keys.layers()?);
        let x = Axis::shared(&top, &listed, LayerKeys::x)?;
        let y = Axis::shared(&top, &listed, LayerKeys::y)?;

        let (mut layers, mut dimensions) = (Vec::new(), Vec::new());
        if listed.is_empty() {
            // The title at the top is the plot's, and does not name a layer.
            let layer = Layer { title: None, ..Layer::parse(0, &top, &top, [&x, &y])? };
            match layer.mark.definition().split_into_panels {
                Some(split) => Panels { dimensions, layers } = split(layer, &keys.dimensions()?, [&x, &y])?,
                None => layers.push(layer),
            }
        }
        for (number, own) in listed.iter().enumerate() {
            layers.push(Layer::parse(number, own, &top, [&x, &y])?);
        }
        if let Some((own, _)) = listed.iter().zip(&layers).find(|(_, layer)| layer.mark.has_panels()) {
            return Err(own.object().error("parallel coordinates cannot be a layer".to_owned()));
        }
        Ok(Spec {
            x,
            y,
            layers: layers.into_iter().flat_map(Layer::split_by_selection).collect(),
            dimensions,
            title: top.title()?,
            theme: keys.theme()?,
            background: keys.background()?,
            chrome: keys.chrome()?,
        })
    }
}

/// Describes the documents that [`Spec::parse`] reads.
#[cfg(feature = "schema")]
impl schema::JsonSchema for Spec {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        SpecKeys::schema_name()
    }

    fn json_schema(generator: &mut schema::SchemaGenerator) -> Schema {
        SpecKeys::json_schema(generator)
    }
}

/// The JSON Schema of a spec, as a document of its own.
#[cfg(feature = "schema")]
pub fn json_schema() -> Value {
    schemars::generate::SchemaSettings::draft2020_12().into_generator().into_root_schema_for::<Spec>().to_value()
}

/// Writes a domain as a spec has it, with times in RFC 3339.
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
