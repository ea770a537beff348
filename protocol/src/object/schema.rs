//! Builds the JSON Schemas (draft 2020-12) of objects that [`keys!`](crate::keys) declares.

use std::ops::RangeInclusive;

pub use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::Map;
pub use serde_json::{Value, json};

use super::ValueType;

/// The `$comment` of a form that is accepted but not documented. The TypeScript types leave such forms out.
pub const ALTERNATIVE: &str = "Accepted as another way to write this";

/// The schema of an object, while it is being put together.
pub struct ObjectSchema {
    /// What the object is for.
    pub description: String,
    /// The schema of each key's values other than null.
    pub properties: Map<String, Value>,
    required: Vec<&'static str>,
    rules: Vec<Value>,
}

impl ObjectSchema {
    /// Starts a schema with no keys, described by the lines of a doc comment.
    pub fn new(doc: &[&str]) -> ObjectSchema {
        ObjectSchema { description: unwrap_lines(doc), properties: Map::new(), required: Vec::new(), rules: Vec::new() }
    }

    /// Adds a key, described by the lines of a doc comment.
    pub fn add<'a, T, V: ValueType<'a, T>>(
        &mut self,
        key: &'static str,
        doc: &[&str],
        value_type: V,
        generator: &mut SchemaGenerator,
    ) {
        let mut schema = value_type.schema(generator);
        schema["description"] = unwrap_lines(doc).into();
        self.properties.insert(key.to_owned(), schema);
        if V::IS_REQUIRED {
            self.required.push(key);
        }
    }

    /// Adds all the keys of another object.
    pub fn include(&mut self, other: ObjectSchema) {
        self.properties.extend(other.properties);
        self.required.extend(other.required);
    }

    /// Adds a schema that the object as a whole must also match.
    pub fn with_rule(mut self, rule: Value) -> ObjectSchema {
        self.rules.push(rule);
        self
    }
}

impl From<ObjectSchema> for Schema {
    fn from(mut object: ObjectSchema) -> Schema {
        for (key, schema) in &mut object.properties {
            if !object.required.contains(&key.as_str()) {
                allow_null(schema);
            }
        }
        let mut schema = schemars::json_schema!({
            "description": object.description,
            "type": "object",
            "properties": object.properties,
            "additionalProperties": false,
        });
        if !object.required.is_empty() {
            schema.insert("required".to_owned(), object.required.into());
        }
        if !object.rules.is_empty() {
            schema.insert("allOf".to_owned(), object.rules.into());
        }
        schema
    }
}

/// Widens the schema of an optional key, since readers take null for absent.
fn allow_null(schema: &mut Value) {
    if let Some(Value::Array(choices)) = schema.get_mut("anyOf") {
        choices.push(json!({"type": "null"}));
    } else if let Some(Value::Array(names)) = schema.get_mut("enum") {
        names.push(Value::Null);
    } else if let Some(name @ Value::String(_)) = schema.get_mut("type") {
        *name = json!([name, "null"]);
    } else {
        let description = schema.as_object_mut().and_then(|members| members.shift_remove("description"));
        *schema = json!({"anyOf": [schema, {"type": "null"}], "description": description});
    }
}

fn unwrap_lines(doc: &[&str]) -> String {
    doc.iter().map(|line| line.trim()).collect::<Vec<_>>().join(" ")
}

/// Matches a number within a range.
pub fn number(allowed: &RangeInclusive<f64>) -> Value {
    json!({"type": "number", "minimum": allowed.start(), "maximum": allowed.end()})
}

/// Matches a list of `items` whose length is within a range.
pub fn list(items: Value, lengths: &RangeInclusive<usize>) -> Value {
    json!({"type": "array", "items": items, "minItems": lengths.start(), "maxItems": lengths.end()})
}

/// Matches an object in which the key is present and not null.
pub fn has(key: &str) -> Value {
    json!({"required": [key], "properties": {key: {"not": {"type": "null"}}}})
}

/// Marks a schema as an [alternative](ALTERNATIVE) to the documented form.
pub fn alternative(mut schema: Value) -> Value {
    schema["$comment"] = ALTERNATIVE.into();
    schema
}

/// Adds a schema to the generator's definitions, and returns a `$ref` to it.
pub fn define(generator: &mut SchemaGenerator, name: &str, schema: Value) -> Value {
    generator.definitions_mut().insert(name.to_owned(), schema);
    json!({"$ref": format!("#{}/{name}", generator.settings().definitions_path)})
}
