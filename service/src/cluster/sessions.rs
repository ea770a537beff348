//! Sessions' documents in the key-value store.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use async_nats::jetstream::kv::UpdateErrorKind;
use async_nats::jetstream::stream::LastRawMessageErrorKind;
use coverplot_store::StoreError;

use super::errors::unconfirmed;
use super::{BUCKET, COMMIT_TIMEOUT, Cluster, RETRY_PAUSE, name_of, repeat, token};
use crate::catalog::Catalog;
use crate::sessions::Shared;

/// How long sessions wait to be shared again after NATS has refused one, as it does at once when it is full.
const REFUSAL_PAUSE: Duration = Duration::from_secs(2);

impl Cluster {
    pub(crate) fn id(&self) -> u64 {
        self.id
    }

    /// Blocks. Stores a session if it is still at a revision, and returns the next.
    pub(crate) fn store_session(&self, name: &str, shared: &Shared, revision: u64) -> Result<u64, StoreError> {
        let value = bytes::Bytes::from(serde_json::to_vec(shared).map_err(unconfirmed)?);
        let attempt = async || match self.bucket.update(token(name), value.clone(), revision).await {
            Err(error) if error.kind() == UpdateErrorKind::WrongLastRevision => Ok(Err(StoreError::Overtaken)),
            other => other.map(Ok),
        };
        let outcome = self.runtime.block_on(self.write(Instant::now() + COMMIT_TIMEOUT, attempt));
        self.has_refused_session.fetch_or(outcome.is_err(), Ordering::Relaxed);
        outcome?
    }

    /// Blocks. It asks the stream's leader, because the store's own `get` may ask a replica that is behind.
    pub(crate) fn load_session(&self, name: &str) -> Result<Option<(Shared, u64)>, StoreError> {
        let subject = format!("$KV.{BUCKET}.{}", token(name));
        let attempt = async || match self.sessions.stream.get_last_raw_message_by_subject(&subject).await {
            Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => Ok(None),
            other => other.map(|message| Some((decode(&message.payload), message.sequence))),
        };
        self.runtime.block_on(repeat(Instant::now() + COMMIT_TIMEOUT, attempt)).map_err(unconfirmed)
    }
}

/// A key that someone has deleted by hand has no value, and is a session that has been deleted.
fn decode(value: &[u8]) -> Shared {
    serde_json::from_slice(value).unwrap_or_default()
}

/// Ends only if the bucket is replaced.
pub(super) async fn follow(cluster: Arc<Cluster>, catalog: Arc<Catalog>) {
    let take = |revision: u64, message: async_nats::jetstream::Message| {
        if let Some(name) = message.subject.rsplit('.').next().and_then(name_of) {
            catalog.sessions.adopt(&name, decode(&message.payload), revision);
        }
        std::future::ready(())
    };
    cluster.sessions.run(take).await
}

/// Stores what members here do, as soon as they do it. Never ends.
pub(super) async fn share(cluster: Arc<Cluster>, catalog: Arc<Catalog>) {
    loop {
        cluster.alarm.notified().await;
        let catalog = catalog.clone();
        drop(tokio::task::spawn_blocking(move || catalog.sessions.save_changed()).await);
        if cluster.has_refused_session.swap(false, Ordering::Relaxed) {
            tokio::time::sleep(REFUSAL_PAUSE).await;
        }
        // Steps of a gesture gather meanwhile, and go as one.
        tokio::time::sleep(RETRY_PAUSE / 5).await;
    }
}
