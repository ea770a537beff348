//! A named table, the journal that changes it, and the indexes that have been built over it.

mod background;
mod queue;
mod throttle;

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use coverplot_store::{Journal, StoreError};
use coverplot_table::Table;
use parking_lot::Mutex;
use serde_json::Value;

use self::background::BackgroundJobs;
pub(crate) use self::background::JobSlot;
pub use self::queue::Answer;
use self::queue::CommitQueue;
use self::throttle::PublishThrottle;
pub use self::throttle::publish_soon;
use crate::error::DatasetError;
use crate::index::Indexes;
use crate::signal::ChangeSignal;

/// A table with its name. A live dataset has a journal and can be changed, and one from a file cannot.
pub struct Dataset {
    /// The name by which specs and routes know it.
    pub name: String,
    /// This is sent when a version is published, and at deletion.
    pub(crate) changed: ChangeSignal,
    pub(crate) queue: CommitQueue,
    pub(crate) throttle: PublishThrottle,
    /// `None` for a file. The journal itself goes at deletion. It is locked while the disk is written.
    journal: Option<Mutex<Option<Journal>>>,
    state: Mutex<State>,
    pub(crate) indexes: Indexes,
    pub(crate) background: BackgroundJobs,
}

struct State {
    id: u64,
    exists: bool,
    /// Everything that has been acknowledged.
    latest: Arc<Table>,
    /// What viewers have been told of. It trails by a moment, so that they all take the same steps.
    published: Arc<Table>,
    retain: Value,
}

impl Dataset {
    /// Makes a dataset whose rows never change.
    pub fn fixed(name: String, table: Table) -> Dataset {
        let table = Arc::new(table);
        let id = RandomState::new().hash_one(&name);
        Dataset {
            name,
            changed: ChangeSignal::default(),
            queue: CommitQueue::default(),
            throttle: PublishThrottle::default(),
            journal: None,
            state: Mutex::new(State { id, exists: true, latest: table.clone(), published: table, retain: Value::Null }),
            indexes: Indexes::new(false, None),
            background: BackgroundJobs::default(),
        }
    }

    /// Makes a dataset that is changed through a journal. Unless it `exists` already, it does from its first change.
    pub fn live(name: String, journal: Journal, exists: bool) -> Dataset {
        let (table, retain) = (journal.table().clone(), journal.retention().describe().clone());
        let (id, folder) = (journal.id(), journal.index_folder());
        Dataset {
            journal: Some(Mutex::new(Some(journal))),
            state: Mutex::new(State { id, exists, latest: table.clone(), published: table, retain }),
            indexes: Indexes::new(true, folder),
            ..Dataset::fixed(name, Table::default())
        }
    }

    /// Tells these rows from those of any other dataset that has had the name.
    pub(crate) fn id(&self) -> u64 {
        self.state.lock().id
    }

    /// Whether it can be changed.
    pub fn is_live(&self) -> bool {
        self.journal.is_some()
    }

    /// Returns false before the dataset's first change has been committed, and after its deletion.
    pub fn exists(&self) -> bool {
        self.state.lock().exists
    }

    /// Returns all rows that have been acknowledged and not dropped.
    pub fn table(&self) -> Arc<Table> {
        self.state.lock().latest.clone()
    }

    /// Returns the version that viewers have been told of, or `None` once the dataset has been deleted.
    pub(crate) fn published(&self) -> Option<Arc<Table>> {
        let state = self.state.lock();
        state.exists.then(|| state.published.clone())
    }

    /// Returns the rules of retention as they were given, or `null`.
    pub fn retain(&self) -> Value {
        self.state.lock().retain.clone()
    }

    /// Changes the journal, and blocks on the disk. `change` also says whether it succeeded, which makes a new dataset exist.
    pub fn write<T>(&self, change: impl FnOnce(&mut Journal) -> (T, bool)) -> Result<T, DatasetError> {
        let mut journal = self.journal.as_ref().ok_or_else(|| DatasetError::FromFile(self.name.clone()))?.lock();
        let journal = journal.as_mut().ok_or_else(|| DatasetError::Deleted(self.name.clone()))?;
        let (result, succeeded) = change(journal);
        self.note(journal, succeeded);
        Ok(result)
    }

    /// Copies what readers need from the journal, so that they never wait for its lock.
    fn note(&self, journal: &Journal, comes_to_exist: bool) {
        let mut state = self.state.lock();
        state.id = journal.id();
        state.exists |= comes_to_exist;
        state.latest = journal.table().clone();
        state.retain = journal.retention().describe().clone();
    }

    pub(crate) fn has_unpublished(&self) -> bool {
        let state = self.state.lock();
        !Arc::ptr_eq(&state.published, &state.latest)
    }

    pub(crate) fn publish(&self) {
        let mut state = self.state.lock();
        let latest = state.latest.clone();
        let before = std::mem::replace(&mut state.published, latest.clone());
        drop(state);
        if !Arc::ptr_eq(&before, &latest) {
            self.changed.notify();
        }
    }

    /// Deletes the dataset. `unstore` removes what is on disk, and is called while no append can come between.
    pub(crate) fn delete(&self, unstore: impl FnOnce() -> Result<(), StoreError>) -> Result<(), StoreError> {
        let mut journal = self.journal.as_ref().map(Mutex::lock);
        if let Some(journal) = journal.as_deref_mut() {
            // A deletion on disk that reports a failure may still take effect at the next start.
            let (taken, outcome) = (journal.take(), unstore());
            *journal = taken.filter(|_| matches!(outcome, Err(StoreError::Overtaken | StoreError::Remote(_))));
            outcome?;
        }
        self.state.lock().exists = false;
        self.changed.notify();
        Ok(())
    }

    /// Applies retention by age. A commit may hold the journal for long, and applies it too, so this does not wait for one.
    pub(crate) fn expire(&self, now: f64) {
        if let Some(mut journal) = self.journal.as_ref().and_then(Mutex::try_lock)
            && let Some(journal) = journal.as_mut()
        {
            journal.expire(now);
            self.note(journal, false);
        }
        if !self.throttle.is_waiting() {
            self.publish();
        }
    }
}
