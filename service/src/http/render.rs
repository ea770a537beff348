//! `/api/v1/render`.

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use coverplot_protocol::object::{Invalid, Object};
use coverplot_protocol::spec::Spec;

use super::Server;
use super::extract::{Document, Granted};
use super::problem::Problem;
use crate::export::{self, DEFAULT_SIZE, Format, SIDES};

pub(super) async fn render(
    State(server): State<Server>,
    Granted(grant): Granted,
    Document(document): Document,
) -> Result<Response, Problem> {
    let request = Object::root("the request", &document, &["spec", "width", "height", "format"])?;
    let spec =
        request.read("spec", "an object", Some)?.ok_or_else(|| Invalid("the request needs a `spec`".to_owned()))?;
    let (spec, format) = (Spec::parse(spec)?, request.choice("format", &Format::NAMED)?.unwrap_or(Format::Png));
    let [width, height] = [request.number("width", SIDES)?, request.number("height", SIDES)?];
    let size = [width.unwrap_or(DEFAULT_SIZE[0].into()), height.unwrap_or(DEFAULT_SIZE[1].into())];

    let turn = server
        .easels
        .clone()
        .acquire_owned()
        .await
        .map_err(|error| Problem::new(StatusCode::SERVICE_UNAVAILABLE, error))?;
    let draw = move || {
        let _turn = turn;
        export::picture((&server.catalog, &grant), &spec, size, format)
    };
    let picture = tokio::task::spawn_blocking(draw).await??;
    Ok(([(header::CONTENT_TYPE, if format == Format::Png { "image/png" } else { "image/svg+xml" })], picture)
        .into_response())
}
