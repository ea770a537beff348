//! From an HTTP request to a WebSocket, and the end of one.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::Response;
use coverplot_engine::{Grant, clock};
use coverplot_protocol::codec::MAX_CLIENT_FRAME;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::error::{Error, ProtocolError};
use tokio_tungstenite::tungstenite::protocol::frame::coding::CloseCode;
use tokio_tungstenite::tungstenite::protocol::{CloseFrame, Role, WebSocketConfig};
use tracing::Instrument;

use super::append::{self, Parameters};
use super::extract::{Granted, Name};
use super::listen::Counted;
use super::problem::Problem;
use super::producer::Producer;
use super::{Server, connection, handshake, producer};
use crate::token::TokenError;

pub(super) type Socket = WebSocketStream<Counted>;

/// Well inside the 60 s after which proxies commonly drop an idle connection.
pub(super) const PING_INTERVAL: Duration = Duration::from_secs(20);
/// How long a peer may stay silent, or leave a write blocked, before it is taken for gone.
pub(super) const SILENCE_TIMEOUT: Duration = Duration::from_secs(75);

pub(super) async fn viewer(State(server): State<Server>, Granted(grant): Granted, request: Request) -> Response {
    static NEXT_ID: AtomicU64 = AtomicU64::new(1);
    let span = tracing::info_span!("viewer", id = NEXT_ID.fetch_add(1, Ordering::Relaxed));
    let (engine, stopping) = (server.engine.clone(), server.stopping.clone());
    let largest = server.engine.limits.max_message.min(MAX_CLIENT_FRAME);
    accept(&server, request, 4 << 10, largest, |socket| {
        connection::serve(socket, engine, grant, stopping).instrument(span)
    })
}

pub(super) async fn ingest(
    State(server): State<Server>,
    Granted(grant): Granted,
    Name(name): Name,
    query: Parameters,
    request: Request,
) -> Result<Response, Problem> {
    server.engine.writable(&name, &grant)?;
    let options = append::options(query, request.headers())?;
    let (span, own) = (tracing::info_span!("producer", dataset = name), server.clone());
    Ok(accept(&server, request, 128 << 10, server.buffer.largest_body.bytes, |socket| {
        producer::serve(socket, Producer { server: own, grant, name, options }).instrument(span)
    }))
}

fn accept<F: Future<Output = ()> + Send + 'static>(
    server: &Server,
    request: Request,
    read_buffer: usize,
    largest_message: usize,
    serve: impl FnOnce(Socket) -> F + Send + 'static,
) -> Response {
    let response = handshake::answer(&request);
    if response.status() != StatusCode::SWITCHING_PROTOCOLS {
        return response;
    }
    // The defaults are a 128 KiB read buffer, no limit on the write buffer, and 64 MiB messages.
    let limits = WebSocketConfig::default()
        .read_buffer_size(read_buffer)
        .write_buffer_size(32 << 10)
        .max_write_buffer_size(1 << 20)
        .max_message_size(Some(largest_message))
        .max_frame_size(Some(largest_message));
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
    response
}

/// The close frame that a peer is owed if an error is its breach of RFC 6455, and not a failure of the connection.
pub(super) fn breach(error: &Error) -> Option<CloseFrame> {
    match error {
        Error::Utf8(_) => Some(CloseFrame { code: CloseCode::Invalid, reason: "the text is not UTF-8".into() }),
        Error::Protocol(ProtocolError::ResetWithoutClosingHandshake) => None,
        Error::Protocol(cause) => Some(close_frame(CloseCode::Protocol, &cause.to_string())),
        _ => None,
    }
}

/// A close frame has room for 123 bytes of reason, so a longer one is cut.
pub(super) fn close_frame(code: CloseCode, reason: &str) -> CloseFrame {
    CloseFrame { code, reason: reason.chars().filter(char::is_ascii).take(120).collect::<String>().into() }
}

/// Completes, with the reason, when the token expires. The wall clock is read again each minute, as it may jump.
pub(super) async fn expiry(grant: &Grant) -> CloseFrame {
    let Some(expires) = grant.expires else { return std::future::pending().await };
    while let left @ 1.0.. = expires as f64 * 1e3 - clock::epoch_millis() {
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
