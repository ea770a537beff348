//! Sessions' documents in the key-value store.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use async_nats::jetstream::kv::UpdateErrorKind;
use async_nats::jetstream::stream::LastRawMessageErrorKind;
use coverplot_engine::Engine;
use coverplot_engine::sessions::{SessionStore, SharedSession};
use coverplot_store::StoreError;

use super::errors::unconfirmed;
use super::{BUCKET, COMMIT_TIMEOUT, NatsCluster, RETRY_PAUSE, name_of, repeat, token};
use tokio::sync::Notify;

/// How long sessions wait to be shared again after NATS has refused one, as it does at once when it is full.
const REFUSAL_PAUSE: Duration = Duration::from_secs(2);

impl SessionStore for NatsCluster {
    fn server_id(&self) -> u64 {
        self.id
    }

    fn wakeup(&self) -> &Arc<Notify> {
        &self.wakeup
    }

    fn store_session(&self, name: &str, shared: &SharedSession, revision: u64) -> Result<u64, StoreError> {
        let value = bytes::Bytes::from(serde_json::to_vec(shared).map_err(unconfirmed)?);
        let attempt = async || match self.bucket.update(token(name), value.clone(), revision).await {
            Err(error) if error.kind() == UpdateErrorKind::WrongLastRevision => Ok(Err(StoreError::Overtaken)),
            other => other.map(Ok),
        };
        let outcome = self.runtime.block_on(self.write(Instant::now() + COMMIT_TIMEOUT, attempt));
        self.has_refused_session.fetch_or(outcome.is_err(), Ordering::Relaxed);
        outcome?
    }

    /// This asks the stream's leader, because the store's own `get` may ask a replica that is behind.
    fn load_session(&self, name: &str) -> Result<Option<(SharedSession, u64)>, StoreError> {
        let subject = format!("$KV.{BUCKET}.{}", token(name));
        let attempt = async || match self.sessions.stream.get_last_raw_message_by_subject(&subject).await {
            Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => Ok(None),
            other => other.map(|message| Some((decode(&message.payload), message.sequence))),
        };
        self.runtime.block_on(repeat(Instant::now() + COMMIT_TIMEOUT, attempt)).map_err(unconfirmed)
    }
}

/// A key that someone has deleted by hand has no value, and is a session that has been deleted.
fn decode(value: &[u8]) -> SharedSession {
    serde_json::from_slice(value).unwrap_or_default()
}

/// Applies the bucket's changes to the sessions here. It ends only if the bucket is replaced.
pub(super) async fn follow(cluster: Arc<NatsCluster>, engine: Arc<Engine>) {
    let take = |revision: u64, message: async_nats::jetstream::Message| {
        if let Some(name) = message.subject.rsplit('.').next().and_then(name_of) {
            engine.sessions.adopt(&name, decode(&message.payload), revision);
        }
        std::future::ready(())
    };
    cluster.sessions.run(take).await
}

/// Stores what members here do, as soon as they do it. Never ends.
pub(super) async fn share(cluster: Arc<NatsCluster>, engine: Arc<Engine>) {
    loop {
        cluster.wakeup.notified().await;
        let engine = engine.clone();
        drop(tokio::task::spawn_blocking(move || engine.sessions.save_changed()).await);
        if cluster.has_refused_session.swap(false, Ordering::Relaxed) {
            tokio::time::sleep(REFUSAL_PAUSE).await;
        }
        // Steps of a gesture gather meanwhile, and go as one.
        tokio::time::sleep(RETRY_PAUSE / 5).await;
    }
}
