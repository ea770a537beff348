//! `/ws/ingest/{name}`: each message is a batch, and gets one answer, in order.

use std::sync::Arc;

use bytes::Bytes;
use coverplot_engine::ingest::{self, Prepared, Upload};
use coverplot_engine::{Grant, IngestError};
use coverplot_table::Options;
use futures::future::Either;
use futures::stream::FuturesOrdered;
use futures::{SinkExt, StreamExt};
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::time::{Instant, MissedTickBehavior, interval_at, timeout};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::protocol::CloseFrame;
use tokio_tungstenite::tungstenite::protocol::frame::coding::CloseCode;
use tokio_tungstenite::tungstenite::{Error, Message};

use super::listen::Counted;
use super::problem::Problem;
use super::upgrade::{self, PING_INTERVAL, SILENCE_TIMEOUT};
use super::{Server, append};
use coverplot_table::memory::MemoryBudget;

/// The batches that a producer may have unanswered before it is no longer read from.
const PIPELINE: usize = 64;

pub(super) struct Producer {
    pub(super) server: Server,
    pub(super) grant: Arc<Grant>,
    pub(super) name: String,
    pub(super) options: Options,
}

type Reply = Result<Value, IngestError>;

pub(super) async fn serve<S: AsyncRead + AsyncWrite + Unpin>(
    mut socket: WebSocketStream<Counted<S>>,
    producer: Producer,
) {
    let (server, mut expiry) = (&producer.server, std::pin::pin!(upgrade::expiry(&producer.grant)));
    let mut answers = FuturesOrdered::new();
    let mut ending = None;
    // Text is read as the columns require, so what follows a change to them waits until it is made.
    let mut must_drain = false;
    let mut pings = interval_at(Instant::now() + PING_INTERVAL, PING_INTERVAL);
    pings.set_missed_tick_behavior(MissedTickBehavior::Delay);
    // The socket may go unread while answers are due, so silence counts only from the last of them.
    let mut answered_at = Instant::now();
    // Batches that have been taken are answered even when the socket is about to close.
    while ending.is_none() || !answers.is_empty() {
        tokio::select! {
            biased;
            Some(answer) = answers.next() => {
                must_drain &= !answers.is_empty();
                if !send(&mut socket, Message::text(reply(server, answer).to_string())).await {
                    return;
                }
                answered_at = Instant::now();
            }
            _ = pings.tick(), if ending.is_none() => {
                if answers.is_empty() && socket.get_ref().last_read.max(answered_at).elapsed() > SILENCE_TIMEOUT {
                    ending = Some(upgrade::close_frame(CloseCode::Policy, "pings went unanswered"));
                } else if !send(&mut socket, Message::Ping(Bytes::new())).await {
                    return;
                }
            }
            () = server.stopping.cancelled(), if ending.is_none() => ending = Some(upgrade::goodbye()),
            frame = &mut expiry, if ending.is_none() => ending = Some(frame),
            incoming = socket.next(), if ending.is_none() && !must_drain && answers.len() < PIPELINE => {
                let taken = match incoming {
                    Some(Ok(message @ (Message::Text(_) | Message::Binary(_)))) => take(&producer, message.into_data()).await,
                    Some(Ok(_)) => continue,
                    Some(Err(Error::Capacity(_))) => {
                        ending = Some(CloseFrame { code: CloseCode::Size, reason: "the message is too large".into() });
                        Err(IngestError::TooLarge(server.buffer.largest_body))
                    }
                    Some(Err(error)) => {
                        let Some(frame) = upgrade::breach(&error) else { return };
                        ending = Some(frame);
                        continue;
                    }
                    None => return,
                };
                must_drain = matches!(taken, Ok((_, true)));
                answers.push_back(match taken {
                    Ok((answer, _)) => Either::Left(answer),
                    Err(error) => Either::Right(std::future::ready(Err(error))),
                });
            }
        }
    }
    upgrade::close(socket, ending.unwrap_or_else(upgrade::goodbye)).await;
}

/// Returns whether the socket is still open.
async fn send<S: AsyncRead + AsyncWrite + Unpin>(socket: &mut WebSocketStream<S>, message: Message) -> bool {
    let attempt = async {
        let is_sent = socket.send(message).await.is_ok();
        if !is_sent {
            // If the peer has begun to close, the reply to its close frame is still to be written.
            drop(socket.flush().await);
        }
        is_sent
    };
    timeout(SILENCE_TIMEOUT, attempt).await.unwrap_or(false)
}

/// Returns once the batch has its place in the dataset's order, with whether it brings a column or
/// a column's first value.
async fn take(
    Producer { server, grant, name, options }: &Producer,
    body: Bytes,
) -> Result<(impl Future<Output = Reply> + use<>, bool), IngestError> {
    let room = server.buffer.reserve(body.len()).await?;
    let (engine, own_name, options) = (server.engine.clone(), name.clone(), options.clone());
    let parse = move || {
        let (idempotency_key, bytes) = open_envelope(body, &engine.memory)?;
        let Prepared { entry, notes } =
            ingest::prepare(&engine, &own_name, Upload { format: None, bytes, options, idempotency_key })?;
        let shapes = engine.table(&own_name).is_none_or(|table| table.is_shaped_by(&entry.batch));
        Ok::<_, IngestError>((entry, notes, shapes))
    };
    let (entry, notes, shapes) = server.engine.scheduler.run(ingest::ticket(name), parse).await??;
    let receipt = ingest::enqueue(&server.engine, &server.engine.writable(name, grant)?, entry, Some(Arc::new(room)));
    Ok((async { Ok(append::answer(&receipt.await?, notes)) }, shapes))
}

/// `{"key": "...", "rows": [...]}` is a batch with an idempotency key. Anything else is rows.
fn open_envelope(body: Bytes, memory: &MemoryBudget) -> Result<(Option<String>, Bytes), IngestError> {
    #[derive(serde::Deserialize)]
    struct Members<'a> {
        #[serde(rename = "key")]
        _key: serde::de::IgnoredAny,
        #[serde(borrow)]
        rows: &'a RawValue,
    }
    #[derive(serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Envelope {
        key: String,
        #[serde(rename = "rows")]
        _rows: serde::de::IgnoredAny,
    }
    let members =
        body.trim_ascii_start().starts_with(b"{").then(|| serde_json::from_slice::<Members>(&body).ok()).flatten();
    let Some(Members { rows, .. }) = members.filter(|members| members.rows.get().starts_with('[')) else {
        return Ok((None, body));
    };
    let Envelope { key, .. } = serde_json::from_slice(&body).map_err(|_| IngestError::BadEnvelope)?;
    // A key is remembered with a checksum of its rows in their shortest form, so that spacing does not make them others.
    let _reservation = memory.reserve_if_large(40 * body.len()).map_err(coverplot_table::ParseError::from)?;
    let shortest =
        serde_json::from_str::<Value>(rows.get()).map_or_else(|_| rows.get().to_owned(), |rows| rows.to_string());
    Ok((Some(key), shortest.into()))
}

fn reply(server: &Server, answer: Reply) -> Value {
    match answer {
        Ok(answer) => answer,
        Err(error) => {
            server.engine.metrics.batches_refused.add(1);
            let problem = Problem::from(error);
            json!({"error": problem.detail, "status": problem.status.as_u16()})
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use tokio::io::{AsyncWriteExt, DuplexStream};
    use tokio::sync::Semaphore;
    use tokio::task::JoinHandle;
    use tokio_tungstenite::tungstenite::protocol::Role;

    use super::*;
    use coverplot_engine::Engine;
    use coverplot_engine::IngestBuffer;

    async fn connect() -> (WebSocketStream<DuplexStream>, JoinHandle<()>) {
        let (near, far) = tokio::io::duplex(4096);
        let place = Arc::new(Semaphore::new(1)).try_acquire_owned().unwrap();
        let socket = WebSocketStream::from_raw_socket(Counted::new(far, place), Role::Server, None).await;
        let buffer = IngestBuffer::new(1 << 20, 1 << 20, usize::MAX);
        let server = Server::new(
            Arc::new(Engine::new(Default::default(), None)),
            crate::http::Options { buffer, cluster: None, origins: Vec::new(), secret: None, home: None },
        );
        let producer =
            Producer { server, grant: Arc::new(Grant::all()), name: "d".to_owned(), options: Options::default() };
        (WebSocketStream::from_raw_socket(near, Role::Client, None).await, tokio::spawn(serve(socket, producer)))
    }

    #[tokio::test(start_paused = true)]
    async fn a_producer_that_answers_pings_stays_connected() {
        let (mut client, server) = connect().await;
        for _ in 0..20 {
            let message = timeout(2 * PING_INTERVAL, client.next()).await.unwrap();
            assert!(matches!(message, Some(Ok(Message::Ping(_)))));
        }
        assert!(!server.is_finished());
    }

    #[tokio::test(start_paused = true)]
    async fn a_silent_producer_is_dropped() {
        let (_client, server) = connect().await;
        let started = Instant::now();
        timeout(2 * SILENCE_TIMEOUT, server).await.unwrap().unwrap();
        assert!(started.elapsed() > SILENCE_TIMEOUT);
    }

    #[tokio::test(start_paused = true)]
    async fn a_producer_in_the_middle_of_a_slow_message_is_not_silent() {
        let (mut client, server) = connect().await;
        let head_of_100_bytes = [0x82, 0x80 | 100, 0, 0, 0, 0];
        client.get_mut().write_all(&head_of_100_bytes).await.unwrap();
        for _ in 0..10 {
            tokio::time::sleep(Duration::from_secs(30)).await;
            client.get_mut().write_all(b" ").await.unwrap();
        }
        assert!(!server.is_finished());
    }
}
