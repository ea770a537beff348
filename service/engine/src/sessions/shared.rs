//! Sessions that several servers have.
//!
//! A member's edit takes effect here at once, and waits as a patch to be stored. If another server has stored first, the
//! waiting patches are applied to what it stored. So all servers end with one document, as a page and its server do.

use std::sync::Arc;
use std::time::{Duration, Instant};

use coverplot_protocol::message::Cursor;
use coverplot_protocol::spec::merge;
use coverplot_store::StoreError;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tokio::sync::Notify;

use super::session::{ELSEWHERE, GRIP, Session, State};
use super::{SessionError, Sessions, document};

/// How often a server says that it has members in a session. After three silences their cursors go.
const HEARTBEAT: Duration = Duration::from_secs(2);
/// While NATS is away. Beyond it, they are replaced by their sum.
const MOST_WAITING: usize = 256;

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
    gripped: Vec<String>,
}

/// How one session here stands with the store.
#[derive(Default)]
pub(super) struct Standing {
    revision: u64,
    stored: Option<Value>,
    /// Each with its count.
    waiting: Vec<(u64, Value)>,
    count: u64,
    /// The count of changes to the cursors that the others were last told of, and when.
    told: Option<(u64, Instant)>,
}

/// The JSON Merge Patch from one document to another.
fn difference(before: &Value, after: &Value) -> Value {
    let (Value::Object(before), Value::Object(after)) = (before, after) else { return after.clone() };
    let removed = before.keys().filter(|key| !after.contains_key(*key)).map(|key| (key.clone(), Value::Null));
    let changed = after.iter().filter(|(key, value)| before.get(*key) != Some(value));
    let changed = changed.map(|(key, value)| (key.clone(), difference(before.get(key).unwrap_or(&Value::Null), value)));
    Value::Object(removed.chain(changed).collect::<Map<_, _>>())
}

impl Standing {
    pub(super) fn note(&mut self, before: Option<&Value>, after: &Value) {
        let is_full = self.waiting.len() >= MOST_WAITING;
        let base = if is_full { self.stored.as_ref() } else { before };
        let patch = difference(base.unwrap_or(&Value::Null), after);
        self.waiting.retain(|_| !is_full);
        self.count += 1;
        self.waiting.push((self.count, patch));
    }

    pub(super) fn is_ahead(&self) -> bool {
        !self.waiting.is_empty()
    }
}

fn adopt(session: &Session, shared: SharedSession, revision: u64, server: u64) {
    let mut state = session.state();
    let Some(standing) = state.standing.as_mut().filter(|standing| standing.revision < revision) else { return };
    let (is_ours, mut document) = (shared.writer.0 == server, shared.document.clone());
    standing.waiting.retain(|(count, patch)| {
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
    (standing.revision, standing.stored) = (revision, shared.document);
    let version = shared.version + standing.waiting.len() as u64;
    state.saved = shared.is_saved.then_some(version);
    state.grips.extend(shared.gripped.into_iter().filter(|_| !is_ours).map(|plot| (plot, (ELSEWHERE, Instant::now()))));
    if (&state.document, state.version) != (&document, version) {
        state.set(document, version);
        drop(state);
        session.changed.notify();
    }
}

/// Gives the next document, or `None` for a deletion.
type Rewrite<'a> = &'a dyn Fn(&State) -> Result<Option<Value>, SessionError>;

/// Blocks. Stores the waiting patches; and with them, if there is one, a change that nobody sees before it is stored.
pub(super) fn store(
    cluster: &dyn SessionStore,
    (name, session): (&str, &Session),
    change: Option<Rewrite>,
) -> Result<(), SessionError> {
    const MOST_TRIES: usize = 200;
    for _ in 0..MOST_TRIES {
        let state = session.state();
        let Some(standing) = state.standing.as_ref().filter(|standing| change.is_some() || standing.is_ahead()) else {
            return Ok(());
        };
        let document = change.map_or_else(|| Ok(state.document.clone()), |change| change(&state))?;
        let gripped = state
            .grips
            .iter()
            .filter(|(_, (holder, at))| *holder != ELSEWHERE && at.elapsed() < GRIP)
            .map(|grip| grip.0.clone());
        let (revision, shared) = (
            standing.revision,
            SharedSession {
                is_saved: document.is_some() && (change.is_some() || state.saved.is_some()),
                document,
                version: state.version + u64::from(change.is_some()),
                writer: (cluster.server_id(), standing.count),
                gripped: gripped.collect(),
            },
        );
        drop(state);
        match cluster.store_session(name, &shared, revision) {
            Ok(revision) => {
                adopt(session, shared, revision, cluster.server_id());
                return Ok(());
            }
            Err(StoreError::Overtaken) => cluster
                .load_session(name)?
                .into_iter()
                .for_each(|(shared, revision)| adopt(session, shared, revision, cluster.server_id())),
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
            let before = state.visitors.len();
            state.visitors.retain(|_, (_, heard)| heard.elapsed() < 3 * HEARTBEAT);
            if state.visitors.len() < before {
                state.pointed += 1;
                session.changed.notify();
            }
            let (moves, has_members) = (state.moves, !state.members.is_empty());
            let told = &mut state.standing.as_mut()?.told;
            let is_due =
                told.map_or(has_members, |(known, at)| known != moves || (has_members && at.elapsed() > HEARTBEAT));
            is_due.then(|| *told = Some((moves, Instant::now())))?;
            Some((name.clone(), state.own_cursors().take(super::session::MOST_CURSORS).collect()))
        };
        self.all.iter().filter_map(|entry| news(entry.key(), entry.value())).collect()
    }

    /// Takes in the cursors that another server has in a session.
    pub fn hear(&self, name: &str, server: u64, mut cursors: Vec<Cursor>) {
        let Some(session) = self.all.get(name).map(|entry| entry.clone()) else { return };
        // Each server counts its members from 1.
        cursors.iter_mut().for_each(|cursor| cursor.member = cursor.member.wrapping_add(server as u32 | 1 << 30));
        let mut state = session.state();
        state.active = Instant::now();
        if state.visitors.insert(server, (cursors.clone(), Instant::now())).map_or(Vec::new(), |before| before.0)
            != cursors
        {
            state.pointed += 1;
            drop(state);
            session.changed.notify();
        }
    }
}
