//! From an HTTP request to a WebSocket, and the end of one.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use coverplot_protocol::codec::{MAX_CLIENT_FRAME, MAX_SERVER_FRAME};
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::handshake::derive_accept_key;
use tokio_tungstenite::tungstenite::protocol::frame::coding::CloseCode;
use tokio_tungstenite::tungstenite::protocol::{CloseFrame, Role, WebSocketConfig};
use tracing::Instrument;

use super::extract::Name;
use super::problem::Problem;
use super::{Server, connection, producer};

pub(super) type Socket = WebSocketStream<TokioIo<Upgraded>>;

pub(super) async fn viewer(State(server): State<Server>, request: Request) -> Result<Response, Problem> {
    static NEXT_ID: AtomicU64 = AtomicU64::new(1);
    let span = tracing::info_span!("viewer", id = NEXT_ID.fetch_add(1, Ordering::Relaxed));
    let (catalog, stopping) = (server.catalog.clone(), server.stopping.clone());
    accept(&server, request, 4 << 10, MAX_CLIENT_FRAME, |socket| {
        connection::serve(socket, catalog, stopping).instrument(span)
    })
}

pub(super) async fn ingest(
    State(server): State<Server>,
    Name(name): Name,
    request: Request,
) -> Result<Response, Problem> {
    server.catalog.writable(&name)?;
    let (span, own) = (tracing::info_span!("producer", dataset = name), server.clone());
    accept(&server, request, 128 << 10, server.budget.largest_body, |socket| {
        producer::serve(socket, own, name).instrument(span)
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
        .max_write_buffer_size(2 * MAX_SERVER_FRAME)
        .max_message_size(Some(largest_message))
        .max_frame_size(Some(largest_message));
    server.sockets.spawn(async move {
        match hyper::upgrade::on(request).await {
            Ok(upgraded) => {
                serve(WebSocketStream::from_raw_socket(TokioIo::new(upgraded), Role::Server, Some(limits)).await).await
            }
            Err(error) => tracing::debug!("the upgrade failed: {error}"),
        }
    });
    let headers =
        [(header::CONNECTION, "upgrade"), (header::UPGRADE, "websocket"), (header::SEC_WEBSOCKET_ACCEPT, &accept)];
    Ok((StatusCode::SWITCHING_PROTOCOLS, headers).into_response())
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
