//! The sessions that one viewer follows. Its place in each is a seat.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use coverplot_protocol::message::{Cursor, SeatId, ServerMessage, Spot, Subject};

use crate::engine::Engine;
use crate::sessions::{Member, SessionError};

const MAX_SEATS: usize = 64;
/// An edit takes time in proportion to its session. Up to this many bytes, that is less than queueing a job would take.
const SMALL_EDIT_BYTES: usize = 8 << 10;

#[derive(Default)]
pub(super) struct Seats(BTreeMap<SeatId, Seat>);

struct Seat {
    member: Arc<Member>,
    /// The serial of the last edit that has been dealt with.
    last_edit: u32,
    /// The session's count of changes, and the last edit, when the client was last sent the document.
    last_sent: Option<(u64, u32)>,
    /// The session's count of cursor moves when `cursors` was read.
    cursor_moves: u64,
    cursors: Vec<Cursor>,
}

/// A viewer's change to a session.
pub struct Edit {
    pub(super) seat: SeatId,
    pub(super) serial: u32,
    pub(super) member: Arc<Member>,
    pub(super) plot: String,
    pub(super) patch: String,
    /// When the edit arrived, if it is a step of a gesture.
    pub(super) gesture: Option<Instant>,
}

/// What an edit has come to.
pub struct EditOutcome {
    seat: SeatId,
    serial: u32,
    is_applied: Result<bool, SessionError>,
}

impl Edit {
    pub(super) fn is_small(&self) -> bool {
        self.member.document_bytes() + self.patch.len() <= SMALL_EDIT_BYTES
    }

    /// Applies the edit on this thread.
    pub fn run(self, engine: &Engine) -> EditOutcome {
        let is_applied = engine.sessions.edit(&self.member, &self.plot, &self.patch, self.gesture);
        EditOutcome { seat: self.seat, serial: self.serial, is_applied }
    }
}

impl Seats {
    /// Takes a seat, or renames the user in one that is already taken.
    pub(super) fn join(
        &mut self,
        id: SeatId,
        user: &str,
        join: impl FnOnce() -> Result<Member, SessionError>,
    ) -> Result<(), String> {
        if let Some(seat) = self.0.get(&id) {
            seat.member.rename(user);
            return Ok(());
        }
        if self.0.len() >= MAX_SEATS {
            return Err(format!("a connection can follow at most {MAX_SEATS} sessions"));
        }
        let member = Arc::new(join().map_err(|error| error.to_string())?);
        self.0.insert(id, Seat { member, last_edit: 0, last_sent: None, cursor_moves: 0, cursors: Vec::new() });
        Ok(())
    }

    pub(super) fn member(&self, id: SeatId) -> Option<Arc<Member>> {
        self.0.get(&id).map(|seat| seat.member.clone())
    }

    /// Notes that an edit has been dealt with. Unless it was applied, this returns what the client is to be told.
    pub(super) fn finish_edit(
        &mut self,
        EditOutcome { seat, serial, is_applied }: EditOutcome,
    ) -> Option<ServerMessage> {
        self.0.get_mut(&seat)?.last_edit = serial;
        match is_applied {
            Ok(true) => None,
            Ok(false) => Some(ServerMessage::Deferred { seat, serial }),
            Err(cause) => {
                Some(ServerMessage::Error { subject: Subject::Edit(seat, serial), message: cause.to_string() })
            }
        }
    }

    pub(super) fn point(&self, id: SeatId, at: Option<Spot>) {
        if let Some(seat) = self.0.get(&id) {
            seat.member.point(at);
        }
    }

    pub(super) fn leave(&mut self, id: SeatId) {
        self.0.remove(&id);
    }

    /// Returns the current state of whatever has changed since the client was last told.
    pub(super) fn news(&mut self) -> Vec<ServerMessage> {
        let mut news = Vec::new();
        for (&id, seat) in &mut self.0 {
            if seat.last_sent != Some((seat.member.changes(), seat.last_edit)) {
                let (changes, document) = seat.member.document();
                seat.last_sent = Some((changes, seat.last_edit));
                news.push(ServerMessage::Session { seat: id, seen: seat.last_edit, document });
            }
            if let Some(cursors) = seat.member.cursors(&mut seat.cursor_moves)
                && cursors != seat.cursors
            {
                seat.cursors = cursors.clone();
                news.push(ServerMessage::Cursors { seat: id, cursors });
            }
        }
        news
    }
}
