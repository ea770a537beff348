//! From a request's bytes to an acknowledged append.
//!
//! Bodies are parsed side by side. They then queue at their dataset, where whatever has gathered
//! during one sync is committed together by the next.

mod budget;
mod cadence;
pub(crate) mod isolate;
pub(crate) mod lines;
mod pipe;

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arrow_array::RecordBatch;
use bytes::Bytes;
use coverplot_store::{AppendError, Entry, Key, Receipt, StoreError};
use coverplot_table::{Format, Limits, Options, ParseError, Table, is_packed, memory, unpack, unpacking};
use parking_lot::Mutex;
use tokio::sync::oneshot;

pub(crate) use self::budget::{Budget, Room, SizeLimit};
pub(crate) use self::cadence::{Cadence, publish_soon};
pub(crate) use self::pipe::{BODY_BYTES, Body, Pipe, arrow_bodies};
use crate::catalog::{Catalog, CatalogError};
use crate::dataset::Dataset;
use crate::upkeep;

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
    #[error("the body is over {0}; send the rows in smaller batches")]
    TooLarge(SizeLimit),
    #[error("unpacked, the body is over {0}; send the rows in smaller batches")]
    TooLargeUnpacked(SizeLimit),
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

/// Reads a body as its dataset's columns require, with what that assumed. This takes as long as the body is large.
pub(crate) fn prepare(
    catalog: &Catalog,
    name: &str,
    (format, mut body): (Option<Format>, Bytes),
    options: Options,
    key: Option<String>,
) -> Result<(Entry, Vec<String>), IngestError> {
    let (table, limits) = (catalog.table(name).unwrap_or_default(), catalog.limits.of_rows());
    if is_packed(&body) {
        body = unpack(&body, limits)?.into();
    }
    let (key, mut options) =
        (key.map(|text| self::key(text, &body)).transpose()?, options.for_columns(table.columns()));
    options.limits = limits;
    options.isolate = Some(isolate::decode);
    let format = format.unwrap_or_else(|| Format::sniff(&body));
    if format == Format::Csv && !options.is_file && !body.is_empty() && !body.iter().any(|byte| b"\r\n".contains(byte))
    {
        return Err(
            ParseError::Unsupported("the CSV has no line ends; with curl, use --data-binary instead of -d").into()
        );
    }
    let (batch, notes) = coverplot_table::parse(Some(format), body, &options)?;
    check_room(catalog, &table, &batch)?;
    Ok((Entry { batch, key }, notes.said))
}

/// Unpacks a body that must fit in the ingest buffer. A refusal names the buffer only if a larger one would be enough.
pub(crate) fn unpack_within(packed: &[u8], limits: Limits, buffer: SizeLimit) -> Result<Vec<u8>, IngestError> {
    match unpack(packed, Limits { unpacked: limits.unpacked.min(buffer.bytes), ..limits }) {
        Err(ParseError::TooLarge(_)) if buffer.bytes < limits.unpacked => {
            let mut bounded = unpacking(packed).map_err(ParseError::from)?.take(limits.unpacked as u64 + 1);
            let length = io::copy(&mut bounded, &mut io::sink()).unwrap_or(0);
            limits.check_unpacked(length as usize)?;
            Err(IngestError::TooLargeUnpacked(buffer))
        }
        outcome => Ok(outcome?),
    }
}

/// Whether the dataset may have the batch's columns, and the server its rows and the copy that goes to the disk.
pub(crate) fn check_room(catalog: &Catalog, table: &Table, batch: &RecordBatch) -> Result<(), ParseError> {
    let known: foldhash::HashSet<&String> = table.columns().iter().map(|column| &column.name).collect();
    let added = batch.schema_ref().fields().iter().filter(|field| !known.contains(field.name())).count();
    catalog.limits.of_rows().check_columns(if added > 0 { known.len() + added } else { 0 })?;
    let size: usize = batch.columns().iter().map(|array| array.to_data().get_slice_memory_size().unwrap_or(0)).sum();
    // Rows stop short of the limit, so that what has been taken can still be plotted.
    Ok(memory::reserve(size + memory::limit() / 16).map(drop)?)
}

pub(crate) fn key(text: String, body: &[u8]) -> Result<Key, IngestError> {
    let is_valid = (1..=MAX_KEY_BYTES).contains(&text.len());
    is_valid.then(|| Key { text, digest: crc32fast::hash(body) }).ok_or(IngestError::BadKey)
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
    let answers = catalog.insist(&dataset.name, || {
        let answers = dataset.write(|journal| {
            let answers = journal.commit(entries.clone(), upkeep::epoch_millis());
            let succeeded = answers.iter().any(Result::is_ok);
            (answers, succeeded)
        });
        let is_overtaken = |answer: &Result<_, _>| matches!(answer, Err(AppendError::Storage(error)) if matches!(**error, StoreError::Overtaken));
        let is_overtaken = answers.iter().flatten().any(is_overtaken);
        (answers, is_overtaken)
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
