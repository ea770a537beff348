//! The routes that take rows: Coverplot's own, and InfluxDB's.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use axum::Json;
use axum::body::Body;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use coverplot_store::Entry;
use coverplot_table::{Format, Precision, parse_line_protocol};
use futures::StreamExt;
use serde_json::json;
use tokio::task::spawn_blocking;

use super::Server;
use super::extract::{self, Name};
use super::problem::Problem;
use crate::ingest::{self, IngestError, Room};

/// How long a body may stall while it holds room that others could use.
const PATIENCE: Duration = Duration::from_secs(30);

/// Each format's own media type is first.
const MEDIA_TYPES: [(&str, Format); 10] = [
    ("text/csv", Format::Csv),
    ("application/json", Format::Json),
    ("application/x-ndjson", Format::Json),
    ("application/vnd.apache.arrow.stream", Format::Arrow),
    ("application/vnd.apache.parquet", Format::Parquet),
    ("text/tab-separated-values", Format::Csv),
    ("application/ndjson", Format::Json),
    ("application/jsonl", Format::Json),
    ("application/vnd.apache.arrow.file", Format::Arrow),
    ("application/x-parquet", Format::Parquet),
];

pub(crate) fn media_type(format: Format) -> &'static str {
    MEDIA_TYPES.iter().find(|known| known.1 == format).map_or("", |known| known.0)
}

pub(super) async fn rows(
    State(server): State<Server>,
    Name(name): Name,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Problem> {
    let append = async {
        let (bytes, room) = receive(&server, &headers, body).await?;
        let (format, key) = (format(&headers)?, extract::text(&headers, "idempotency-key"));
        let (catalog, dataset) = (server.catalog.clone(), server.catalog.writable(&name)?);
        let enqueue = move || {
            let entry = ingest::prepare(&catalog, &name, format, bytes, key)?;
            Ok::<_, IngestError>(ingest::enqueue_blocking(&catalog, &dataset, entry, Arc::new(room)))
        };
        Ok(spawn_blocking(enqueue).await??.await?)
    };
    let receipt = append.await.inspect_err(|_: &Problem| server.catalog.metrics.batches_refused.add(1))?;
    let replayed = receipt.replayed.then_some([("idempotent-replayed", "true")]);
    Ok((replayed, Json(json!({"appended": receipt.appended, "rows": receipt.rows}))).into_response())
}

pub(super) async fn line_protocol(
    State(server): State<Server>,
    query: Result<Query<HashMap<String, String>>, QueryRejection>,
    headers: HeaderMap,
    body: Body,
) -> Result<StatusCode, Problem> {
    let append = async {
        let (bytes, room) = receive(&server, &headers, body).await?;
        let query = query.map_err(|rejection| Problem::new(rejection.status(), rejection.body_text()))?;
        let precision = query.get("precision").map_or("ns", String::as_str);
        let precision = Precision::named(precision).ok_or_else(|| {
            Problem::new(StatusCode::BAD_REQUEST, format!("the precision is `{precision}`; it must be ns, us, ms or s"))
        })?;
        let (catalog, key) = (server.catalog.clone(), extract::text(&headers, "idempotency-key"));
        let enqueue = move || {
            let key = key.map(|text| ingest::key(text, &bytes)).transpose()?;
            let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as i64);
            // Every measurement is tried before any is taken, so that a refusal leaves none behind.
            let mut checked = Vec::new();
            for (name, batch) in parse_line_protocol(&bytes, precision, now, |name| catalog.table(name))? {
                let dataset = catalog.writable(&name)?;
                dataset.write(|journal| (journal.check(&batch), false))??;
                checked.push((dataset, Entry { batch, key: key.clone() }));
            }
            let room = Arc::new(room);
            let answers =
                checked.into_iter().map(|(dataset, entry)| ingest::enqueue(&catalog, &dataset, entry, room.clone()));
            Ok::<Vec<_>, IngestError>(answers.collect())
        };
        for answer in spawn_blocking(enqueue).await?? {
            answer.await?;
        }
        Ok(StatusCode::NO_CONTENT)
    };
    append.await.inspect_err(|_| server.catalog.metrics.batches_refused.add(1))
}

fn format(headers: &HeaderMap) -> Result<Format, Problem> {
    let given = extract::text(headers, "content-type").unwrap_or_default().to_lowercase();
    let given = given.split(';').next().unwrap_or_default().trim();
    MEDIA_TYPES.iter().find(|known| known.0 == given).map(|known| known.1).ok_or_else(|| {
        let known: Vec<&str> = MEDIA_TYPES[..5].iter().map(|known| known.0).collect();
        Problem::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            format!("the Content-Type is `{given}`; it must be one of {}", known.join(", ")),
        )
    })
}

/// The body, unpacked, with its room in the budget.
async fn receive(server: &Server, headers: &HeaderMap, body: Body) -> Result<(Bytes, Room), Problem> {
    let mut stream = body.into_data_stream();
    let mut taken = server.budget.try_room().map(|room| (Vec::new(), room));
    let mut length = 0;
    // A refused body is still read, within reason: a sender that is cut off never sees the answer.
    while length <= 2 * server.budget.largest_body.max(64 << 20) {
        let stalled = |_| Problem::new(StatusCode::REQUEST_TIMEOUT, "the body stopped arriving");
        let Some(part) = tokio::time::timeout(PATIENCE, stream.next()).await.map_err(stalled)? else { break };
        let part =
            part.map_err(|error| Problem::new(StatusCode::BAD_REQUEST, format!("the body was cut short: {error}")))?;
        length += part.len();
        taken = taken.and_then(|(mut parts, mut room)| {
            parts.push(part);
            room.grow_to(length).map(|()| (parts, room))
        });
    }
    let (mut parts, mut room) = taken?;
    let bytes = if parts.len() == 1 { parts.remove(0) } else { parts.concat().into() };
    match extract::text(headers, "content-encoding").unwrap_or_default().to_lowercase().as_str() {
        "" | "identity" => Ok((bytes, room)),
        "gzip" | "x-gzip" => {
            Ok(spawn_blocking(move || ingest::gunzip(&bytes, &mut room).map(|plain| (plain, room))).await??)
        }
        other => Err(Problem::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            format!("the Content-Encoding is `{other}`; only gzip is taken"),
        )),
    }
}
