//! From a request's bytes to an acknowledged append.
//!
//! Bodies are parsed side by side. They then queue at their dataset, where whatever has gathered
//! during one sync is committed together by the next.

pub mod lines;
mod pipe;

use std::io::{self, Read};
use std::sync::Arc;
use std::time::Instant;

use arrow_array::RecordBatch;
use bytes::Bytes;
use coverplot_store::{AppendError, Entry, IdempotencyKey, Receipt, StoreError};
use coverplot_table::{Format, Limits, Options, ParseError, is_packed, unpack, unpacking};

pub use self::pipe::{BODY_BYTES, Body, Pipe, arrow_bodies};
use crate::access::Grant;
use crate::clock;
use crate::dataset::{Answer, Dataset, publish_soon};
use crate::engine::Engine;
use crate::error::{DatasetError, IngestError};
use crate::ingest_buffer::BufferShare;
use crate::limits::{MAX_KEY_BYTES, SizeLimit};
use crate::scheduler::{Owner, Priority, Ticket};

/// A body from this size up is parsed on the scheduler's own pool, whose threads give way to views.
const LARGE_BODY_BYTES: usize = 1 << 20;

/// A body of rows, with what its sender has said of it.
pub struct Upload {
    /// Its format, unless its bytes are to tell.
    pub format: Option<Format>,
    /// The body, which may be compressed.
    pub bytes: Bytes,
    /// How it is to be read.
    pub options: Options,
    /// With a key, sending the body again appends nothing.
    pub idempotency_key: Option<String>,
}

/// A body that has been read, and is ready to be queued.
pub struct Prepared {
    /// Its rows and its key.
    pub entry: Entry,
    /// What the reader assumed, in sentences for the sender.
    pub notes: Vec<String>,
}

/// Returns the ticket for work on the rows that are sent to a dataset.
pub fn ticket(dataset: &str) -> Ticket {
    Ticket::new(Priority::Append, Owner::dataset(dataset))
}

/// Appends a batch to a dataset, which is made if there is none. It returns once the rows are durable.
pub async fn append(engine: &Arc<Engine>, name: &str, batch: RecordBatch, grant: &Grant) -> Answer {
    let dataset = engine.writable(name, grant)?;
    let own_engine = engine.clone();
    let check_and_enqueue = move || {
        check_room(&own_engine, &dataset.name, &batch)?;
        Ok::<_, IngestError>(enqueue_blocking(&own_engine, &dataset, Entry { batch, key: None }, None))
    };
    engine.scheduler.run(ticket(name), check_and_enqueue).await??.await
}

/// Reads a body as its dataset's columns require. This takes as long as the body is large.
pub fn prepare(engine: &Engine, name: &str, upload: Upload) -> Result<Prepared, IngestError> {
    let Upload { format, bytes: mut body, options, idempotency_key } = upload;
    let table = engine.table(name).unwrap_or_default();
    let mut options = options.for_columns(table.columns());
    options.limits = engine.reading_limits();
    options.isolate = engine.isolate;
    if is_packed(&body) {
        body = unpack(&body, &options.limits)?.into();
    }
    let key = idempotency_key.map(|text| key(text, &body)).transpose()?;
    let format = format.unwrap_or_else(|| Format::sniff(&body));
    if format == Format::Csv && !options.is_file && !body.is_empty() && !body.iter().any(|byte| b"\r\n".contains(byte))
    {
        return Err(
            ParseError::Unsupported("the CSV has no line ends; with curl, use --data-binary instead of -d").into()
        );
    }
    let is_large = body.len() >= LARGE_BODY_BYTES;
    let parse = || coverplot_table::parse(Some(format), body, &options);
    let (batch, notes) = if is_large { engine.scheduler.in_parallel(Priority::Append, parse) } else { parse() }?;
    check_room(engine, name, &batch)?;
    Ok(Prepared { entry: Entry { batch, key }, notes: notes.messages })
}

/// Unpacks a body that must fit in the ingest buffer. A refusal names the buffer only if a larger one would be enough.
pub fn unpack_within(packed: &[u8], limits: &Limits, buffer: SizeLimit) -> Result<Vec<u8>, IngestError> {
    match unpack(packed, &Limits { unpacked: limits.unpacked.min(buffer.bytes), ..limits.clone() }) {
        Err(ParseError::TooLarge(_)) if buffer.bytes < limits.unpacked => {
            let mut bounded = unpacking(packed).map_err(ParseError::from)?.take(limits.unpacked as u64 + 1);
            let length = io::copy(&mut bounded, &mut io::sink()).unwrap_or(0);
            limits.check_unpacked(length as usize)?;
            Err(IngestError::TooLargeUnpacked(buffer))
        }
        outcome => Ok(outcome?),
    }
}

/// Checks that the dataset may have the batch's columns, and that there is memory for its rows. This may block.
pub(crate) fn check_room(engine: &Engine, name: &str, batch: &RecordBatch) -> Result<(), ParseError> {
    let dataset = engine.find(name);
    let table = dataset.as_ref().map(|dataset| dataset.table()).unwrap_or_default();
    let known: foldhash::HashSet<&String> = table.columns().iter().map(|column| &column.name).collect();
    let added = batch.schema_ref().fields().iter().filter(|field| !known.contains(field.name())).count();
    if added > 0 {
        engine.reading_limits().check_columns(known.len() + added)?;
    }
    let size: usize = batch.columns().iter().map(|array| array.to_data().get_slice_memory_size().unwrap_or(0)).sum();
    // Rows stop short of the limit, so that what has been taken can still be indexed and plotted.
    let reserve = || {
        let headroom =
            dataset.as_ref().map(|dataset| dataset.indexes.headroom(&table, batch.num_rows())).unwrap_or_default();
        engine.memory.reserve(size + headroom.bytes + engine.memory.limit() / 16).map(drop)
    };
    match reserve() {
        // A build gives most of its memory back when it ends.
        Err(error) if !error.is_hopeless() && engine.builds.wait(&engine.work(), Instant::now()).is_ok() => {
            Ok(reserve()?)
        }
        result => Ok(result?),
    }
}

pub(crate) fn key(text: String, body: &[u8]) -> Result<IdempotencyKey, IngestError> {
    let is_valid = (1..=MAX_KEY_BYTES).contains(&text.len());
    if !is_valid {
        return Err(IngestError::BadKey);
    }
    Ok(IdempotencyKey { text, digest: crc32fast::hash(body) })
}

/// Gives a batch its place in the dataset's order at once. The future gives the answer, once the rows are
/// durable; dropping it does not withdraw them.
pub fn enqueue(
    engine: &Arc<Engine>,
    dataset: &Arc<Dataset>,
    entry: Entry,
    share: Option<Arc<BufferShare>>,
) -> impl Future<Output = Answer> + use<> {
    let (answer, must_commit) = dataset.queue.push(entry, share);
    if must_commit {
        let (own_engine, own_dataset) = (engine.clone(), dataset.clone());
        engine.scheduler.spawn(ticket(&dataset.name), move || commit_waiting(&own_engine, &own_dataset));
    }
    answer
}

/// Does the same from a thread that may block, which then commits by itself instead of waking another.
pub fn enqueue_blocking(
    engine: &Engine,
    dataset: &Arc<Dataset>,
    entry: Entry,
    share: Option<Arc<BufferShare>>,
) -> impl Future<Output = Answer> + use<> {
    let (answer, must_commit) = dataset.queue.push(entry, share);
    if must_commit {
        commit_waiting(engine, dataset);
    }
    answer
}

/// Commits all queued appends. At most two calls run per dataset: one writes to disk, and one waits to take the next
/// group.
fn commit_waiting(engine: &Engine, dataset: &Arc<Dataset>) {
    let (_turn, waiting) = dataset.queue.take();
    if waiting.is_empty() {
        return;
    }
    let _span = tracing::debug_span!("commit", dataset = dataset.name, batches = waiting.len()).entered();
    let (entries, waiters): (Vec<_>, Vec<_>) = waiting.into_iter().unzip();
    let answers = engine.retry_on_conflict(&dataset.name, || {
        let answers = dataset.write(|journal| {
            let answers = journal.commit(entries.clone(), clock::epoch_millis());
            let succeeded = answers.iter().any(Result::is_ok);
            (answers, succeeded)
        });
        let is_overtaken = |answer: &Result<_, _>| matches!(answer, Err(AppendError::Storage(error)) if matches!(**error, StoreError::Overtaken));
        let is_overtaken = answers.iter().flatten().any(is_overtaken);
        (answers, is_overtaken)
    });
    engine.metrics.commits.add(1);
    let mut answers = answers.unwrap_or_default().into_iter();
    for waiter in waiters {
        let answer = answers
            .next()
            .map_or_else(|| Err(DatasetError::Deleted(dataset.name.clone()).into()), |answer| Ok(answer?));
        match &answer {
            Ok(Receipt { appended, replayed: false, .. }) => {
                engine.metrics.rows_appended.add(*appended);
                engine.metrics.batches_appended.add(1);
            }
            Err(IngestError::Append(AppendError::Storage(error))) => tracing::error!("{error}"),
            _ => {}
        }
        waiter.answer(answer);
    }
    publish_soon(dataset);
}
