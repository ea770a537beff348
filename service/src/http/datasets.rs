//! `/api/v1/datasets`.

use std::sync::Arc;

use axum::Json;
use axum::extract::{FromRequestParts, Path, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use coverplot_table::Summary;
use serde_json::Value;
use tokio::task::spawn_blocking;

use super::Server;
use super::problem::Problem;
use crate::dataset::Dataset;

/// The dataset that the path names.
pub(super) struct Named(Arc<Dataset>);

impl FromRequestParts<Server> for Named {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, server: &Server) -> Result<Named, Problem> {
        let path = Path::<String>::from_request_parts(parts, server).await;
        let Path(name) = path.map_err(|rejection| Problem::new(rejection.status(), rejection.body_text()))?;
        server.catalog.dataset(&name).map(Named).map_err(|unknown| Problem::new(StatusCode::NOT_FOUND, unknown))
    }
}

pub(super) async fn list(State(server): State<Server>) -> Result<Json<Vec<Summary>>, Problem> {
    let datasets = server.catalog.datasets();
    Ok(Json(
        spawn_blocking(move || datasets.iter().map(|dataset| dataset.table.summary(&dataset.name)).collect()).await?,
    ))
}

pub(super) async fn describe(Named(dataset): Named) -> Result<Json<Summary>, Problem> {
    Ok(Json(spawn_blocking(move || dataset.table.summary(&dataset.name)).await?))
}

pub(super) async fn first_plot(Named(dataset): Named) -> Json<Value> {
    Json(dataset.first_plot.clone())
}
