//! `/api/v1/render`.

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use coverplot_engine::export::{DEFAULT_SIZE, Format, Picture, SIDES};
use coverplot_protocol::object::{Invalid, Object};
use coverplot_protocol::spec::Spec;

use super::Server;
use super::extract::{Document, Granted};
use super::problem::Problem;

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

    let permit = server.render_permits.acquire().await;
    let _permit = permit.map_err(|error| Problem::new(StatusCode::SERVICE_UNAVAILABLE, error))?;
    let picture = Picture { spec, size, format }.schedule(&server.engine, grant).await?;
    Ok(([(header::CONTENT_TYPE, if format == Format::Png { "image/png" } else { "image/svg+xml" })], picture)
        .into_response())
}
