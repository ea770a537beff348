//! One stream's messages, each once and in order, through any failure of NATS.
//!
//! The library's ordered consumer notices a lost server only after many seconds, so this one checks whenever it is idle.

use std::time::Duration;

use async_nats::datetime::DateTime;
use async_nats::jetstream::consumer::{AckPolicy, DeliverPolicy, PullConsumer, pull};
use async_nats::jetstream::stream::{self, RawMessageErrorKind, Stream};
use async_nats::jetstream::{ErrorCode, Message};
use futures::StreamExt;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::timeout;

use super::errors::api_error;
use super::{REQUEST_TIMEOUT, RETRY_PAUSE};

const BATCH_MESSAGES: usize = 2048;
/// Well under the 64 MB at which NATS drops a client that has not read.
const BATCH_BYTES: usize = 16 << 20;
/// How long a request for messages waits for the first.
const BATCH_EXPIRY: Duration = Duration::from_secs(1);
/// How long NATS keeps the consumer of a server that has stopped. Until then it counts against the account's limit.
pub(super) const CONSUMER_EXPIRY: Duration = Duration::from_secs(5);

/// Why a feed may lack messages. Each text follows the stream's name in a sentence.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(super) enum FeedError {
    #[error("has messages that this server has yet to read")]
    Behind,
    #[error("has no leader; most of its NATS nodes are down, cut off, or at their limit of storage")]
    Leaderless,
    #[error("has been deleted from NATS; restore it, or restart this server to begin with an empty one")]
    Deleted,
    #[error(
        "has been replaced in NATS, and does not have what this server holds; \
         download what you need from this server, then restart it"
    )]
    Replaced,
    #[error("has lost messages that this server has read; if that lasts, restart this server")]
    Shortened,
    #[error("cannot be read: {0}; raise the account's max_consumers, as each server needs one on each of two streams")]
    ConsumerLimit(String),
    #[error("cannot be read: {0}")]
    Unavailable(String),
}

impl FeedError {
    fn of(error: impl Into<async_nats::Error>) -> FeedError {
        let error = error.into();
        match api_error(&*error) {
            Some(refusal) if refusal.error_code() == ErrorCode::STREAM_NOT_FOUND => FeedError::Deleted,
            Some(refusal) if refusal.error_code() == ErrorCode::MAXIMUM_CONSUMERS_LIMIT => {
                FeedError::ConsumerLimit(refusal.to_string())
            }
            _ => FeedError::Unavailable(error.to_string()),
        }
    }

    /// Whether the stream that this server has read is no longer there to be written to.
    pub(super) fn is_stream_lost(&self) -> bool {
        matches!(self, FeedError::Deleted | FeedError::Replaced)
    }
}

pub(super) struct Feed {
    pub(super) name: String,
    pub(super) stream: Stream<()>,
    /// Every message up to this sequence has been dealt with, or had been purged.
    done: watch::Sender<u64>,
    state: Mutex<State>,
}

struct State {
    /// When the stream was created. With `last_message`, it tells this stream from another of the same name.
    created: DateTime,
    /// The sequence and the time of the last message that was read.
    last_message: Option<(u64, DateTime)>,
    /// `None` while a consumer is delivering.
    error: Option<FeedError>,
}

impl Feed {
    pub(super) fn new(stream: Stream<()>, info: &stream::Info) -> Feed {
        let state = State { created: info.created, last_message: None, error: Some(FeedError::Behind) };
        Feed { name: info.config.name.clone(), stream, done: watch::Sender::new(0), state: Mutex::new(state) }
    }

    /// The sequence of the last message that was read, or 0.
    pub(super) fn position(&self) -> u64 {
        self.state.lock().last_message.map_or(0, |(sequence, _)| sequence)
    }

    pub(super) fn error(&self) -> Option<FeedError> {
        self.state.lock().error.clone()
    }

    /// Returns when every message that the stream has now has been dealt with, with the stream's state at the call.
    pub(super) async fn catch_up(&self) -> Result<stream::State, FeedError> {
        if let Some(error) = self.error().filter(FeedError::is_stream_lost) {
            return Err(error);
        }
        let stream::Info { state, cluster, .. } = self.stream.get_info().await.map_err(FeedError::of)?;
        // A node that is cut off from the others answers too, with whatever it last had.
        if cluster.is_some_and(|cluster| cluster.name.is_some() && cluster.leader.is_none()) {
            return Err(FeedError::Leaderless);
        }
        let mut done = self.done.subscribe();
        match timeout(REQUEST_TIMEOUT, done.wait_for(|done| *done >= state.last_sequence)).await {
            Ok(_) => Ok(state),
            Err(_) => Err(FeedError::Behind),
        }
    }

    /// Gives each message to `take`. It ends only if the stream is replaced.
    pub(super) async fn run<F: Future<Output = ()>>(&self, mut take: impl FnMut(u64, Message) -> F) {
        loop {
            let error = match self.create_consumer().await {
                Ok(consumer) => {
                    let Err(error) = self.consume(&consumer, &mut take).await;
                    let (stream, name) = (self.stream.clone(), consumer.cached_info().name.clone());
                    tokio::spawn(async move { drop(stream.delete_consumer(&name).await) });
                    error
                }
                Err(error) => error,
            };
            tracing::debug!("the stream {} {error}", self.name);
            self.state.lock().error = Some(error.clone());
            if error == FeedError::Replaced {
                return;
            }
            tokio::time::sleep(RETRY_PAUSE).await;
        }
    }

    async fn create_consumer(&self) -> Result<PullConsumer, FeedError> {
        let config = pull::Config {
            deliver_policy: DeliverPolicy::ByStartSequence { start_sequence: self.position() + 1 },
            ack_policy: AckPolicy::None,
            inactive_threshold: CONSUMER_EXPIRY,
            num_replicas: 1,
            memory_storage: true,
            ..Default::default()
        };
        self.stream.create_consumer(config).await.map_err(FeedError::of)
    }

    async fn consume<F: Future<Output = ()>>(
        &self,
        consumer: &PullConsumer,
        take: &mut impl FnMut(u64, Message) -> F,
    ) -> Result<std::convert::Infallible, FeedError> {
        // A consumer does not outlive its stream, so one check holds for all that it delivers.
        self.check_same_stream().await?;
        self.state.lock().error = None;
        self.pass_purged(consumer, 0).await?;
        // A server's own limit on a batch shows in the consumer's settings.
        let batch_messages = match consumer.cached_info().config.max_batch {
            limit @ 1.. => BATCH_MESSAGES.min(limit as usize),
            _ => BATCH_MESSAGES,
        };
        let mut received = 0;
        loop {
            let received_before = received;
            let request = consumer.batch().max_messages(batch_messages).max_bytes(BATCH_BYTES).expires(BATCH_EXPIRY);
            let requested = timeout(REQUEST_TIMEOUT, request.messages()).await.map_err(FeedError::of)?;
            let mut batch = requested.map_err(FeedError::of)?;
            while let Some(next) = timeout(2 * BATCH_EXPIRY, batch.next()).await.map_err(FeedError::of)? {
                let message = match next {
                    Ok(message) => message,
                    // A batch that is cut short by its bytes ends in an error. Any other error recurs in the next one.
                    Err(_) if received > received_before => break,
                    Err(error) => return Err(FeedError::of(error)),
                };
                let info = message.info().map_err(FeedError::of)?;
                let (sequence, time) = (info.stream_sequence, info.published);
                received += 1;
                check_none_lost(info.consumer_sequence, received)?;
                if sequence > self.position() {
                    take(sequence, message).await;
                    self.state.lock().last_message = Some((sequence, time));
                    self.done.send_modify(|done| *done = sequence.max(*done));
                }
            }
            if received == received_before {
                self.pass_purged(consumer, received).await?;
            }
        }
    }

    /// Counts the whole stream as done if the consumer has nothing more to deliver. No message will do that for a stream
    /// whose last messages have been purged.
    async fn pass_purged(&self, consumer: &PullConsumer, received: u64) -> Result<(), FeedError> {
        let last_sequence = self.stream.get_info().await.map_err(FeedError::of)?.state.last_sequence;
        let info = consumer.get_info().await.map_err(FeedError::of)?;
        check_none_lost(info.delivered.consumer_sequence, received)?;
        if info.num_pending == 0 {
            self.done.send_modify(|done| *done = last_sequence.max(*done));
        }
        Ok(())
    }

    /// Fails unless the stream continues the messages that have been read.
    async fn check_same_stream(&self) -> Result<(), FeedError> {
        let info = self.stream.get_info().await.map_err(FeedError::of)?;
        let (created, last_message) = {
            let state = self.state.lock();
            (state.created, state.last_message)
        };
        let Some((sequence, time)) = last_message else {
            // Nothing has been read, so another stream does as well.
            if info.created != created {
                self.state.lock().created = info.created;
                self.done.send_replace(0);
            }
            return Ok(());
        };
        match self.stream.get_raw_message(sequence).await {
            // A stream that was restored whole from a backup has the same messages, whenever it was created.
            Ok(message) if message.time == time => self.state.lock().created = info.created,
            Ok(_) => return Err(FeedError::Replaced),
            Err(error) if error.kind() != RawMessageErrorKind::NoMessageFound => return Err(FeedError::of(error)),
            Err(_) if info.created != created => return Err(FeedError::Replaced),
            // This may pass, as a leader that has just been elected can be behind.
            Err(_) if info.state.last_sequence < sequence => return Err(FeedError::Shortened),
            // The message has been purged since it was read.
            Err(_) => {}
        }
        Ok(())
    }
}

fn check_none_lost(delivered: u64, received: u64) -> Result<(), FeedError> {
    if delivered != received {
        return Err(FeedError::Unavailable("a message was lost on its way".to_owned()));
    }
    Ok(())
}
