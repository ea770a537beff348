//! A named table, the journal that changes it, and the indexes that have been built over it.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use coverplot_store::{Journal, StoreError};
use coverplot_table::Table;
use parking_lot::Mutex;
use serde_json::Value;

use crate::bell::Bell;
use crate::catalog::CatalogError;
use crate::ingest::{Cadence, Queue};
use crate::source::Indexes;

pub(crate) struct Dataset {
    pub(crate) name: String,
    /// Rung when a version is published, and at deletion.
    pub(crate) bell: Bell,
    pub(crate) queue: Queue,
    pub(crate) cadence: Cadence,
    /// `None` for a file. The journal itself goes at deletion. It is locked while the disk is written.
    journal: Option<Mutex<Option<Journal>>>,
    state: Mutex<State>,
    pub(crate) indexes: Indexes,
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
    pub(crate) fn fixed(name: String, table: Table) -> Dataset {
        let table = Arc::new(table);
        let id = RandomState::new().hash_one(&name);
        Dataset {
            name,
            bell: Bell::default(),
            queue: Queue::default(),
            cadence: Cadence::default(),
            journal: None,
            state: Mutex::new(State { id, exists: true, latest: table.clone(), published: table, retain: Value::Null }),
            indexes: Indexes::new(false, None),
        }
    }

    pub(crate) fn live(name: String, journal: Journal, exists: bool) -> Dataset {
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

    pub(crate) fn is_live(&self) -> bool {
        self.journal.is_some()
    }

    pub(crate) fn exists(&self) -> bool {
        self.state.lock().exists
    }

    pub(crate) fn table(&self) -> Arc<Table> {
        self.state.lock().latest.clone()
    }

    /// `None` once the dataset has been deleted.
    pub(crate) fn published(&self) -> Option<Arc<Table>> {
        let state = self.state.lock();
        state.exists.then(|| state.published.clone())
    }

    /// The rules of retention as they were given, or `null`.
    pub(crate) fn retain(&self) -> Value {
        self.state.lock().retain.clone()
    }

    /// Blocks on the disk. `change` also says whether it succeeded, which makes a new dataset exist.
    pub(crate) fn write<T>(&self, change: impl FnOnce(&mut Journal) -> (T, bool)) -> Result<T, CatalogError> {
        let mut journal = self.journal.as_ref().ok_or_else(|| CatalogError::FromFile(self.name.clone()))?.lock();
        let journal = journal.as_mut().ok_or_else(|| CatalogError::Deleted(self.name.clone()))?;
        let (result, succeeded) = change(journal);
        let mut state = self.state.lock();
        (state.id, state.exists) = (journal.id(), state.exists || succeeded);
        (state.latest, state.retain) = (journal.table().clone(), journal.retention().describe().clone());
        Ok(result)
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
            self.bell.ring();
        }
    }

    /// `unstore` removes what is on disk, while no append can come between.
    pub(crate) fn delete(&self, unstore: impl FnOnce() -> Result<(), StoreError>) -> Result<(), StoreError> {
        let mut journal = self.journal.as_ref().map(Mutex::lock);
        if let Some(journal) = journal.as_deref_mut() {
            // A deletion on disk that reports a failure may still take effect at the next start.
            let (taken, outcome) = (journal.take(), unstore());
            *journal = taken.filter(|_| matches!(outcome, Err(StoreError::Overtaken | StoreError::Remote(_))));
            outcome?;
        }
        self.state.lock().exists = false;
        self.bell.ring();
        Ok(())
    }

    /// Applies retention by age, and lets go of idle indexes and of dropped rows that indexes refer to.
    pub(crate) fn keep_up(&self, now: f64) {
        drop(self.write(|journal| (journal.expire(now), false)));
        if !self.cadence.is_waiting() {
            self.publish();
        }
        let table = self.state.lock().published.clone();
        tracing::warn_span!("upkeep", dataset = self.name).in_scope(|| self.indexes.keep_up(&table));
    }
}
