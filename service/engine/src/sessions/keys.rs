//! The JSON forms of a session, from which the OpenAPI document gets their schemas.

use coverplot_protocol::keys;
use coverplot_protocol::object::{Invalid, Object, Text, ValueType};
use coverplot_protocol::spec::Spec;
use schemars::{JsonSchema, SchemaGenerator};
use serde::Serialize;
use serde_json::{Map, Value, json};

keys! {
    /// A named set of plots that several viewers look at together.
    pub struct SessionKeys<'a> as "Session" {
        /// The heading of its dashboard.
        title: Option<String> = Text,
        /// Its specs, each under an id.
        plots: Option<&'a Map<String, Value>> = SpecsById,
        /// The server raises this at each change, and ignores it in a request.
        version: () = SetByTheServer,
    }
}

/// A session's entry in the list of sessions.
#[derive(Serialize, JsonSchema)]
pub struct SessionSummary<'a> {
    pub(super) name: &'a str,
    pub(super) title: Option<&'a str>,
    pub(super) version: u64,
}

/// An object of specs, which the caller goes on to parse.
struct SpecsById;

impl<'a> ValueType<'a, Option<&'a Map<String, Value>>> for SpecsById {
    fn read(self, object: &Object<'a>, key: &str) -> Result<Option<&'a Map<String, Value>>, Invalid> {
        object.read(key, "an object of specs by id", Value::as_object)
    }

    fn schema(self, generator: &mut SchemaGenerator) -> Value {
        json!({"type": "object", "additionalProperties": generator.subschema_for::<Spec>()})
    }
}

/// A counter that a client may send back, so that a document that it has read can be written again.
struct SetByTheServer;

impl ValueType<'_, ()> for SetByTheServer {
    fn read(self, _: &Object, _: &str) -> Result<(), Invalid> {
        Ok(())
    }

    fn schema(self, _: &mut SchemaGenerator) -> Value {
        json!({"type": "integer", "minimum": 0, "readOnly": true})
    }
}
