//! A session's document: `{"title", "plots": {id: spec}}`.

use coverplot_protocol::object::{Invalid, Object};
use coverplot_protocol::spec::Spec;
use serde_json::{Map, Value, json};

use crate::name;

/// The whole document is sent to every member at each change.
pub(crate) const MAX_BYTES: usize = 256 << 10;

/// Checks a document, and gives it without `version`, which only the server sets.
pub(super) fn validate(document: &Value) -> Result<Value, Invalid> {
    let session = Object::root("a session", document, &["title", "plots", "version"])?;
    let none = Map::new();
    let plots = session.read("plots", "an object of specs by id", Value::as_object)?.unwrap_or(&none);
    for (id, spec) in plots {
        name::check("plot", id).map_err(Invalid)?;
        Spec::parse(spec).map_err(|cause| Invalid(format!("plot `{id}`: {cause}")))?;
    }
    let document = match session.text("title")? {
        Some(title) => json!({"title": title, "plots": plots}),
        None => json!({"plots": plots}),
    };
    if document.to_string().len() > MAX_BYTES {
        return Err(Invalid(format!("the session would be over the limit of {MAX_BYTES} bytes")));
    }
    Ok(document)
}

pub(super) fn empty() -> Value {
    json!({"plots": {}})
}

pub(super) fn with_version(document: &Value, version: u64) -> Value {
    let mut document = document.clone();
    document["version"] = version.into();
    document
}
