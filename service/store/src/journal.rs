//! A dataset's rows, and the only way to change them.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use arrow_array::RecordBatch;
use coverplot_protocol::object::Invalid;
use coverplot_table::{Table, TableError};

use crate::error::StoreError;
use crate::frame::Entry;
use crate::keys::Keys;
use crate::log::{Change, Log, Standing};
use crate::retention::Retention;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Receipt {
    pub appended: u64,
    /// The rows that the dataset has afterwards.
    pub rows: u64,
    /// The key had been seen, so nothing was added this time.
    pub replayed: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum AppendError {
    #[error(transparent)]
    Misfit(#[from] TableError),
    #[error(transparent)]
    Ageless(#[from] Invalid),
    #[error("the idempotency key `{0}` has been used for other rows; give each batch a key of its own")]
    KeyReused(String),
    #[error(transparent)]
    Storage(#[from] Arc<StoreError>),
}

/// Every call that takes `now`, in epoch milliseconds, also applies retention.
pub struct Journal {
    id: u64,
    table: Arc<Table>,
    retention: Retention,
    timeless_until: u64,
    keys: Keys,
    /// `None` if nothing is stored.
    log: Option<Box<dyn Log>>,
}

impl Journal {
    /// A journal whose rows are not stored.
    pub fn in_memory() -> Journal {
        Journal::with(Journal::new_id(), None)
    }

    pub fn in_log(log: Box<dyn Log>) -> Journal {
        Journal::with(Journal::new_id(), Some(log))
    }

    pub(crate) fn new_id() -> u64 {
        RandomState::new().hash_one(std::time::SystemTime::now())
    }

    pub(crate) fn with(id: u64, log: Option<Box<dyn Log>>) -> Journal {
        let (table, retention, keys) = Default::default();
        Journal { id, table, retention, timeless_until: 0, keys, log }
    }

    /// A journal as it was read back from its log.
    pub(crate) fn restored(id: u64, table: Table, retention: Retention, keys: Keys, log: Box<dyn Log>) -> Journal {
        Journal { id, table: Arc::new(table), retention, timeless_until: 0, keys, log: Some(log) }
    }

    /// Random, and the same after a restart. A dataset that is deleted and made again has another.
    pub fn id(&self) -> u64 {
        self.id
    }

    pub fn table(&self) -> &Arc<Table> {
        &self.table
    }

    pub fn index_folder(&self) -> Option<std::path::PathBuf> {
        self.log.as_ref()?.index_folder()
    }

    pub fn retention(&self) -> &Retention {
        &self.retention
    }

    /// Why a batch would be refused for what it holds, if it were committed now.
    pub fn check(&self, batch: &RecordBatch) -> Result<(), AppendError> {
        admit(&self.retention, &mut Table::clone(&self.table), batch)
    }

    /// Appends a group with one sync. Each entry is taken whole or refused, and gets its answer in order.
    pub fn commit(&mut self, entries: Vec<Entry>, now: f64) -> Vec<Result<Receipt, AppendError>> {
        let mut table = Table::clone(&self.table);
        let mut taken: Vec<Entry> = Vec::new();
        // With each receipt, whether it holds only if this group is stored.
        let mut take = |entry: Entry| -> Result<(Receipt, bool), AppendError> {
            let appended = entry.batch.num_rows() as u64;
            if let Some(key) = &entry.key {
                let stored = self.keys.get(&key.text).map(|used| (&used.key, used.appended, false));
                let in_group =
                    || taken.iter().filter_map(|entry| entry.key.as_ref()).find(|other| other.text == key.text);
                match stored.or_else(|| Some((in_group()?, appended, true))) {
                    Some((earlier, _, _)) if earlier != key => return Err(AppendError::KeyReused(key.text.clone())),
                    Some((_, appended, pending)) => {
                        return Ok((Receipt { appended, rows: table.rows().len(), replayed: true }, pending));
                    }
                    None => {}
                }
            }
            admit(&self.retention, &mut table, &entry.batch)?;
            table.drop_before(self.retention.first_kept(&table, now, &mut self.timeless_until));
            taken.push(entry);
            Ok((Receipt { appended, rows: table.rows().len(), replayed: false }, true))
        };
        let outcomes: Vec<_> = entries.into_iter().map(&mut take).collect();

        let log = self.log.as_mut().filter(|_| !taken.is_empty());
        let stored = log
            .map_or(Ok(0), |log| {
                log.append(Standing { id: self.id, settings: &self.retention.document, table: &self.table }, &taken)
            })
            .map_err(Arc::new);
        match stored {
            Ok(segment) => {
                taken.iter().for_each(|entry| self.keys.remember(entry, segment));
                self.replace(table);
            }
            Err(_) => self.timeless_until = 0,
        }
        let answer = |outcome: Result<_, AppendError>| match (outcome?, &stored) {
            ((_, true), Err(error)) => Err(error.clone().into()),
            ((receipt, _), _) => Ok(receipt),
        };
        outcomes.into_iter().map(answer).collect()
    }

    pub fn configure(&mut self, retention: Retention, now: f64) -> Result<(), StoreError> {
        if let Some(log) = &mut self.log {
            log.configure(Standing { id: self.id, settings: &retention.document, table: &self.table })?;
        }
        (self.retention, self.timeless_until) = (retention, 0);
        self.expire(now);
        Ok(())
    }

    /// Takes in a change that is already in the log.
    pub fn follow(
        &mut self,
        Change { id, settings, kept_from, first_row, entries }: Change,
        now: f64,
    ) -> Result<(), AppendError> {
        let mut table = Table::clone(&self.table);
        if first_row != table.rows().end {
            table.skip_to(first_row);
        }
        entries.iter().try_for_each(|entry| table.append(&entry.batch))?;
        if settings != self.retention.document {
            (self.retention, self.timeless_until) = (Retention::parse(&settings)?, 0);
        }
        table.drop_before(kept_from.max(self.retention.first_kept(&table, now, &mut self.timeless_until)));
        self.id = id;
        entries.iter().for_each(|entry| self.keys.remember(entry, 0));
        self.replace(table);
        Ok(())
    }

    pub fn expire(&mut self, now: f64) {
        let first = self.retention.first_kept(&self.table, now, &mut self.timeless_until);
        if first > self.table.rows().start {
            let mut table = Table::clone(&self.table);
            table.drop_before(first);
            table.reconsider_units();
            self.replace(table);
        }
    }

    fn replace(&mut self, mut table: Table) {
        if let Some(Err(error)) = self.log.as_mut().map(|log| log.tidy(&mut table, &self.keys)) {
            tracing::warn!("rows stay where they are for now: {error}");
        }
        self.table = Arc::new(table);
    }
}

fn admit(retention: &Retention, table: &mut Table, batch: &RecordBatch) -> Result<(), AppendError> {
    retention.check_batch(batch)?;
    Ok(table.admit(batch)?)
}
