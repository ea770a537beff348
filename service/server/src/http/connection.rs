//! Joins a [`Viewer`] to a socket, a clock and the scheduler.

use std::io::Cursor;
use std::sync::Arc;
use std::time::Duration;

use coverplot_engine::scheduler::{Owner, Priority, Ticket};
use coverplot_engine::{Engine, Grant, Outcome, Viewer};
use coverplot_protocol::codec::MAX_CLIENT_FRAME;
use futures::future::BoxFuture;
use futures::stream::FuturesUnordered;
use futures::{FutureExt, SinkExt, StreamExt};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, MissedTickBehavior, interval_at, timeout};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{CloseCode, Data, OpCode};
use tokio_tungstenite::tungstenite::protocol::frame::{CloseFrame, FrameHeader};
use tokio_tungstenite::tungstenite::{Error, Message};
use tokio_util::sync::CancellationToken;

use super::upgrade::{self, PING_INTERVAL, SILENCE_TIMEOUT};

/// How many waiting frames are read before work starts, so that only the newest view is served.
const BURST: usize = 64;

/// Small messages are gathered into writes of about this size.
const WRITE_BYTES: usize = 64 << 10;
/// The longest header of a WebSocket frame that a server sends.
const MAX_HEADER_BYTES: usize = 10;

pub(super) async fn serve<S>(
    socket: WebSocketStream<S>,
    engine: Arc<Engine>,
    grant: Arc<Grant>,
    stopping: CancellationToken,
) where
    S: AsyncRead + AsyncWrite + Unpin,
{
    // Enough jobs are queued that the cores stay busy while outcomes travel back.
    let viewer = Viewer::new(engine.clone(), 4 * engine.scheduler.cores()).limited_to(grant.clone());
    engine.metrics.viewers_connected.add(1);
    let mut connection = Connection {
        socket,
        viewer,
        engine,
        owner: Owner::unique(),
        jobs: FuturesUnordered::new(),
        heard: Instant::now(),
        unsent: Cursor::default(),
    };
    tracing::debug!("connected");
    let ending = tokio::select! {
        ending = connection.exchange() => ending.or_else(|error| upgrade::breach(&error).ok_or(error)),
        frame = upgrade::expiry(&grant) => Ok(frame),
        () = stopping.cancelled() => Ok(upgrade::goodbye()),
    };
    let Connection { mut socket, engine, viewer, mut unsent, .. } = connection;
    drop(viewer);
    engine.metrics.viewers_gone.add(1);
    match ending {
        Ok(frame) => {
            if let Ok(Ok(())) = timeout(Duration::from_secs(1), socket.get_mut().write_all_buf(&mut unsent)).await {
                upgrade::close(socket, frame).await
            }
        }
        Err(error) => tracing::debug!("disconnected: {error}"),
    }
}

struct Connection<S> {
    socket: WebSocketStream<S>,
    viewer: Viewer,
    engine: Arc<Engine>,
    owner: Owner,
    jobs: FuturesUnordered<BoxFuture<'static, Outcome>>,
    heard: Instant,
    /// What is left of a write, which must be finished before the socket is closed.
    unsent: Cursor<Vec<u8>>,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Connection<S> {
    /// Runs until the server has a reason to close, or the socket fails.
    async fn exchange(&mut self) -> Result<CloseFrame, Error> {
        let mut pings = interval_at(Instant::now() + PING_INTERVAL, PING_INTERVAL);
        pings.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let wakeup = self.viewer.wakeup.clone();
        loop {
            let mut ping = false;
            tokio::select! {
                incoming = self.socket.next() => self.receive(incoming).await?,
                Some(outcome) = self.jobs.next() => self.viewer.handle_outcome(outcome),
                () = wakeup.notified() => {}
                _ = pings.tick() => ping = true,
            }
            for _ in 0..BURST {
                let Some(incoming) =
                    self.viewer.failure().is_none().then(|| self.socket.next().now_or_never()).flatten()
                else {
                    break;
                };
                self.receive(incoming).await?;
            }
            while let Some(Some(outcome)) = self.jobs.next().now_or_never() {
                self.viewer.handle_outcome(outcome);
            }
            if ping && !self.viewer.has_greeted() {
                self.viewer.fail("no Hello arrived in time".to_owned());
            } else if ping && self.heard.elapsed() > SILENCE_TIMEOUT {
                self.viewer.fail("pings went unanswered".to_owned());
            }
            while let Some(job) = self.viewer.poll_job() {
                if job.is_ready(&self.engine) {
                    self.viewer.handle_outcome(job.run(&self.engine));
                } else {
                    self.jobs.push(job.schedule(&self.engine, self.owner).boxed());
                }
            }
            timeout(SILENCE_TIMEOUT, self.transmit(ping)).await.map_err(|elapsed| Error::Io(elapsed.into()))??;
            if let Some(cause) = self.viewer.failure() {
                tracing::info!("closing: {cause}");
                // The error message before the close frame has the whole of the cause.
                return Ok(upgrade::close_frame(CloseCode::Policy, cause));
            }
        }
    }

    async fn receive(&mut self, incoming: Option<Result<Message, Error>>) -> Result<(), Error> {
        self.heard = Instant::now();
        match incoming.ok_or(Error::ConnectionClosed)? {
            Ok(Message::Binary(frame)) => {
                self.viewer.handle_frame(&frame, self.heard.into_std());
                self.finish_edit().await;
            }
            Ok(Message::Text(_)) => self.viewer.fail("malformed frame: messages are binary, not text".to_owned()),
            Ok(_) => {}
            Err(Error::Capacity(_)) => {
                let limit = self.engine.limits.max_message.min(MAX_CLIENT_FRAME);
                self.viewer.fail(format!("malformed frame: it is over the limit of {limit} bytes (--max-message)"))
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// The socket goes unread while a large session is edited, which slows down only this client.
    async fn finish_edit(&mut self) {
        let Some(edit) = self.viewer.poll_edit() else { return };
        let (engine, ticket) = (self.engine.clone(), Ticket::new(Priority::View, self.owner));
        match self.engine.scheduler.run(ticket, move || edit.run(&engine)).await {
            Ok(outcome) => self.viewer.handle_edit_outcome(outcome),
            Err(error) => self.viewer.fail(error.to_string()),
        }
    }

    /// Messages go straight to the stream. tungstenite would copy each into a buffer that it never shrinks, so a viewer
    /// would cost as much as its largest tile for as long as it stayed.
    async fn transmit(&mut self, ping: bool) -> Result<(), Error> {
        if ping {
            self.socket.feed(Message::Ping(Default::default())).await?;
        }
        self.socket.flush().await?;
        loop {
            let (mut messages, mut length) = (Vec::new(), 0);
            while let Some(message) = (length < WRITE_BYTES).then(|| self.viewer.poll_frame()).flatten() {
                length += MAX_HEADER_BYTES + message.len();
                messages.push(message);
            }
            if messages.is_empty() {
                return Ok(());
            }
            let mut bytes = Vec::with_capacity(length);
            for message in messages {
                FrameHeader { opcode: OpCode::Data(Data::Binary), ..FrameHeader::default() }
                    .format(message.len() as u64, &mut bytes)?;
                bytes.extend(message);
            }
            self.unsent = Cursor::new(bytes);
            self.socket.get_mut().write_all_buf(&mut self.unsent).await?;
            self.unsent = Cursor::default();
        }
    }
}

#[cfg(test)]
mod tests {
    use coverplot_protocol::message::{ClientMessage, VERSION};
    use tokio_tungstenite::tungstenite::protocol::Role;

    use super::*;

    async fn greeted_client() -> (WebSocketStream<tokio::io::DuplexStream>, tokio::task::JoinHandle<()>) {
        let (near, far) = tokio::io::duplex(4096);
        let socket = WebSocketStream::from_raw_socket(far, Role::Server, None).await;
        let server = tokio::spawn(serve(
            socket,
            Arc::new(Engine::new(Default::default(), None)),
            Arc::new(Grant::all()),
            CancellationToken::new(),
        ));
        let mut client = WebSocketStream::from_raw_socket(near, Role::Client, None).await;
        let hello = ClientMessage::Hello { version: VERSION, capacity: Default::default() };
        client.send(Message::binary(hello.encode())).await.unwrap();
        (client, server)
    }

    #[tokio::test(start_paused = true)]
    async fn a_peer_that_answers_pings_stays_connected() {
        let (client, server) = greeted_client().await;
        let pings =
            client.skip(1).take(20).filter(|message| std::future::ready(matches!(message, Ok(Message::Ping(_)))));
        let mut pings = std::pin::pin!(pings);
        assert_eq!(pings.by_ref().count().await, 20);
        assert!(!server.is_finished());
    }

    #[tokio::test(start_paused = true)]
    async fn a_silent_peer_is_dropped() {
        let (_client, server) = greeted_client().await;
        let started = Instant::now();
        timeout(2 * SILENCE_TIMEOUT, server).await.unwrap().unwrap();
        assert!(started.elapsed() > SILENCE_TIMEOUT);
    }
}
