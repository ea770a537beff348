//! The routes that InfluxDB's clients use, with answers in the shapes that they expect.

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use coverplot_engine::Scope;
use coverplot_engine::ingest::lines;
use coverplot_engine::ingest::lines::{Outcome, Refusal};
use coverplot_table::{LineError, Precision, RefusedLine};
use serde_json::json;

use super::Server;
use super::append::{Parameters, parameters, receive};
use super::extract::{self, Granted};
use super::problem::Problem;

/// The release of InfluxDB whose write API this is. Clients choose their routes by it.
const VERSION: &str = "v2.7.0";
const VERSION_HEADERS: [(&str, &str); 2] = [("x-influxdb-version", VERSION), ("x-influxdb-build", "OSS")];

#[derive(Clone, Copy, PartialEq)]
enum Api {
    V1,
    V2,
}

pub(super) async fn ping(query: Parameters) -> Result<Response, Problem> {
    let is_verbose =
        parameters(query)?.iter().any(|(name, value)| name == "verbose" && !["", "0", "false"].contains(&&**value));
    if is_verbose {
        return Ok((VERSION_HEADERS, Json(json!({"version": VERSION}))).into_response());
    }
    Ok((StatusCode::NO_CONTENT, VERSION_HEADERS).into_response())
}

/// Some clients compare the name and the message, so those are InfluxDB's own.
pub(super) async fn health(State(server): State<Server>) -> Response {
    let (code, status, message) = match server.check_ready() {
        Ok(()) => (StatusCode::OK, "pass", "ready for queries and writes".to_owned()),
        Err(problem) => (problem.status, "fail", problem.detail),
    };
    let body = json!({"name": "influxdb", "message": message, "status": status, "checks": [], "version": VERSION});
    (code, VERSION_HEADERS, Json(body)).into_response()
}

pub(super) async fn ready(State(server): State<Server>) -> Result<Response, Problem> {
    server.check_ready()?;
    let up = format!("{:.3}s", jiff::Timestamp::now().duration_since(server.started).as_secs_f64());
    let body = json!({"status": "ready", "started": server.started.to_string(), "up": up});
    Ok((VERSION_HEADERS, Json(body)).into_response())
}

pub(super) async fn write_v1(
    State(server): State<Server>,
    grant: Granted,
    query: Parameters,
    headers: HeaderMap,
    body: Body,
) -> Response {
    answer(&server, Api::V1, write(&server, grant, query, &headers, body).await)
}

pub(super) async fn write_v2(
    State(server): State<Server>,
    grant: Granted,
    query: Parameters,
    headers: HeaderMap,
    body: Body,
) -> Response {
    answer(&server, Api::V2, write(&server, grant, query, &headers, body).await)
}

async fn write(
    server: &Server,
    Granted(grant): Granted,
    query: Parameters,
    headers: &HeaderMap,
    body: Body,
) -> Result<(), Problem> {
    let (body, room) = receive(server, headers, body, grant.needs(Scope::Write)).await?;
    let query = parameters(query)?;
    let name =
        query.iter().rfind(|(key, value)| key == "precision" && !value.is_empty()).map_or("ns", |given| &given.1);
    let precision = Precision::named(name).ok_or_else(|| {
        Problem::new(StatusCode::BAD_REQUEST, format!("the precision is `{name}`; it must be ns, us, ms, s, m or h"))
    })?;
    let request = lines::Request { body, room, precision, idempotency_key: extract::text(headers, "idempotency-key") };
    check_all_stored(lines::append(server.engine.clone(), grant, request).await?)
}

/// If anything was stored, the status is one after which no client sends the request again.
fn check_all_stored(outcome: Outcome) -> Result<(), Problem> {
    let detail = outcome.describe();
    let status = match outcome.refusals.into_iter().next() {
        None => return Ok(()),
        Some(refusal) if refusal.is_malformed() => StatusCode::BAD_REQUEST,
        Some(_) if outcome.stored_lines > 0 => StatusCode::UNPROCESSABLE_ENTITY,
        Some(Refusal::Line(RefusedLine { cause: LineError::Limit(_), .. })) => StatusCode::PAYLOAD_TOO_LARGE,
        Some(Refusal::Line(_)) => StatusCode::UNPROCESSABLE_ENTITY,
        Some(Refusal::Measurement(_, cause)) => Problem::from(cause).status,
    };
    Err(Problem::new(status, detail))
}

fn answer(server: &Server, api: Api, outcome: Result<(), Problem>) -> Response {
    let Err(mut problem) = outcome else { return (StatusCode::NO_CONTENT, VERSION_HEADERS).into_response() };
    server.engine.metrics.batches_refused.add(1);
    if api == Api::V1 && problem.status == StatusCode::UNPROCESSABLE_ENTITY {
        problem.status = StatusCode::BAD_REQUEST;
    }
    let problem = match api {
        Api::V1 => {
            let detail = problem.detail.clone();
            problem.with_error(detail)
        }
        Api::V2 => {
            let code = error_code(problem.status);
            problem.with_code(code)
        }
    };
    (VERSION_HEADERS, problem).into_response()
}

/// InfluxDB 2's name for a status.
fn error_code(status: StatusCode) -> &'static str {
    match status {
        StatusCode::FORBIDDEN => "forbidden",
        StatusCode::CONFLICT => "conflict",
        StatusCode::PAYLOAD_TOO_LARGE => "request too large",
        StatusCode::UNPROCESSABLE_ENTITY => "unprocessable entity",
        StatusCode::TOO_MANY_REQUESTS => "too many requests",
        StatusCode::SERVICE_UNAVAILABLE => "unavailable",
        _ if status.is_client_error() => "invalid",
        _ => "internal error",
    }
}
