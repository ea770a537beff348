//! The data folder: its format, its lock, and what is in it.

use std::fs::{self, File, TryLockError};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::Value;

use crate::disk::Disk;
use crate::error::{At, StoreError};
use crate::index::{Changes, DATASET, DELETED, DatasetRecord, Index, SESSION, keys_of};
use crate::journal::Journal;

/// The whole of the file `format`, which is also what a server locks.
const FORMAT: &str = "coverplot 1";

pub struct Store {
    folder: PathBuf,
    pub(crate) disk: Box<dyn Disk>,
    /// `None` until the folder exists.
    lock: Mutex<Option<File>>,
    index: Index,
}

/// What a folder held. One damaged dataset does not keep the others from being served.
#[derive(Default)]
pub struct Recovered {
    pub datasets: Vec<(String, Result<Journal, StoreError>)>,
    pub sessions: Vec<(String, Value)>,
}

impl Store {
    /// A folder that does not exist is created at the first write.
    pub fn open(folder: &Path, disk: impl Disk + 'static) -> Result<(Arc<Store>, Recovered), StoreError> {
        let index = Index::new(folder.join("index.redb"));
        let store = Arc::new(Store { folder: folder.to_owned(), disk: Box::new(disk), lock: Mutex::new(None), index });
        if !["format", "index.redb", "datasets"].iter().any(|name| folder.join(name).exists()) {
            return Ok((store, Recovered::default()));
        }
        *store.lock.lock() = Some(store.claim()?);
        let has_rows = fs::read_dir(folder.join("datasets")).is_ok_and(|mut entries| entries.next().is_some());
        match store.index.path().metadata().map_or(0, |index| index.len()) {
            0 if has_rows => return Err(StoreError::damaged(store.index.path(), "it is missing or empty")),
            0 => store.create_index()?,
            _ => {}
        }
        for (_, id) in store.index.list(DELETED)? {
            store.finish_deleting(id)?;
        }
        let recover =
            |(name, record): (String, DatasetRecord)| (name.clone(), Journal::recover(store.clone(), name, record));
        let datasets = store.index.list(DATASET)?.into_iter().map(recover).collect();
        let sessions = store.index.list(SESSION)?;
        Ok((store, Recovered { datasets, sessions }))
    }

    /// Stores a session, or with `None` removes it.
    pub fn save_session(&self, name: &str, document: Option<&Value>) -> Result<(), StoreError> {
        let key = format!("{SESSION}{name}");
        self.index()?.commit(match document {
            Some(document) => Changes::default().put(key, document),
            None => Changes::default().remove([key]),
        })
    }

    /// Removes a dataset, damaged or not.
    pub fn delete_dataset(&self, name: &str) -> Result<(), StoreError> {
        let records = self.index()?.list::<DatasetRecord>(DATASET)?;
        let Some((_, DatasetRecord { id, .. })) = records.into_iter().find(|record| record.0 == name) else {
            return Ok(());
        };
        self.index
            .commit(Changes::default().remove([format!("{DATASET}{name}")]).put(format!("{DELETED}{id:016x}"), &id))?;
        if let Err(error) = self.finish_deleting(id) {
            tracing::warn!("the files of `{name}` will be removed at the next start: {error}");
        }
        Ok(())
    }

    /// The index, once the folder exists and is locked.
    pub(crate) fn index(&self) -> Result<&Index, StoreError> {
        let mut lock = self.lock.lock();
        if lock.is_none() {
            let claimed = self.claim()?;
            if self.index.path().exists() {
                return Err(StoreError::Appeared(self.folder.clone()));
            }
            self.create_index()?;
            *lock = Some(claimed);
        }
        Ok(&self.index)
    }

    pub(crate) fn folder_of(&self, id: u64) -> PathBuf {
        self.folder.join("datasets").join(format!("{id:016x}"))
    }

    /// Creates a folder and those above it, durably.
    pub(crate) fn create_folder(&self, folder: &Path) -> Result<(), StoreError> {
        // Those inside the store always, in case an earlier attempt made them and failed to sync them.
        let inside = folder.strip_prefix(&self.folder).map_or(0, |inside| inside.components().count());
        let folder = std::path::absolute(folder).at(folder)?;
        let synced = folder.ancestors().take_while(|ancestor| !ancestor.exists()).count().max(inside);
        fs::create_dir_all(&folder).at(&folder)?;
        folder.ancestors().skip(1).take(synced).try_for_each(|parent| self.disk.sync_folder(parent).at(parent))
    }

    fn create_index(&self) -> Result<(), StoreError> {
        self.index.create()?;
        // An index whose name might not last is taken away, so that the next write starts afresh.
        self.disk.sync_folder(&self.folder).inspect_err(|_| drop(fs::remove_file(self.index.path()))).at(&self.folder)
    }

    fn claim(&self) -> Result<File, StoreError> {
        self.create_folder(&self.folder)?;
        let path = self.folder.join("format");
        let mut file = File::options().read(true).write(true).create(true).truncate(false).open(&path).at(&path)?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => return Err(StoreError::Locked(self.folder.clone())),
            other => other.map_err(Into::into).at(&path)?,
        }
        let mut found = String::new();
        file.read_to_string(&mut found).at(&path)?;
        // A start of the right text is what a failed first write leaves.
        let is_unfinished = FORMAT.starts_with(&found) && !self.index.path().exists();
        if found.trim() != FORMAT && !is_unfinished {
            return Err(StoreError::Format {
                path: self.folder.clone(),
                found: found.trim().chars().take(40).collect(),
            });
        }
        if !self.index.path().exists() {
            self.disk.write(&path, &file, 0, format!("{FORMAT}\n").as_bytes()).at(&path)?;
            self.disk.sync(&path, &file).at(&path)?;
        }
        Ok(file)
    }

    fn finish_deleting(&self, id: u64) -> Result<(), StoreError> {
        let folder = self.folder_of(id);
        if folder.exists() {
            fs::remove_dir_all(&folder).at(&folder)?;
        }
        let saved = self.index.list::<Value>(&keys_of(id))?.into_iter().map(|(segment, _)| keys_of(id) + &segment);
        self.index.commit(Changes::default().remove(saved.chain([format!("{DELETED}{id:016x}")])))
    }
}
