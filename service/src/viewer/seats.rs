//! The sessions that one viewer follows.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use coverplot_protocol::message::{Cursor, SeatId, ServerMessage, Spot, Subject};
use tokio::sync::Notify;

use crate::sessions::{EditError, Member, Sessions};

const MAX_SEATS: usize = 64;

#[derive(Default)]
pub(super) struct Seats(BTreeMap<SeatId, Seat>);

struct Seat {
    member: Member,
    /// The serial of the last edit that has been dealt with.
    seen: u32,
    /// The version and the serial that the client was last told.
    told: Option<(u64, u32)>,
    pointed: u64,
    cursors: Vec<Cursor>,
}

impl Seats {
    /// Returns a refusal, if there is one; as does `edit`.
    pub(super) fn join(
        &mut self,
        sessions: &Sessions,
        seat: SeatId,
        name: &str,
        user: &str,
        listener: &Arc<Notify>,
    ) -> Option<ServerMessage> {
        let refusal = |message| Some(ServerMessage::Error { subject: Subject::Seat(seat), message });
        if let Some(seat) = self.0.get(&seat) {
            seat.member.rename(user);
            return None;
        } else if self.0.len() >= MAX_SEATS {
            return refusal(format!("a connection can follow at most {MAX_SEATS} sessions"));
        }
        match sessions.join(name, user, listener) {
            Ok(member) => {
                self.0.insert(seat, Seat { member, seen: 0, told: None, pointed: 0, cursors: Vec::new() }).and(None)
            }
            Err(cause) => refusal(cause.to_string()),
        }
    }

    pub(super) fn edit(
        &mut self,
        id: SeatId,
        serial: u32,
        plot: &str,
        patch: &str,
        gesture: bool,
        now: Instant,
    ) -> Option<ServerMessage> {
        let refusal = |message| Some(ServerMessage::Error { subject: Subject::Edit(id, serial), message });
        let Some(seat) = self.0.get_mut(&id) else { return refusal("the session has not been joined".to_owned()) };
        seat.seen = serial;
        match serde_json::from_str(patch).map(|patch| seat.member.edit(plot, patch, gesture, now)) {
            Ok(Ok(())) => None,
            Ok(Err(EditError::Gripped)) => Some(ServerMessage::Deferred { seat: id, serial }),
            Ok(Err(EditError::Invalid(cause))) => refusal(cause.to_string()),
            Err(error) => refusal(format!("the patch is not JSON: {error}")),
        }
    }

    pub(super) fn point(&self, seat: SeatId, at: Option<Spot>) {
        self.0.get(&seat).into_iter().for_each(|seat| seat.member.point(at.clone()));
    }

    pub(super) fn leave(&mut self, seat: SeatId) {
        self.0.remove(&seat);
    }

    /// The current state of whatever has changed since the client was last told.
    pub(super) fn news(&mut self) -> Vec<ServerMessage> {
        let mut news = Vec::new();
        for (&id, seat) in &mut self.0 {
            let (version, document) = seat.member.document();
            if seat.told.replace((version, seat.seen)) != seat.told {
                news.push(ServerMessage::Session { seat: id, seen: seat.seen, document: document.to_string() });
            }
            if let Some(cursors) = seat.member.cursors(&mut seat.pointed).filter(|cursors| *cursors != seat.cursors) {
                seat.cursors = cursors.clone();
                news.push(ServerMessage::Cursors { seat: id, cursors });
            }
        }
        news
    }
}
