//! `/api/v1/datasets`.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use coverplot_store::Retention;
use serde_json::{Value, json};
use tokio::task::spawn_blocking;

use super::Server;
use super::extract::{Document, Name};
use super::problem::Problem;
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

pub(super) async fn list(State(server): State<Server>) -> Result<Json<Value>, Problem> {
    Ok(Json(spawn_blocking(move || server.catalog.datasets().iter().map(summary).collect()).await?))
}

pub(super) async fn describe(State(server): State<Server>, Name(name): Name) -> Result<Json<Value>, Problem> {
    let dataset = server.catalog.dataset(&name)?;
    Ok(Json(spawn_blocking(move || summary(&dataset)).await?))
}

pub(super) async fn first_plot(State(server): State<Server>, Name(name): Name) -> Result<Json<Value>, Problem> {
    Ok(Json(server.catalog.first_plot(&*server.catalog.dataset(&name)?)))
}

pub(super) async fn configure(
    State(server): State<Server>,
    Name(name): Name,
    Document(settings): Document,
) -> Result<Json<Value>, Problem> {
    let retention = Retention::parse(&settings)?;
    let dataset = server.catalog.writable(&name)?;
    let configure = move || {
        retention.check(&dataset.table())?;
        dataset
            .write(|journal| {
                let result = journal.configure(retention, upkeep::epoch_millis());
                let succeeded = result.is_ok();
                (result, succeeded)
            })?
            .map_err(CatalogError::from)?;
        ingest::publish_soon(&dataset);
        Ok::<_, Problem>(summary(&dataset))
    };
    Ok(Json(spawn_blocking(configure).await??))
}

pub(super) async fn delete(State(server): State<Server>, Name(name): Name) -> Result<StatusCode, Problem> {
    spawn_blocking(move || server.catalog.delete(&name)).await??;
    Ok(StatusCode::NO_CONTENT)
}
