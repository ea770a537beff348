//! Why the engine refuses a request. Each message names the cause, and the remedy if there is one.

use std::sync::Arc;

use coverplot_cover::IndexError;
use coverplot_protocol::object::Invalid;
use coverplot_store::{AppendError, StoreError};
use coverplot_table::ParseError;

use crate::access::Denied;
use crate::limits::{MAX_KEY_BYTES, SizeLimit};
use crate::scheduler::JobFailed;

/// Why a dataset cannot be found, changed or deleted.
#[derive(Debug, thiserror::Error)]
pub enum DatasetError {
    /// There is none of that name. The message offers the nearest.
    #[error("{0}")]
    Unknown(String),
    /// The grant does not allow it.
    #[error(transparent)]
    Denied(#[from] Denied),
    /// There are already this many datasets.
    #[error("the server has its limit of {0} datasets (--max-datasets); delete one")]
    TooMany(usize),
    /// The name is one that no dataset may have.
    #[error("{0}")]
    BadName(String),
    /// The dataset of this name is a served file.
    #[error(
        "`{0}` is served from a file and cannot be changed; use another name, or load the file with `coverplot push`"
    )]
    FromFile(String),
    /// A deletion of the dataset of this name has begun.
    #[error("`{0}` is being deleted; send the request again once a DELETE of it has succeeded")]
    Deleted(String),
    /// The stored rows of the dataset of this name cannot be read.
    #[error("the dataset `{0}` cannot be used: {1}, or delete the dataset")]
    Damaged(String, Arc<StoreError>),
    /// The rules of retention do not suit the columns.
    #[error(transparent)]
    Retention(#[from] Invalid),
    /// The disk or the cluster has failed.
    #[error(transparent)]
    Storage(#[from] StoreError),
}

/// Why rows were not appended.
#[derive(Debug, thiserror::Error)]
pub enum IngestError {
    /// The dataset takes no rows.
    #[error(transparent)]
    Dataset(#[from] DatasetError),
    /// The body cannot be read as rows.
    #[error("the rows were refused: {0}")]
    Parse(#[from] ParseError),
    /// The rows do not fit the dataset, or could not be stored.
    #[error("the rows were refused: {0}")]
    Append(#[from] AppendError),
    /// The idempotency key is empty or too long.
    #[error("an idempotency key must be 1 to {MAX_KEY_BYTES} bytes long")]
    BadKey,
    /// A message wraps its rows and its key wrongly.
    #[error("a message with a `key` and a list of `rows` must have nothing else, and its key must be a string")]
    BadEnvelope,
    /// The body is too large as it is sent.
    #[error("the body is over {0}; send the rows in smaller batches")]
    TooLarge(SizeLimit),
    /// The body is too large once it is decompressed.
    #[error("unpacked, the body is over {0}; send the rows in smaller batches")]
    TooLargeUnpacked(SizeLimit),
    /// The ingest buffer is full for now.
    #[error("the server has too many rows waiting to be stored; try again shortly")]
    Overloaded,
    /// A task has panicked.
    #[error("the server failed; its log has the cause")]
    Failed,
}

/// Why a spec cannot be plotted.
#[derive(Debug, thiserror::Error)]
pub enum SourceError {
    /// The spec is malformed, or over a limit.
    #[error(transparent)]
    Spec(#[from] Invalid),
    /// Its dataset cannot be read.
    #[error(transparent)]
    Dataset(#[from] DatasetError),
    /// It names a column or a time zone that does not exist.
    #[error("{0}")]
    Name(String),
    /// It asks for something that its mark does not have.
    #[error("{0}")]
    Refused(&'static str),
    /// It needs numbers from a column of text.
    #[error("`{column}` is {description}; {user} needs numbers or times")]
    Text {
        /// The column's name.
        column: String,
        /// The word "text", with the reason if the column looked like something else.
        description: String,
        /// The part of the spec that needs the numbers.
        user: &'static str,
    },
    /// The dataset has no column for an axis.
    #[error("every column is text; an axis needs numbers or times")]
    OnlyText,
    /// An index or a filter cannot be built.
    #[error(transparent)]
    Index(#[from] IndexError),
    /// The picked row of this number does not fit in a message.
    #[error("row {0} is too long to send")]
    LongRow(u64),
    /// A job has panicked.
    #[error(transparent)]
    Failed(#[from] JobFailed),
}

impl SourceError {
    /// Whether memory was refused that could be had if nothing else were going on.
    pub(crate) fn is_short_of_memory(&self) -> bool {
        matches!(self, SourceError::Index(IndexError::Exhausted(error)) if !error.is_hopeless())
    }
}

impl From<JobFailed> for IngestError {
    fn from(_: JobFailed) -> IngestError {
        IngestError::Failed
    }
}
