//! One stream's messages, each once and in order, through any failure of NATS.
//!
//! The library's ordered consumer notices a lost server only after many seconds, so this one checks whenever it is idle.

use std::time::Duration;

use anyhow::ensure;
use async_nats::jetstream::Message;
use async_nats::jetstream::consumer::{AckPolicy, DeliverPolicy, pull};
use async_nats::jetstream::stream::Stream;
use futures::StreamExt;
use tokio::sync::watch;
use tokio::time::timeout;

use super::{ATTEMPT, PAUSE};

/// Well under the 64 MB at which NATS drops a client that has not read.
const BATCH_BYTES: usize = 16 << 20;
const IDLE: Duration = Duration::from_secs(1);

pub(super) struct Feed {
    pub(super) stream: Stream<()>,
    /// The sequence of the last message that has been dealt with.
    done: watch::Sender<u64>,
}

impl Feed {
    pub(super) fn new(stream: Stream<()>) -> Feed {
        Feed { stream, done: watch::Sender::new(0) }
    }

    /// Returns when every message that the stream has now has been dealt with.
    pub(super) async fn catch_up(&self) -> anyhow::Result<()> {
        let last = self.stream.get_info().await?.state.last_sequence;
        self.done.subscribe().wait_for(|done| *done >= last).await?;
        Ok(())
    }

    /// Never ends.
    pub(super) async fn run<F: Future<Output = ()>>(&self, mut take: impl FnMut(u64, Message) -> F) {
        loop {
            if let Err(error) = self.consume(&mut take).await {
                tracing::debug!("following NATS again: {error}");
            }
            tokio::time::sleep(PAUSE).await;
        }
    }

    async fn consume<F: Future<Output = ()>>(&self, take: &mut impl FnMut(u64, Message) -> F) -> anyhow::Result<()> {
        let start_sequence = *self.done.borrow() + 1;
        let config = pull::Config {
            deliver_policy: DeliverPolicy::ByStartSequence { start_sequence },
            ack_policy: AckPolicy::None,
            inactive_threshold: Duration::from_secs(30),
            num_replicas: 1,
            memory_storage: true,
            ..Default::default()
        };
        let (mut consumer, mut count) = (self.stream.create_consumer(config).await?, 0);
        loop {
            let (before, request) = (count, consumer.batch().max_messages(2048).max_bytes(BATCH_BYTES).expires(IDLE));
            let mut batch = timeout(ATTEMPT, request.messages()).await??;
            // A batch that is cut short by its bytes ends in an error. If it is any other, the next one gets nothing.
            while let Some(Ok(message)) = timeout(IDLE + ATTEMPT / 2, batch.next()).await? {
                let info = message.info().map_err(|error| anyhow::anyhow!(error))?;
                let sequence = info.stream_sequence;
                count += 1;
                ensure!(info.consumer_sequence == count, "a message was lost on its way");
                take(sequence, message).await;
                self.done.send_replace(sequence);
            }
            if count == before {
                ensure!(consumer.info().await?.delivered.consumer_sequence == count, "a message was lost on its way");
            }
        }
    }
}
