//! Sessions that several servers have.
//!
//! A member's edit takes effect here at once, and waits as a patch to be stored. If another server has stored first, the
//! pending patches are applied to what it stored. So all servers end with one document, as a page and its server do.

use std::sync::Arc;
use std::time::{Duration, Instant};

use coverplot_protocol::message::Cursor;
use coverplot_protocol::spec::merge;
use coverplot_store::StoreError;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tokio::sync::Notify;

use super::session::{GESTURE_LOCK_TIMEOUT, REMOTE_MEMBER, Session, State};
use super::{SessionError, Sessions, document};

/// How often a server says that it has members in a session. After three silences their cursors go.
const HEARTBEAT: Duration = Duration::from_secs(2);
/// The most patches that wait while NATS is unreachable. Beyond this, they are merged into one.
const MAX_PENDING_PATCHES: usize = 256;

/// Keeps the sessions of several servers, and changes each only by compare-and-swap. Loading and storing block.
pub trait SessionStore: Send + Sync {
    /// Tells this run of this server from all others.
    fn server_id(&self) -> u64;

    /// This is notified when a session has changes to share. The store then calls [`Sessions::save_changed`].
    fn wakeup(&self) -> &Arc<Notify>;

    /// Stores a session if it is still at a revision, and returns the next. Otherwise the error is `Overtaken`.
    fn store_session(&self, name: &str, shared: &SharedSession, revision: u64) -> Result<u64, StoreError>;

    /// The newest state of a session, with its revision.
    fn load_session(&self, name: &str) -> Result<Option<(SharedSession, u64)>, StoreError>;
}

/// A session as it is stored.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct SharedSession {
    document: Option<Value>,
    version: u64,
    is_saved: bool,
    /// The server that stored it, and the count of that server's patches that are in it.
    writer: (u64, u64),
    /// The plots that a member of that server is moving.
    #[serde(rename = "gripped")]
    locked_plots: Vec<String>,
}

/// What the store has of one session, and the local patches that it does not have yet.
#[derive(Default)]
pub(super) struct SyncState {
    revision: u64,
    stored: Option<Value>,
    /// The patches that have yet to be stored, each with the value of `count` when it was made.
    pending: Vec<(u64, Value)>,
    count: u64,
    /// The count of local cursor changes that was last sent to the other servers, and when it was sent.
    last_broadcast: Option<(u64, Instant)>,
}

/// The JSON Merge Patch from one document to another.
fn difference(before: &Value, after: &Value) -> Value {
    let (Value::Object(before), Value::Object(after)) = (before, after) else { return after.clone() };
    let removed = before.keys().filter(|key| !after.contains_key(*key)).map(|key| (key.clone(), Value::Null));
    let changed = after.iter().filter(|(key, value)| before.get(*key) != Some(value));
    let changed = changed.map(|(key, value)| (key.clone(), difference(before.get(key).unwrap_or(&Value::Null), value)));
    Value::Object(removed.chain(changed).collect::<Map<_, _>>())
}

impl SyncState {
    pub(super) fn record_edit(&mut self, before: Option<&Value>, after: &Value) {
        let is_full = self.pending.len() >= MAX_PENDING_PATCHES;
        let base = if is_full { self.stored.as_ref() } else { before };
        let patch = difference(base.unwrap_or(&Value::Null), after);
        if is_full {
            self.pending.clear();
        }
        self.count += 1;
        self.pending.push((self.count, patch));
    }

    pub(super) fn has_pending(&self) -> bool {
        !self.pending.is_empty()
    }
}

fn adopt(session: &Session, shared: SharedSession, revision: u64, server: u64) {
    let mut state = session.state();
    let Some(sync) = state.sync.as_mut().filter(|sync| sync.revision < revision) else { return };
    let (is_ours, mut document) = (shared.writer.0 == server, shared.document.clone());
    sync.pending.retain(|(count, patch)| {
        if is_ours && *count <= shared.writer.1 {
            return false;
        }
        let before = document.clone().unwrap_or_else(document::empty);
        let mut next = before.clone();
        merge(&mut next, patch);
        let Ok(next) = document::validate(next, &before) else { return false };
        document = Some(next);
        true
    });
    (sync.revision, sync.stored) = (revision, shared.document);
    let version = shared.version + sync.pending.len() as u64;
    state.saved = shared.is_saved.then_some(version);
    if !is_ours {
        for plot in shared.locked_plots {
            state.gesture_locks.insert(plot, (REMOTE_MEMBER, Instant::now()));
        }
    }
    if (&state.document, state.version) != (&document, version) {
        state.set(document, version);
        drop(state);
        session.changed.notify();
    }
}

/// Gives the next document, or `None` for a deletion.
type Rewrite<'a> = &'a dyn Fn(&State) -> Result<Option<Value>, SessionError>;

/// Stores the pending patches together with `change`, which nobody sees before it is stored. This blocks.
pub(super) fn store(
    cluster: &dyn SessionStore,
    name: &str,
    session: &Session,
    change: Option<Rewrite>,
) -> Result<(), SessionError> {
    const MAX_ATTEMPTS: usize = 200;
    for _ in 0..MAX_ATTEMPTS {
        let state = session.state();
        let Some(sync) = state.sync.as_ref().filter(|sync| change.is_some() || sync.has_pending()) else {
            return Ok(());
        };
        let document = change.map_or_else(|| Ok(state.document.clone()), |change| change(&state))?;
        let locked_plots = state
            .gesture_locks
            .iter()
            .filter(|(_, (holder, at))| *holder != REMOTE_MEMBER && at.elapsed() < GESTURE_LOCK_TIMEOUT)
            .map(|lock| lock.0.clone());
        let revision = sync.revision;
        let shared = SharedSession {
            is_saved: document.is_some() && (change.is_some() || state.saved.is_some()),
            document,
            version: state.version + u64::from(change.is_some()),
            writer: (cluster.server_id(), sync.count),
            locked_plots: locked_plots.collect(),
        };
        drop(state);
        match cluster.store_session(name, &shared, revision) {
            Ok(revision) => {
                adopt(session, shared, revision, cluster.server_id());
                return Ok(());
            }
            Err(StoreError::Overtaken) => {
                if let Some((shared, revision)) = cluster.load_session(name)? {
                    adopt(session, shared, revision, cluster.server_id());
                }
            }
            Err(error) => return Err(error.into()),
        }
    }
    Err(StoreError::Overtaken.into())
}

impl Sessions {
    /// Takes in what some server has stored.
    pub fn adopt(&self, name: &str, shared: SharedSession, revision: u64) {
        if let (Some(cluster), Ok(session)) = (&self.cluster, self.find_or_make(name)) {
            adopt(&session, shared, revision, cluster.server_id());
        }
    }

    /// Returns the cursors that the other servers are to be told of now, for the sessions that have members here.
    pub fn presence(&self) -> Vec<(String, Vec<Cursor>)> {
        let news = |name: &String, session: &Session| {
            let mut state = session.state();
            let before = state.remote_cursors.len();
            state.remote_cursors.retain(|_, (_, heard)| heard.elapsed() < 3 * HEARTBEAT);
            if state.remote_cursors.len() < before {
                state.cursor_changes += 1;
                session.changed.notify();
            }
            let (local_cursor_changes, has_members) = (state.local_cursor_changes, !state.members.is_empty());
            let last_broadcast = &mut state.sync.as_mut()?.last_broadcast;
            let is_due = last_broadcast.map_or(has_members, |(known, at)| {
                known != local_cursor_changes || (has_members && at.elapsed() > HEARTBEAT)
            });
            if !is_due {
                return None;
            }
            *last_broadcast = Some((local_cursor_changes, Instant::now()));
            Some((name.clone(), state.own_cursors().take(super::session::MAX_CURSORS).collect()))
        };
        self.all.iter().filter_map(|entry| news(entry.key(), entry.value())).collect()
    }

    /// Takes in the cursors that another server has in a session.
    pub fn receive_cursors(&self, name: &str, server: u64, mut cursors: Vec<Cursor>) {
        let Some(session) = self.all.get(name).map(|entry| entry.clone()) else { return };
        // Each server counts its members from 1.
        cursors.iter_mut().for_each(|cursor| cursor.member = cursor.member.wrapping_add(server as u32 | 1 << 30));
        let mut state = session.state();
        state.active = Instant::now();
        let previous = state.remote_cursors.insert(server, (cursors.clone(), Instant::now()));
        let previous_cursors = previous.map(|(cursors, _)| cursors).unwrap_or_default();
        if previous_cursors != cursors {
            state.cursor_changes += 1;
            drop(state);
            session.changed.notify();
        }
    }
}
