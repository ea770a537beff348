//! The opening handshake of a WebSocket (RFC 6455, section 4.2).

use axum::extract::Request;
use axum::http::{HeaderValue, Method, StatusCode, Version, header};
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use tokio_tungstenite::tungstenite::handshake::derive_accept_key;

use super::extract;
use super::problem::Problem;

const VERSION: &str = "13";
const KEY_BYTES: usize = 16;
/// What a browser offers beside its token, for the server to choose.
const SUBPROTOCOL: &str = "coverplot";

/// The answer to a request on a WebSocket's route. Its status is 101 only if the handshake is valid.
pub(super) fn answer(request: &Request) -> Response {
    let headers = request.headers();
    let has = |name, token: &str| extract::list(headers, name).any(|item| item.eq_ignore_ascii_case(token));
    if !has("upgrade", "websocket") {
        return upgrade_required("this route takes only WebSocket connections");
    }
    if !extract::list(headers, "sec-websocket-version").eq([VERSION]) {
        return upgrade_required("the Sec-WebSocket-Version of a WebSocket handshake must be 13");
    }
    if request.method() != Method::GET || request.version() < Version::HTTP_11 {
        return bad_request("a WebSocket handshake must be a GET in HTTP/1.1; check that no proxy changes it");
    }
    if !has("connection", "upgrade") {
        return bad_request("a WebSocket handshake needs `Connection: Upgrade`; check that no proxy removes it");
    }
    let key = match Vec::from_iter(extract::list(headers, "sec-websocket-key"))[..] {
        [key] if STANDARD.decode(key).is_ok_and(|bytes| bytes.len() == KEY_BYTES) => key,
        _ => return bad_request("a WebSocket handshake needs one Sec-WebSocket-Key, of 16 bytes in base64"),
    };
    let is_offered = extract::list(headers, "sec-websocket-protocol").any(|name| name == SUBPROTOCOL);
    let subprotocol = is_offered.then_some([(header::SEC_WEBSOCKET_PROTOCOL, SUBPROTOCOL)]);
    let accept = derive_accept_key(key.as_bytes());
    let upgrade =
        [(header::CONNECTION, "upgrade"), (header::UPGRADE, "websocket"), (header::SEC_WEBSOCKET_ACCEPT, &accept)];
    (StatusCode::SWITCHING_PROTOCOLS, subprotocol, upgrade).into_response()
}

fn upgrade_required(detail: &str) -> Response {
    let mut response = Problem::new(StatusCode::UPGRADE_REQUIRED, detail).into_response();
    response.headers_mut().insert(header::UPGRADE, HeaderValue::from_static("websocket"));
    response.headers_mut().insert(header::SEC_WEBSOCKET_VERSION, HeaderValue::from_static(VERSION));
    response
}

fn bad_request(detail: &str) -> Response {
    Problem::new(StatusCode::BAD_REQUEST, detail).into_response()
}
