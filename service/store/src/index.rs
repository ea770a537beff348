//! The redb database: which datasets and segments exist, their settings, and the sessions. Values
//! are JSON.

use std::fs;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use redb::{Database, ReadableDatabase, ReadableTable, TableDefinition};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::error::{At, StoreError};

/// One table, whose keys start with the kind of thing that they name.
const RECORDS: TableDefinition<&str, &[u8]> = TableDefinition::new("records");

pub(crate) const DATASET: &str = "dataset/";
pub(crate) const SESSION: &str = "session/";
/// A dataset's id, while its folder is being removed.
pub(crate) const DELETED: &str = "deleted/";

/// The prefix of the keys that are saved from a dataset's dropped segments.
pub(crate) fn keys_of(id: u64) -> String {
    format!("keys/{id:016x}/")
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct DatasetRecord {
    pub(crate) id: u64,
    pub(crate) settings: Value,
    /// No earlier row is kept, whatever the settings have become.
    pub(crate) first_row: u64,
    /// An Arrow stream with no rows, for the columns of rows that have been dropped.
    pub(crate) columns: Vec<u8>,
    pub(crate) segments: Vec<SegmentRecord>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct SegmentRecord {
    pub(crate) number: u64,
    pub(crate) first_row: u64,
    /// Given once it is sealed, as all but the last are.
    pub(crate) bytes: Option<u64>,
}

/// Changes that happen together or not at all.
#[derive(Default)]
pub(crate) struct Changes(Vec<(String, Option<Vec<u8>>)>);

impl Changes {
    pub(crate) fn put(mut self, key: String, value: &impl Serialize) -> Changes {
        self.0.push((key, Some(serde_json::to_vec(value).expect("records have only string keys"))));
        self
    }

    pub(crate) fn remove(mut self, keys: impl IntoIterator<Item = String>) -> Changes {
        self.0.extend(keys.into_iter().map(|key| (key, None)));
        self
    }
}

pub(crate) struct Index {
    path: PathBuf,
    /// redb refuses everything after an I/O error, so it is then closed, and opened for the next use.
    database: Mutex<Option<Database>>,
}

impl Index {
    pub(crate) fn new(path: PathBuf) -> Index {
        Index { path, database: Mutex::new(None) }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Makes the database under another name first, so that a failure cannot leave half of one.
    pub(crate) fn create(&self) -> Result<(), StoreError> {
        let unfinished = Index::new(self.path.with_extension("new"));
        fs::File::create(&unfinished.path).at(&unfinished.path)?;
        unfinished.commit(Changes::default())?;
        let path = unfinished.path.clone();
        drop(unfinished);
        fs::rename(path, &self.path).at(&self.path)
    }

    /// Returns once the changes are on disk.
    pub(crate) fn commit(&self, Changes(changes): Changes) -> Result<(), StoreError> {
        self.with(|database| {
            let transaction = database.begin_write()?;
            let mut table = transaction.open_table(RECORDS)?;
            for (key, value) in &changes {
                match value {
                    Some(value) => table.insert(key.as_str(), value.as_slice())?,
                    None => table.remove(key.as_str())?,
                };
            }
            drop(table);
            Ok(transaction.commit()?)
        })
    }

    /// The records under a prefix in order, each with the rest of its key.
    pub(crate) fn list<T: DeserializeOwned>(&self, prefix: &str) -> Result<Vec<(String, T)>, StoreError> {
        self.with(|database| {
            let table = match database.begin_read()?.open_table(RECORDS) {
                Err(redb::TableError::TableDoesNotExist(_)) => return Ok(Vec::new()),
                table => table?,
            };
            let mut records = Vec::new();
            for entry in ReadableTable::range(&table, prefix..)? {
                let (key, value) = entry?;
                let Some(name) = key.value().strip_prefix(prefix) else { break };
                let record =
                    serde_json::from_slice(value.value()).map_err(|error| redb::Error::Corrupted(error.to_string()))?;
                records.push((name.to_owned(), record));
            }
            Ok(records)
        })
    }

    fn with<T>(&self, work: impl FnOnce(&Database) -> Result<T, redb::Error>) -> Result<T, StoreError> {
        let mut slot = self.database.lock();
        let database = slot.take().map_or_else(|| Database::builder().set_cache_size(4 << 20).create(&self.path), Ok);
        let result = database
            .map_err(redb::Error::from)
            .and_then(|database| work(&database).inspect(|_| *slot = Some(database)));
        result.map_err(|error| match error {
            redb::Error::Io(cause) if cause.kind() != std::io::ErrorKind::InvalidData => {
                StoreError::Io { path: self.path.clone(), cause }
            }
            other => StoreError::damaged(&self.path, other),
        })
    }
}
