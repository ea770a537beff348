//! The route that takes rows, and the receiving of their bodies.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use coverplot_store::Receipt;
use coverplot_table::{Format, Options, is_packed};
use futures::StreamExt;
use serde_json::{Value, json};
use tokio::task::spawn_blocking;

use super::Server;
use super::extract::{self, Granted, Name, PATIENCE};
use super::problem::Problem;
use crate::access::{Denied, Scope};
use crate::ingest::{self, IngestError, Room};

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

pub(crate) fn media_type(format: Format) -> &'static str {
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
    let mut answer = json!({"appended": receipt.appended, "rows": receipt.rows});
    if !notes.is_empty() {
        answer["notes"] = notes.into();
    }
    answer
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
        let (options, key) = (options(query, &headers)?, extract::text(&headers, "idempotency-key"));
        let format = (!options.is_file).then(|| format(&headers)).transpose()?;
        let (catalog, dataset) = (server.catalog.clone(), server.catalog.writable(&name, &grant)?);
        let enqueue = move || {
            let (entry, notes) = ingest::prepare(&catalog, &name, (format, bytes), options, key)?;
            Ok::<_, IngestError>((ingest::enqueue_blocking(&catalog, &dataset, entry, Arc::new(room)), notes))
        };
        let (receipt, notes) = spawn_blocking(enqueue).await??;
        Ok((receipt.await?, notes))
    };
    let (receipt, notes) = append.await.inspect_err(|_: &Problem| server.catalog.metrics.batches_refused.add(1))?;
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

/// The body, unpacked, with its room in the budget.
pub(super) async fn receive(
    server: &Server,
    headers: &HeaderMap,
    body: Body,
    allowed: Result<(), Denied>,
) -> Result<(Bytes, Room), Problem> {
    let mut stream = body.into_data_stream();
    let mut taken = allowed.map_err(Problem::from).and_then(|()| Ok((Vec::new(), server.budget.try_room()?)));
    let claimed = extract::text(headers, "content-length").and_then(|length| length.parse().ok()).unwrap_or(0);
    let patience = 2 * server.budget.largest_body.bytes.max(64 << 20);
    if claimed > patience || (claimed > server.budget.largest_body.bytes && headers.contains_key("expect")) {
        return taken.and(Err(IngestError::TooLarge(server.budget.largest_body).into()));
    }
    let mut length = 0;
    // A refused body is still read, within reason: a sender that is cut off never sees the answer.
    while length <= patience {
        let stalled = |_| Problem::new(StatusCode::REQUEST_TIMEOUT, "the body stopped arriving");
        let Some(part) = tokio::time::timeout(PATIENCE, stream.next()).await.map_err(stalled)? else { break };
        let part =
            part.map_err(|error| Problem::new(StatusCode::BAD_REQUEST, format!("the body was cut short: {error}")))?;
        length += part.len();
        taken = taken.and_then(|(mut parts, mut room)| {
            parts.push(part);
            Ok(room.grow_to(length).map(|()| (parts, room))?)
        });
    }
    let (mut parts, mut room) = taken?;
    let bytes = if parts.len() == 1 { parts.remove(0) } else { parts.concat().into() };
    match extract::text(headers, "content-encoding").unwrap_or_default().to_lowercase().as_str() {
        "" | "identity" | "gzip" | "x-gzip" | "zstd" if is_packed(&bytes) => {
            let (limits, buffer) = (server.catalog.limits.of_rows(), server.budget.buffer);
            let plain = spawn_blocking(move || ingest::unpack_within(&bytes, limits, buffer)).await??;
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
