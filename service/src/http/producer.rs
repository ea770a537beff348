//! `/ws/ingest/{name}`: each message is a batch, and gets one answer, in order.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use coverplot_table::Format;
use futures::future::Either;
use futures::stream::FuturesOrdered;
use futures::{SinkExt, StreamExt};
use serde_json::{Map, Value, json};
use tokio_tungstenite::tungstenite::protocol::CloseFrame;
use tokio_tungstenite::tungstenite::protocol::frame::coding::CloseCode;
use tokio_tungstenite::tungstenite::{Error, Message};

use super::Server;
use super::problem::Problem;
use super::upgrade::{self, Socket};
use crate::ingest::{self, Answer, IngestError};

/// The batches that a producer may have unanswered before it is no longer read from.
const PIPELINE: usize = 64;
/// How long a producer may leave its answers unread.
const PATIENCE: Duration = Duration::from_secs(60);

pub(super) async fn serve(mut socket: Socket, server: Server, name: String) {
    let mut answers = FuturesOrdered::new();
    let mut ending = None;
    // Text is read as the columns require, so what follows a change to them waits until it is made.
    let mut must_drain = false;
    // Batches that have been taken are answered even when the socket is about to close.
    while ending.is_none() || !answers.is_empty() {
        tokio::select! {
            biased;
            Some(answer) = answers.next() => {
                must_drain &= !answers.is_empty();
                let sent = tokio::time::timeout(PATIENCE, socket.send(Message::text(reply(&server, answer).to_string()))).await;
                if !matches!(sent, Ok(Ok(()))) {
                    return;
                }
            }
            () = server.stopping.cancelled(), if ending.is_none() => ending = Some(upgrade::goodbye()),
            incoming = socket.next(), if ending.is_none() && !must_drain && answers.len() < PIPELINE => {
                let taken = match incoming {
                    Some(Ok(message @ (Message::Text(_) | Message::Binary(_)))) => take(&server, &name, message.into_data()).await,
                    Some(Ok(_)) => continue,
                    Some(Err(Error::Capacity(_))) => {
                        ending = Some(CloseFrame { code: CloseCode::Size, reason: "the message is too large".into() });
                        Err(IngestError::TooLarge(server.budget.largest_body))
                    }
                    Some(Err(_)) | None => return,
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

/// Returns once the batch has its place in the dataset's order, with whether it brings a column or
/// a column's first value.
async fn take(
    server: &Server,
    name: &str,
    body: Bytes,
) -> Result<(impl Future<Output = Answer> + use<>, bool), IngestError> {
    let room = server.budget.room(body.len()).await?;
    let (catalog, own_name) = (server.catalog.clone(), name.to_owned());
    let parse = move || {
        let (key, rows) = open_envelope(body)?;
        let entry = ingest::prepare(&catalog, &own_name, Format::sniff(&rows), rows, key)?;
        let shapes = catalog.table(&own_name).is_none_or(|table| table.is_shaped_by(&entry.batch));
        Ok::<_, IngestError>((entry, shapes))
    };
    let (entry, shapes) = tokio::task::spawn_blocking(parse).await.map_err(|_| IngestError::Failed)??;
    Ok((ingest::enqueue(&server.catalog, &server.catalog.writable(name)?, entry, Arc::new(room)), shapes))
}

/// `{"key": "...", "rows": [...]}` is a batch with an idempotency key. Anything else is rows.
fn open_envelope(body: Bytes) -> Result<(Option<String>, Bytes), IngestError> {
    let object =
        body.trim_ascii_start().starts_with(b"{").then(|| serde_json::from_slice::<Map<_, _>>(&body).ok()).flatten();
    match object.as_ref().map(|object| (object.get("key"), object.get("rows"), object.len())) {
        Some((Some(Value::String(key)), Some(rows @ Value::Array(_)), 2)) => {
            Ok((Some(key.clone()), rows.to_string().into()))
        }
        Some((Some(_), Some(Value::Array(_)), _)) => Err(IngestError::BadEnvelope),
        _ => Ok((None, body)),
    }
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
