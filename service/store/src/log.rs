//! The interface of a log, which puts a journal's changes in order and makes them last.

use std::path::PathBuf;

use arrow_schema::ArrowError;
use bytes::Bytes;
use coverplot_table::Table;
use serde_json::Value;

use crate::error::StoreError;
use crate::frame::{self, Entry, Frame};
use crate::keys::IdempotencyKeys;

/// A dataset as it is just before a change.
#[derive(Clone, Copy)]
pub struct DatasetState<'a> {
    /// The id that [`crate::Journal::id`] gives.
    pub id: u64,
    /// The dataset's settings, from which [`crate::Retention::parse`] reads its rules.
    pub settings: &'a Value,
    /// The dataset's rows.
    pub table: &'a Table,
}

/// The place where a journal's changes are stored: segments on disk, or a stream that servers share. A change that
/// fails with [`StoreError::Overtaken`] has not been made, and can be tried again on what has overtaken it.
pub trait Log: Send {
    /// Stores entries. It returns once they will last, with the number of the segment that has them, or zero if there
    /// are no segments.
    fn append(&mut self, dataset: DatasetState, entries: &[Entry]) -> Result<u64, StoreError>;

    /// Stores the settings of `dataset`, which are new.
    fn configure(&mut self, dataset: DatasetState) -> Result<(), StoreError>;

    /// Frees what the table has dropped. It may also join small batches, and move the table's rows out of memory.
    fn reclaim(&mut self, table: &mut Table, keys: &IdempotencyKeys) -> Result<(), StoreError>;

    /// Returns the folder in which indexes of the rows can be kept, if there is one.
    fn index_folder(&self) -> Option<PathBuf> {
        None
    }
}

/// A change that another server has made. It needs none before it, so a log can forget those whose rows have been dropped.
pub struct ReplicatedChange {
    /// The id that [`crate::Journal::id`] gives.
    pub id: u64,
    /// The dataset's settings, from which [`crate::Retention::parse`] reads its rules.
    pub settings: Value,
    /// The number of the first row that the other server still kept.
    pub kept_from: u64,
    /// The number of the first row that the entries add.
    pub first_row: u64,
    /// The appended batches, as [`ReplicatedChange::unpack`] gives them.
    pub entries: Vec<Entry>,
}

impl ReplicatedChange {
    /// Encodes entries as a frame. They follow an entry with no rows, which has the table's columns.
    pub fn pack(table: &Table, entries: &[Entry]) -> Result<Bytes, StoreError> {
        let remote = |error: ArrowError| StoreError::Remote(error.to_string().into());
        let mut all = vec![Entry { batch: table.empty_batch().map_err(remote)?, key: None }];
        all.extend_from_slice(entries);
        Ok(frame::encode(0, 0, &all).map_err(remote)?.into())
    }

    /// Decodes a frame that [`ReplicatedChange::pack`] has made. Returns `None` if it is damaged.
    pub fn unpack(frame: Bytes) -> Option<Vec<Entry>> {
        Frame::read(0, &frame.into(), 0)?.entries()
    }
}
