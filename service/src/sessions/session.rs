//! One session: a document whose changes the server puts in order, and its members.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use coverplot_protocol::message::{Cursor, Spot};
use coverplot_protocol::object::Invalid;
use coverplot_protocol::spec::merge;
use parking_lot::{Mutex, MutexGuard};
use serde_json::{Value, json};
use tokio::sync::Notify;

use super::document;
use crate::bell::Bell;

/// How long after its last step a gesture keeps a plot to itself. Without this, those who watch two
/// people drag at once would see the view jump between them.
pub(super) const GRIP: Duration = Duration::from_millis(300);
/// More would hide the plot.
const MOST_CURSORS: usize = 32;

pub(crate) struct Session {
    pub(super) bell: Bell,
    state: Mutex<State>,
}

pub(super) struct State {
    /// `None` before the first change, and after deletion.
    pub(super) document: Option<Value>,
    pub(super) version: u64,
    /// The document with its version, as members are sent it.
    text: Arc<str>,
    /// The version on disk, if the session has been written through the API.
    pub(super) saved: Option<u64>,
    /// When it last changed or lost a member.
    pub(super) active: Instant,
    members: BTreeMap<u32, (String, Option<Spot>)>,
    joined: u32,
    /// Counts changes to the cursors.
    pointed: u64,
    /// By plot: who moved it last by hand, and when.
    grips: HashMap<String, (u32, Instant)>,
}

/// One connection's place in a session. Dropping it leaves.
pub(crate) struct Member {
    session: Arc<Session>,
    number: u32,
}

pub(crate) enum EditError {
    /// Someone else is moving the plot.
    Gripped,
    Invalid(Invalid),
}

impl Session {
    pub(super) fn new(stored: Option<Value>) -> Session {
        let mut state = State {
            document: None,
            version: 0,
            text: Arc::from(""),
            saved: None,
            active: Instant::now(),
            members: BTreeMap::new(),
            joined: 0,
            pointed: 0,
            grips: HashMap::new(),
        };
        let version = stored.as_ref().and_then(|stored| stored["version"].as_u64());
        state.set(stored, version.unwrap_or(0));
        state.saved = version;
        Session { bell: Bell::default(), state: Mutex::new(state) }
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    pub(super) fn join(self: Arc<Session>, user: &str, listener: &Arc<Notify>) -> Member {
        self.bell.add(listener);
        let mut state = self.state();
        state.joined += 1;
        let number = state.joined;
        drop(state);
        let member = Member { session: self, number };
        member.rename(user);
        member
    }
}

impl State {
    pub(super) fn set(&mut self, document: Option<Value>, version: u64) {
        (self.document, self.version, self.active) = (document, version, Instant::now());
        self.text =
            self.versioned().unwrap_or_else(|| document::with_version(&document::empty(), version)).to_string().into();
    }

    pub(super) fn versioned(&self) -> Option<Value> {
        self.document.as_ref().map(|document| document::with_version(document, self.version))
    }

    /// The document after a JSON Merge Patch.
    pub(super) fn patched(&self, patch: &Value) -> Result<Value, Invalid> {
        let before = self.document.clone().unwrap_or_else(document::empty);
        let mut next = before.clone();
        merge(&mut next, patch);
        document::validate(&super::links::follow(&before, &next))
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

    pub(crate) fn edit(&self, plot: &str, patch: Value, gesture: bool, now: Instant) -> Result<(), EditError> {
        let mut state = self.session.state();
        state.grips.retain(|_, (_, since)| now.saturating_duration_since(*since) < GRIP);
        if gesture && state.grips.get(plot).is_some_and(|(holder, _)| *holder != self.number) {
            return Err(EditError::Gripped);
        }
        let next = state.patched(&json!({"plots": {plot: patch}})).map_err(EditError::Invalid)?;
        if gesture {
            state.grips.insert(plot.to_owned(), (self.number, now));
        }
        if state.document.as_ref() != Some(&next) {
            let version = state.version + 1;
            state.set(Some(next), version);
            drop(state);
            self.session.bell.ring();
        }
        Ok(())
    }

    /// The document and its version.
    pub(crate) fn document(&self) -> (u64, Arc<str>) {
        let state = self.session.state();
        (state.version, state.text.clone())
    }

    /// The others' cursors, if any cursor has changed since the count `known`, which is updated.
    pub(crate) fn cursors(&self, known: &mut u64) -> Option<Vec<Cursor>> {
        let state = self.session.state();
        let others = state.members.iter().filter(|(number, _)| **number != self.number);
        let cursors =
            others.filter_map(|(&member, (user, at))| Some(Cursor { member, at: at.clone()?, user: user.clone() }));
        (std::mem::replace(known, state.pointed) != state.pointed).then(|| cursors.take(MOST_CURSORS).collect())
    }

    fn change_cursor(&self, change: impl FnOnce(&mut BTreeMap<u32, (String, Option<Spot>)>)) {
        let mut state = self.session.state();
        let is_pointing = |state: &State| state.members.get(&self.number).is_some_and(|member| member.1.is_some());
        let was_pointing = is_pointing(&state);
        change(&mut state.members);
        state.active = Instant::now();
        if was_pointing || is_pointing(&state) {
            state.pointed += 1;
            drop(state);
            self.session.bell.ring();
        }
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        self.change_cursor(|members| drop(members.remove(&self.number)));
    }
}
