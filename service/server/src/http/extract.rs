//! The parts of a request, with refusals as problems.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{FromRequest, FromRequestParts, Path, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use coverplot_engine::Grant;
use serde_json::Value;

use super::Server;
use super::problem::Problem;

/// How long a body may stall while it holds room that others could use.
pub(super) const BODY_TIMEOUT: Duration = Duration::from_secs(30);

/// What the guard has found the sender to be allowed. A route that is not behind the guard cannot have it.
pub(super) struct Granted(pub(super) Arc<Grant>);

impl FromRequestParts<Server> for Granted {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &Server) -> Result<Granted, Problem> {
        parts
            .extensions
            .get()
            .cloned()
            .map(Granted)
            .ok_or_else(|| Problem::new(StatusCode::INTERNAL_SERVER_ERROR, "the route is unguarded"))
    }
}

/// The name in the path.
pub(super) struct Name(pub(super) String);

impl FromRequestParts<Server> for Name {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, server: &Server) -> Result<Name, Problem> {
        let path = Path::<String>::from_request_parts(parts, server).await;
        path.map(|Path(name)| Name(name)).map_err(|rejection| Problem::new(rejection.status(), rejection.body_text()))
    }
}

/// A JSON body of any content type. An empty one is `{}`.
pub(super) struct Document(pub(super) Value);

impl FromRequest<Server> for Document {
    type Rejection = Problem;

    async fn from_request(request: Request, server: &Server) -> Result<Document, Problem> {
        let limit = server.engine.limits.max_message;
        let too_large = |_| {
            Problem::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("the body is cut short, or over the limit of {limit} bytes (--max-message)"),
            )
        };
        let stalled = |_| Problem::new(StatusCode::REQUEST_TIMEOUT, "the body stopped arriving");
        // As a tree, JSON takes up to forty times its length.
        let claimed = text(request.headers(), "content-length").and_then(|length| length.parse().ok()).unwrap_or(limit);
        let _reservation = server.engine.memory.reserve_if_large(40 * claimed.min(limit))?;
        let bytes = tokio::time::timeout(BODY_TIMEOUT, axum::body::to_bytes(request.into_body(), limit))
            .await
            .map_err(stalled)?
            .map_err(too_large)?;
        server.engine.limits.check_nesting(&bytes)?;
        let parsed = serde_json::from_slice(if bytes.trim_ascii().is_empty() { b"{}" } else { &bytes });
        parsed
            .map(Document)
            .map_err(|error| Problem::new(StatusCode::BAD_REQUEST, format!("the body is not JSON: {error}")))
    }
}

pub(super) fn text(headers: &HeaderMap, name: &str) -> Option<String> {
    headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).trim().to_owned())
}

/// The items of a header that is a list with commas between, over all of the lines on which the header is given.
pub(super) fn list<'a>(headers: &'a HeaderMap, name: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    let lines = headers.get_all(name).into_iter().filter_map(|line| line.to_str().ok());
    lines.flat_map(|line| line.split(',')).map(str::trim).filter(|item| !item.is_empty())
}
