//! Lets pages on the allowed origins read every answer, whichever route or fallback gives it.

use axum::extract::{Request, State};
use axum::http::header::{self, HeaderValue};
use axum::http::{Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::{Server, guard};

const ALLOWED_METHODS: &str = "GET, POST, PUT, PATCH, DELETE";
const ALLOWED_HEADERS: &str = "accept, authorization, content-encoding, content-type, idempotency-key";
const EXPOSED_HEADERS: &str =
    "retry-after, idempotent-replayed, allow, www-authenticate, x-influxdb-version, x-influxdb-build";

pub(super) async fn allow(State(server): State<Server>, request: Request, next: Next) -> Response {
    let is_allowed = guard::refusal(&server, request.headers()).is_none();
    let origin = request.headers().get(header::ORIGIN).filter(|_| is_allowed).cloned();
    let mut response = if is_allowed && request.method() == Method::OPTIONS {
        let allowed = [
            (header::ACCESS_CONTROL_ALLOW_METHODS, ALLOWED_METHODS),
            (header::ACCESS_CONTROL_ALLOW_HEADERS, ALLOWED_HEADERS),
        ];
        (StatusCode::NO_CONTENT, allowed).into_response()
    } else {
        next.run(request).await
    };
    let headers = response.headers_mut();
    if let Some(origin) = origin {
        // The element's files allow every origin themselves.
        headers.entry(header::ACCESS_CONTROL_ALLOW_ORIGIN).or_insert(origin);
    }
    headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static(EXPOSED_HEADERS));
    headers.append(header::VARY, HeaderValue::from_static("origin"));
    response
}
