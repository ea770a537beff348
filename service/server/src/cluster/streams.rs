//! Finds the stream of rows and the bucket of sessions in JetStream, and creates them if they are not there.

use std::time::Instant;

use anyhow::bail;
use async_nats::jetstream::stream::{self, DiscardPolicy};
use async_nats::jetstream::{self, Context, ErrorCode, kv};

use super::errors::api_error;
use super::{BUCKET, RETRY_PAUSE, START_TIMEOUT, STREAM};

/// The bucket gets one part in this many of `--nats-max-bytes`, and the stream gets the rest.
const BUCKET_SHARE: usize = 16;

/// What a stream is created with. One that exists keeps its own settings.
#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub(super) replicas: usize,
    pub(super) max_bytes: Option<usize>,
}

pub(super) struct Streams {
    pub(super) rows: stream::Info,
    pub(super) sessions: stream::Info,
    pub(super) bucket: kv::Store,
}

/// Tries again while NATS may still be starting, and fails at once if it refuses for a cause that will last.
pub(super) async fn open(context: &Context, settings: Settings, place: &str) -> anyhow::Result<Streams> {
    let deadline = Instant::now() + START_TIMEOUT;
    loop {
        let error = match try_open(context, settings).await {
            Ok(streams) => {
                warn_if_it_discards(&streams.rows.config);
                return Ok(streams);
            }
            Err(error) => error,
        };
        let refusal = api_error(&*error);
        if refusal.as_ref().is_some_and(is_permanent) || Instant::now() > deadline {
            match refusal {
                Some(refusal) => bail!("cannot make a stream on {place}: {refusal}; {}", remedy(&refusal, settings)),
                None => bail!("cannot make a stream on {place}: {error}; check that the user may use JetStream's API"),
            }
        }
        tokio::time::sleep(RETRY_PAUSE).await;
    }
}

async fn try_open(context: &Context, settings: Settings) -> Result<Streams, async_nats::Error> {
    let (stream_bytes, bucket_bytes) = match settings.max_bytes {
        Some(bytes) => ((bytes - bytes / BUCKET_SHARE) as i64, bytes.div_ceil(BUCKET_SHARE) as i64),
        None => (-1, -1),
    };
    let stream_config = stream::Config {
        name: STREAM.to_owned(),
        subjects: vec!["coverplot.log.>".to_owned()],
        num_replicas: settings.replicas,
        max_bytes: stream_bytes,
        // By default a full stream deletes its oldest messages, which are acknowledged rows.
        discard: DiscardPolicy::New,
        ..Default::default()
    };
    let rows = context.get_or_create_stream(stream_config).await?.cached_info().clone();
    let bucket_config = kv::Config {
        bucket: BUCKET.to_owned(),
        num_replicas: settings.replicas,
        max_bytes: bucket_bytes,
        ..Default::default()
    };
    let bucket = match context.get_key_value(BUCKET).await {
        Ok(bucket) => bucket,
        Err(_) => context.create_key_value(bucket_config).await?,
    };
    Ok(Streams { rows, sessions: bucket.stream.cached_info().clone(), bucket })
}

fn is_permanent(refusal: &jetstream::Error) -> bool {
    matches!(
        refusal.error_code(),
        ErrorCode::STREAM_MAX_BYTES_REQUIRED
            | ErrorCode::STREAM_MAX_STREAM_BYTES_EXCEEDED
            | ErrorCode::STORAGE_RESOURCES_EXCEEDED
            | ErrorCode::ACCOUNT_RESOURCES_EXCEEDED
            | ErrorCode::MAXIMUM_STREAMS_LIMIT
            | ErrorCode::NO_LIMITS
            | ErrorCode::STREAM_REPLICAS_NOT_SUPPORTED
            | ErrorCode::STREAM_INVALID_CONFIG
            | ErrorCode::STREAM_SUBJECT_OVERLAP
            | ErrorCode::JETSTREAM_NOT_ENABLED_FOR_ACCOUNT
    )
}

fn remedy(refusal: &jetstream::Error, settings: Settings) -> String {
    let remedy = match refusal.error_code() {
        ErrorCode::STREAM_MAX_BYTES_REQUIRED => "give a size with --nats-max-bytes",
        ErrorCode::STREAM_MAX_STREAM_BYTES_EXCEEDED
        | ErrorCode::STORAGE_RESOURCES_EXCEEDED
        | ErrorCode::ACCOUNT_RESOURCES_EXCEEDED
        | ErrorCode::INSUFFICIENT_RESOURCES => "give a smaller --nats-max-bytes, or give the account more storage",
        ErrorCode::MAXIMUM_STREAMS_LIMIT => "raise the account's max_streams, as two streams are needed",
        ErrorCode::JETSTREAM_NOT_ENABLED_FOR_ACCOUNT => "enable JetStream for the account",
        ErrorCode::STREAM_SUBJECT_OVERLAP => "use an account in which no other stream has the subjects coverplot.log.>",
        ErrorCode::NO_LIMITS
        | ErrorCode::STREAM_REPLICAS_NOT_SUPPORTED
        | ErrorCode::STREAM_INVALID_CONFIG
        | ErrorCode::CLUSTER_NO_PEERS => {
            return format!("{} replicas were asked for (--nats-replicas)", settings.replicas);
        }
        _ => "see the log of NATS",
    };
    remedy.to_owned()
}

/// An operator may have created the stream, or changed its limits.
fn warn_if_it_discards(config: &stream::Config) {
    let has_size_limit = config.max_bytes > 0 || config.max_messages > 0;
    let discards_when_full = has_size_limit && config.discard == DiscardPolicy::Old;
    if discards_when_full || !config.max_age.is_zero() || config.max_messages_per_subject > 0 {
        tracing::warn!(
            "the limits of the stream {STREAM} let NATS delete acknowledged rows; \
             set its discard policy to new, with no limit on age or on messages per subject"
        );
    }
}
