//! `/api/v1/sessions`.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde_json::Value;
use tokio::task::spawn_blocking;

use super::Server;
use super::extract::{Document, Granted, Name};
use super::problem::Problem;

pub(super) async fn list(State(server): State<Server>, Granted(grant): Granted) -> Json<Value> {
    Json(server.engine.sessions.list(&grant).into())
}

pub(super) async fn get(
    State(server): State<Server>,
    Granted(grant): Granted,
    Name(name): Name,
) -> Result<Json<Value>, Problem> {
    Ok(Json(server.engine.sessions.get(&name, &grant)?))
}

pub(super) async fn put(
    State(server): State<Server>,
    Granted(grant): Granted,
    Name(name): Name,
    Document(document): Document,
) -> Result<Json<Value>, Problem> {
    Ok(Json(spawn_blocking(move || server.engine.sessions.put(&name, &document, &grant)).await??))
}

pub(super) async fn patch(
    State(server): State<Server>,
    Granted(grant): Granted,
    Name(name): Name,
    Document(patch): Document,
) -> Result<Json<Value>, Problem> {
    Ok(Json(spawn_blocking(move || server.engine.sessions.patch(&name, &patch, &grant)).await??))
}

pub(super) async fn delete(
    State(server): State<Server>,
    Granted(grant): Granted,
    Name(name): Name,
) -> Result<StatusCode, Problem> {
    spawn_blocking(move || server.engine.sessions.delete(&name, &grant)).await??;
    Ok(StatusCode::NO_CONTENT)
}
