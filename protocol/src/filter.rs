//! Predicates on rows, as a spec or a query gives them.

use serde_json::Value;

use crate::object::{Invalid, Object};
use crate::time;

const MOST_PREDICATES: usize = 64;
const MOST_NEGATIONS: usize = 8;
const MOST_VERTICES: usize = 4096;

/// Predicates that must all hold, each with the JSON that it came from.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Filter(pub Vec<(Predicate, Value)>);

#[derive(Clone, Debug, PartialEq)]
pub enum Predicate {
    /// Inclusive, in data space. An open end is infinite, and so is one that only the server can place: a duration, whose
    /// unit is its column's, or a time in a named zone.
    Range {
        field: String,
        ends: [f64; 2],
    },
    OneOf {
        field: String,
        values: Vec<Value>,
    },
    Regex {
        field: String,
        pattern: String,
    },
    Polygon {
        fields: [String; 2],
        vertices: Vec<[f64; 2]>,
    },
    Expr(String),
    Not(Box<Predicate>),
}

const KINDS: [&str; 6] = ["range", "oneOf", "regex", "polygon", "expr", "not"];
const KEYS: [&str; 8] = ["field", "fields", "range", "oneOf", "regex", "polygon", "expr", "not"];

/// A number, a time as epoch milliseconds, or a time of day as milliseconds since midnight.
pub fn position(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| {
        let text = value.as_str()?;
        time::position(text).or_else(|| text.parse::<i128>().ok().map(|integer| integer as f64))
    })
}

/// Whether a value looks like a duration or like a time in a named zone.
fn is_for_the_server(value: &Value) -> bool {
    let text = value.as_str().unwrap_or_default().trim_start_matches('-');
    let has_unit = text.ends_with(char::is_alphabetic) && !text.contains('-');
    text.contains(|character: char| character.is_ascii_digit()) && (has_unit || text.ends_with(']'))
}

impl Filter {
    pub fn parse(parent: &Object, key: &str) -> Result<Filter, Invalid> {
        let objects = parent.objects(key, 0..=MOST_PREDICATES, &KEYS)?;
        let parsed = objects.iter().map(|object| Ok((Predicate::parse(object, 0)?, object.value().clone())));
        parsed.collect::<Result<_, _>>().map(Filter)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn predicates(&self) -> impl Iterator<Item = &Predicate> {
        self.0.iter().map(|predicate| &predicate.0)
    }

    pub fn to_json(&self) -> Value {
        self.0.iter().map(|predicate| predicate.1.clone()).collect()
    }
}

impl Predicate {
    fn parse(object: &Object, depth: usize) -> Result<Predicate, Invalid> {
        let mut kinds = KINDS.into_iter().filter(|kind| object.has(kind));
        let (Some(kind), None) = (kinds.next(), kinds.next()) else {
            return Err(object.error(format!("a predicate has exactly one of `{}`", KINDS.join("`, `"))));
        };
        let needs = |key: &str| object.error(format!("`{kind}` needs `{key}`"));
        let field = || object.text("field")?.ok_or_else(|| needs("field"));
        fn pair(value: &Value) -> Option<&[Value; 2]> {
            value.as_array()?.as_slice().try_into().ok()
        }
        let predicate = match kind {
            "range" => {
                let ends = object.read(
                    kind,
                    "the lower end and the higher: numbers, RFC 3339 times, durations or null",
                    |value| {
                        let end = |value: &Value, open: f64| {
                            position(value).or((value.is_null() || is_for_the_server(value)).then_some(open))
                        };
                        let [low, high] = pair(value)?;
                        Some([end(low, f64::NEG_INFINITY)?, end(high, f64::INFINITY)?])
                            .filter(|[low, high]| low <= high)
                    },
                )?;
                ends.map(|ends| field().map(|field| Predicate::Range { field, ends }))
            }
            "oneOf" => {
                let is_plain = |value: &Value| !value.is_array() && !value.is_object();
                let values = object.read(kind, "a list of values", |value| {
                    value.as_array().filter(|list| list.iter().all(is_plain))
                })?;
                values.map(|values| field().map(|field| Predicate::OneOf { field, values: values.clone() }))
            }
            "regex" => object.text(kind)?.map(|pattern| field().map(|field| Predicate::Regex { field, pattern })),
            "polygon" => {
                let fields = object.read("fields", "the names of two columns", |value| {
                    let [x, y] = pair(value)?;
                    Some([x.as_str()?.to_owned(), y.as_str()?.to_owned()])
                })?;
                let vertices =
                    object.read(kind, &format!("a list of 3 to {MOST_VERTICES} points such as [1, 2]"), |value| {
                        let vertex = |value| pair(value).and_then(|[x, y]| Some([position(x)?, position(y)?]));
                        value
                            .as_array()
                            .filter(|list| (3..=MOST_VERTICES).contains(&list.len()))?
                            .iter()
                            .map(vertex)
                            .collect()
                    })?;
                vertices
                    .map(|vertices| Ok(Predicate::Polygon { fields: fields.ok_or_else(|| needs("fields"))?, vertices }))
            }
            "expr" => object.text(kind)?.map(|source| Ok(Predicate::Expr(source))),
            _ if depth >= MOST_NEGATIONS => {
                Some(Err(object.error(format!("`not` is nested over {MOST_NEGATIONS} deep"))))
            }
            _ => Some(
                Predicate::parse(&object.object(kind, &KEYS)?, depth + 1).map(|inner| Predicate::Not(inner.into())),
            ),
        };
        predicate.unwrap_or_else(|| Err(needs(kind)))
    }
}
