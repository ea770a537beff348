//! The route that takes rows, and the receiving of their bodies.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use coverplot_engine::ingest::{Prepared, Upload};
use coverplot_engine::scheduler::{Owner, Priority, Ticket};
use coverplot_engine::{BufferShare, Denied, IngestError, Scope, ingest};
use coverplot_store::Receipt;
use coverplot_table::ParseError;
use coverplot_table::{Format, Options, is_packed};
use futures::StreamExt;
use serde_json::{Value, json};

use super::Server;
use super::bodies::AppendReceipt;
use super::extract::{self, BODY_TIMEOUT, Granted, Name};
use super::problem::Problem;

/// Each format's own media type is first.
const MEDIA_TYPES: [(&str, Format); 13] = [
    ("text/csv", Format::Csv),
    ("application/json", Format::Json),
    ("application/x-ndjson", Format::Json),
    ("application/vnd.apache.arrow.stream", Format::Arrow),
    ("application/vnd.apache.parquet", Format::Parquet),
    ("application/zip", Format::Zip),
    ("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", Format::Zip),
    ("application/x-npy", Format::NumPy),
    ("text/tab-separated-values", Format::Csv),
    ("application/ndjson", Format::Json),
    ("application/jsonl", Format::Json),
    ("application/vnd.apache.arrow.file", Format::Arrow),
    ("application/x-parquet", Format::Parquet),
];

/// Returns the media type that a format is sent as.
pub fn media_type(format: Format) -> &'static str {
    MEDIA_TYPES.iter().find(|known| known.1 == format).map_or("", |known| known.0)
}

pub(super) type Parameters = Result<Query<Vec<(String, String)>>, QueryRejection>;

pub(super) fn parameters(query: Parameters) -> Result<Vec<(String, String)>, Problem> {
    query.map(|query| query.0).map_err(|rejection| Problem::new(rejection.status(), rejection.body_text()))
}

/// The options of reading that a URL gives. Any other parameter is passed over.
pub(super) fn options(query: Parameters, headers: &HeaderMap) -> Result<Options, Problem> {
    let content_type = extract::text(headers, "content-type").unwrap_or_default().to_lowercase();
    // Many clients say UTF-8 whatever they send.
    let charset = content_type
        .split(';')
        .find_map(|part| part.trim().strip_prefix("charset="))
        .map(|name| name.trim_matches('"'));
    let charset = charset
        .filter(|name| !["utf-8", "utf8", "us-ascii", "binary"].contains(name))
        .map(|name| ("encoding".to_owned(), name.to_owned()));
    let given = parameters(query)?.into_iter().filter(|(name, _)| Options::NAMES.contains(&name.as_str()));
    Options::from_pairs(&charset.into_iter().chain(given).collect::<Vec<_>>())
        .map_err(|cause| Problem::new(StatusCode::BAD_REQUEST, cause))
}

pub(super) fn answer(receipt: &Receipt, notes: Vec<String>) -> Value {
    json!(AppendReceipt { appended: receipt.appended, rows: receipt.rows, notes })
}

pub(super) async fn rows(
    State(server): State<Server>,
    Granted(grant): Granted,
    Name(name): Name,
    query: Parameters,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Problem> {
    let append = async {
        let (bytes, room) = receive(&server, &headers, body, grant.dataset(Scope::Write, &name)).await?;
        let (options, idempotency_key) = (options(query, &headers)?, extract::text(&headers, "idempotency-key"));
        let format = (!options.is_file).then(|| format(&headers)).transpose()?;
        let (engine, dataset) = (server.engine.clone(), server.engine.writable(&name, &grant)?);
        let ticket = ingest::ticket(&name);
        let enqueue = move || {
            let Prepared { entry, notes } =
                ingest::prepare(&engine, &name, Upload { format, bytes, options, idempotency_key })?;
            Ok::<_, IngestError>((ingest::enqueue_blocking(&engine, &dataset, entry, Some(Arc::new(room))), notes))
        };
        let (receipt, notes) = server.engine.scheduler.run(ticket, enqueue).await??;
        Ok((receipt.await?, notes))
    };
    let (receipt, notes) = append.await.inspect_err(|_: &Problem| server.engine.metrics.batches_refused.add(1))?;
    let replayed = receipt.replayed.then_some([("idempotent-replayed", "true")]);
    Ok((replayed, Json(answer(&receipt, notes))).into_response())
}

fn format(headers: &HeaderMap) -> Result<Format, Problem> {
    let given = extract::text(headers, "content-type").unwrap_or_default().to_lowercase();
    let given = given.split(';').next().unwrap_or_default().trim();
    MEDIA_TYPES.iter().find(|known| known.0 == given).map(|known| known.1).ok_or_else(|| {
        let known: Vec<&str> = MEDIA_TYPES[..8].iter().map(|known| known.0).collect();
        Problem::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            format!("the Content-Type is `{given}`; it must be one of {}", known.join(", ")),
        )
    })
}

/// The body, unpacked, with its room in the ingest buffer.
pub(super) async fn receive(
    server: &Server,
    headers: &HeaderMap,
    body: Body,
    allowed: Result<(), Denied>,
) -> Result<(Bytes, BufferShare), Problem> {
    let mut stream = body.into_data_stream();
    let claimed = extract::text(headers, "content-length").and_then(|length| length.parse().ok()).unwrap_or(0);
    let largest = server.buffer.largest_body;
    let mut received = allowed.map_err(Problem::from).and_then(|()| Ok(Received::new(server, claimed)?));
    let max_discarded = 2 * largest.bytes.max(64 << 20);
    if claimed > max_discarded || (claimed > largest.bytes && headers.contains_key("expect")) {
        return received.and(Err(IngestError::TooLarge(largest).into()));
    }
    let mut length = 0;
    // A refused body is still read, within reason: a sender that is cut off never sees the answer.
    while length <= max_discarded {
        let stalled = |_| Problem::new(StatusCode::REQUEST_TIMEOUT, "the body stopped arriving");
        let Some(part) = tokio::time::timeout(BODY_TIMEOUT, stream.next()).await.map_err(stalled)? else { break };
        let part =
            part.map_err(|error| Problem::new(StatusCode::BAD_REQUEST, format!("the body was cut short: {error}")))?;
        length += part.len();
        if let Ok(so_far) = &mut received
            && let Err(error) = so_far.push(server, &part)
        {
            received = Err(error.into());
        }
        // A fast sender always has another part ready, and would keep this thread from the other sockets.
        if length > Received::STEP {
            tokio::task::yield_now().await;
        }
    }
    let Received { bytes, share: mut room, .. } = received?;
    let bytes = Bytes::from(bytes);
    match extract::text(headers, "content-encoding").unwrap_or_default().to_lowercase().as_str() {
        "" | "identity" | "gzip" | "x-gzip" | "zstd" if is_packed(&bytes) => {
            let (limits, buffer) = (server.engine.reading_limits(), server.buffer.capacity);
            let unpack = move || ingest::unpack_within(&bytes, &limits, buffer);
            let plain = server.engine.scheduler.run(Ticket::new(Priority::Append, Owner::unique()), unpack).await??;
            room.stretch_to(plain.len())?;
            Ok((plain.into(), room))
        }
        "" | "identity" => Ok((bytes, room)),
        named @ ("gzip" | "x-gzip" | "zstd") => {
            Err(Problem::new(StatusCode::BAD_REQUEST, format!("the body is not valid {named}")))
        }
        other => Err(Problem::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            format!("the Content-Encoding is `{other}`; only gzip and zstd are taken"),
        )),
    }
}

/// The part of a body that has arrived.
struct Received {
    bytes: Vec<u8>,
    share: BufferShare,
    /// The length up to which room has been made in the memory budget.
    budgeted: usize,
}

impl Received {
    /// A body asks the memory budget for room in steps of this size, after the first.
    const STEP: usize = 1 << 20;

    fn new(server: &Server, claimed_length: usize) -> Result<Received, IngestError> {
        let share = server.buffer.try_reserve()?;
        let mut bytes = Vec::new();
        // Pages cost nothing until they are written. If the system refuses them, the body grows as it arrives.
        drop(bytes.try_reserve_exact(claimed_length.min(server.buffer.largest_body.bytes)));
        Ok(Received { bytes, share, budgeted: Received::STEP })
    }

    fn push(&mut self, server: &Server, part: &[u8]) -> Result<(), IngestError> {
        let length = self.bytes.len() + part.len();
        self.share.grow_to(length)?;
        if length > self.budgeted {
            // Once the bytes are written they count as the process's own, so the reservation need not be kept.
            drop(server.engine.memory.reserve(part.len() + Received::STEP).map_err(ParseError::from)?);
            self.budgeted = length + Received::STEP;
        }
        self.bytes.extend_from_slice(part);
        Ok(())
    }
}
