//! `/api/v1/datasets`.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use coverplot_engine::scheduler::{Owner, Priority, Ticket};
use coverplot_engine::{Dataset, Scope};
use coverplot_store::Retention;
use serde_json::{Value, json};
use tokio::task::spawn_blocking;

use super::Server;
use super::bodies::DatasetBody;
use super::extract::{Document, Granted, Name};
use super::problem::Problem;

/// The first call for a dataset reads every value, so it must not run on the async runtime.
fn summary(dataset: &Arc<Dataset>) -> DatasetBody {
    DatasetBody::new(dataset.table().summary(&dataset.name), dataset.retain())
}

pub(super) async fn list(
    State(server): State<Server>,
    Granted(grant): Granted,
) -> Result<Json<Vec<DatasetBody>>, Problem> {
    let datasets: Vec<_> = server.engine.datasets_for(&grant).collect();
    let describe = move || datasets.iter().map(summary).collect();
    Ok(Json(server.engine.scheduler.run(Ticket::new(Priority::View, Owner::unique()), describe).await?))
}

pub(super) async fn describe(
    State(server): State<Server>,
    Granted(grant): Granted,
    Name(name): Name,
) -> Result<Json<DatasetBody>, Problem> {
    let dataset = server.engine.dataset(&name, &grant)?;
    let ticket = Ticket::new(Priority::View, Owner::dataset(&name));
    Ok(Json(server.engine.scheduler.run(ticket, move || summary(&dataset)).await?))
}

pub(super) async fn first_plot(
    State(server): State<Server>,
    Granted(grant): Granted,
    Name(name): Name,
) -> Result<Json<Value>, Problem> {
    let spec = server.engine.first_plot(&*server.engine.dataset(&name, &grant)?);
    Ok(Json(if grant.spec(&spec).is_ok() { spec } else { json!({"dataset": name}) }))
}

pub(super) async fn configure(
    State(server): State<Server>,
    Granted(grant): Granted,
    Name(name): Name,
    Document(settings): Document,
) -> Result<Json<DatasetBody>, Problem> {
    grant.dataset(Scope::Admin, &name)?;
    let retention = Retention::parse(&settings)?;
    let configure = move || server.engine.configure(&name, &retention, &grant).map(|dataset| summary(&dataset));
    Ok(Json(spawn_blocking(configure).await??))
}

pub(super) async fn delete(
    State(server): State<Server>,
    Granted(grant): Granted,
    Name(name): Name,
) -> Result<StatusCode, Problem> {
    spawn_blocking(move || server.engine.delete(&name, &grant)).await??;
    Ok(StatusCode::NO_CONTENT)
}
