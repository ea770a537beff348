//! The sessions that one viewer follows.

use std::collections::BTreeMap;

use coverplot_protocol::message::{Cursor, SeatId, ServerMessage, Spot, Subject};

use crate::sessions::{Member, SessionError};

const MAX_SEATS: usize = 64;

#[derive(Default)]
pub(super) struct Seats(BTreeMap<SeatId, Seat>);

struct Seat {
    member: Member,
    /// The serial of the last edit that has been dealt with.
    seen: u32,
    /// The count of changes and the serial that the client was last told.
    told: Option<(u64, u32)>,
    pointed: u64,
    cursors: Vec<Cursor>,
}

impl Seats {
    /// Returns a refusal, if there is one; as does `edit`.
    pub(super) fn join(
        &mut self,
        seat: SeatId,
        user: &str,
        join: impl FnOnce() -> Result<Member, SessionError>,
    ) -> Option<ServerMessage> {
        let refusal = |message| Some(ServerMessage::Error { subject: Subject::Seat(seat), message });
        if let Some(seat) = self.0.get(&seat) {
            seat.member.rename(user);
            return None;
        } else if self.0.len() >= MAX_SEATS {
            return refusal(format!("a connection can follow at most {MAX_SEATS} sessions"));
        }
        match join() {
            Ok(member) => {
                self.0.insert(seat, Seat { member, seen: 0, told: None, pointed: 0, cursors: Vec::new() }).and(None)
            }
            Err(cause) => refusal(cause.to_string()),
        }
    }

    /// `edit` says whether it was applied.
    pub(super) fn edit(
        &mut self,
        id: SeatId,
        serial: u32,
        edit: impl FnOnce(&Member) -> Result<bool, SessionError>,
    ) -> Option<ServerMessage> {
        let refusal = |message| Some(ServerMessage::Error { subject: Subject::Edit(id, serial), message });
        let Some(seat) = self.0.get_mut(&id) else { return refusal("the session has not been joined".to_owned()) };
        seat.seen = serial;
        match edit(&seat.member) {
            Ok(is_applied) => (!is_applied).then_some(ServerMessage::Deferred { seat: id, serial }),
            Err(cause) => refusal(cause.to_string()),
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
            if seat.told != Some((seat.member.changes(), seat.seen)) {
                let (changes, document) = seat.member.document();
                seat.told = Some((changes, seat.seen));
                news.push(ServerMessage::Session { seat: id, seen: seat.seen, document });
            }
            if let Some(cursors) = seat.member.cursors(&mut seat.pointed).filter(|cursors| *cursors != seat.cursors) {
                seat.cursors = cursors.clone();
                news.push(ServerMessage::Cursors { seat: id, cursors });
            }
        }
        news
    }
}
