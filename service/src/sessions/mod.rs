//! Named sets of plots that several viewers look at together.
//!
//! A session that has been written through the API is saved: that write is on disk before it is
//! acknowledged, and what viewers then do to it follows within a second. Others live in memory.

mod document;
mod links;
mod session;

use std::sync::Arc;
use std::time::{Duration, Instant};

use coverplot_protocol::object::Invalid;
use coverplot_protocol::suggest;
use coverplot_store::{Store, StoreError};
use dashmap::DashMap;
use parking_lot::Mutex;
use serde_json::Value;
use tokio::sync::Notify;

pub(crate) use self::document::MAX_BYTES;
pub(crate) use self::session::{EditError, Member};
use self::session::{Session, State};
use crate::name;

/// Long enough for a shared link to be opened the next morning.
const IDLE: Duration = Duration::from_secs(24 * 3600);

#[derive(Debug, thiserror::Error)]
pub(crate) enum SessionError {
    #[error("{0}")]
    Unknown(String),
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    Storage(#[from] StoreError),
}

pub(crate) struct Sessions {
    all: DashMap<String, Arc<Session>>,
    store: Option<Arc<Store>>,
    /// Held while the disk is written, so that what is stored last is newest. Gestures do not wait for it.
    saving: Mutex<()>,
}

impl Sessions {
    pub(crate) fn new(store: Option<Arc<Store>>, stored: Vec<(String, Value)>) -> Sessions {
        let all = stored.into_iter().map(|(name, document)| (name, Arc::new(Session::new(Some(document))))).collect();
        Sessions { all, store, saving: Mutex::new(()) }
    }

    pub(crate) fn join(&self, name: &str, user: &str, listener: &Arc<Notify>) -> Result<Member, Invalid> {
        Ok(self.find_or_make(name)?.join(user, listener))
    }

    /// Names and documents, in order of name.
    pub(crate) fn list(&self) -> Vec<(String, Value)> {
        let mut list: Vec<_> = self
            .entries()
            .into_iter()
            .filter_map(|(name, session)| Some((name, session.state().versioned()?)))
            .collect();
        list.sort_by(|a, b| a.0.cmp(&b.0));
        list
    }

    pub(crate) fn get(&self, name: &str) -> Result<Value, SessionError> {
        let session = self.all.get(name).map(|entry| entry.clone());
        session.and_then(|session| session.state().versioned()).ok_or_else(|| {
            SessionError::Unknown(suggest::unknown("session", name, self.list().iter().map(|(name, _)| name.as_str())))
        })
    }

    /// Blocks on the disk, as do `patch` and `delete`.
    pub(crate) fn put(&self, name: &str, document: &Value) -> Result<Value, SessionError> {
        self.write(name, |_| document::validate(&links::follow(&Value::Null, &document::validate(document)?)))
    }

    pub(crate) fn patch(&self, name: &str, patch: &Value) -> Result<Value, SessionError> {
        self.get(name)?;
        self.write(name, |state| state.patched(patch))
    }

    /// Its members stay, and see it empty.
    pub(crate) fn delete(&self, name: &str) -> Result<(), SessionError> {
        let _saving = self.saving.lock();
        self.get(name)?;
        let session = self.find_or_make(name)?;
        if session.state().saved.is_some() {
            self.save(name, None)?;
        }
        let mut state = session.state();
        let version = state.version + 1;
        state.set(None, version);
        state.saved = None;
        session.bell.ring();
        Ok(())
    }

    /// Stores what viewers have done to saved sessions.
    pub(crate) fn save_changed(&self) {
        let _saving = self.saving.lock();
        for (name, session) in self.entries() {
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
            let is_recent = state.document.is_some() && now.saturating_duration_since(state.active) < IDLE;
            Arc::strong_count(session) > 1 || state.saved.is_some() || is_recent
        });
    }

    /// Nobody sees a change before it is on disk.
    fn write(&self, name: &str, change: impl Fn(&State) -> Result<Value, Invalid>) -> Result<Value, SessionError> {
        let _saving = self.saving.lock();
        let session = self.find_or_make(name)?;
        let state = session.state();
        let (stored, stored_version) = (change(&state)?, state.version + 1);
        drop(state);
        self.save(name, Some(&document::with_version(&stored, stored_version)))?;

        // A gesture may have come meanwhile. The change then goes after it, and is saved again later.
        let mut state = session.state();
        let (document, version) = (change(&state).unwrap_or(stored), state.version + 1);
        state.set(Some(document.clone()), version);
        state.saved = Some(stored_version);
        session.bell.ring();
        Ok(document::with_version(&document, version))
    }

    fn save(&self, name: &str, document: Option<&Value>) -> Result<(), StoreError> {
        self.store.as_ref().map_or(Ok(()), |store| store.save_session(name, document))
    }

    fn find_or_make(&self, name: &str) -> Result<Arc<Session>, Invalid> {
        name::check("session", name).map_err(Invalid)?;
        Ok(self.all.entry(name.to_owned()).or_insert_with(|| Arc::new(Session::new(None))).clone())
    }

    fn entries(&self) -> Vec<(String, Arc<Session>)> {
        self.all.iter().map(|entry| (entry.key().clone(), entry.value().clone())).collect()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::session::GRIP;
    use super::*;

    #[test]
    fn only_unsaved_sessions_with_no_members_expire() {
        let (sessions, listener) = (Sessions::new(None, Vec::new()), Arc::new(Notify::new()));
        sessions.put("saved", &json!({})).unwrap();
        let [_stays, leaves] = ["attended", "left"].map(|name| {
            let member = sessions.join(name, "", &listener).unwrap();
            assert!(member.edit("main", json!({"dataset": "d"}), false, Instant::now()).is_ok());
            member
        });
        drop(leaves);
        let names_after = |time: Duration| {
            sessions.expire(Instant::now() + time);
            sessions.list().into_iter().map(|(name, _)| name).collect::<Vec<_>>()
        };
        assert_eq!(names_after(IDLE / 2), ["attended", "left", "saved"]);
        assert_eq!(names_after(IDLE), ["attended", "saved"]);
    }

    #[test]
    fn a_gesture_keeps_its_plot_from_other_gestures_until_it_pauses() {
        let (sessions, listener) = (Sessions::new(None, Vec::new()), Arc::new(Notify::new()));
        sessions.put("s", &json!({"plots": {"a": {"dataset": "d"}, "b": {"dataset": "d"}}})).unwrap();
        let [first, second] = [(); 2].map(|()| sessions.join("s", "", &listener).unwrap());
        let start = Instant::now();
        let moves = |member: &Member, plot, gesture, after| {
            member.edit(plot, json!({"x": {"domain": [0, 1]}}), gesture, start + after).is_ok()
        };
        assert!(moves(&first, "a", true, Duration::ZERO) && moves(&first, "a", true, GRIP / 2));
        assert!(!moves(&second, "a", true, GRIP));
        assert!(moves(&second, "b", true, GRIP) && moves(&second, "a", false, GRIP));
        assert!(moves(&second, "a", true, GRIP * 2) && !moves(&first, "a", true, GRIP * 2));
    }
}
