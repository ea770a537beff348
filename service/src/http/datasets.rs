//! `/api/v1/datasets`.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use coverplot_store::{Retention, StoreError};
use serde_json::{Value, json};
use tokio::task::spawn_blocking;

use super::Server;
use super::extract::{Document, Granted, Name};
use super::problem::Problem;
use crate::access::Scope;
use crate::catalog::CatalogError;
use crate::dataset::Dataset;
use crate::{ingest, upkeep};

/// The first call reads every value.
fn summary(dataset: &Arc<Dataset>) -> Value {
    let mut summary = json!(dataset.table().summary(&dataset.name));
    if let retain @ Value::Object(_) = dataset.retain() {
        summary["retain"] = retain;
    }
    summary
}

pub(super) async fn list(State(server): State<Server>, Granted(grant): Granted) -> Result<Json<Value>, Problem> {
    Ok(Json(
        spawn_blocking(move || server.catalog.datasets_for(&grant).map(|dataset| summary(&dataset)).collect()).await?,
    ))
}

pub(super) async fn describe(
    State(server): State<Server>,
    Granted(grant): Granted,
    Name(name): Name,
) -> Result<Json<Value>, Problem> {
    let dataset = server.catalog.dataset(&name, &grant)?;
    Ok(Json(spawn_blocking(move || summary(&dataset)).await?))
}

pub(super) async fn first_plot(
    State(server): State<Server>,
    Granted(grant): Granted,
    Name(name): Name,
) -> Result<Json<Value>, Problem> {
    let spec = server.catalog.first_plot(&*server.catalog.dataset(&name, &grant)?);
    Ok(Json(if grant.spec(&spec).is_ok() { spec } else { json!({"dataset": name}) }))
}

pub(super) async fn configure(
    State(server): State<Server>,
    Granted(grant): Granted,
    Name(name): Name,
    Document(settings): Document,
) -> Result<Json<Value>, Problem> {
    grant.dataset(Scope::Admin, &name)?;
    let retention = Retention::parse(&settings)?;
    let dataset = server.catalog.writable(&name, &grant)?;
    let configure = move || {
        retention.check(&dataset.table())?;
        let attempt = || {
            let outcome = dataset.write(|journal| {
                let result = journal.configure(retention.clone(), upkeep::epoch_millis());
                let succeeded = result.is_ok();
                (result, succeeded)
            });
            let is_overtaken = matches!(outcome, Ok(Err(StoreError::Overtaken)));
            (outcome, is_overtaken)
        };
        server.catalog.insist(&name, attempt)?.map_err(CatalogError::from)?;
        ingest::publish_soon(&dataset);
        Ok::<_, Problem>(summary(&dataset))
    };
    Ok(Json(spawn_blocking(configure).await??))
}

pub(super) async fn delete(
    State(server): State<Server>,
    Granted(grant): Granted,
    Name(name): Name,
) -> Result<StatusCode, Problem> {
    spawn_blocking(move || server.catalog.delete(&name, &grant)).await??;
    Ok(StatusCode::NO_CONTENT)
}
