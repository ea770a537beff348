//! A session's document: `{"title", "plots": {id: spec}}`.

use coverplot_protocol::object::{Invalid, Object};
use coverplot_protocol::spec::{Spec, merge};
use serde_json::{Map, Value, json};

use super::{SessionError, links};
use crate::access::{Denied, Grant};
use crate::limits::Limits;
use crate::name;

/// The whole document is sent to every member at each change.
const MAX_BYTES: usize = 256 << 10;

#[derive(Clone, Copy)]
pub(super) enum Change<'a> {
    Whole(&'a Value),
    /// A JSON Merge Patch.
    Patch(&'a Value),
}

/// The document after a change. Plots that the grant does not see take no part in it, and stay as they are.
pub(super) fn changed(
    document: Option<&Value>,
    change: Change,
    grant: &Grant,
    limits: &Limits,
) -> Result<Value, SessionError> {
    let whole = document.cloned().unwrap_or_else(empty);
    let before = visible(&whole, grant);
    let mut next = match change {
        Change::Whole(given) => links::follow(&Value::Null, &validate(given)?),
        Change::Patch(patch) => {
            let mut next = before.clone();
            merge(&mut next, patch);
            links::follow(&before, &next)
        }
    };
    let hidden: Vec<_> = plots(&whole).filter(|(id, _)| before["plots"].get(id).is_none()).collect();
    for (id, spec) in plots(&next).filter(|(id, spec)| before["plots"].get(id) != Some(spec)) {
        grant.spec(spec)?;
        hidden.iter().all(|other| other.0 != id).then_some(()).ok_or_else(|| Denied::hidden_plot(id))?;
        Spec::parse(spec).iter().try_for_each(|spec| limits.check_spec(spec))?;
    }
    next = validate(&next)?;
    hidden.iter().for_each(|(id, spec)| next["plots"][id] = (*spec).clone());
    Ok(if hidden.is_empty() { next } else { validate(&next)? })
}

fn plots(document: &Value) -> impl Iterator<Item = (&String, &Value)> {
    document["plots"].as_object().into_iter().flatten()
}

/// Without the plots of datasets that the grant does not cover.
pub(super) fn visible(document: &Value, grant: &Grant) -> Value {
    let mut document = document.clone();
    document["plots"].as_object_mut().into_iter().for_each(|plots| plots.retain(|_, spec| grant.spec(spec).is_ok()));
    document
}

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
