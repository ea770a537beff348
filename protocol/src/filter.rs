//! Predicates on rows, as a spec or a query gives them.

use std::ops::RangeInclusive;

use serde_json::Value;

#[cfg(feature = "schema")]
use crate::object::schema::{self, ObjectSchema, Schema, SchemaGenerator, json};
use crate::object::{Invalid, Keys, List, Nested, Object, Text, ValueType};
use crate::time;

const PREDICATE_COUNTS: RangeInclusive<usize> = 0..=64;
const MAX_NEGATIONS: usize = 8;
const VERTEX_COUNTS: RangeInclusive<usize> = 3..=4096;

/// Predicates that must all hold, each with the JSON that it came from.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Filter(pub Vec<(Predicate, Value)>);

/// A condition on a row.
#[derive(Clone, Debug, PartialEq)]
pub enum Predicate {
    /// The value lies between two ends, inclusive.
    Range {
        /// The column that is tested.
        field: String,
        /// The lower and the higher end in data space. An open end is infinite. So is one that only the server can
        /// place: a duration, whose unit is its column's, or a time in a named zone.
        ends: [f64; 2],
    },
    /// The value is in a list.
    OneOf {
        /// The column that is tested.
        field: String,
        /// The values that pass, which may include null.
        values: Vec<Value>,
    },
    /// The text matches a regular expression.
    Regex {
        /// The column that is tested.
        field: String,
        /// The regular expression, which the server compiles.
        pattern: String,
    },
    /// The point that two columns give lies in a polygon.
    Polygon {
        /// The columns for x and y.
        fields: [String; 2],
        /// The polygon's corners in data space.
        vertices: Vec<[f64; 2]>,
    },
    /// An expression over the row's columns is true. The server compiles it.
    Expr(String),
    /// Another predicate does not hold.
    Not(Box<Predicate>),
}

crate::keys! {
    /// A condition on a row.
    struct PredicateKeys<'a> as "Predicate" with one_of_the_kinds {
        /// The column that is tested.
        field: Option<String> = Text,
        /// The columns for x and y.
        fields: Option<[String; 2]> = ColumnPair,
        /// The lower and the higher end, inclusive. `null` leaves an end open.
        range: Option<[f64; 2]> = RangeEnds,
        /// The values that pass.
        one_of as "oneOf": Option<Vec<Value>> = Scalars,
        /// A regular expression that the text must match.
        regex: Option<String> = Text,
        /// The corners of the polygon in which the row must lie.
        polygon: Option<Vec<[f64; 2]>> = Vertices,
        /// An expression over the row's columns that must be true.
        expr: Option<String> = Text,
        /// A predicate that must not hold.
        not: PredicateKeys<'a> = Nested,
    }
}

/// The keys of which a predicate has exactly one.
const KINDS: [&str; 6] = ["range", "oneOf", "regex", "polygon", "expr", "not"];

impl Filter {
    /// Reads the list of predicates under a key. If the key is absent, all rows pass.
    pub fn parse(parent: &Object, key: &str) -> Result<Filter, Invalid> {
        let mut predicates = Vec::new();
        let listed: Vec<PredicateKeys> = List(PREDICATE_COUNTS).read(parent, key)?;
        for keys in listed {
            predicates.push((Predicate::parse(&keys, 0)?, keys.object().value().clone()));
        }
        Ok(Filter(predicates))
    }

    /// Whether there are no predicates, so that all rows pass.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The predicates without their JSON.
    pub fn predicates(&self) -> impl Iterator<Item = &Predicate> {
        self.0.iter().map(|(predicate, _)| predicate)
    }

    /// The predicates as they were written.
    pub fn to_json(&self) -> Value {
        self.0.iter().map(|(_, json)| json.clone()).collect()
    }
}

impl Predicate {
    fn parse(keys: &PredicateKeys, depth: usize) -> Result<Predicate, Invalid> {
        let object = keys.object();
        let mut kinds = KINDS.into_iter().filter(|kind| object.has(kind));
        let (Some(kind), None) = (kinds.next(), kinds.next()) else {
            return Err(object.error(format!("a predicate has exactly one of `{}`", KINDS.join("`, `"))));
        };
        let missing = |key: &str| object.error(format!("`{kind}` needs `{key}`"));
        let field = || keys.field()?.ok_or_else(|| missing("field"));
        if let Some(ends) = keys.range()? {
            return Ok(Predicate::Range { field: field()?, ends });
        }
        if let Some(values) = keys.one_of()? {
            return Ok(Predicate::OneOf { field: field()?, values });
        }
        if let Some(pattern) = keys.regex()? {
            return Ok(Predicate::Regex { field: field()?, pattern });
        }
        if let Some(vertices) = keys.polygon()? {
            return Ok(Predicate::Polygon { fields: keys.fields()?.ok_or_else(|| missing("fields"))?, vertices });
        }
        if let Some(source) = keys.expr()? {
            return Ok(Predicate::Expr(source));
        }
        if depth >= MAX_NEGATIONS {
            return Err(object.error(format!("`not` is nested over {MAX_NEGATIONS} deep")));
        }
        Ok(Predicate::Not(Predicate::parse(&keys.not()?, depth + 1)?.into()))
    }
}

/// Describes a predicate as a choice between its kinds, each with the keys that it needs.
#[cfg(feature = "schema")]
fn one_of_the_kinds(object: ObjectSchema) -> Schema {
    let variant = |kind: &str| {
        let required = match kind {
            "range" | "oneOf" | "regex" => vec!["field", kind],
            "polygon" => vec!["fields", kind],
            _ => vec![kind],
        };
        let mut properties = json!({});
        for &key in &required {
            properties[key] = object.properties[key].clone();
        }
        for other in KINDS.into_iter().filter(|other| *other != kind) {
            properties[other] = json!({"type": "null"});
        }
        json!({"type": "object", "properties": properties, "required": required})
    };
    schemars::json_schema!({
        "description": object.description,
        "propertyNames": {"enum": PredicateKeys::NAMES},
        "oneOf": KINDS.map(variant),
    })
}

/// The value type of a key that holds a [`Filter`].
pub struct Predicates;

impl ValueType<'_, Filter> for Predicates {
    fn read(self, object: &Object, key: &str) -> Result<Filter, Invalid> {
        Filter::parse(object, key)
    }

    #[cfg(feature = "schema")]
    fn schema(self, generator: &mut SchemaGenerator) -> Value {
        let mut filter = schema::list(PredicateKeys::reference(generator), &PREDICATE_COUNTS);
        filter["description"] = "Predicates that must all hold.".into();
        schema::define(generator, "Filter", filter)
    }
}

struct ColumnPair;

impl ValueType<'_, Option<[String; 2]>> for ColumnPair {
    fn read(self, object: &Object, key: &str) -> Result<Option<[String; 2]>, Invalid> {
        object.read(key, "the names of two columns", |value| {
            let [x, y] = pair(value)?;
            Some([x.as_str()?.to_owned(), y.as_str()?.to_owned()])
        })
    }

    #[cfg(feature = "schema")]
    fn schema(self, _: &mut SchemaGenerator) -> Value {
        schema::list(json!({"type": "string"}), &(2..=2))
    }
}

struct RangeEnds;

impl ValueType<'_, Option<[f64; 2]>> for RangeEnds {
    fn read(self, object: &Object, key: &str) -> Result<Option<[f64; 2]>, Invalid> {
        let end = |value: &Value, open: f64| match position(value) {
            None if value.is_null() || is_placed_by_the_server(value) => Some(open),
            position => position,
        };
        object.read(key, "the lower end and the higher: numbers, RFC 3339 times, durations or null", |value| {
            let [low, high] = pair(value)?;
            let (low, high) = (end(low, f64::NEG_INFINITY)?, end(high, f64::INFINITY)?);
            (low <= high).then_some([low, high])
        })
    }

    #[cfg(feature = "schema")]
    fn schema(self, generator: &mut SchemaGenerator) -> Value {
        schema::list(json!({"anyOf": [position_schema(generator), {"type": "null"}]}), &(2..=2))
    }
}

struct Scalars;

impl ValueType<'_, Option<Vec<Value>>> for Scalars {
    fn read(self, object: &Object, key: &str) -> Result<Option<Vec<Value>>, Invalid> {
        object
            .read(key, "a list of values", |value| value.as_array().filter(|list| list.iter().all(is_scalar)).cloned())
    }

    #[cfg(feature = "schema")]
    fn schema(self, generator: &mut SchemaGenerator) -> Value {
        json!({"type": "array", "items": scalar_schema(generator)})
    }
}

struct Vertices;

impl ValueType<'_, Option<Vec<[f64; 2]>>> for Vertices {
    fn read(self, object: &Object, key: &str) -> Result<Option<Vec<[f64; 2]>>, Invalid> {
        let expected = format!("a list of {} to {} points such as [1, 2]", VERTEX_COUNTS.start(), VERTEX_COUNTS.end());
        object.read(key, &expected, |value| {
            let list = value.as_array().filter(|list| VERTEX_COUNTS.contains(&list.len()))?;
            let vertex = |value| pair(value).and_then(|[x, y]| Some([position(x)?, position(y)?]));
            list.iter().map(vertex).collect()
        })
    }

    #[cfg(feature = "schema")]
    fn schema(self, generator: &mut SchemaGenerator) -> Value {
        schema::list(schema::list(position_schema(generator), &(2..=2)), &VERTEX_COUNTS)
    }
}

/// Reads a position in data space: a number, a time as epoch milliseconds, or a time of day as milliseconds since
/// midnight.
pub fn position(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| {
        let text = value.as_str()?;
        time::position(text).or_else(|| text.parse::<i128>().ok().map(|integer| integer as f64))
    })
}

#[cfg(feature = "schema")]
pub(crate) fn position_schema(generator: &mut SchemaGenerator) -> Value {
    let description = "A number, or on a time axis an RFC 3339 time or epoch milliseconds.";
    schema::define(generator, "DomainEnd", json!({"description": description, "type": ["number", "string"]}))
}

/// Whether a column could hold the value.
pub(crate) fn is_scalar(value: &Value) -> bool {
    !value.is_array() && !value.is_object()
}

/// Describes one value of a column.
#[cfg(feature = "schema")]
pub fn scalar_schema(generator: &mut SchemaGenerator) -> Value {
    let scalar = json!({"description": "One value of a column.", "type": ["string", "number", "boolean", "null"]});
    schema::define(generator, "Value", scalar)
}

/// Whether a value looks like a duration or like a time in a named zone.
fn is_placed_by_the_server(value: &Value) -> bool {
    let text = value.as_str().unwrap_or_default().trim_start_matches('-');
    let has_unit = text.ends_with(char::is_alphabetic) && !text.contains('-');
    text.contains(|character: char| character.is_ascii_digit()) && (has_unit || text.ends_with(']'))
}

fn pair(value: &Value) -> Option<&[Value; 2]> {
    value.as_array()?.as_slice().try_into().ok()
}
