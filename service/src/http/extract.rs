//! The parts of a request, with refusals as problems.

use axum::extract::{FromRequest, FromRequestParts, Path, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use serde_json::Value;

use super::Server;
use super::problem::Problem;
use crate::sessions;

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

    async fn from_request(request: Request, _: &Server) -> Result<Document, Problem> {
        const LIMIT: usize = 4 * sessions::MAX_BYTES;
        let too_large = |_| {
            Problem::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("the body is cut short, or over the limit of {LIMIT} bytes"),
            )
        };
        let bytes = axum::body::to_bytes(request.into_body(), LIMIT).await.map_err(too_large)?;
        let parsed = serde_json::from_slice(if bytes.trim_ascii().is_empty() { b"{}" } else { &bytes });
        parsed
            .map(Document)
            .map_err(|error| Problem::new(StatusCode::BAD_REQUEST, format!("the body is not JSON: {error}")))
    }
}

pub(super) fn text(headers: &HeaderMap, name: &str) -> Option<String> {
    headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).trim().to_owned())
}
