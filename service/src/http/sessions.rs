//! `/api/v1/sessions`.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde_json::{Value, json};
use tokio::task::spawn_blocking;

use super::Server;
use super::extract::{Document, Name};
use super::problem::Problem;

pub(super) async fn list(State(server): State<Server>) -> Json<Value> {
    let entry = |(name, document): (String, Value)| json!({"name": name, "title": document["title"], "version": document["version"]});
    Json(server.catalog.sessions.list().into_iter().map(entry).collect())
}

pub(super) async fn get(State(server): State<Server>, Name(name): Name) -> Result<Json<Value>, Problem> {
    Ok(Json(server.catalog.sessions.get(&name)?))
}

pub(super) async fn put(
    State(server): State<Server>,
    Name(name): Name,
    Document(document): Document,
) -> Result<Json<Value>, Problem> {
    Ok(Json(spawn_blocking(move || server.catalog.sessions.put(&name, &document)).await??))
}

pub(super) async fn patch(
    State(server): State<Server>,
    Name(name): Name,
    Document(patch): Document,
) -> Result<Json<Value>, Problem> {
    Ok(Json(spawn_blocking(move || server.catalog.sessions.patch(&name, &patch)).await??))
}

pub(super) async fn delete(State(server): State<Server>, Name(name): Name) -> Result<StatusCode, Problem> {
    spawn_blocking(move || server.catalog.sessions.delete(&name)).await??;
    Ok(StatusCode::NO_CONTENT)
}
