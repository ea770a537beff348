//! One session: a document whose changes the server puts in order, and its members.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use coverplot_protocol::message::{Cursor, Spot};
use parking_lot::{Mutex, MutexGuard};
use serde_json::Value;
use tokio::sync::Notify;

use super::shared::SyncState;
use super::{SessionError, document};
use crate::access::Grant;
use crate::signal::ChangeSignal;

/// How long after its last step a gesture keeps a plot to itself. Without this, those who watch two
/// people drag at once would see the view jump between them.
pub(super) const GESTURE_LOCK_TIMEOUT: Duration = Duration::from_millis(300);
/// The most cursors that a member is shown. More would hide the plot.
pub(super) const MAX_CURSORS: usize = 32;
/// The member number that stands for any member of another server.
pub(super) const REMOTE_MEMBER: u32 = u32::MAX;

pub(crate) struct Session {
    pub(super) changed: ChangeSignal,
    /// Notified of members' edits, if other servers must have them.
    sharer: Option<Arc<Notify>>,
    /// Members edit one at a time.
    editing: Mutex<()>,
    state: Mutex<State>,
}

pub(super) struct State {
    /// `None` before the first change, and after deletion.
    pub(super) document: Option<Value>,
    pub(super) version: u64,
    /// The document with its version, as members are sent it.
    pub(super) text: Arc<str>,
    /// The version on disk, if the session has been written through the API.
    pub(super) saved: Option<u64>,
    /// When it last changed or lost a member.
    pub(super) active: Instant,
    /// Counts changes to the document. The version does not, as another server's change can take that of one made here.
    pub(super) changes: u64,
    pub(super) sync: Option<SyncState>,
    pub(super) members: BTreeMap<u32, (String, Option<Spot>)>,
    /// The cursors of each other server's members, and when that server last sent them.
    pub(super) remote_cursors: BTreeMap<u64, (Vec<Cursor>, Instant)>,
    joined: u32,
    /// Counts changes to any cursor, including those of other servers.
    pub(super) cursor_changes: u64,
    /// Counts changes to the cursors of this server's members.
    pub(super) local_cursor_changes: u64,
    /// For each plot, the member who last moved it with a gesture, and when.
    pub(super) gesture_locks: HashMap<String, (u32, Instant)>,
}

/// One connection's place in a session. Dropping it leaves.
pub(crate) struct Member {
    pub(super) session: Arc<Session>,
    pub(super) grant: Arc<Grant>,
    number: u32,
}

impl Session {
    pub(super) fn new(stored: Option<Value>, sharer: Option<Arc<Notify>>) -> Session {
        let mut state = State {
            document: None,
            version: 0,
            text: Arc::from(""),
            saved: None,
            active: Instant::now(),
            members: BTreeMap::new(),
            changes: 0,
            sync: sharer.as_ref().map(|_| SyncState::default()),
            remote_cursors: BTreeMap::new(),
            local_cursor_changes: 0,
            joined: 0,
            cursor_changes: 0,
            gesture_locks: HashMap::new(),
        };
        let version = stored.as_ref().and_then(|stored| stored["version"].as_u64());
        state.set(stored, version.unwrap_or(0));
        state.saved = version;
        Session { changed: ChangeSignal::default(), sharer, editing: Mutex::default(), state: Mutex::new(state) }
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    pub(super) fn join(self: Arc<Session>, user: &str, listener: &Arc<Notify>, grant: Arc<Grant>) -> Member {
        self.changed.subscribe(listener);
        let mut state = self.state();
        state.joined += 1;
        let number = state.joined;
        drop(state);
        let member = Member { session: self, grant, number };
        member.rename(user);
        member
    }
}

impl State {
    pub(super) fn set(&mut self, document: Option<Value>, version: u64) {
        (self.document, self.version, self.active) = (document, version, Instant::now());
        self.changes += 1;
        self.text =
            self.versioned().unwrap_or_else(|| document::with_version(&document::empty(), version)).to_string().into();
    }

    pub(super) fn own_cursors(&self) -> impl Iterator<Item = Cursor> {
        self.members
            .iter()
            .filter_map(|(&member, (user, at))| Some(Cursor { member, at: at.clone()?, user: user.clone() }))
    }

    pub(super) fn versioned(&self) -> Option<Value> {
        self.document.as_ref().map(|document| document::with_version(document, self.version))
    }
}

impl Member {
    pub(crate) fn rename(&self, user: &str) {
        let user: String = user.trim().chars().filter(|c| !c.is_control()).take(40).collect();
        let user = if user.is_empty() { format!("Viewer {}", self.number) } else { user };
        self.change_cursor(|members| members.entry(self.number).or_default().0 = user);
    }

    pub(crate) fn point(&self, at: Option<Spot>) {
        let at = at.filter(|at| at.x.is_finite() && at.y.is_finite() && at.plot.len() <= 200);
        self.change_cursor(|members| members.entry(self.number).or_default().1 = at);
    }

    /// `change` gives the next document. Returns false, for a gesture, if someone else is moving the plot.
    pub(super) fn edit(
        &self,
        plot: &str,
        gesture: Option<Instant>,
        change: impl Fn(Option<&Value>) -> Result<Value, SessionError>,
    ) -> Result<bool, SessionError> {
        let _editing = self.session.editing.lock();
        let mut state = self.session.state();
        if let Some(now) = gesture {
            state.gesture_locks.retain(|_, (_, since)| now.saturating_duration_since(*since) < GESTURE_LOCK_TIMEOUT);
            if state.gesture_locks.get(plot).is_some_and(|(holder, _)| *holder != self.number) {
                return Ok(false);
            }
        }
        // Members read the state on their sockets' threads, so it is unlocked while the next document is worked out.
        let (before, changes) = (state.document.clone(), state.changes);
        let mut next = MutexGuard::unlocked(&mut state, || change(before.as_ref()))?;
        if state.changes != changes {
            next = change(state.document.as_ref())?;
        }
        if let Some(now) = gesture {
            state.gesture_locks.insert(plot.to_owned(), (self.number, now));
        }
        if state.document.as_ref() == Some(&next) {
            return Ok(true);
        }
        let State { sync, document, version, .. } = &mut *state;
        if let Some(sync) = sync {
            sync.record_edit(document.as_ref(), &next);
        }
        let version = *version + 1;
        state.set(Some(next), version);
        drop(state);
        if let Some(sharer) = &self.session.sharer {
            sharer.notify_one();
        }
        self.session.changed.notify();
        Ok(true)
    }

    /// The length of the session's document as JSON.
    pub(crate) fn document_bytes(&self) -> usize {
        self.session.state().text.len()
    }

    pub(crate) fn changes(&self) -> u64 {
        self.session.state().changes
    }

    /// Returns the count of changes, and as much of the document as the member may see.
    pub(crate) fn document(&self) -> (u64, String) {
        let state = self.session.state();
        let own = state
            .document
            .as_ref()
            .filter(|_| !self.grant.sees_every_dataset())
            .map(|whole| document::visible(whole, &self.grant));
        (
            state.changes,
            own.map_or_else(|| state.text.to_string(), |own| document::with_version(&own, state.version).to_string()),
        )
    }

    /// The others' cursors, if any cursor has changed since the count `known`, which is updated.
    pub(crate) fn cursors(&self, known: &mut u64) -> Option<Vec<Cursor>> {
        let state = self.session.state();
        if std::mem::replace(known, state.cursor_changes) == state.cursor_changes {
            return None;
        }
        let is_seen =
            |at: &Spot| state.document.as_ref().is_none_or(|whole| self.grant.spec(&whole["plots"][&at.plot]).is_ok());
        let all = state
            .own_cursors()
            .chain(state.remote_cursors.values().flat_map(|remote_cursors| remote_cursors.0.iter().cloned()));
        Some(all.filter(|cursor| cursor.member != self.number && is_seen(&cursor.at)).take(MAX_CURSORS).collect())
    }

    fn change_cursor(&self, change: impl FnOnce(&mut BTreeMap<u32, (String, Option<Spot>)>)) {
        let mut state = self.session.state();
        let is_pointing = |state: &State| state.members.get(&self.number).is_some_and(|member| member.1.is_some());
        let was_pointing = is_pointing(&state);
        change(&mut state.members);
        state.active = Instant::now();
        if was_pointing || is_pointing(&state) {
            state.cursor_changes += 1;
            state.local_cursor_changes += 1;
            drop(state);
            self.session.changed.notify();
        }
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        self.change_cursor(|members| drop(members.remove(&self.number)));
    }
}
