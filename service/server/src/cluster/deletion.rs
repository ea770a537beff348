//! Deletes a dataset from the stream, even when JetStream has no room for the record of the deletion.

use std::time::{Duration, Instant};

use coverplot_engine::Engine;
use coverplot_store::StoreError;

use super::errors::unconfirmed;
use super::record::Head;
use super::replication::ReplicationState;
use super::rows::subject;
use super::{COMMIT_TIMEOUT, NatsCluster, RETRY_PAUSE, presence, repeat};

/// How long the room that a purge has freed may take to show. NATS's nodes tell each other their usage at intervals.
const USAGE_DELAY: Duration = Duration::from_secs(2);

impl NatsCluster {
    /// Deletes a dataset from the stream. This blocks, and the journal must be locked.
    pub(super) fn delete_from_stream(&self, name: &str) -> Result<(), StoreError> {
        self.runtime.block_on(async {
            match self.record_deletion(name).await {
                Err(StoreError::RemoteFull(_)) => self.delete_by_purging(name).await,
                outcome => outcome,
            }
        })
    }

    /// Publishes the deletion, and then purges all that came before it.
    async fn record_deletion(&self, name: &str) -> Result<(), StoreError> {
        let sequence = self.commit(name, Head::default(), &[]).await?;
        *self.replication_state(name).lock() = ReplicationState::at(sequence);
        // The purge is awaited so that the room is free when the client has its answer.
        if let Err(error) = self.rows.stream.purge().filter(subject(name, "*")).sequence(sequence).await {
            tracing::warn!(dataset = name, "the deleted rows may still take room in NATS: {error}");
        }
        Ok(())
    }

    /// Purges the dataset's messages, which is its deletion for any server that starts later. The running servers are told
    /// by the usual record if there is now room for it, and otherwise by a notice.
    async fn delete_by_purging(&self, name: &str) -> Result<(), StoreError> {
        let purge = async || {
            let last_sequence = self.rows.stream.get_info().await?.state.last_sequence;
            self.rows.stream.purge().filter(subject(name, "*")).sequence(last_sequence + 1).await?;
            Ok::<_, async_nats::Error>(last_sequence)
        };
        let last_sequence = repeat(Instant::now() + COMMIT_TIMEOUT, purge).await.map_err(unconfirmed)?;
        *self.replication_state(name).lock() = ReplicationState::emptied_at(last_sequence);
        let deadline = Instant::now() + USAGE_DELAY;
        loop {
            match self.record_deletion(name).await {
                Ok(()) => return Ok(()),
                Err(StoreError::RemoteFull(_)) if Instant::now() < deadline => tokio::time::sleep(RETRY_PAUSE).await,
                Err(_) => {
                    presence::announce_deletion(self, name, last_sequence).await;
                    return Ok(());
                }
            }
        }
    }

    /// Removes a dataset that another server has deleted, unless this server holds a change after the position of
    /// `replacement`. This blocks.
    pub(super) fn forget(&self, engine: &Engine, name: &str, replacement: ReplicationState) -> Result<(), StoreError> {
        let dataset = engine.find_or_make(name);
        if !dataset.is_live() {
            return Ok(());
        }
        let reset_replication = || {
            let replication = self.replication_state(name);
            let mut replication = replication.lock();
            if replication.position > replacement.position {
                return Err(StoreError::Overtaken);
            }
            *replication = replacement;
            Ok(())
        };
        match engine.remove(&dataset, reset_replication) {
            Err(StoreError::Overtaken) => Ok(()),
            outcome => outcome,
        }
    }
}
