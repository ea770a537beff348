//! Errors as `application/problem+json` (RFC 9457), and the status that each kind gets.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use coverplot_cover::IndexError;
use coverplot_engine::scheduler::JobFailed;
use coverplot_engine::sessions::SessionError;
use coverplot_engine::{DatasetError, Denied, IngestError, SourceError};
use coverplot_protocol::object::Invalid;
use coverplot_store::{AppendError, StoreError};
use coverplot_table::ParseError;
use coverplot_table::memory::Exhausted;
use serde_json::{Value, json};

use super::bodies::{ProblemBody, ProblemExtensions};

#[derive(Debug)]
pub(super) struct Problem {
    pub(super) status: StatusCode,
    pub(super) detail: String,
    /// This is boxed so that a `Result` with a problem in it stays small.
    extensions: Box<ProblemExtensions>,
}

impl Problem {
    pub(super) fn new(status: StatusCode, detail: impl ToString) -> Problem {
        Problem { status, detail: detail.to_string(), extensions: Box::default() }
    }

    /// Adds the member that InfluxDB 1's clients show.
    pub(super) fn with_error(mut self, error: String) -> Problem {
        self.extensions.error = Some(error);
        self
    }

    /// Adds InfluxDB 2's name for the status.
    pub(super) fn with_code(mut self, code: &'static str) -> Problem {
        self.extensions.code = Some(code);
        self
    }

    /// Adds the option that would settle an ambiguity, and the values that it may have.
    fn with_option(mut self, option: &'static str, choices: &[String]) -> Problem {
        self.extensions.option = Some(option);
        self.extensions.choices = Some(choices.to_vec());
        self
    }

    pub(super) fn body(&self) -> Value {
        let Problem { status, detail, extensions } = self;
        json!(ProblemBody {
            title: status.canonical_reason(),
            status: status.as_u16(),
            detail,
            message: detail,
            extensions
        })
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

fn dataset_status(error: &DatasetError) -> StatusCode {
    match error {
        DatasetError::Unknown(_) => StatusCode::NOT_FOUND,
        DatasetError::Denied(_) => StatusCode::FORBIDDEN,
        DatasetError::TooMany(_) => StatusCode::UNPROCESSABLE_ENTITY,
        DatasetError::BadName(_) | DatasetError::Retention(_) => StatusCode::BAD_REQUEST,
        DatasetError::FromFile(_) | DatasetError::Deleted(_) => StatusCode::CONFLICT,
        DatasetError::Damaged(..) => StatusCode::INTERNAL_SERVER_ERROR,
        DatasetError::Storage(error) => storage_status(error),
    }
}

impl From<DatasetError> for Problem {
    fn from(error: DatasetError) -> Problem {
        Problem::new(dataset_status(&error), error)
    }
}

impl From<IngestError> for Problem {
    fn from(error: IngestError) -> Problem {
        let status = match &error {
            IngestError::Dataset(error) => dataset_status(error),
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
                Problem::new(status, detail).with_option(doubt.option, &doubt.choices)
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
            SourceError::Dataset(error) => dataset_status(error),
            SourceError::Index(IndexError::Exhausted(error)) => memory_status(error),
            SourceError::Index(IndexError::Memory(_)) => StatusCode::SERVICE_UNAVAILABLE,
            SourceError::Failed(_) => StatusCode::INTERNAL_SERVER_ERROR,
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

impl From<JobFailed> for Problem {
    fn from(error: JobFailed) -> Problem {
        Problem::new(StatusCode::INTERNAL_SERVER_ERROR, error)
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
