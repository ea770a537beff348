//! Accepts connections, up to a limit, and speaks HTTP on each.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::Router;
use axum::http::StatusCode;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::Instant;

use super::Server;
use super::problem::Problem;

/// For a request's head, and for the next request. Longer than proxies keep an idle connection, so that they end it first.
const HEADER_READ_TIMEOUT: Duration = Duration::from_secs(75);
/// Beyond this many refusals at once, a connection is closed without a word.
const MAX_REFUSALS: usize = 64;

/// A connection with its place among the allowed ones, which it keeps as a WebSocket.
pub(super) struct Counted<S = TcpStream> {
    stream: S,
    _place: OwnedSemaphorePermit,
    /// When bytes last arrived. A peer that is in the middle of a long message is not silent.
    pub(super) last_read: Instant,
}

impl<S> Counted<S> {
    pub(super) fn new(stream: S, place: OwnedSemaphorePermit) -> Counted<S> {
        Counted { stream, _place: place, last_read: Instant::now() }
    }
}

/// Until the server is stopping.
pub(super) async fn accept(listener: TcpListener, server: &Server, routes: Router) {
    let most = server.engine.limits.max_connections.min(raise_open_file_limit().saturating_sub(256).max(64));
    let (places, refusals) = (Arc::new(Semaphore::new(most)), Arc::new(Semaphore::new(MAX_REFUSALS)));
    while let Some(accepted) = server.stopping.run_until_cancelled(listener.accept()).await {
        let Ok((stream, _)) = accepted.inspect_err(|error| tracing::warn!("cannot accept a connection: {error}"))
        else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let Ok(place) = places.clone().try_acquire_owned() else {
            drop(
                refusals
                    .clone()
                    .try_acquire_owned()
                    .map(|place| tokio::spawn(refuse(Counted::new(stream, place), most))),
            );
            continue;
        };
        // Without this, the last small frame of a view waits for an acknowledgement.
        drop(stream.set_nodelay(true));
        let (service, stopping) = (TowerToHyperService::new(routes.clone()), server.stopping.clone());
        server.sockets.spawn(async move {
            let mut builder = http1::Builder::new();
            builder.timer(TokioTimer::new()).header_read_timeout(HEADER_READ_TIMEOUT);
            let connection = builder.serve_connection(TokioIo::new(Counted::new(stream, place)), service);
            let mut connection = std::pin::pin!(connection.with_upgrades());
            if stopping.run_until_cancelled(connection.as_mut()).await.is_none() {
                connection.as_mut().graceful_shutdown();
                drop(connection.await);
            }
        });
    }
}

async fn refuse(mut connection: Counted, most: usize) {
    let cause = format!("the server has its limit of {most} connections (--max-connections); try again shortly");
    let body = Problem::new(StatusCode::SERVICE_UNAVAILABLE, cause).body().to_string();
    let head = "HTTP/1.1 503 Service Unavailable\r\ncontent-type: application/problem+json\r\nretry-after: 1\r\n\
        access-control-allow-origin: *\r\naccess-control-expose-headers: retry-after\r\nconnection: close";
    // Closing with the request unread would reset the connection, and could take the answer with it.
    let answer = async {
        connection.write_all(format!("{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len()).as_bytes()).await?;
        connection.shutdown().await?;
        tokio::io::copy(&mut connection, &mut tokio::io::sink()).await
    };
    drop(tokio::time::timeout(Duration::from_secs(1), answer).await);
}

/// Raises the limit as far as the system allows, and returns it. The usual 256 or 1,024 would be the real limit on viewers.
pub fn raise_open_file_limit() -> usize {
    let limit = rlimit::increase_nofile_limit(u64::MAX).unwrap_or(u64::MAX);
    usize::try_from(limit).unwrap_or(usize::MAX)
}

impl<S: AsyncRead + Unpin> AsyncRead for Counted<S> {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        let outcome = Pin::new(&mut self.stream).poll_read(context, buffer);
        if outcome.is_ready() {
            self.last_read = Instant::now();
        }
        outcome
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Counted<S> {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
