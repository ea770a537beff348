//! Errors as `application/problem+json` (RFC 9457), and the status that each kind gets.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use coverplot_cover::IndexError;
use coverplot_protocol::object::Invalid;
use coverplot_store::{AppendError, StoreError};
use coverplot_table::ParseError;
use serde_json::json;

use crate::catalog::CatalogError;
use crate::ingest::IngestError;
use crate::sessions::SessionError;
use crate::source::SourceError;

#[derive(Debug)]
pub(super) struct Problem {
    pub(super) status: StatusCode,
    pub(super) detail: String,
}

impl Problem {
    pub(super) fn new(status: StatusCode, detail: impl ToString) -> Problem {
        Problem { status, detail: detail.to_string() }
    }
}

fn storage_status(error: &StoreError) -> StatusCode {
    if error.is_out_of_space() { StatusCode::INSUFFICIENT_STORAGE } else { StatusCode::SERVICE_UNAVAILABLE }
}

fn catalog_status(error: &CatalogError) -> StatusCode {
    match error {
        CatalogError::Unknown(_) => StatusCode::NOT_FOUND,
        CatalogError::BadName(_) => StatusCode::BAD_REQUEST,
        CatalogError::FromFile(_) | CatalogError::Deleted(_) => StatusCode::CONFLICT,
        CatalogError::Damaged(..) => StatusCode::INTERNAL_SERVER_ERROR,
        CatalogError::Storage(error) => storage_status(error),
    }
}

impl From<CatalogError> for Problem {
    fn from(error: CatalogError) -> Problem {
        Problem::new(catalog_status(&error), error)
    }
}

impl From<IngestError> for Problem {
    fn from(error: IngestError) -> Problem {
        let status = match &error {
            IngestError::Catalog(error) => catalog_status(error),
            IngestError::Append(AppendError::Storage(error)) => storage_status(error),
            IngestError::Append(_) | IngestError::Parse(ParseError::Table(_)) => StatusCode::UNPROCESSABLE_ENTITY,
            IngestError::Parse(ParseError::Measurement(..)) => StatusCode::UNPROCESSABLE_ENTITY,
            IngestError::Parse(_) | IngestError::BadKey | IngestError::BadEnvelope | IngestError::Gzip(_) => {
                StatusCode::BAD_REQUEST
            }
            IngestError::TooLarge(_) => StatusCode::PAYLOAD_TOO_LARGE,
            IngestError::Overloaded => StatusCode::TOO_MANY_REQUESTS,
            IngestError::Failed => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Problem::new(status, error)
    }
}

impl From<SessionError> for Problem {
    fn from(error: SessionError) -> Problem {
        let status = match &error {
            SessionError::Unknown(_) => StatusCode::NOT_FOUND,
            SessionError::Invalid(_) => StatusCode::BAD_REQUEST,
            SessionError::Storage(error) => storage_status(error),
        };
        Problem::new(status, error)
    }
}

impl From<SourceError> for Problem {
    fn from(error: SourceError) -> Problem {
        let status = match &error {
            SourceError::Catalog(error) => catalog_status(error),
            SourceError::Index(IndexError::Memory(_)) => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::BAD_REQUEST,
        };
        Problem::new(status, error)
    }
}

impl From<Invalid> for Problem {
    fn from(error: Invalid) -> Problem {
        Problem::new(StatusCode::BAD_REQUEST, error)
    }
}

impl From<tokio::task::JoinError> for Problem {
    fn from(error: tokio::task::JoinError) -> Problem {
        Problem::new(StatusCode::INTERNAL_SERVER_ERROR, format!("the server failed: {error}"))
    }
}

impl IntoResponse for Problem {
    /// InfluxDB's clients show `message`.
    fn into_response(self) -> Response {
        let Problem { status, detail } = self;
        let body =
            json!({"title": status.canonical_reason(), "status": status.as_u16(), "detail": detail, "message": detail});
        let mut response =
            (status, [(header::CONTENT_TYPE, "application/problem+json")], body.to_string()).into_response();
        if matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE) {
            response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from(1));
        }
        response
    }
}
