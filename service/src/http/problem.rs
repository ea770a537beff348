//! Errors as `application/problem+json` (RFC 9457), and the status that each kind gets.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use coverplot_cover::IndexError;
use coverplot_protocol::object::Invalid;
use coverplot_store::{AppendError, StoreError};
use coverplot_table::ParseError;
use coverplot_table::memory::Exhausted;
use serde_json::{Value, json};

use crate::access::Denied;
use crate::catalog::CatalogError;
use crate::ingest::IngestError;
use crate::sessions::SessionError;
use crate::source::SourceError;

#[derive(Debug)]
pub(super) struct Problem {
    pub(super) status: StatusCode,
    pub(super) detail: String,
    /// Further members of the body.
    extensions: Vec<(&'static str, Value)>,
}

impl Problem {
    pub(super) fn new(status: StatusCode, detail: impl ToString) -> Problem {
        Problem { status, detail: detail.to_string(), extensions: Vec::new() }
    }

    pub(super) fn with(mut self, name: &'static str, value: impl Into<Value>) -> Problem {
        self.extensions.push((name, value.into()));
        self
    }

    /// InfluxDB's clients show `message`.
    pub(super) fn body(&self) -> Value {
        let Problem { status, detail, extensions } = self;
        let mut body =
            json!({"title": status.canonical_reason(), "status": status.as_u16(), "detail": detail, "message": detail});
        for (name, value) in extensions {
            body[name] = value.clone();
        }
        body
    }
}

fn storage_status(error: &StoreError) -> StatusCode {
    if error.is_out_of_space() { StatusCode::INSUFFICIENT_STORAGE } else { StatusCode::SERVICE_UNAVAILABLE }
}

fn memory_status(error: &Exhausted) -> StatusCode {
    if error.is_hopeless() { StatusCode::PAYLOAD_TOO_LARGE } else { StatusCode::SERVICE_UNAVAILABLE }
}

impl From<Exhausted> for Problem {
    fn from(error: Exhausted) -> Problem {
        Problem::new(memory_status(&error), error)
    }
}

impl From<Denied> for Problem {
    fn from(error: Denied) -> Problem {
        Problem::new(StatusCode::FORBIDDEN, error)
    }
}

fn catalog_status(error: &CatalogError) -> StatusCode {
    match error {
        CatalogError::Unknown(_) => StatusCode::NOT_FOUND,
        CatalogError::Denied(_) => StatusCode::FORBIDDEN,
        CatalogError::TooMany(_) => StatusCode::UNPROCESSABLE_ENTITY,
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
            IngestError::Parse(
                ParseError::Measurement(..) | ParseError::Cell(..) | ParseError::Misfit(_) | ParseError::Ambiguous(_),
            ) => StatusCode::UNPROCESSABLE_ENTITY,
            IngestError::Parse(ParseError::TooLarge(_)) => StatusCode::PAYLOAD_TOO_LARGE,
            IngestError::Parse(ParseError::Memory(error)) => memory_status(error),
            IngestError::Parse(_) | IngestError::BadKey | IngestError::BadEnvelope => StatusCode::BAD_REQUEST,
            IngestError::TooLarge(_) | IngestError::TooLargeUnpacked(_) => StatusCode::PAYLOAD_TOO_LARGE,
            IngestError::Overloaded => StatusCode::TOO_MANY_REQUESTS,
            IngestError::Failed => StatusCode::INTERNAL_SERVER_ERROR,
        };
        match &error {
            IngestError::Parse(ParseError::Ambiguous(doubt)) => {
                let detail = format!("{error} (in a URL, ?{}={})", doubt.option, doubt.choices[0]);
                Problem::new(status, detail).with("option", doubt.option).with("choices", &doubt.choices[..])
            }
            _ => Problem::new(status, error),
        }
    }
}

impl From<SessionError> for Problem {
    fn from(error: SessionError) -> Problem {
        let status = match &error {
            SessionError::Unknown(_) => StatusCode::NOT_FOUND,
            SessionError::Denied(_) => StatusCode::FORBIDDEN,
            SessionError::TooMany(_) => StatusCode::UNPROCESSABLE_ENTITY,
            SessionError::Memory(error) => memory_status(error),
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
            SourceError::Index(IndexError::Exhausted(error)) => memory_status(error),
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
    fn into_response(self) -> Response {
        let status = self.status;
        let mut response =
            (status, [(header::CONTENT_TYPE, "application/problem+json")], self.body().to_string()).into_response();
        if status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        if matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE) {
            response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from(1));
        }
        response
    }
}
