//! Keeps other people's web pages, and anyone without a token, away from the data.
//!
//! A browser lets any page open a WebSocket to any server, so `Origin` is checked here. A page can
//! also point its own host name at this machine and become same-origin, so `Host` must be a name
//! that cannot be taken over: an address, `localhost`, or that of an allowed origin. Where tokens are
//! needed any name will do, as such a page has none.

use std::net::IpAddr;
use std::str::FromStr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header::{self, HeaderMap, HeaderValue};
use axum::http::uri::{Authority, Uri};
use axum::http::{Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::problem::Problem;
use super::{Server, extract};
use crate::access::{Grant, TokenError};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum AllowedOrigin {
    Any,
    /// As a browser writes it: in lower case, without a default port. `null` is a local file's.
    Exactly(String),
}

impl FromStr for AllowedOrigin {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<AllowedOrigin, &'static str> {
        const ADVICE: &str = "give a scheme and a host with no path, such as https://example.com, or *";
        let text = text.trim().to_lowercase();
        match text.as_str() {
            "*" => return Ok(AllowedOrigin::Any),
            "null" => return Ok(AllowedOrigin::Exactly(text)),
            _ => {}
        }
        let uri = text.parse::<Uri>().map_err(|_| ADVICE)?;
        let (Some(scheme), Some(authority), "/") = (uri.scheme_str(), uri.authority(), uri.path()) else {
            return Err(ADVICE);
        };
        let is_default = matches!((scheme, authority.port_u16()), ("http", Some(80)) | ("https", Some(443)));
        Ok(AllowedOrigin::Exactly(format!(
            "{scheme}://{}",
            if is_default { authority.host() } else { authority.as_str() }
        )))
    }
}

pub(super) async fn check(State(server): State<Server>, mut request: Request, next: Next) -> Response {
    let origin = request.headers().get(header::ORIGIN).cloned();
    let mut response = match refusal(&server, request.headers()) {
        Some(detail) => {
            tracing::warn!("refused a request: {detail}");
            Problem::new(StatusCode::FORBIDDEN, detail).into_response()
        }
        None if request.method() == Method::OPTIONS => {
            let allowed = [
                (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST, PUT, PATCH, DELETE"),
                (
                    header::ACCESS_CONTROL_ALLOW_HEADERS,
                    "authorization, content-encoding, content-type, idempotency-key",
                ),
            ];
            (StatusCode::NO_CONTENT, allowed).into_response()
        }
        None => match grant(&server, request.headers()) {
            Ok(grant) => {
                let path = request.uri().path();
                // An append catches up for itself, and only if it has to.
                if let Some(cluster) = server
                    .catalog
                    .cluster
                    .as_ref()
                    .filter(|_| !["/rows", "/write", "/metrics"].iter().any(|end| path.ends_with(end)))
                {
                    cluster.catch_up().await;
                }
                request.extensions_mut().insert(Arc::new(grant));
                next.run(request).await
            }
            Err(error) => Problem::new(StatusCode::UNAUTHORIZED, error).into_response(),
        },
    };
    // A refused page may read its refusal too, which is how the element can show the remedy.
    if let Some(origin) = origin {
        response.headers_mut().insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
    }
    response.headers_mut().insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static("retry-after"));
    response.headers_mut().append(header::VARY, HeaderValue::from_static("origin"));
    response
}

/// A token is never in a URL, which proxies log. A browser cannot give a WebSocket a header, so there it is a subprotocol.
fn grant(server: &Server, headers: &HeaderMap) -> Result<Grant, TokenError> {
    let Some(secret) = &server.secret else { return Ok(Grant::all()) };
    let [authorization, protocols] =
        ["authorization", "sec-websocket-protocol"].map(|name| extract::text(headers, name).unwrap_or_default());
    // InfluxDB's clients say `Token`.
    let given = authorization
        .split_once(' ')
        .filter(|(scheme, _)| ["bearer", "token"].contains(&&*scheme.to_lowercase()))
        .map(|given| given.1);
    let offered = || protocols.split(',').find_map(|protocol| protocol.trim().strip_prefix("bearer."));
    secret.verify(given.or_else(offered).ok_or(TokenError::Missing)?.trim())
}

fn refusal(server: &Server, headers: &HeaderMap) -> Option<String> {
    let text = |name| extract::text(headers, name).map(|text| text.to_lowercase());
    let allows = |test: &dyn Fn(&str) -> bool| {
        server.origins.iter().any(|origin| match origin {
            AllowedOrigin::Any => true,
            AllowedOrigin::Exactly(origin) => test(origin),
        })
    };
    let Some(host) = text("host").and_then(|host| host.parse::<Authority>().ok()) else {
        return Some("the request has no valid Host header".to_owned());
    };
    let name = host.host();
    let is_fixed =
        name == "localhost" || name.ends_with(".localhost") || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
    if !is_fixed
        && server.secret.is_none()
        && !allows(&|origin| origin.parse::<Uri>().is_ok_and(|uri| uri.host() == Some(name)))
    {
        return Some(format!("the host `{name}` is not allowed; start the server with --allow-origin http://{host}"));
    }
    let origin = text("origin")?;
    let is_own = origin.split_once("://").is_some_and(|(_, authority)| authority == host.as_str());
    (!is_own && !allows(&|allowed| allowed == origin))
        .then(|| format!("the origin {origin} is not allowed; start the server with --allow-origin {origin}"))
}
