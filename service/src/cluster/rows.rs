//! Datasets' logs in the stream: publishing this server's changes, and purging those that are spent.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_nats::jetstream::context::PublishErrorKind;
use async_nats::jetstream::message::PublishMessage;
use bytes::Bytes;
use coverplot_store::{Change, Entry, Keys, Log, Standing, StoreError};
use coverplot_table::Table;
use futures::{StreamExt, TryStreamExt};
use parking_lot::Mutex;

use super::record::{FORMAT, Head, encode_piece};
use super::{ATTEMPT, Cluster, PATIENCE, PAUSE, presence, random, repeat, token, unreachable};

/// The pieces of an upload are committed within this time or never, so older ones that no kept change has can go.
pub(super) const UPLOAD_LIFE: Duration = Duration::from_secs(120);
/// Changes whose rows have been dropped are purged once they have this many bytes.
const PURGED_BYTES: usize = 4 << 20;
/// How long the others hold back for a server that keeps being overtaken.
const COURTESY: Duration = Duration::from_millis(30);

/// What this server knows of one dataset's messages.
#[derive(Default)]
pub(super) struct Lane {
    /// The sequence of the last change, which the dataset's journal has taken in.
    pub(super) position: u64,
    changes: VecDeque<Committed>,
    /// The sequences before which changes have been purged and pieces have not, with when.
    purged: VecDeque<(u64, Instant)>,
    yielded_at: Option<Instant>,
}

pub(super) struct Committed {
    pub(super) sequence: u64,
    /// That of its first piece.
    pub(super) first_sequence: u64,
    pub(super) end_row: u64,
    pub(super) bytes: usize,
}

struct Upload {
    /// What it is a frame of. The columns count, as the frame has them too.
    entries: Vec<Entry>,
    columns: usize,
    number: u64,
    pieces: u32,
    last_piece: Bytes,
    first_sequence: Option<u64>,
    bytes: usize,
    at: Instant,
}

struct NatsLog {
    cluster: Arc<Cluster>,
    name: String,
    /// That of a change that was overtaken, so that trying again is quick however large it is.
    overtaken: Option<Upload>,
}

fn subject(name: &str, kind: &str) -> String {
    format!("coverplot.log.{}.{kind}", token(name))
}

impl Cluster {
    pub(crate) fn log(self: &Arc<Cluster>, name: &str) -> Box<dyn Log> {
        Box::new(NatsLog { cluster: self.clone(), name: name.to_owned(), overtaken: None })
    }

    pub(super) fn lane(&self, name: &str) -> Arc<Mutex<Lane>> {
        self.lanes.entry(name.to_owned()).or_default().clone()
    }

    /// Blocks, and repeats a change to a dataset for as long as others overtake it. The journal must not be locked.
    pub(crate) fn insist<T>(&self, name: &str, mut attempt: impl FnMut() -> (T, bool)) -> T {
        let (started, yielded_at) = (Instant::now(), self.lane(name).lock().yielded_at);
        std::thread::sleep(yielded_at.map_or(Duration::ZERO, |at| COURTESY.saturating_sub(at.elapsed())));
        for tries in 0.. {
            match attempt() {
                (_, true) if started.elapsed() < PATIENCE => self.runtime.block_on(async {
                    if tries >= 2 {
                        presence::ask_for_turn(self, name).await;
                    }
                    drop(tokio::time::timeout(ATTEMPT, self.rows.catch_up()).await);
                }),
                (outcome, _) => return outcome,
            }
        }
        unreachable!("the loop returns")
    }

    pub(super) fn give_turn(&self, name: &str) {
        self.lane(name).lock().yielded_at = Some(Instant::now());
    }

    /// Blocks. The journal must be locked.
    pub(crate) fn delete_dataset(&self, name: &str) -> Result<(), StoreError> {
        let sequence = self.runtime.block_on(self.commit(name, Head::default(), &[]))?;
        *self.lane(name).lock() = Lane::at(sequence);
        self.purge(subject(name, "*"), sequence);
        Ok(())
    }

    fn purge(&self, subject: String, before: u64) {
        let stream = self.rows.stream.clone();
        // What a failure leaves goes with the next purge.
        self.runtime.spawn(async move { drop(stream.purge().filter(subject).sequence(before).await) });
    }

    /// Returns its sequence.
    async fn commit(&self, name: &str, head: Head, last_piece: &[u8]) -> Result<u64, StoreError> {
        let (head, subject, position) = (
            Head { format: FORMAT, nonce: random(), ..head },
            subject(name, "change"),
            self.lane(name).lock().position,
        );
        let message = PublishMessage::build()
            .payload(head.encode(last_piece))
            .message_id(head.nonce.to_string())
            .expected_last_subject_sequence(position);
        let (deadline, mut is_unsure) = (Instant::now() + PATIENCE, false);
        loop {
            let error = match async { self.context.send_publish(subject.clone(), message.clone()).await?.await }.await {
                Ok(receipt) => return Ok(receipt.sequence),
                Err(error) => error,
            };
            if error.kind() == PublishErrorKind::WrongLastSequence {
                is_unsure.then_some(()).ok_or(StoreError::Overtaken)?;
                // What came next may be this very message, from an attempt whose answer was lost.
                if let Ok(next) = self.rows.stream.get_first_raw_message_by_subject(&subject, position + 1).await {
                    let is_ours = Head::decode(&next.payload).is_some_and(|found| found.0.nonce == head.nonce);
                    return is_ours.then_some(next.sequence).ok_or(StoreError::Overtaken);
                }
            }
            if Instant::now() > deadline {
                return Err(unreachable(error));
            }
            is_unsure = true;
            tokio::time::sleep(PAUSE).await;
        }
    }

    /// Publishes all but the last piece of a frame. None counts until a change names them.
    async fn upload(&self, name: &str, table: &Table, entries: &[Entry]) -> Result<Upload, StoreError> {
        let (frame, number, at) = (Change::pack(table, entries)?, random(), Instant::now());
        let size = (self.client.max_payload() / 8 * 7).clamp(1 << 10, 1 << 20);
        let pieces = (frame.len() - 1) / size;
        let publish = async |index: usize| {
            let message = PublishMessage::build()
                .payload(encode_piece(number, index as u32, &frame[index * size..][..size]))
                .message_id(format!("{number}-{index}"));
            repeat(at + PATIENCE, async || {
                self.context.send_publish(subject(name, "piece"), message.clone()).await?.await
            })
            .await
            .map_err(unreachable)
        };
        let receipts: Vec<_> = futures::stream::iter(0..pieces).map(publish).buffered(4).try_collect().await?;
        let (first_sequence, last_piece) =
            (receipts.iter().map(|receipt| receipt.sequence).min(), Bytes::copy_from_slice(&frame[pieces * size..]));
        Ok(Upload {
            entries: entries.to_vec(),
            columns: table.columns().len(),
            number,
            pieces: pieces as u32,
            last_piece,
            first_sequence,
            bytes: frame.len(),
            at,
        })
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
            && self.at.elapsed() < UPLOAD_LIFE - 2 * PATIENCE
            && self.entries.len() == entries.len()
            && self.entries.iter().zip(entries).all(is_same)
    }
}

impl Log for NatsLog {
    fn append(&mut self, Standing { id, settings, table }: Standing, entries: &[Entry]) -> Result<u64, StoreError> {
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
            pieces: upload.pieces,
            ..Head::default()
        };
        match cluster.runtime.block_on(cluster.commit(&self.name, head, &upload.last_piece)) {
            Ok(sequence) => {
                let first_sequence = upload.first_sequence.unwrap_or(sequence);
                cluster.lane(&self.name).lock().advance(Committed {
                    sequence,
                    first_sequence,
                    end_row: rows.end + added,
                    bytes: upload.bytes,
                });
                Ok(0)
            }
            Err(error) => {
                self.overtaken = matches!(error, StoreError::Overtaken).then_some(upload);
                Err(error)
            }
        }
    }

    fn configure(&mut self, standing: Standing) -> Result<(), StoreError> {
        self.append(standing, &[]).map(drop)
    }

    /// The last change always stays, as the next must name it.
    fn tidy(&mut self, table: &mut Table, _: &Keys) -> Result<(), StoreError> {
        let lane = self.cluster.lane(&self.name);
        let mut lane = lane.lock();
        let spent = lane
            .changes
            .iter()
            .take(lane.changes.len().saturating_sub(1))
            .take_while(|change| change.end_row <= table.rows().start);
        let (count, bytes) = spent.fold((0, 0), |(count, bytes), change| (count + 1, bytes + change.bytes));
        if bytes >= PURGED_BYTES {
            lane.changes.drain(..count);
            let before = lane.changes[0].sequence;
            self.cluster.purge(subject(&self.name, "change"), before);
            lane.purged.push_back((before, Instant::now()));
        }
        let aged = lane.purged.iter().take_while(|purged| purged.1.elapsed() > UPLOAD_LIFE).count();
        let before = lane.purged.drain(..aged).next_back();
        if let Some((before, _)) = before {
            self.cluster.purge(
                subject(&self.name, "piece"),
                lane.changes.iter().map(|change| change.first_sequence).fold(before, u64::min),
            );
        }
        Ok(())
    }
}

impl Lane {
    pub(super) fn at(position: u64) -> Lane {
        Lane { position, ..Lane::default() }
    }

    pub(super) fn advance(&mut self, change: Committed) {
        self.position = change.sequence;
        self.changes.push_back(change);
    }
}
