//! What JetStream's errors mean for a change.

use std::error::Error;
use std::fmt::Display;
use std::sync::Arc;

use async_nats::jetstream::context::{CreateStreamError, CreateStreamErrorKind};
use async_nats::jetstream::stream::{ConsumerError, ConsumerErrorKind};
use async_nats::jetstream::{self, ErrorCode};
use coverplot_store::StoreError;

/// The error with which JetStream answered, if it answered. The library keeps it as a source or inside a kind.
pub(super) fn api_error(error: &(dyn Error + 'static)) -> Option<jetstream::Error> {
    if let Some(found) = error.downcast_ref::<jetstream::Error>() {
        return Some(found.clone());
    }
    if let Some(CreateStreamErrorKind::JetStream(found)) = error.downcast_ref().map(CreateStreamError::kind) {
        return Some(found);
    }
    if let Some(ConsumerErrorKind::JetStream(found)) = error.downcast_ref().map(ConsumerError::kind) {
        return Some(found);
    }
    api_error(error.source()?)
}

/// The cause to report if JetStream refused a message because the stream, the account, the server or its disk is full.
pub(super) fn out_of_space(error: &(dyn Error + 'static)) -> Option<Arc<str>> {
    let refusal = api_error(error)?;
    let is_full = match refusal.error_code() {
        ErrorCode::ACCOUNT_RESOURCES_EXCEEDED
        | ErrorCode::INSUFFICIENT_RESOURCES
        | ErrorCode::STORAGE_RESOURCES_EXCEEDED
        | ErrorCode::MEMORY_RESOURCES_EXCEEDED => true,
        // This code covers every failure of a stream's store, so only the text tells a limit from the others.
        ErrorCode::STREAM_STORE_FAILED => {
            let text = refusal.to_string();
            text.contains("maximum") || text.contains("no space left")
        }
        _ => false,
    };
    is_full.then(|| format!("NATS is full: {refusal}; delete a dataset, or raise the limit in NATS").into())
}

/// The error for a change that may or may not have been stored.
pub(super) fn unconfirmed(cause: impl Display) -> StoreError {
    let advice = "send it again, with the same idempotency key if it is of rows";
    StoreError::Remote(format!("NATS did not confirm the change ({cause}); {advice}").into())
}

/// The error for a change that was not sent.
pub(super) fn refused(cause: impl Display) -> StoreError {
    StoreError::Remote(cause.to_string().into())
}
