//! From a request's bytes to an acknowledged append.
//!
//! Bodies are parsed side by side. They then queue at their dataset, where whatever has gathered
//! during one sync is committed together by the next.

mod budget;
mod pipe;

use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bytes::Bytes;
use coverplot_store::{AppendError, Entry, Key, Receipt};
use coverplot_table::{Format, ParseError};
use parking_lot::Mutex;
use tokio::sync::oneshot;

pub(crate) use self::budget::{Budget, Room};
pub(crate) use self::pipe::{Body, Pipe};
use crate::catalog::{Catalog, CatalogError};
use crate::dataset::Dataset;
use crate::upkeep;

/// Viewers hear of new rows at most this often. Sooner than a screen could show it would only
/// multiply the patches.
const PUBLISH_INTERVAL: Duration = Duration::from_millis(25);
const MAX_KEY_BYTES: usize = 255;

#[derive(Debug, thiserror::Error)]
pub(crate) enum IngestError {
    #[error(transparent)]
    Catalog(#[from] CatalogError),
    #[error("the rows were refused: {0}")]
    Parse(#[from] ParseError),
    #[error("the rows were refused: {0}")]
    Append(#[from] AppendError),
    #[error("an idempotency key must be 1 to {MAX_KEY_BYTES} bytes long")]
    BadKey,
    #[error("a message with a `key` and a list of `rows` must have nothing else, and its key must be a string")]
    BadEnvelope,
    #[error("the body is not valid gzip: {0}")]
    Gzip(std::io::Error),
    #[error("the body is over the limit of {0} bytes; send the rows in smaller batches")]
    TooLarge(usize),
    #[error("the server has too many rows waiting to be stored; try again shortly")]
    Overloaded,
    #[error("the server failed; its log has the cause")]
    Failed,
}

pub(crate) type Answer = Result<Receipt, IngestError>;

/// A dataset's appends that are waiting for the disk. Their rooms in the budget bound it.
#[derive(Default)]
pub(crate) struct Queue {
    waiting: Mutex<Vec<(Entry, Sender)>>,
    committing: Mutex<()>,
    has_committer: AtomicBool,
    publishing: AtomicBool,
}

/// Where an append's answer goes, and the room that it holds until then.
type Sender = (oneshot::Sender<Answer>, Arc<Room>);

impl Queue {
    /// Returns the answer to come, and whether the caller must see to a commit.
    fn push(&self, entry: Entry, room: Arc<Room>) -> (impl Future<Output = Answer> + use<>, bool) {
        let (sender, receiver) = oneshot::channel();
        self.waiting.lock().push((entry, (sender, room)));
        (async { receiver.await.unwrap_or(Err(IngestError::Failed)) }, !self.has_committer.swap(true, Ordering::SeqCst))
    }
}

/// Reads a body as its dataset's columns require. This takes as long as the body is large.
pub(crate) fn prepare(
    catalog: &Catalog,
    name: &str,
    format: Format,
    body: Bytes,
    key: Option<String>,
) -> Result<Entry, IngestError> {
    let key = key.map(|text| self::key(text, &body)).transpose()?;
    let batch = coverplot_table::parse(format, body, catalog.table(name).unwrap_or_default().columns())?;
    Ok(Entry { batch, key })
}

pub(crate) fn key(text: String, body: &[u8]) -> Result<Key, IngestError> {
    let is_valid = (1..=MAX_KEY_BYTES).contains(&text.len());
    is_valid.then(|| Key { text, digest: crc32fast::hash(body) }).ok_or(IngestError::BadKey)
}

pub(crate) fn gunzip(packed: &[u8], room: &mut Room) -> Result<Bytes, IngestError> {
    const STEP: usize = 1 << 20;
    let (mut decoder, mut plain) = (flate2::bufread::MultiGzDecoder::new(packed), Vec::new());
    loop {
        match (&mut decoder).take(STEP as u64).read_to_end(&mut plain).map_err(IngestError::Gzip)? {
            0 => return Ok(plain.into()),
            _ => room.grow_to(plain.len())?,
        }
    }
}

/// Takes its place in the dataset's order at once. The future gives the answer, once the rows are
/// durable; dropping it does not withdraw them.
pub(crate) fn enqueue(
    catalog: &Arc<Catalog>,
    dataset: &Arc<Dataset>,
    entry: Entry,
    room: Arc<Room>,
) -> impl Future<Output = Answer> + use<> {
    let (answer, must_commit) = dataset.queue.push(entry, room);
    if must_commit {
        let (catalog, dataset) = (catalog.clone(), dataset.clone());
        tokio::task::spawn_blocking(move || commit_waiting(&catalog, &dataset));
    }
    answer
}

/// The same from a thread that may block, which then does the commit itself instead of waking another.
pub(crate) fn enqueue_blocking(
    catalog: &Catalog,
    dataset: &Arc<Dataset>,
    entry: Entry,
    room: Arc<Room>,
) -> impl Future<Output = Answer> + use<> {
    let (answer, must_commit) = dataset.queue.push(entry, room);
    if must_commit {
        commit_waiting(catalog, dataset);
    }
    answer
}

/// At most two of these run for a dataset: one at the disk, and one waiting to take what gathers.
fn commit_waiting(catalog: &Catalog, dataset: &Arc<Dataset>) {
    let queue = &dataset.queue;
    let _turn = queue.committing.lock();
    queue.has_committer.store(false, Ordering::SeqCst);
    let waiting = std::mem::take(&mut *queue.waiting.lock());
    if waiting.is_empty() {
        return;
    }
    let _span = tracing::debug_span!("commit", dataset = dataset.name, batches = waiting.len()).entered();
    let (entries, senders): (Vec<_>, Vec<_>) = waiting.into_iter().unzip();
    let answers = dataset.write(|journal| {
        let answers = journal.commit(entries, upkeep::epoch_millis());
        let succeeded = answers.iter().any(Result::is_ok);
        (answers, succeeded)
    });
    catalog.metrics.commits.add(1);
    let mut answers = answers.unwrap_or_default().into_iter();
    for (sender, room) in senders {
        let answer = answers
            .next()
            .map_or_else(|| Err(CatalogError::Deleted(dataset.name.clone()).into()), |answer| Ok(answer?));
        match &answer {
            Ok(Receipt { appended, replayed: false, .. }) => {
                catalog.metrics.rows_appended.add(*appended);
                catalog.metrics.batches_appended.add(1);
            }
            Err(IngestError::Append(AppendError::Storage(error))) => tracing::error!("{error}"),
            _ => {}
        }
        drop(room);
        drop(sender.send(answer));
    }
    publish_soon(dataset);
}

/// Tells viewers at once, unless they have just been told; then when the interval is over.
pub(crate) fn publish_soon(dataset: &Arc<Dataset>) {
    if dataset.has_unpublished() && !dataset.queue.publishing.swap(true, Ordering::SeqCst) {
        dataset.publish();
        let dataset = dataset.clone();
        tokio::spawn(async move {
            tokio::time::sleep(PUBLISH_INTERVAL).await;
            dataset.queue.publishing.store(false, Ordering::SeqCst);
            publish_soon(&dataset);
        });
    }
}
