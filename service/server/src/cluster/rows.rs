//! Datasets' logs in the stream: publishing this server's changes, and purging those that are spent.

use std::sync::Arc;
use std::time::{Duration, Instant};

use async_nats::jetstream::context::PublishErrorKind;
use async_nats::jetstream::message::{PublishMessage, StreamMessage};
use async_nats::jetstream::stream::{LastRawMessageError, LastRawMessageErrorKind};
use bytes::Bytes;
use coverplot_store::{DatasetState, Entry, IdempotencyKeys, Log, ReplicatedChange, StoreError};
use coverplot_table::Table;
use futures::StreamExt;
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::errors::refused;
use super::record::{FORMAT, Head, encode_piece};
use super::replication::{Committed, ReplicationState};
use super::{COMMIT_TIMEOUT, NatsCluster, REQUEST_TIMEOUT, RETRY_PAUSE, STREAM, presence, random, repeat, token};

/// The number of pieces that are on their way to NATS at once.
const PIECES_IN_FLIGHT: usize = 4;
/// The pieces of an upload are committed within this time or never, so older ones that no kept change has can go.
pub(super) const UPLOAD_LIFE: Duration = Duration::from_secs(120);
/// Changes whose rows have been dropped are purged once they have this many bytes.
const PURGED_BYTES: usize = 4 << 20;
/// How long the others hold back for a server that keeps being overtaken.
const YIELD_DURATION: Duration = Duration::from_millis(30);

struct Upload {
    /// The entries that the frame encodes. The columns count, as the frame has them too.
    entries: Vec<Entry>,
    columns: usize,
    number: u64,
    /// The sequences of the pieces that have been published.
    sequences: Vec<u64>,
    last_piece: Bytes,
    bytes: usize,
    at: Instant,
}

struct NatsLog {
    cluster: Arc<NatsCluster>,
    name: String,
    /// The upload of a change that was overtaken. It is kept so that trying again is quick, however large it is.
    overtaken: Option<Upload>,
}

pub(super) fn subject(name: &str, kind: &str) -> String {
    format!("coverplot.log.{}.{kind}", token(name))
}

impl NatsCluster {
    pub(super) fn stream_log(self: &Arc<NatsCluster>, name: &str) -> Box<dyn Log> {
        Box::new(NatsLog { cluster: self.clone(), name: name.to_owned(), overtaken: None })
    }

    pub(super) fn replication_state(&self, name: &str) -> Arc<Mutex<ReplicationState>> {
        self.replication_states.entry(name.to_owned()).or_default().clone()
    }

    /// Blocks, and repeats a change to a dataset for as long as others overtake it. The journal must not be locked.
    pub(super) fn retry_while_overtaken(&self, name: &str, attempt: &mut dyn FnMut() -> bool) {
        let (started, yielded_at) = (Instant::now(), self.replication_state(name).lock().yielded_at);
        std::thread::sleep(yielded_at.map_or(Duration::ZERO, |at| YIELD_DURATION.saturating_sub(at.elapsed())));
        let (mut tries, mut advanced_at) = (0, Instant::now());
        loop {
            let position = self.replication_state(name).lock().position;
            let is_overtaken = attempt();
            if !is_overtaken || started.elapsed() >= COMMIT_TIMEOUT {
                return;
            }
            tries += 1;
            self.runtime.block_on(async {
                if tries > 2 {
                    presence::ask_for_turn(self, name).await;
                }
                let has_caught_up = self.rows.catch_up().await.is_ok();
                if self.replication_state(name).lock().position != position {
                    advanced_at = Instant::now();
                } else if has_caught_up && advanced_at.elapsed() > REQUEST_TIMEOUT {
                    self.check_for_truncation(name, position).await;
                } else {
                    tokio::time::sleep(RETRY_PAUSE).await;
                }
            });
        }
    }

    /// A change that keeps being refused, though no other has come, may be naming one that is no longer in the stream.
    async fn check_for_truncation(&self, name: &str, position: u64) {
        let Ok(last_change) = self.last_change(name).await else { return };
        let last_sequence = last_change.map_or(0, |message| message.sequence);
        let replication = self.replication_state(name);
        let mut replication = replication.lock();
        if replication.position == position && last_sequence < position {
            replication.note_truncation(name, last_sequence);
        }
    }

    pub(super) async fn last_change(&self, name: &str) -> Result<Option<StreamMessage>, LastRawMessageError> {
        let subject = subject(name, "change");
        let attempt = async || match self.rows.stream.get_last_raw_message_by_subject(&subject).await {
            Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => Ok(None),
            other => other.map(Some),
        };
        repeat(Instant::now() + COMMIT_TIMEOUT, attempt).await
    }

    /// Refuses to add to a dataset whose rows here differ from those in the stream.
    pub(super) fn check_matches_stream(&self, name: &str) -> Result<(), StoreError> {
        match self.replication_states.get(name).and_then(|replication| replication.lock().damage()) {
            Some(damage) => Err(refused(damage)),
            None => Ok(()),
        }
    }

    pub(super) fn give_turn(&self, name: &str) {
        self.replication_state(name).lock().yielded_at = Some(Instant::now());
    }

    fn purge(&self, subject: String, before: u64) {
        let stream = self.rows.stream.clone();
        // What a failure leaves goes with the next purge.
        self.runtime.spawn(async move { drop(stream.purge().filter(subject).sequence(before).await) });
    }

    /// Publishes a change, and returns its sequence.
    pub(super) async fn commit(&self, name: &str, head: Head, last_piece: &[u8]) -> Result<u64, StoreError> {
        let head = Head { format: FORMAT, nonce: random(), ..head };
        let subject = subject(name, "change");
        let expected = self.replication_state(name).lock().expected_sequence();
        let message = PublishMessage::build()
            .payload(head.encode(last_piece))
            .message_id(head.nonce.to_string())
            .expected_last_subject_sequence(expected);
        let mut attempts = 0;
        // An attempt gives the change's sequence, or `None` if another change came first.
        let attempt = async || {
            attempts += 1;
            let error = match self.context.send_publish(subject.clone(), message.clone()).await?.await {
                Ok(receipt) => return Ok(Some(receipt.sequence)),
                Err(error) if error.kind() == PublishErrorKind::WrongLastSequence => error,
                Err(error) => return Err(error),
            };
            if attempts == 1 {
                return Ok(None);
            }
            // What came next may be this very message, from an attempt whose answer was lost.
            let next = self.rows.stream.get_first_raw_message_by_subject(&subject, expected + 1).await;
            let next = next.map_err(|_| error)?;
            let is_ours = Head::decode(&next.payload).is_some_and(|(found, _)| found.nonce == head.nonce);
            Ok(is_ours.then_some(next.sequence))
        };
        self.write(Instant::now() + COMMIT_TIMEOUT, attempt).await?.ok_or(StoreError::Overtaken)
    }

    /// Publishes all but the last piece of a frame. None counts until a change names them.
    async fn upload(&self, name: &str, table: &Table, entries: &[Entry]) -> Result<Upload, StoreError> {
        let (frame, number, at) = (ReplicatedChange::pack(table, entries)?, random(), Instant::now());
        let size = (self.client.max_payload() / 8 * 7).clamp(1 << 10, 1 << 20);
        let pieces = (frame.len() - 1) / size;
        let publish = async |index: usize| {
            let message = PublishMessage::build()
                .payload(encode_piece(number, index as u32, &frame[index * size..][..size]))
                .message_id(format!("{number}-{index}"));
            let attempt = async || self.context.send_publish(subject(name, "piece"), message.clone()).await?.await;
            self.write(at + COMMIT_TIMEOUT, attempt).await
        };
        // After a failure no more pieces are sent, but those in flight are awaited so that their sequences are known.
        let failure = Mutex::new(None);
        let indexes = (0..pieces).take_while(|_| failure.lock().is_none());
        let mut receipts = futures::stream::iter(indexes).map(publish).buffered(PIECES_IN_FLIGHT);
        let mut sequences = Vec::new();
        while let Some(receipt) = receipts.next().await {
            match receipt {
                Ok(receipt) => sequences.push(receipt.sequence),
                Err(error) => *failure.lock() = Some(error),
            }
        }
        let failure = failure.lock().take();
        if let Some(error) = failure {
            self.delete_pieces(&sequences).await;
            return Err(error);
        }
        Ok(Upload {
            entries: entries.to_vec(),
            columns: table.columns().len(),
            number,
            sequences,
            last_piece: Bytes::copy_from_slice(&frame[pieces * size..]),
            bytes: frame.len(),
            at,
        })
    }

    /// Frees the pieces of a change that was refused, unless an earlier attempt whose answer was lost may have stored it.
    async fn abandon(&self, name: &str, upload: &Upload) {
        if upload.sequences.is_empty() {
            return;
        }
        let expected = self.replication_state(name).lock().expected_sequence();
        if let Ok(Ok(last_change)) = tokio::time::timeout(REQUEST_TIMEOUT, self.last_change(name)).await
            && last_change.map_or(0, |message| message.sequence) == expected
        {
            self.delete_pieces(&upload.sequences).await;
        }
    }

    /// Frees the room of pieces that no change names. If that fails, they go when their dataset's pieces are next purged.
    async fn delete_pieces(&self, sequences: &[u64]) {
        for sequence in sequences {
            // The library's own call would have NATS overwrite each message first.
            let request = json!({"seq": sequence, "no_erase": true});
            let answer: Result<Value, _> = self.context.request(format!("STREAM.MSG.DELETE.{STREAM}"), &request).await;
            if !answer.is_ok_and(|answer| answer["success"] == true) {
                return;
            }
        }
    }
}

impl Upload {
    fn is_of(&self, table: &Table, entries: &[Entry]) -> bool {
        let is_same = |(own, other): (&Entry, &Entry)| {
            own.key == other.key
                && own.batch.num_rows() == other.batch.num_rows()
                && own.batch.num_columns() > 0
                && other.batch.columns().first().is_some_and(|first| Arc::ptr_eq(first, own.batch.column(0)))
        };
        self.columns == table.columns().len()
            && self.at.elapsed() < UPLOAD_LIFE - 2 * COMMIT_TIMEOUT
            && self.entries.len() == entries.len()
            && self.entries.iter().zip(entries).all(is_same)
    }
}

impl Log for NatsLog {
    fn append(
        &mut self,
        DatasetState { id, settings, table }: DatasetState,
        entries: &[Entry],
    ) -> Result<u64, StoreError> {
        self.cluster.check_matches_stream(&self.name)?;
        let (cluster, earlier) = (&self.cluster, self.overtaken.take().filter(|upload| upload.is_of(table, entries)));
        let upload =
            earlier.map_or_else(|| cluster.runtime.block_on(cluster.upload(&self.name, table, entries)), Ok)?;
        let (rows, added) = (table.rows(), entries.iter().map(|entry| entry.batch.num_rows() as u64).sum::<u64>());
        let head = Head {
            id: Some(id),
            settings: settings.clone(),
            kept_from: rows.start,
            first_row: rows.end,
            end_row: rows.end + added,
            upload: upload.number,
            pieces: upload.sequences.len() as u32,
            ..Head::default()
        };
        match cluster.runtime.block_on(cluster.commit(&self.name, head, &upload.last_piece)) {
            Ok(sequence) => {
                let first_sequence = upload.sequences.iter().copied().min().unwrap_or(sequence);
                cluster.replication_state(&self.name).lock().advance(Committed {
                    sequence,
                    first_sequence,
                    end_row: rows.end + added,
                    bytes: upload.bytes,
                });
                Ok(0)
            }
            Err(StoreError::Overtaken) => {
                self.overtaken = Some(upload);
                Err(StoreError::Overtaken)
            }
            Err(error @ StoreError::RemoteFull(_)) => {
                cluster.runtime.block_on(cluster.abandon(&self.name, &upload));
                Err(error)
            }
            Err(error) => Err(error),
        }
    }

    fn configure(&mut self, state: DatasetState) -> Result<(), StoreError> {
        self.append(state, &[]).map(drop)
    }

    /// Purges the changes whose rows have been dropped. The last change always stays, as the next must name it.
    fn reclaim(&mut self, table: &mut Table, _: &IdempotencyKeys) -> Result<(), StoreError> {
        let replication = self.cluster.replication_state(&self.name);
        let mut replication = replication.lock();
        let spent = replication
            .changes
            .iter()
            .take(replication.changes.len().saturating_sub(1))
            .take_while(|change| change.end_row <= table.rows().start);
        let (count, bytes) = spent.fold((0, 0), |(count, bytes), change| (count + 1, bytes + change.bytes));
        if bytes >= PURGED_BYTES {
            replication.changes.drain(..count);
            let before = replication.changes[0].sequence;
            self.cluster.purge(subject(&self.name, "change"), before);
            replication.purged.push_back((before, Instant::now()));
        }
        let aged = replication.purged.iter().take_while(|purged| purged.1.elapsed() > UPLOAD_LIFE).count();
        let before = replication.purged.drain(..aged).next_back();
        if let Some((before, _)) = before {
            self.cluster.purge(
                subject(&self.name, "piece"),
                replication.changes.iter().map(|change| change.first_sequence).fold(before, u64::min),
            );
        }
        Ok(())
    }
}
