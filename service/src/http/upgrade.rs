//! From an HTTP request to a WebSocket.

use std::sync::atomic::{AtomicU64, Ordering};

use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use coverplot_protocol::codec::{MAX_CLIENT_FRAME, MAX_SERVER_FRAME};
use hyper_util::rt::TokioIo;
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::handshake::derive_accept_key;
use tokio_tungstenite::tungstenite::protocol::{Role, WebSocketConfig};
use tracing::Instrument;

use super::problem::Problem;
use super::{Server, connection};

pub(super) async fn viewer(State(server): State<Server>, request: Request) -> Result<Response, Problem> {
    static NEXT_ID: AtomicU64 = AtomicU64::new(1);
    let is = |name, expected: &str| {
        request.headers().get(name).is_some_and(|value| value.as_bytes().eq_ignore_ascii_case(expected.as_bytes()))
    };
    let key = request.headers().get(header::SEC_WEBSOCKET_KEY);
    let Some(key) = key.filter(|_| is(header::UPGRADE, "websocket") && is(header::SEC_WEBSOCKET_VERSION, "13")) else {
        return Err(Problem::new(StatusCode::UPGRADE_REQUIRED, "this route takes only WebSocket connections"));
    };
    let accept = derive_accept_key(key.as_bytes());

    let sockets = server.sockets.clone();
    let serve = async move {
        match hyper::upgrade::on(request).await {
            Ok(upgraded) => {
                let socket =
                    WebSocketStream::from_raw_socket(TokioIo::new(upgraded), Role::Server, Some(limits())).await;
                connection::serve(socket, server.catalog, server.stopping).await;
            }
            Err(error) => tracing::debug!("the upgrade failed: {error}"),
        }
    };
    sockets.spawn(serve.instrument(tracing::info_span!("viewer", id = NEXT_ID.fetch_add(1, Ordering::Relaxed))));
    let headers =
        [(header::CONNECTION, "upgrade"), (header::UPGRADE, "websocket"), (header::SEC_WEBSOCKET_ACCEPT, &accept)];
    Ok((StatusCode::SWITCHING_PROTOCOLS, headers).into_response())
}

/// The defaults are a 128 KiB read buffer, no limit on the write buffer, and 64 MiB messages.
fn limits() -> WebSocketConfig {
    WebSocketConfig::default()
        .read_buffer_size(4 << 10)
        .write_buffer_size(32 << 10)
        .max_write_buffer_size(2 * MAX_SERVER_FRAME)
        .max_message_size(Some(MAX_CLIENT_FRAME))
        .max_frame_size(Some(MAX_CLIENT_FRAME))
}
