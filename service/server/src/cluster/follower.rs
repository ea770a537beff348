//! Takes the changes in the stream into this server's datasets.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use async_nats::jetstream::Message;
use bytes::Bytes;
use coverplot_engine::{DatasetError, Engine, clock};
use coverplot_store::{Journal, ReplicatedChange};

use super::record::{FORMAT, Head, decode_piece};
use super::replication::{Committed, ReplicationState, Unreadable};
use super::rows::UPLOAD_LIFE;
use super::{NatsCluster, name_of};

/// The pieces of an upload that have arrived.
struct PartialUpload {
    first_sequence: u64,
    /// When the first was published, in epoch seconds.
    started_at: i64,
    pieces: BTreeMap<u32, Bytes>,
}

/// A message on a dataset's subject of changes.
struct Received {
    name: String,
    sequence: u64,
    /// The head and the last piece, or `None` if the message is not of a format that this release knows.
    decoded: Option<(Head, Bytes)>,
    earlier: Option<PartialUpload>,
}

/// Applies the stream's changes to the engine. It ends only if the stream is replaced.
pub(super) async fn follow(cluster: Arc<NatsCluster>, engine: Arc<Engine>) {
    let mut uploads = HashMap::new();
    let take = |sequence: u64, message: Message| {
        let received = reassemble(&mut uploads, sequence, &message);
        let (cluster, engine) = (cluster.clone(), engine.clone());
        async move {
            if let Some(received) = received {
                drop(tokio::task::spawn_blocking(move || take_in(&cluster, &engine, received)).await);
            }
        }
    };
    cluster.rows.run(take).await
}

/// Keeps a piece for later, or returns a change with the pieces that went before it.
fn reassemble(uploads: &mut HashMap<u64, PartialUpload>, sequence: u64, message: &Message) -> Option<Received> {
    let time = message.info().map_or(0, |info| info.published.unix_timestamp());
    uploads.retain(|_, upload| time - upload.started_at < 2 * UPLOAD_LIFE.as_secs() as i64);
    let (token, kind) =
        message.subject.strip_prefix("coverplot.log.").and_then(|rest| rest.split_once('.')).unwrap_or_default();
    match (name_of(token), kind, decode_piece(&message.payload)) {
        (_, "piece", Some((number, index, piece))) => {
            let first = PartialUpload { first_sequence: sequence, started_at: time, pieces: BTreeMap::new() };
            uploads.entry(number).or_insert(first).pieces.insert(index, piece);
            None
        }
        (Some(name), "change", _) => {
            let decoded = Head::decode(&message.payload);
            let earlier = decoded.as_ref().and_then(|(head, _)| uploads.remove(&head.upload));
            Some(Received { name, sequence, decoded, earlier })
        }
        _ => {
            tracing::error!("message {sequence} of the stream is not of format {FORMAT}, and is passed over");
            None
        }
    }
}

fn take_in(cluster: &NatsCluster, engine: &Engine, Received { name, sequence, decoded, earlier }: Received) {
    let follower = Follower { cluster, engine, name: &name, sequence };
    let outcome = match decoded {
        Some((head, last_piece)) => follower.apply(head, earlier, last_piece),
        None => follower.stop(None, format!("it is damaged, or of a format newer than {FORMAT}")),
    };
    if let Err(error) = outcome {
        tracing::error!(dataset = name, "change {sequence} of the stream is passed over: {error}");
    }
}

/// Applies the change at one sequence to one dataset. Its methods block.
struct Follower<'a> {
    cluster: &'a NatsCluster,
    engine: &'a Engine,
    name: &'a str,
    sequence: u64,
}

impl Follower<'_> {
    fn apply(&self, head: Head, earlier: Option<PartialUpload>, last_piece: Bytes) -> Result<(), DatasetError> {
        let (replication, mut dataset) =
            (self.cluster.replication_state(self.name), self.engine.find_or_make(self.name));
        // This server holds the journal's lock from publishing a change until it has noted the change's sequence.
        // So once it has had that lock, the replication state tells whether this change is its own.
        let (held_id, is_deleted_here) = match dataset.write(|journal| (dataset.exists().then(|| journal.id()), false))
        {
            Ok(held_id) => (held_id, false),
            Err(DatasetError::Deleted(_)) => (None, true),
            Err(DatasetError::FromFile(_)) if head.id.is_none() => return Ok(()),
            Err(error) => return Err(error),
        };
        if self.sequence <= replication.lock().position {
            return Ok(());
        }
        let held_id = replication.lock().unreadable.as_ref().map_or(held_id, |unreadable| unreadable.id);
        let Some(id) = head.id else {
            return Ok(self.cluster.forget(self.engine, self.name, ReplicationState::at(self.sequence))?);
        };
        if is_deleted_here || held_id.is_some_and(|held_id| held_id != id) {
            // The dataset has been deleted and made again, but the engine still lists the old one.
            self.cluster.forget(self.engine, self.name, ReplicationState::at(self.sequence - 1))?;
        }
        if replication.lock().unreadable.is_some() {
            replication.lock().pass_over(self.sequence);
            return Ok(());
        }
        dataset = self.engine.find_or_make(self.name);

        let first_sequence = earlier.as_ref().map_or(self.sequence, |earlier| earlier.first_sequence);
        let mut pieces: Vec<Bytes> = earlier.into_iter().flat_map(|earlier| earlier.pieces.into_values()).collect();
        pieces.push(last_piece);
        let bytes = pieces.iter().map(Bytes::len).sum();
        let committed = Committed { sequence: self.sequence, first_sequence, end_row: head.end_row, bytes };
        let held = dataset.table().rows();
        if !held.is_empty() && head.first_row > held.end && self.is_gap_unexplained(&head) {
            let cause = format!("the {} rows before it are missing from the stream", head.first_row - held.end);
            return self.stop(Some(id), cause);
        }
        let change = match self.unpack(id, head, pieces) {
            Ok(change) => change,
            Err(cause) => return self.stop(Some(id), cause),
        };
        let follow = |journal: &mut Journal| {
            if self.sequence <= replication.lock().position {
                // The dataset has been deleted by purging in the meantime.
                return (Ok(()), false);
            }
            let outcome = journal.follow(change, clock::epoch_millis());
            if outcome.is_ok() {
                replication.lock().advance(committed);
            }
            (outcome, true)
        };
        if let Err(misfit) = dataset.write(follow)? {
            return self.stop(Some(id), misfit.to_string());
        }
        coverplot_engine::publish_soon(&dataset);
        Ok(())
    }

    fn unpack(&self, id: u64, head: Head, pieces: Vec<Bytes>) -> Result<ReplicatedChange, String> {
        let missing_pieces = (head.pieces as usize + 1).saturating_sub(pieces.len());
        let (entries, first_row) = match ReplicatedChange::unpack(pieces.concat().into()) {
            Some(entries) => (entries, head.first_row),
            // The pieces of rows that have been dropped may be purged while this server is reading up to them.
            None if self.are_rows_dropped(&head) => (Vec::new(), head.end_row),
            None if missing_pieces > 0 => return Err(format!("{missing_pieces} of its pieces are missing")),
            None => return Err("its rows are damaged".to_owned()),
        };
        Ok(ReplicatedChange { id, settings: head.settings, kept_from: head.kept_from, first_row, entries })
    }

    /// Whether the dataset's newest change shows that the rows of this one, and so all before them, are no longer kept.
    fn are_rows_dropped(&self, head: &Head) -> bool {
        self.newest_head().is_some_and(|newest| newest.id != head.id || newest.kept_from >= head.end_row)
    }

    /// Whether the rows just before a change should still be in the stream. Retention purges changes without a record,
    /// so a gap is known to be a loss only in a dataset that has none.
    fn is_gap_unexplained(&self, head: &Head) -> bool {
        self.newest_head().is_some_and(|newest| {
            newest.id == head.id && newest.settings["retain"].is_null() && newest.kept_from < head.first_row
        })
    }

    fn newest_head(&self) -> Option<Head> {
        let message = self.cluster.runtime.block_on(self.cluster.last_change(self.name)).ok()??;
        Head::decode(&message.payload).map(|(head, _)| head)
    }

    /// Keeps the dataset as it is from here on. It comes to exist if it did not, so that it can be deleted.
    fn stop(&self, id: Option<u64>, cause: String) -> Result<(), DatasetError> {
        let dataset = self.engine.find_or_make(self.name);
        dataset.write(|journal| {
            let replication = self.cluster.replication_state(self.name);
            let mut replication = replication.lock();
            let is_new = self.sequence > replication.position;
            if is_new {
                let id = id.or(dataset.exists().then(|| journal.id()));
                replication.note_unreadable(self.name, Unreadable { id, sequence: self.sequence, cause });
            }
            ((), is_new)
        })
    }
}
