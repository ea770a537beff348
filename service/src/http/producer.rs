//! `/ws/ingest/{name}`: each message is a batch, and gets one answer, in order.

use std::sync::Arc;

use bytes::Bytes;
use coverplot_table::Format;
use futures::future::Either;
use futures::stream::FuturesOrdered;
use futures::{SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio_tungstenite::tungstenite::protocol::CloseFrame;
use tokio_tungstenite::tungstenite::protocol::frame::coding::CloseCode;
use tokio_tungstenite::tungstenite::{Error, Message};

use super::Server;
use super::problem::Problem;
use super::upgrade::{self, Socket};
use crate::ingest::{self, Answer, IngestError};

/// The batches that a producer may have unanswered before it is no longer read from.
const PIPELINE: usize = 64;

pub(super) async fn serve(mut socket: Socket, server: Server, name: String) {
    let mut answers = FuturesOrdered::new();
    let mut ending = None;
    // Batches that have been taken are answered even when the socket is about to close.
    while ending.is_none() || !answers.is_empty() {
        tokio::select! {
            biased;
            Some(answer) = answers.next() => {
                if socket.send(Message::text(reply(&server, answer).to_string())).await.is_err() {
                    return;
                }
            }
            () = server.stopping.cancelled(), if ending.is_none() => ending = Some(upgrade::goodbye()),
            incoming = socket.next(), if ending.is_none() && answers.len() < PIPELINE => {
                let taken = match incoming {
                    Some(Ok(message @ (Message::Text(_) | Message::Binary(_)))) => take(&server, &name, message.into_data()).await,
                    Some(Ok(_)) => continue,
                    Some(Err(Error::Capacity(_))) => {
                        ending = Some(CloseFrame { code: CloseCode::Size, reason: "the message is too large".into() });
                        Err(IngestError::TooLarge(server.budget.largest_body))
                    }
                    Some(Err(_)) | None => return,
                };
                answers.push_back(taken.map_or_else(|error| Either::Left(std::future::ready(Err(error))), Either::Right));
            }
        }
    }
    upgrade::close(socket, ending.unwrap_or_else(upgrade::goodbye)).await;
}

/// Returns once the batch has its place in the dataset's order.
async fn take(server: &Server, name: &str, body: Bytes) -> Result<impl Future<Output = Answer> + use<>, IngestError> {
    let room = server.budget.room(body.len()).await?;
    let (catalog, own_name) = (server.catalog.clone(), name.to_owned());
    let parse = move || {
        let (key, rows) = open_envelope(&body).map_or((None, body), |(key, rows)| (Some(key), rows));
        ingest::prepare(&catalog, &own_name, Format::sniff(&rows), rows, key)
    };
    let entry = tokio::task::spawn_blocking(parse).await.map_err(|_| IngestError::Failed)??;
    Ok(ingest::enqueue(&server.catalog, &server.catalog.writable(name)?, entry, Arc::new(room)))
}

/// `{"key": "...", "rows": [...]}` is a batch with an idempotency key.
fn open_envelope(body: &[u8]) -> Option<(String, Bytes)> {
    #[derive(serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Envelope {
        key: String,
        rows: Vec<Value>,
    }
    let envelope: Envelope = body.trim_ascii_start().starts_with(b"{").then(|| serde_json::from_slice(body).ok())??;
    Some((envelope.key, serde_json::to_vec(&envelope.rows).ok()?.into()))
}

fn reply(server: &Server, answer: Answer) -> Value {
    match answer {
        Ok(receipt) => json!({"appended": receipt.appended, "rows": receipt.rows}),
        Err(error) => {
            server.catalog.metrics.batches_refused.add(1);
            let problem = Problem::from(error);
            json!({"error": problem.detail, "status": problem.status.as_u16()})
        }
    }
}
