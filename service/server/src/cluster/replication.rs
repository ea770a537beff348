//! What this server knows of one dataset's messages in the stream.

use std::collections::VecDeque;
use std::time::Instant;

/// How far this server has applied one dataset's changes, and whether its rows still match the stream.
#[derive(Default)]
pub(super) struct ReplicationState {
    /// The sequence of the last change that has been dealt with.
    pub(super) position: u64,
    /// The changes that the dataset's journal has taken in, and that have not been purged.
    pub(super) changes: VecDeque<Committed>,
    /// The sequences before which changes have been purged and pieces have not, with when.
    pub(super) purged: VecDeque<(u64, Instant)>,
    /// When another server last asked for a turn to write.
    pub(super) yielded_at: Option<Instant>,
    /// If the change at `position` has been removed from the stream: the sequence of the last that is left, or 0.
    truncated_to: Option<u64>,
    /// While this is set, later changes are passed over, since taking them in would drop the rows that are held.
    pub(super) unreadable: Option<Unreadable>,
}

pub(super) struct Committed {
    pub(super) sequence: u64,
    /// The sequence of its first piece.
    pub(super) first_sequence: u64,
    pub(super) end_row: u64,
    pub(super) bytes: usize,
}

/// A change that could not be taken in.
pub(super) struct Unreadable {
    /// The id of the dataset that it belongs to, if that is known.
    pub(super) id: Option<u64>,
    pub(super) sequence: u64,
    pub(super) cause: String,
}

impl ReplicationState {
    pub(super) fn at(position: u64) -> ReplicationState {
        ReplicationState { position, ..ReplicationState::default() }
    }

    /// Returns the state of a dataset that was deleted by purging all of its messages up to a sequence.
    pub(super) fn emptied_at(position: u64) -> ReplicationState {
        ReplicationState { truncated_to: Some(0), ..ReplicationState::at(position) }
    }

    /// The sequence that the last message on the dataset's subject must have for a change to be accepted.
    pub(super) fn expected_sequence(&self) -> u64 {
        self.truncated_to.unwrap_or(self.position)
    }

    pub(super) fn advance(&mut self, change: Committed) {
        self.pass_over(change.sequence);
        self.changes.push_back(change);
    }

    pub(super) fn pass_over(&mut self, sequence: u64) {
        self.position = sequence;
        self.truncated_to = None;
    }

    pub(super) fn note_truncation(&mut self, name: &str, last_sequence: u64) {
        if self.truncated_to.replace(last_sequence).is_none() {
            self.log_damage(name);
        }
    }

    pub(super) fn note_unreadable(&mut self, name: &str, unreadable: Unreadable) {
        self.pass_over(unreadable.sequence);
        if self.unreadable.is_none() {
            self.unreadable = Some(unreadable);
            self.log_damage(name);
        }
    }

    /// Why the rows that this server holds differ from those in the stream, if they do. They then cannot be added to.
    pub(super) fn damage(&self) -> Option<String> {
        const REMEDY: &str = "The rows that this server holds are still served; download them, then delete the dataset";
        if let Some(Unreadable { sequence, cause, .. }) = &self.unreadable {
            return Some(format!("change {sequence} of the stream in NATS cannot be taken in: {cause}. {REMEDY}"));
        }
        if self.truncated_to.is_some() && !self.changes.is_empty() {
            return Some(format!("the dataset's changes have been purged from the stream in NATS. {REMEDY}"));
        }
        None
    }

    fn log_damage(&self, name: &str) {
        if let Some(damage) = self.damage() {
            tracing::error!(dataset = name, "{damage}");
        }
    }
}
