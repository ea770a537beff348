//! Where a journal's changes go to be put in order and to last: segments on disk, or a stream that servers share.

use std::path::PathBuf;
use std::sync::Arc;

use bytes::Bytes;
use coverplot_table::Table;
use serde_json::Value;

use crate::error::StoreError;
use crate::frame::{self, Entry, Frame};
use crate::keys::Keys;

/// A dataset as it is just before a change.
#[derive(Clone, Copy)]
pub struct Standing<'a> {
    pub id: u64,
    pub settings: &'a Value,
    pub table: &'a Table,
}

/// A change that fails with [`StoreError::Overtaken`] has not been made, and can be tried again on what has overtaken it.
pub trait Log: Send {
    /// Returns once the entries will last, with the number of the part of the log that has them.
    fn append(&mut self, standing: Standing, entries: &[Entry]) -> Result<u64, StoreError>;

    /// Stores the settings of `standing`, which are new.
    fn configure(&mut self, standing: Standing) -> Result<(), StoreError>;

    /// Frees what the table has dropped. It may also move the table's rows out of memory.
    fn tidy(&mut self, table: &mut Table, keys: &Keys) -> Result<(), StoreError>;

    /// Where indexes of the rows can be kept.
    fn index_folder(&self) -> Option<PathBuf> {
        None
    }
}

/// A change that another server has made. It needs none before it, so a log can forget those whose rows have been dropped.
pub struct Change {
    pub id: u64,
    pub settings: Value,
    /// The first row that was kept, and the first that the entries add.
    pub kept_from: u64,
    pub first_row: u64,
    /// As [`Change::pack`] gives them.
    pub entries: Vec<Entry>,
}

impl Change {
    /// A frame of the entries, after one with no rows that has the table's columns.
    pub fn pack(table: &Table, entries: &[Entry]) -> Result<Bytes, StoreError> {
        let encode = |columns| frame::encode(0, 0, &[&[Entry { batch: columns, key: None }], entries].concat());
        table
            .empty_batch()
            .and_then(encode)
            .map(Bytes::from)
            .map_err(|error| StoreError::Remote(Arc::from(error.to_string())))
    }

    pub fn unpack(frame: Bytes) -> Option<Vec<Entry>> {
        Frame::read(0, &frame.into(), 0)?.entries()
    }
}
