//! Named sets of plots that several viewers look at together.
//!
//! A session that has been written through the API is saved: that write is on disk before it is
//! acknowledged, and what viewers then do to it follows within a second. Others live in memory.

mod document;
mod keys;
mod links;
mod session;
mod shared;

use std::sync::Arc;
use std::time::{Duration, Instant};

use coverplot_protocol::object::Invalid;
use coverplot_protocol::suggest;
use coverplot_store::{Store, StoreError};
use coverplot_table::memory::{Exhausted, MemoryBudget, Reservation};
use dashmap::DashMap;
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::sync::Notify;

use self::document::Change;
pub use self::keys::{SessionKeys, SessionSummary};
pub(crate) use self::session::Member;
use self::session::Session;
pub use self::shared::{SessionStore, SharedSession};
use crate::access::{Denied, Grant, Scope};
use crate::limits::Limits;
use crate::name;

/// How long an unsaved session is kept without members. A shared link can still be opened the next morning.
const IDLE_TIMEOUT: Duration = Duration::from_secs(24 * 3600);

/// An edit keeps a few copies of its document as trees, each of which is many times as large as the text.
const EDIT_BYTES_PER_BYTE: usize = 64;

/// Why a session cannot be read or changed.
#[derive(Debug, thiserror::Error)]
pub enum SessionError {
    /// There is none of that name. The message offers the nearest.
    #[error("{0}")]
    Unknown(String),
    /// The grant does not allow it.
    #[error(transparent)]
    Denied(#[from] Denied),
    /// There are already this many sessions.
    #[error("the server has its limit of {0} sessions (--max-sessions); delete one")]
    TooMany(usize),
    /// There is no memory for the change.
    #[error(transparent)]
    Memory(#[from] Exhausted),
    /// The name, the document or the patch is malformed.
    #[error(transparent)]
    Invalid(#[from] Invalid),
    /// The disk or the cluster has failed.
    #[error(transparent)]
    Storage(#[from] StoreError),
}

/// All sessions of one engine.
pub struct Sessions {
    memory: MemoryBudget,
    all: DashMap<String, Arc<Session>>,
    limits: Limits,
    store: Option<Arc<Store>>,
    pub(crate) cluster: Option<Arc<dyn SessionStore>>,
    /// Held while the disk is written, so that what is stored last is newest. Gestures do not wait for it.
    saving: Mutex<()>,
}

impl Sessions {
    pub(crate) fn new(
        store: Option<Arc<Store>>,
        stored: Vec<(String, Value)>,
        limits: Limits,
        memory: MemoryBudget,
    ) -> Sessions {
        let all =
            stored.into_iter().map(|(name, document)| (name, Arc::new(Session::new(Some(document), None)))).collect();
        Sessions { memory, all, limits, store, cluster: None, saving: Mutex::new(()) }
    }

    pub(crate) fn join(
        &self,
        name: &str,
        user: &str,
        listener: &Arc<Notify>,
        grant: &Arc<Grant>,
    ) -> Result<Member, SessionError> {
        grant.session(Scope::Read, name)?;
        Ok(self.find_or_make(name)?.join(user, listener, grant.clone()))
    }

    /// Applies a member's patch to a plot; unless it is a gesture, made at some time, while someone else's is going on.
    pub(crate) fn edit(
        &self,
        member: &Member,
        plot: &str,
        patch: &str,
        gesture: Option<Instant>,
    ) -> Result<bool, SessionError> {
        member.grant.needs(Scope::Write)?;
        self.limits.check_nesting(patch.as_bytes())?;
        let patch: Value =
            serde_json::from_str(patch).map_err(|error| Invalid(format!("the patch is not JSON: {error}")))?;
        let patch = json!({"plots": {plot: patch}});
        let _reservation = self.reserve(&member.session)?;
        member
            .edit(plot, gesture, |before| document::changed(before, Change::Patch(&patch), &member.grant, &self.limits))
    }

    /// Lists the names, titles and versions of the sessions that a grant covers, in order of name.
    pub fn list(&self, grant: &Grant) -> Vec<Value> {
        let entry = |(name, session): (String, Arc<Session>)| {
            let state = session.state();
            let title = state.document.as_ref()?["title"].as_str();
            Some(json!(SessionSummary { name: &name, title, version: state.version }))
        };
        let mut entries = self.entries();
        entries.sort_by(|a, b| a.0.cmp(&b.0));
        entries.into_iter().filter(|entry| grant.sees_session(&entry.0)).filter_map(entry).collect()
    }

    /// Returns as much of a session's document as a grant covers, with its version.
    pub fn get(&self, name: &str, grant: &Grant) -> Result<Value, SessionError> {
        grant.session(Scope::Read, name)?;
        let session = self.all.get(name).map(|entry| entry.clone());
        session.and_then(|session| Some(document::visible(&session.state().versioned()?, grant))).ok_or_else(|| {
            SessionError::Unknown(suggest::unknown(
                "session",
                name,
                self.list(grant).iter().filter_map(|entry| entry["name"].as_str()),
            ))
        })
    }

    /// Replaces or makes a session, saves it, and returns its document. It blocks on the disk.
    pub fn put(&self, name: &str, document: &Value, grant: &Grant) -> Result<Value, SessionError> {
        grant.session(Scope::Write, name)?;
        self.write(name, Change::Whole(document), grant)
    }

    /// Does the same with a JSON Merge Patch to a session that exists.
    pub fn patch(&self, name: &str, patch: &Value, grant: &Grant) -> Result<Value, SessionError> {
        grant.session(Scope::Write, name)?;
        self.get(name, grant)?;
        self.write(name, Change::Patch(patch), grant)
    }

    /// Deletes a session, and blocks on the disk. Its members stay, and see it empty.
    pub fn delete(&self, name: &str, grant: &Grant) -> Result<(), SessionError> {
        grant.session(Scope::Admin, name)?;
        let _saving = self.saving.lock();
        self.get(name, grant)?;
        let session = self.find_or_make(name)?;
        if let Some(cluster) = &self.cluster {
            return shared::store(&**cluster, name, &session, Some(&|_| Ok(None)));
        } else if session.state().saved.is_some() {
            self.save(name, None)?;
        }
        let mut state = session.state();
        let version = state.version + 1;
        state.set(None, version);
        state.saved = None;
        session.changed.notify();
        Ok(())
    }

    /// Stores what viewers have done to saved sessions.
    pub fn save_changed(&self) {
        let _saving = self.saving.lock();
        for (name, session) in self.entries() {
            if let Some(cluster) = &self.cluster {
                // An idle session that is not saved goes from the store too. Every server that has members says so.
                let is_idle = |state: &session::State| {
                    state.saved.is_none()
                        && state.document.is_some()
                        && state.members.is_empty()
                        && state.active.elapsed() > IDLE_TIMEOUT - IDLE_TIMEOUT / 24
                };
                let forget = |state: &session::State| Ok(state.document.clone().filter(|_| !is_idle(state)));
                let is_idle = is_idle(&session.state());
                if let Err(error) = shared::store(&**cluster, &name, &session, is_idle.then_some(&forget as _)) {
                    cluster.wakeup().notify_one();
                    tracing::warn!(session = name, "not shared yet: {error}");
                    return;
                }
                continue;
            }
            let state = session.state();
            let Some(document) = state.saved.filter(|saved| *saved != state.version).and_then(|_| state.versioned())
            else {
                continue;
            };
            let version = state.version;
            drop(state);
            match self.save(&name, Some(&document)) {
                Ok(()) => session.state().saved = Some(version),
                Err(error) => tracing::warn!(session = name, "not saved: {error}"),
            }
        }
    }

    /// Forgets sessions that have no members and are not saved, once they are idle or if they are empty.
    pub(crate) fn expire(&self, now: Instant) {
        self.all.retain(|_, session| {
            let state = session.state();
            let is_recent = state.document.is_some() && now.saturating_duration_since(state.active) < IDLE_TIMEOUT;
            Arc::strong_count(session) > 1 || state.saved.is_some() || is_recent
        });
    }

    /// Applies a change and saves it. Nobody sees the change before it is on disk.
    fn write(&self, name: &str, change: Change, grant: &Grant) -> Result<Value, SessionError> {
        let change = |before: &Option<Value>| document::changed(before.as_ref(), change, grant, &self.limits);
        let _saving = self.saving.lock();
        let session = self.find_or_make(name)?;
        let _reservation = self.reserve(&session)?;
        if let Some(cluster) = &self.cluster {
            shared::store(&**cluster, name, &session, Some(&|state| change(&state.document).map(Some)))?;
            return self.get(name, grant);
        }
        let state = session.state();
        let (before, changes, stored_version) = (state.document.clone(), state.changes, state.version + 1);
        drop(state);
        let stored = change(&before)?;
        self.save(name, Some(&document::with_version(&stored, stored_version)))?;

        // A gesture may have come meanwhile. The change then goes after it, and is saved again later.
        let mut state = session.state();
        let document = if state.changes == changes { stored } else { change(&state.document).unwrap_or(stored) };
        let version = state.version + 1;
        state.set(Some(document.clone()), version);
        state.saved = Some(stored_version);
        session.changed.notify();
        Ok(document::with_version(&document::visible(&document, grant), version))
    }

    /// Checks that a session may come to exist if it does not, and reserves the memory for a change to it.
    fn reserve(&self, session: &Session) -> Result<Reservation, SessionError> {
        let state = session.state();
        let (is_new, bytes) = (state.document.is_none(), state.text.len());
        drop(state);
        let max_sessions = self.limits.max_sessions;
        let count = || self.entries().iter().filter(|(_, session)| session.state().document.is_some()).count();
        if is_new && self.all.len() > max_sessions && count() >= max_sessions {
            return Err(SessionError::TooMany(max_sessions));
        }
        Ok(self.memory.reserve((EDIT_BYTES_PER_BYTE * bytes).max(1 << 20))?)
    }

    fn save(&self, name: &str, document: Option<&Value>) -> Result<(), StoreError> {
        self.store.as_ref().map_or(Ok(()), |store| store.save_session(name, document))
    }

    fn find_or_make(&self, name: &str) -> Result<Arc<Session>, Invalid> {
        name::check("session", name).map_err(Invalid)?;
        Ok(self
            .all
            .entry(name.to_owned())
            .or_insert_with(|| {
                Arc::new(Session::new(None, self.cluster.as_ref().map(|cluster| cluster.wakeup().clone())))
            })
            .clone())
    }

    fn entries(&self) -> Vec<(String, Arc<Session>)> {
        self.all.iter().map(|entry| (entry.key().clone(), entry.value().clone())).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::session::GESTURE_LOCK_TIMEOUT;
    use super::*;

    #[test]
    fn only_unsaved_sessions_with_no_members_expire() {
        let (sessions, listener) =
            (Sessions::new(None, Vec::new(), Limits::default(), MemoryBudget::default()), Arc::new(Notify::new()));
        let all = &Arc::new(Grant::all());
        sessions.put("saved", &json!({}), all).unwrap();
        let [_stays, leaves] = ["attended", "left"].map(|name| {
            let member = sessions.join(name, "", &listener, all).unwrap();
            assert!(sessions.edit(&member, "main", r#"{"dataset": "d"}"#, None).unwrap());
            member
        });
        drop(leaves);
        let names_after = |time: Duration| {
            sessions.expire(Instant::now() + time);
            sessions.list(all).into_iter().map(|entry| entry["name"].clone()).collect::<Vec<_>>()
        };
        assert_eq!(names_after(IDLE_TIMEOUT / 2), ["attended", "left", "saved"]);
        assert_eq!(names_after(IDLE_TIMEOUT), ["attended", "saved"]);
    }

    #[test]
    fn a_gesture_keeps_its_plot_from_other_gestures_until_it_pauses() {
        let (sessions, listener) =
            (Sessions::new(None, Vec::new(), Limits::default(), MemoryBudget::default()), Arc::new(Notify::new()));
        let all = &Arc::new(Grant::all());
        sessions.put("s", &json!({"plots": {"a": {"dataset": "d"}, "b": {"dataset": "d"}}}), all).unwrap();
        let [first, second] = [(); 2].map(|()| sessions.join("s", "", &listener, all).unwrap());
        let start = Instant::now();
        let moves = |member: &Member, plot, gesture: bool, after| {
            sessions.edit(member, plot, r#"{"x": {"domain": [0, 1]}}"#, gesture.then_some(start + after)).unwrap()
        };
        assert!(moves(&first, "a", true, Duration::ZERO) && moves(&first, "a", true, GESTURE_LOCK_TIMEOUT / 2));
        assert!(!moves(&second, "a", true, GESTURE_LOCK_TIMEOUT));
        assert!(moves(&second, "b", true, GESTURE_LOCK_TIMEOUT) && moves(&second, "a", false, GESTURE_LOCK_TIMEOUT));
        assert!(
            moves(&second, "a", true, GESTURE_LOCK_TIMEOUT * 2) && !moves(&first, "a", true, GESTURE_LOCK_TIMEOUT * 2)
        );
    }
}
