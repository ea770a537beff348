//! Whether this server's rows and sessions are current: at its start, and from then on.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::bail;
use async_nats::jetstream::stream;
use coverplot_store::StoreError;

use super::errors::refused;
use super::feed::{CONSUMER_EXPIRY, Feed, FeedError};
use super::{NatsCluster, RETRY_PAUSE, START_TIMEOUT};

const CHECK_INTERVAL: Duration = Duration::from_millis(500);

/// Anyone may read the text, so it names no dataset.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(super) enum NotReady {
    #[error("NATS cannot be reached")]
    Disconnected,
    #[error("the stream {0} {1}")]
    Stream(String, FeedError),
    #[error("a dataset differs from what NATS has of it; the server's log names it")]
    Dataset,
}

impl NatsCluster {
    /// Why this server's rows may not be current, if there is a reason.
    pub(crate) fn check_ready(&self) -> Result<(), String> {
        if !self.is_connected() {
            return Err(NotReady::Disconnected.to_string());
        }
        if self.damaged_count() > 0 {
            return Err(NotReady::Dataset.to_string());
        }
        self.check_streams().map_err(|error| error.to_string())?;
        self.readiness.lock().clone().map_err(|cause| cause.to_string())
    }

    /// The number of datasets that differ from what NATS has of them.
    pub(crate) fn damaged_count(&self) -> usize {
        self.replication_states.iter().filter(|replication| replication.lock().damage().is_some()).count()
    }

    /// Refuses changes once a stream is lost, as they would build on what NATS no longer has.
    pub(super) fn check_streams(&self) -> Result<(), StoreError> {
        for feed in [&self.rows, &self.sessions] {
            if let Some(error) = feed.error().filter(FeedError::is_stream_lost) {
                return Err(refused(NotReady::Stream(feed.name.clone(), error)));
            }
        }
        Ok(())
    }

    async fn check_current(&self) -> Result<(), NotReady> {
        if !self.is_connected() {
            return Err(NotReady::Disconnected);
        }
        let rows = confirm(&self.rows).await?;
        // A dataset's last change is never purged by a server, so it can be missing only if something else removed it.
        for entry in &self.replication_states {
            let mut replication = entry.lock();
            if (1..rows.first_sequence).contains(&replication.position) {
                replication.note_truncation(entry.key(), 0);
            }
        }
        confirm(&self.sessions).await?;
        Ok(())
    }
}

/// Succeeds if the feed has all that its stream has, and is receiving what comes next.
async fn confirm(feed: &Feed) -> Result<stream::State, NotReady> {
    let caught_up = feed.catch_up().await;
    feed.error().map_or(caught_up, Err).map_err(|error| NotReady::Stream(feed.name.clone(), error))
}

/// Waits for as long as the feed makes progress.
pub(super) async fn wait_until_current(feed: &Feed) -> anyhow::Result<()> {
    let (mut position, mut advanced_at) = (feed.position(), Instant::now());
    let mut has_warned = false;
    while let Err(cause) = confirm(feed).await {
        if feed.position() != position {
            (position, advanced_at) = (feed.position(), Instant::now());
        }
        let allowed = match cause {
            // The consumers of a server that has just stopped may be all that is in the way.
            NotReady::Stream(_, FeedError::ConsumerLimit(_)) => 2 * CONSUMER_EXPIRY,
            NotReady::Stream(_, FeedError::Replaced) => Duration::ZERO,
            _ => START_TIMEOUT,
        };
        if advanced_at.elapsed() >= allowed {
            bail!(cause);
        }
        if !has_warned && !matches!(cause, NotReady::Stream(_, FeedError::Behind)) {
            tracing::warn!("waiting, because {cause}");
            has_warned = true;
        }
        tokio::time::sleep(RETRY_PAUSE / 10).await;
    }
    Ok(())
}

/// Keeps the cluster's readiness up to date, and logs each change of it. Never ends.
pub(super) async fn monitor(cluster: Arc<NatsCluster>) {
    loop {
        tokio::time::sleep(CHECK_INTERVAL).await;
        let readiness = cluster.check_current().await;
        let before = std::mem::replace(&mut *cluster.readiness.lock(), readiness.clone());
        match &readiness {
            _ if readiness == before => {}
            Ok(()) => tracing::info!("caught up with NATS"),
            Err(cause @ NotReady::Stream(_, error)) if error.is_stream_lost() => tracing::error!("not ready: {cause}"),
            Err(cause) => tracing::warn!("not ready: {cause}"),
        }
    }
}
