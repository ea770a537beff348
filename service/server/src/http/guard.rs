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
use axum::http::StatusCode;
use axum::http::header::{self, HeaderMap};
use axum::http::uri::{Authority, Uri};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use coverplot_engine::Grant;

use super::problem::Problem;
use super::{Server, extract};
use crate::token::TokenError;

/// The origins whose pages may use the server, as `--allow-origin` names them.
#[derive(Clone, Debug, PartialEq)]
pub enum AllowedOrigin {
    /// The pages of every origin.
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
    if let Some(detail) = refusal(&server, request.headers()) {
        tracing::warn!("refused a request: {detail}");
        // A refused page may read its refusal, which is how the element can show the remedy.
        let origin = request.headers().get(header::ORIGIN).cloned();
        let readable = origin.map(|origin| [(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin)]);
        return (readable, Problem::new(StatusCode::FORBIDDEN, detail)).into_response();
    }
    match grant(&server, request.headers()) {
        Ok(grant) => {
            request.extensions_mut().insert(Arc::new(grant));
            next.run(request).await
        }
        Err(error) => Problem::new(StatusCode::UNAUTHORIZED, error).into_response(),
    }
}

/// A token is never in a URL, which proxies log. A browser cannot give a WebSocket a header, so there it is a subprotocol.
fn grant(server: &Server, headers: &HeaderMap) -> Result<Grant, TokenError> {
    let Some(secret) = &server.secret else { return Ok(Grant::all()) };
    // The subprotocol goes first, as a browser also sends the password of any proxy that is in front.
    let offered =
        extract::list(headers, "sec-websocket-protocol").find_map(|protocol| protocol.strip_prefix("bearer."));
    let given = authorization(headers);
    secret.verify(offered.or(given.as_deref()).ok_or(TokenError::Missing)?.trim())
}

/// The token in the `Authorization` header. InfluxDB 2's clients say `Token`, and those of InfluxDB 1 send a password.
fn authorization(headers: &HeaderMap) -> Option<String> {
    let value = extract::text(headers, "authorization")?;
    let (scheme, credentials) = value.split_once(' ')?;
    match scheme.to_lowercase().as_str() {
        "bearer" | "token" => Some(credentials.to_owned()),
        "basic" => {
            let login = String::from_utf8(STANDARD.decode(credentials.trim()).ok()?).ok()?;
            login.split_once(':').map(|(_, password)| password.to_owned())
        }
        _ => None,
    }
}

/// Why the request's host or origin is not allowed, if it is not.
pub(super) fn refusal(server: &Server, headers: &HeaderMap) -> Option<String> {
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
