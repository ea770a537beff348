//! The journal, which holds a dataset's rows and is the only way to change them.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use arrow_array::RecordBatch;
use coverplot_protocol::object::Invalid;
use coverplot_table::{Table, TableError};

use crate::error::StoreError;
use crate::frame::{Entry, IdempotencyKey};
use crate::keys::IdempotencyKeys;
use crate::log::{DatasetState, Log, ReplicatedChange};
use crate::retention::Retention;

/// The answer to an append that has succeeded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Receipt {
    /// The number of rows that the batch has added, now or when it was first sent.
    pub appended: u64,
    /// The number of rows that the dataset has afterwards.
    pub rows: u64,
    /// Whether the key had been seen before, so that nothing was added this time.
    pub replayed: bool,
}

/// Why a batch was not appended.
#[derive(Debug, thiserror::Error)]
pub enum AppendError {
    /// The batch does not fit the dataset's columns or limits.
    #[error(transparent)]
    Misfit(#[from] TableError),
    /// The rules of retention cannot be applied to the batch, or are not valid themselves.
    #[error(transparent)]
    Retention(#[from] Invalid),
    /// This idempotency key has been used for a different request.
    #[error("the idempotency key `{0}` has been used for other rows; give each batch a key of its own")]
    KeyReused(String),
    /// The log could not store the batch. All the entries of a commit share the error.
    #[error(transparent)]
    Storage(#[from] Arc<StoreError>),
}

/// The one writer of a dataset. It checks appends, stores them in a log, and keeps the table that they make. Every call
/// that takes `now`, in epoch milliseconds, also applies retention.
pub struct Journal {
    id: u64,
    table: Arc<Table>,
    retention: Retention,
    /// Retention by age has already read the rows before this one. Those that are kept have no time.
    untimed_until: u64,
    keys: IdempotencyKeys,
    /// This is `None` if nothing is stored.
    log: Option<Box<dyn Log>>,
}

/// The entries that one commit stores, and the table as it is with them.
struct Group {
    table: Table,
    entries: Vec<Entry>,
    indexes_by_key: HashMap<String, usize>,
}

/// The answer to an entry that has not been refused.
enum Accepted {
    /// An earlier commit has stored its rows.
    Stored(Receipt),
    /// The receipt holds only if this commit succeeds.
    Pending(Receipt),
}

impl Journal {
    /// Makes a journal whose rows are not stored.
    pub fn in_memory() -> Journal {
        Journal::with(Journal::new_id(), None)
    }

    /// Makes an empty journal whose changes go to a log that the caller provides, such as one that servers share.
    pub fn in_log(log: Box<dyn Log>) -> Journal {
        Journal::with(Journal::new_id(), Some(log))
    }

    pub(crate) fn new_id() -> u64 {
        RandomState::new().hash_one(std::time::SystemTime::now())
    }

    pub(crate) fn with(id: u64, log: Option<Box<dyn Log>>) -> Journal {
        let (table, retention, keys) = Default::default();
        Journal { id, table, retention, untimed_until: 0, keys, log }
    }

    /// Makes a journal from what has been read back from its log.
    pub(crate) fn restored(
        id: u64,
        table: Table,
        retention: Retention,
        keys: IdempotencyKeys,
        log: Box<dyn Log>,
    ) -> Journal {
        Journal { id, table: Arc::new(table), retention, untimed_until: 0, keys, log: Some(log) }
    }

    /// Returns the dataset's id, which is random and outlasts a restart. A dataset that is deleted and made again has
    /// another.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// Returns the table with every change so far. Later changes make new tables, and leave this one as it is.
    pub fn table(&self) -> &Arc<Table> {
        &self.table
    }

    /// Returns the folder in which indexes of the rows can be kept, if the log has one.
    pub fn index_folder(&self) -> Option<std::path::PathBuf> {
        self.log.as_ref()?.index_folder()
    }

    /// Returns the rules of retention that are in force.
    pub fn retention(&self) -> &Retention {
        &self.retention
    }

    /// Returns why a batch would be refused for what it holds, if it were committed now.
    pub fn check(&self, batch: &RecordBatch) -> Result<(), AppendError> {
        admit(&self.retention, &mut Table::clone(&self.table), batch)
    }

    /// Appends a group with one sync. Each entry is taken whole or refused, and gets its answer in order.
    pub fn commit(&mut self, entries: Vec<Entry>, now: f64) -> Vec<Result<Receipt, AppendError>> {
        let mut group = Group { table: Table::clone(&self.table), entries: Vec::new(), indexes_by_key: HashMap::new() };
        let outcomes: Vec<_> = entries.into_iter().map(|entry| self.add_to_group(&mut group, entry, now)).collect();

        let stored = match &mut self.log {
            Some(log) if !group.entries.is_empty() => {
                let dataset = DatasetState { id: self.id, settings: &self.retention.document, table: &self.table };
                log.append(dataset, &group.entries).map_err(Arc::new)
            }
            _ => Ok(0),
        };
        match stored {
            Ok(segment) => {
                for entry in &group.entries {
                    self.keys.remember(entry, segment);
                }
                self.replace(group.table);
            }
            Err(_) => self.untimed_until = 0,
        }
        let answer = |outcome: Result<Accepted, AppendError>| match (outcome?, &stored) {
            (Accepted::Pending(_), Err(error)) => Err(error.clone().into()),
            (Accepted::Pending(receipt) | Accepted::Stored(receipt), _) => Ok(receipt),
        };
        outcomes.into_iter().map(answer).collect()
    }

    fn add_to_group(&mut self, group: &mut Group, entry: Entry, now: f64) -> Result<Accepted, AppendError> {
        let appended = entry.batch.num_rows() as u64;
        if let Some(key) = &entry.key {
            let replay = |earlier: Option<&IdempotencyKey>, appended: u64| {
                if earlier != Some(key) {
                    return Err(AppendError::KeyReused(key.text.clone()));
                }
                Ok(Receipt { appended, rows: group.table.rows().len(), replayed: true })
            };
            if let Some(used) = self.keys.get(&key.text) {
                return replay(Some(&used.key), used.appended).map(Accepted::Stored);
            }
            if let Some(&index) = group.indexes_by_key.get(&key.text) {
                return replay(group.entries[index].key.as_ref(), appended).map(Accepted::Pending);
            }
        }
        admit(&self.retention, &mut group.table, &entry.batch)?;
        group.table.drop_before(self.retention.first_kept(&group.table, now, &mut self.untimed_until));
        if let Some(key) = &entry.key {
            group.indexes_by_key.insert(key.text.clone(), group.entries.len());
        }
        group.entries.push(entry);
        Ok(Accepted::Pending(Receipt { appended, rows: group.table.rows().len(), replayed: false }))
    }

    /// Stores new rules of retention, and applies them.
    pub fn configure(&mut self, retention: Retention, now: f64) -> Result<(), StoreError> {
        if let Some(log) = &mut self.log {
            log.configure(DatasetState { id: self.id, settings: &retention.document, table: &self.table })?;
        }
        self.retention = retention;
        self.untimed_until = 0;
        self.expire(now);
        Ok(())
    }

    /// Takes in a change that is already in the log.
    pub fn follow(
        &mut self,
        ReplicatedChange { id, settings, kept_from, first_row, entries }: ReplicatedChange,
        now: f64,
    ) -> Result<(), AppendError> {
        let mut table = Table::clone(&self.table);
        if first_row != table.rows().end {
            table.skip_to(first_row);
        }
        for entry in &entries {
            table.append(&entry.batch)?;
        }
        if settings != self.retention.document {
            self.retention = Retention::parse(&settings)?;
            self.untimed_until = 0;
        }
        table.drop_before(kept_from.max(self.retention.first_kept(&table, now, &mut self.untimed_until)));
        self.id = id;
        for entry in &entries {
            self.keys.remember(entry, 0);
        }
        self.replace(table);
        Ok(())
    }

    /// Drops the rows that retention no longer keeps.
    pub fn expire(&mut self, now: f64) {
        let first = self.retention.first_kept(&self.table, now, &mut self.untimed_until);
        if first > self.table.rows().start {
            let mut table = Table::clone(&self.table);
            table.drop_before(first);
            table.reconsider_units();
            self.replace(table);
        }
    }

    fn replace(&mut self, mut table: Table) {
        if let Some(log) = &mut self.log
            && let Err(error) = log.reclaim(&mut table, &self.keys)
        {
            tracing::warn!("rows stay where they are for now: {error}");
        }
        self.table = Arc::new(table);
    }
}

fn admit(retention: &Retention, table: &mut Table, batch: &RecordBatch) -> Result<(), AppendError> {
    retention.check_batch(batch)?;
    Ok(table.admit(batch)?)
}
