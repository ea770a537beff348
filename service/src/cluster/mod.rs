//! Servers that share their rows and sessions through NATS JetStream. `docs/cluster.md` has the subjects and the records.
//!
//! NATS orders and replicates. A server checks a change against what it has, and publishes it on condition that the last
//! message on its subject is still the one that it knows. If it is not, the server catches up and checks again. So the
//! stream has only changes that hold, and one that is sent twice is taken once.

mod feed;
mod follower;
mod presence;
mod record;
mod rows;
mod sessions;

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context as _;
use async_nats::connection::State;
use async_nats::jetstream::{self, Context, kv, stream};
use async_nats::{Client, ConnectOptions, ServerAddr};
use coverplot_store::StoreError;
use dashmap::DashMap;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::Notify;

use self::feed::Feed;
use crate::catalog::Catalog;
use crate::cli::NatsArguments;

const STREAM: &str = "COVERPLOT";
const BUCKET: &str = "coverplot";
/// For one request. An election takes longer, so requests are repeated.
const ATTEMPT: Duration = Duration::from_secs(2);
/// For one change, with all of its attempts.
const PATIENCE: Duration = Duration::from_secs(25);
const PAUSE: Duration = Duration::from_millis(100);

pub(crate) struct Cluster {
    /// Of this run of this server.
    id: u64,
    runtime: Handle,
    client: Client,
    context: Context,
    rows: Feed,
    sessions: Feed,
    bucket: kv::Store,
    /// By dataset.
    lanes: DashMap<String, Arc<Mutex<rows::Lane>>>,
    /// Notified when a session here has something for the other servers.
    pub(crate) alarm: Arc<Notify>,
}

fn random() -> u64 {
    RandomState::new().hash_one(Instant::now())
}

fn unreachable(cause: impl std::fmt::Display) -> StoreError {
    StoreError::Remote(
        format!(
            "NATS did not confirm the change ({cause}); send it again, with the same idempotency key if it is of rows"
        )
        .into(),
    )
}

/// A name as one token of a subject.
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

/// Until it succeeds, or a deadline has passed.
async fn repeat<T, E>(deadline: Instant, mut attempt: impl AsyncFnMut() -> Result<T, E>) -> Result<T, E> {
    loop {
        match attempt().await {
            Err(_) if Instant::now() < deadline => tokio::time::sleep(PAUSE).await,
            outcome => return outcome,
        }
    }
}

impl Cluster {
    /// Makes the stream and the bucket if they are not there.
    pub(crate) async fn connect(NatsArguments { nats, nats_replicas }: &NatsArguments) -> anyhow::Result<Arc<Cluster>> {
        let addresses = nats
            .iter()
            .map(|url| url.parse())
            .collect::<Result<Vec<ServerAddr>, _>>()
            .context("--nats is not a URL such as nats://127.0.0.1:4222")?;
        let options = ConnectOptions::new().name("coverplot").ping_interval(Duration::from_secs(5));
        let options = options
            .reconnect_delay_callback(|attempts| (PAUSE * attempts.saturating_sub(1).min(10) as u32).min(ATTEMPT));
        let options = match (addresses[0].username(), addresses[0].password()) {
            (Some(user), Some(password)) => options.user_and_password(user.to_owned(), password.to_owned()),
            (Some(token), None) => options.token(token.to_owned()),
            _ => options,
        };
        // The URL may have a password in it.
        let place = format!("NATS at {}:{}", addresses[0].host(), addresses[0].port());
        let client = options
            .connect(addresses)
            .await
            .map_err(|error| anyhow::anyhow!("cannot reach {place}: {error}; start it, or check --nats"))?;
        anyhow::ensure!(client.server_info().jetstream, "{place} has no JetStream; start it with --jetstream");
        let context = jetstream::ContextBuilder::new().timeout(ATTEMPT).ack_timeout(ATTEMPT).build(client.clone());
        let num_replicas = nats_replicas.unwrap_or(if client.server_info().cluster.is_some() { 3 } else { 1 });
        let prepare = async || {
            let config = stream::Config {
                name: STREAM.to_owned(),
                subjects: vec!["coverplot.log.>".to_owned()],
                num_replicas,
                ..Default::default()
            };
            context.get_or_create_stream(config).await?;
            let config = kv::Config { bucket: BUCKET.to_owned(), num_replicas, ..Default::default() };
            let bucket = match context.get_key_value(BUCKET).await {
                Ok(bucket) => bucket,
                Err(_) => context.create_key_value(config).await?,
            };
            let [rows, sessions] =
                [context.get_stream_no_info(STREAM).await?, context.get_stream_no_info(&bucket.stream_name).await?]
                    .map(Feed::new);
            anyhow::Ok((rows, sessions, bucket))
        };
        let prepared = repeat(Instant::now() + 2 * PATIENCE, prepare).await;
        let (rows, sessions, bucket) = prepared.with_context(|| {
            format!("cannot make a stream of {num_replicas} replicas on {place}; see --nats-replicas")
        })?;
        let (lanes, alarm) = Default::default();
        Ok(Arc::new(Cluster {
            id: random(),
            runtime: Handle::current(),
            client,
            context,
            rows,
            sessions,
            bucket,
            lanes,
            alarm,
        }))
    }

    /// Returns when the catalog has all that the other servers had, and keeps it so from then on.
    pub(crate) async fn follow(self: &Arc<Cluster>, catalog: &Arc<Catalog>) -> anyhow::Result<()> {
        tokio::spawn(follower::follow(self.clone(), catalog.clone()));
        tokio::spawn(sessions::follow(self.clone(), catalog.clone()));
        tokio::spawn(sessions::share(self.clone(), catalog.clone()));
        tokio::spawn(presence::exchange(
            self.clone(),
            catalog.clone(),
            self.client.subscribe(presence::SUBJECT).await?,
        ));
        for feed in [&self.rows, &self.sessions] {
            repeat(Instant::now() + PATIENCE, async || feed.catch_up().await).await?;
        }
        Ok(())
    }

    /// Waits a moment for what other servers have acknowledged, so that a client reads its own writes through any of them.
    /// While NATS is away, what is here is served.
    pub(crate) async fn catch_up(&self) {
        if self.is_connected() {
            drop(
                tokio::time::timeout(
                    ATTEMPT / 2,
                    futures::future::join(self.rows.catch_up(), self.sessions.catch_up()),
                )
                .await,
            );
        }
    }

    pub(crate) fn is_connected(&self) -> bool {
        self.client.connection_state() == State::Connected
    }
}
