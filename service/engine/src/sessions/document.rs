//! A session's document: `{"title", "plots": {id: spec}}`.

use coverplot_protocol::object::{Invalid, Keys};
use coverplot_protocol::spec::{Spec, merge};
use serde_json::{Map, Value, json};

use super::{SessionError, SessionKeys, links};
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
    let next = match change {
        Change::Whole(given) => links::follow(&Value::Null, validate(given.clone(), &Value::Null)?),
        Change::Patch(patch) => {
            let mut next = before.clone();
            merge(&mut next, patch);
            links::follow(&before, next)
        }
    };
    let is_hidden = |id: &String| whole["plots"].get(id).is_some() && before["plots"].get(id).is_none();
    for (id, spec) in changed_plots(&next, &before) {
        grant.spec(spec)?;
        if is_hidden(id) {
            return Err(Denied::hidden_plot(id).into());
        }
        // A spec that does not parse is refused below, with its id.
        if let Ok(spec) = Spec::parse(spec) {
            limits.check_spec(&spec)?;
        }
    }
    let mut next = validate(next, &before)?;
    if plots(&whole).count() > plots(&before).count() {
        for (id, spec) in plots(&whole).filter(|(id, _)| is_hidden(id)) {
            next["plots"][id] = spec.clone();
        }
        check_size(&next)?;
    }
    Ok(next)
}

fn changed_plots<'a>(document: &'a Value, before: &'a Value) -> impl Iterator<Item = (&'a String, &'a Value)> {
    plots(document).filter(|(id, spec)| before["plots"].get(id) != Some(spec))
}

fn plots(document: &Value) -> impl Iterator<Item = (&String, &Value)> {
    document["plots"].as_object().into_iter().flatten()
}

/// Returns the document without the plots of datasets that the grant does not cover.
pub(super) fn visible(document: &Value, grant: &Grant) -> Value {
    let mut document = document.clone();
    if !grant.sees_every_dataset()
        && let Some(plots) = document["plots"].as_object_mut()
    {
        plots.retain(|_, spec| grant.spec(spec).is_ok());
    }
    document
}

/// Checks a document, apart from the plots that are as they were in a `valid` one. Returns it without `version`, which only
/// the server sets.
pub(super) fn validate(mut document: Value, valid: &Value) -> Result<Value, Invalid> {
    let session = SessionKeys::root("a session", &document)?;
    let has_plots = session.plots()?.is_some();
    for (id, spec) in changed_plots(&document, valid) {
        name::check("plot", id).map_err(Invalid)?;
        Spec::parse(spec).map_err(|cause| Invalid(format!("plot `{id}`: {cause}")))?;
    }
    let mut checked = Map::new();
    if let Some(title) = session.title()? {
        checked.insert("title".to_owned(), title.into());
    }
    checked.insert("plots".to_owned(), if has_plots { document["plots"].take() } else { json!({}) });
    let checked = Value::Object(checked);
    check_size(&checked)?;
    Ok(checked)
}

fn check_size(document: &Value) -> Result<(), Invalid> {
    if document.to_string().len() > MAX_BYTES {
        return Err(Invalid(format!("the session would be over the limit of {MAX_BYTES} bytes")));
    }
    Ok(())
}

pub(super) fn empty() -> Value {
    json!({"plots": {}})
}

pub(super) fn with_version(document: &Value, version: u64) -> Value {
    let mut document = document.clone();
    document["version"] = version.into();
    document
}
