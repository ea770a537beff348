//! From an HTTP request to a WebSocket, and the end of one.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use coverplot_protocol::codec::MAX_CLIENT_FRAME;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::handshake::derive_accept_key;
use tokio_tungstenite::tungstenite::protocol::frame::coding::CloseCode;
use tokio_tungstenite::tungstenite::protocol::{CloseFrame, Role, WebSocketConfig};
use tracing::Instrument;

use super::append::{self, Parameters};
use super::extract::{self, Granted, Name};
use super::listen::Counted;
use super::problem::Problem;
use super::producer::Producer;
use super::{Server, connection, producer};
use crate::access::{Grant, TokenError};
use crate::upkeep;

pub(super) type Socket = WebSocketStream<Counted>;

/// What a browser offers beside its token, for the server to choose.
const SUBPROTOCOL: &str = "coverplot";

pub(super) async fn viewer(
    State(server): State<Server>,
    Granted(grant): Granted,
    request: Request,
) -> Result<Response, Problem> {
    static NEXT_ID: AtomicU64 = AtomicU64::new(1);
    let span = tracing::info_span!("viewer", id = NEXT_ID.fetch_add(1, Ordering::Relaxed));
    let (catalog, stopping) = (server.catalog.clone(), server.stopping.clone());
    let largest = server.catalog.limits.max_message.min(MAX_CLIENT_FRAME);
    accept(&server, request, 4 << 10, largest, |socket| {
        connection::serve(socket, catalog, grant, stopping).instrument(span)
    })
}

pub(super) async fn ingest(
    State(server): State<Server>,
    Granted(grant): Granted,
    Name(name): Name,
    query: Parameters,
    request: Request,
) -> Result<Response, Problem> {
    server.catalog.writable(&name, &grant)?;
    let options = append::options(query, request.headers())?;
    let (span, own) = (tracing::info_span!("producer", dataset = name), server.clone());
    accept(&server, request, 128 << 10, server.budget.largest_body, |socket| {
        producer::serve(socket, Producer { server: own, grant, name, options }).instrument(span)
    })
}

fn accept<F: Future<Output = ()> + Send + 'static>(
    server: &Server,
    request: Request,
    read_buffer: usize,
    largest_message: usize,
    serve: impl FnOnce(Socket) -> F + Send + 'static,
) -> Result<Response, Problem> {
    let is = |name, expected: &str| {
        request.headers().get(name).is_some_and(|value| value.as_bytes().eq_ignore_ascii_case(expected.as_bytes()))
    };
    let key = request.headers().get(header::SEC_WEBSOCKET_KEY);
    let Some(key) = key.filter(|_| is(header::UPGRADE, "websocket") && is(header::SEC_WEBSOCKET_VERSION, "13")) else {
        return Err(Problem::new(StatusCode::UPGRADE_REQUIRED, "this route takes only WebSocket connections"));
    };
    let accept = derive_accept_key(key.as_bytes());
    // The defaults are a 128 KiB read buffer, no limit on the write buffer, and 64 MiB messages.
    let limits = WebSocketConfig::default()
        .read_buffer_size(read_buffer)
        .write_buffer_size(32 << 10)
        .max_write_buffer_size(1 << 20)
        .max_message_size(Some(largest_message))
        .max_frame_size(Some(largest_message));
    let offered = extract::text(request.headers(), "sec-websocket-protocol").unwrap_or_default();
    let chosen = offered
        .split(',')
        .any(|name| name.trim() == SUBPROTOCOL)
        .then_some([(header::SEC_WEBSOCKET_PROTOCOL, SUBPROTOCOL)]);
    let upgrade = hyper::upgrade::on(request);
    server.sockets.spawn(async move {
        // Taken apart, so that HTTP's buffers are freed.
        let Some(parts) = upgrade.await.ok().and_then(|upgraded| upgraded.downcast::<TokioIo<Counted>>().ok()) else {
            return tracing::debug!("the upgrade failed");
        };
        let (stream, early) = (parts.io.into_inner(), Vec::from(&parts.read_buf[..]));
        drop(parts.read_buf);
        serve(WebSocketStream::from_partially_read(stream, early, Role::Server, Some(limits)).await).await
    });
    let headers =
        [(header::CONNECTION, "upgrade"), (header::UPGRADE, "websocket"), (header::SEC_WEBSOCKET_ACCEPT, &accept)];
    Ok((StatusCode::SWITCHING_PROTOCOLS, chosen, headers).into_response())
}

/// Completes, with the reason, when the token expires. The wall clock is read again each minute, as it may jump.
pub(super) async fn expiry(grant: &Grant) -> CloseFrame {
    let Some(expires) = grant.expires else { return std::future::pending().await };
    while let left @ 1.0.. = expires as f64 * 1e3 - upkeep::epoch_millis() {
        tokio::time::sleep(Duration::from_millis(left.min(60e3) as u64)).await;
    }
    CloseFrame { code: CloseCode::Policy, reason: TokenError::Expired.to_string().into() }
}

pub(super) fn goodbye() -> CloseFrame {
    CloseFrame { code: CloseCode::Away, reason: "the server is shutting down".into() }
}

/// Reads on until the peer hangs up: closing with unread bytes would reset the connection and could
/// take the reason with it.
pub(super) async fn close<S: AsyncRead + AsyncWrite + Unpin>(mut socket: WebSocketStream<S>, frame: CloseFrame) {
    let politely = async {
        socket.close(Some(frame)).await.ok()?;
        let mut stream = socket.into_inner();
        stream.shutdown().await.ok()?;
        tokio::io::copy(&mut stream, &mut tokio::io::sink()).await.ok()
    };
    _ = tokio::time::timeout(Duration::from_secs(1), politely).await;
}
