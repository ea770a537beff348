//! The keys that say more about a row than its mark does: its label, its tooltip and its link.

use serde_json::Value;

#[cfg(feature = "schema")]
use crate::object::schema::{self, SchemaGenerator, json};
use crate::object::{Invalid, Object, Text, ValueType};

crate::keys! {
    /// Text above marks.
    pub(super) struct LabelKeys<'a> as "Label" {
        /// The column of text.
        field: Option<String> = Text,
        /// Where labels would collide, the row with the highest value in this column gets its own.
        priority: Option<String> = ColumnName,
    }
}

/// Reads a column's name, given alone or as an object's `field`.
fn column_name(value: &Value) -> Option<String> {
    value.as_str().or(value["field"].as_str()).map(str::to_owned)
}

/// Describes an object that wraps a string under one key.
#[cfg(feature = "schema")]
fn wrapped(key: &str, text: Value) -> Value {
    schema::alternative(json!({"type": "object", "properties": {key: text}, "required": [key]}))
}

struct ColumnName;

impl ValueType<'_, Option<String>> for ColumnName {
    fn read(self, object: &Object, key: &str) -> Result<Option<String>, Invalid> {
        object.read(key, "a column's name", column_name)
    }

    #[cfg(feature = "schema")]
    fn schema(self, _: &mut SchemaGenerator) -> Value {
        json!({"anyOf": [{"type": "string"}, wrapped("field", json!({"type": "string"}))]})
    }
}

/// The columns of a tooltip. `true` shows all of them, and is read as `None`.
pub(super) struct TooltipColumns;

impl ValueType<'_, Option<Vec<String>>> for TooltipColumns {
    fn read(self, object: &Object, key: &str) -> Result<Option<Vec<String>>, Invalid> {
        let columns = object.read(key, "a list of columns, or false", |value| match value {
            Value::Bool(true) => Some(None),
            Value::Bool(false) => Some(Some(Vec::new())),
            Value::Array(columns) => columns.iter().map(column_name).collect::<Option<_>>().map(Some),
            column => Some(Some(vec![column_name(column)?])),
        });
        Ok(columns?.flatten())
    }

    #[cfg(feature = "schema")]
    fn schema(self, generator: &mut SchemaGenerator) -> Value {
        let column = ColumnName.schema(generator);
        json!({"anyOf": [{"type": "array", "items": column}, {"type": "boolean"}, schema::alternative(column)]})
    }
}

/// A URL with columns in braces. Other schemes are refused, because `javascript:` would run in the reader's page.
pub(super) struct LinkTemplate;

impl ValueType<'_, Option<String>> for LinkTemplate {
    fn read(self, object: &Object, key: &str) -> Result<Option<String>, Invalid> {
        let expected = "a link that starts with http://, https:// or a column, such as \"https://example.com/{id}\"";
        object.read(key, expected, |value| {
            let template = match value["field"].as_str() {
                Some(field) => format!("{{{field}}}"),
                None => value.as_str().or(value["value"].as_str())?.to_owned(),
            };
            let lowercase = template.to_ascii_lowercase();
            ["http://", "https://", "{"].iter().any(|start| lowercase.starts_with(start)).then_some(template)
        })
    }

    #[cfg(feature = "schema")]
    fn schema(self, _: &mut SchemaGenerator) -> Value {
        let template = json!({"type": "string", "pattern": "^([Hh][Tt][Tt][Pp][Ss]?://|\\{)"});
        json!({"anyOf": [template, wrapped("field", json!({"type": "string"})), wrapped("value", template)]})
    }
}
