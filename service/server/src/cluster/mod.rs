//! Servers that share their rows and sessions through NATS JetStream. `docs/cluster.md` has the subjects and the records.
//!
//! NATS orders and replicates. A server checks a change against what it has, and publishes it on condition that the last
//! message on its subject is still the one that it knows. If it is not, the server catches up and checks again. So the
//! stream has only changes that hold, and one that is sent twice is taken once.

mod connection;
mod deletion;
mod errors;
mod feed;
mod follower;
mod presence;
mod readiness;
mod record;
mod replication;
mod rows;
mod sessions;
mod streams;

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use async_nats::Client;
use async_nats::connection::State;
use async_nats::jetstream::{self, Context, kv};
use coverplot_engine::{Cluster, Engine};
use coverplot_store::{Log, StoreError};
use dashmap::DashMap;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::Notify;

pub use self::connection::NatsOptions;
use self::errors::{out_of_space, unconfirmed};
use self::feed::Feed;
use self::readiness::NotReady;
use self::replication::ReplicationState;

const STREAM: &str = "COVERPLOT";
const BUCKET: &str = "coverplot";
/// The time limit for one request. An election takes longer, so requests are repeated.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);
/// The time limit for one change, with all of its attempts.
const COMMIT_TIMEOUT: Duration = Duration::from_secs(25);
/// How long a step of startup may make no progress. The nodes of NATS may be starting too.
const START_TIMEOUT: Duration = Duration::from_secs(50);
const RETRY_PAUSE: Duration = Duration::from_millis(100);

/// One server's connection to the NATS system through which it shares rows and sessions.
pub struct NatsCluster {
    /// A random id for this run of this server.
    id: u64,
    runtime: Handle,
    client: Client,
    context: Context,
    rows: Feed,
    sessions: Feed,
    bucket: kv::Store,
    /// The state of each dataset's replication, by name.
    replication_states: DashMap<String, Arc<Mutex<ReplicationState>>>,
    /// The result of the last check of the streams.
    readiness: Mutex<Result<(), NotReady>>,
    /// The cause with which NATS said that it was full, until it next stores something.
    full: Mutex<Option<Arc<str>>>,
    /// Whether NATS has refused a session since `sessions::share` last looked.
    has_refused_session: AtomicBool,
    /// Notified when a session here has something for the other servers.
    wakeup: Arc<Notify>,
}

fn random() -> u64 {
    RandomState::new().hash_one(Instant::now())
}

/// Escapes a name so that it is one token of a subject.
fn token(name: &str) -> String {
    name.bytes()
        .map(|byte| {
            if byte.is_ascii_alphanumeric() || byte == b'-' {
                char::from(byte).to_string()
            } else {
                format!("={byte:02x}")
            }
        })
        .collect()
}

fn name_of(token: &str) -> Option<String> {
    let mut pieces = token.split('=');
    let mut bytes = pieces.next()?.as_bytes().to_vec();
    for piece in pieces {
        let (hex, rest) = piece.split_at_checked(2)?;
        bytes.extend([u8::from_str_radix(hex, 16).ok()?].iter().chain(rest.as_bytes()));
    }
    String::from_utf8(bytes).ok()
}

/// Repeats an attempt until it succeeds or the deadline has passed.
async fn repeat<T, E>(deadline: Instant, mut attempt: impl AsyncFnMut() -> Result<T, E>) -> Result<T, E> {
    loop {
        match attempt().await {
            Err(_) if Instant::now() < deadline => tokio::time::sleep(RETRY_PAUSE).await,
            outcome => return outcome,
        }
    }
}

impl NatsCluster {
    /// Makes the stream and the bucket if they are not there.
    pub async fn connect(arguments: &NatsOptions) -> anyhow::Result<Arc<NatsCluster>> {
        let (client, place) = connection::connect(arguments).await?;
        let context = jetstream::ContextBuilder::new()
            .timeout(REQUEST_TIMEOUT)
            .ack_timeout(REQUEST_TIMEOUT)
            .build(client.clone());
        let default_replicas = if client.server_info().cluster.is_some() { 3 } else { 1 };
        let settings = streams::Settings {
            replicas: arguments.replicas.unwrap_or(default_replicas),
            max_bytes: arguments.max_bytes,
        };
        let streams = streams::open(&context, settings, &place).await?;
        Ok(Arc::new(NatsCluster {
            id: random(),
            runtime: Handle::current(),
            rows: Feed::new(context.get_stream_no_info(STREAM).await?, &streams.rows),
            sessions: Feed::new(context.get_stream_no_info(&streams.bucket.stream_name).await?, &streams.sessions),
            bucket: streams.bucket,
            client,
            context,
            replication_states: DashMap::new(),
            readiness: Mutex::new(Ok(())),
            full: Mutex::new(None),
            has_refused_session: AtomicBool::new(false),
            wakeup: Arc::default(),
        }))
    }

    /// Returns when the engine has all that the other servers had, and keeps it so from then on.
    pub async fn follow(self: &Arc<NatsCluster>, engine: &Arc<Engine>) -> anyhow::Result<()> {
        tokio::spawn(follower::follow(self.clone(), engine.clone()));
        tokio::spawn(sessions::follow(self.clone(), engine.clone()));
        tokio::spawn(sessions::share(self.clone(), engine.clone()));
        tokio::spawn(presence::exchange(self.clone(), engine.clone(), self.client.subscribe(presence::SUBJECT).await?));
        for feed in [&self.rows, &self.sessions] {
            readiness::wait_until_current(feed).await?;
        }
        tokio::spawn(readiness::monitor(self.clone()));
        Ok(())
    }

    /// Waits a moment for what other servers have acknowledged, so that a client reads its own writes through any of them.
    /// While NATS is away, what is here is served.
    pub(crate) async fn catch_up(&self) {
        if self.is_connected() {
            drop(
                tokio::time::timeout(
                    REQUEST_TIMEOUT / 2,
                    futures::future::join(self.rows.catch_up(), self.sessions.catch_up()),
                )
                .await,
            );
        }
    }

    /// Repeats a write until it is confirmed, NATS is full, a stream is lost, or the deadline has passed.
    async fn write<T, E: std::error::Error + 'static>(
        &self,
        deadline: Instant,
        mut attempt: impl AsyncFnMut() -> Result<T, E>,
    ) -> Result<T, StoreError> {
        loop {
            self.check_streams()?;
            let error = match attempt().await {
                Ok(confirmation) => {
                    *self.full.lock() = None;
                    return Ok(confirmation);
                }
                Err(error) => error,
            };
            // In a cluster of NATS, a node says only once that it is full. It then gives up the stream, and nothing answers.
            if let Some(cause) = out_of_space(&error).or_else(|| self.full.lock().clone()) {
                *self.full.lock() = Some(cause.clone());
                return Err(StoreError::RemoteFull(cause));
            }
            if Instant::now() > deadline {
                return Err(unconfirmed(error));
            }
            tokio::time::sleep(RETRY_PAUSE).await;
        }
    }

    /// Whether NATS can be reached just now.
    pub fn is_connected(&self) -> bool {
        self.client.connection_state() == State::Connected
    }
}

impl Cluster for NatsCluster {
    fn log(self: Arc<Self>, name: &str) -> Box<dyn Log> {
        self.stream_log(name)
    }

    fn retry_on_conflict(&self, name: &str, attempt: &mut dyn FnMut() -> bool) {
        self.retry_while_overtaken(name, attempt)
    }

    fn delete_dataset(&self, name: &str) -> Result<(), StoreError> {
        self.delete_from_stream(name)
    }

    fn check_undamaged(&self, name: &str) -> Result<(), StoreError> {
        self.check_matches_stream(name)
    }
}
