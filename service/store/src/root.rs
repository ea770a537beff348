//! The data folder itself: its lock, its format, and its upgrade from format 1.

use std::collections::HashMap;
use std::fs::{self, File, TryLockError};
use std::io::Read;
use std::path::{Path, PathBuf};

use coverplot_table::memory::MemoryBudget;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::dataset_folder::DatasetFolder;
use crate::disk::Disk;
use crate::error::{At, StoreError};
use crate::format_1;
use crate::mirrored::Mirrored;

/// The whole of the file `format`, which is also what a server locks.
const FORMAT: &str = "coverplot 2\n";

pub(crate) struct Root {
    pub(crate) path: PathBuf,
    pub(crate) disk: Box<dyn Disk>,
    pub(crate) memory: MemoryBudget,
    /// The id of each stored dataset, by name.
    pub(crate) ids: Mutex<HashMap<String, u64>>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The locked `format` file; `None` until the folder exists.
    lock: Option<File>,
    /// Whether that file is known to name this format, durably.
    is_labelled: bool,
    /// What `index.redb` holds, until all of it has been written in this format.
    index: Option<format_1::Index>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct SessionRecord {
    pub(crate) name: String,
    pub(crate) document: Value,
}

impl Root {
    /// Locks the folder, if it exists. Nothing is written to it.
    pub(crate) fn open(path: &Path, disk: Box<dyn Disk>, memory: MemoryBudget) -> Result<Root, StoreError> {
        let root = Root { path: path.to_owned(), disk, memory, ids: Mutex::default(), state: Mutex::default() };
        if root.has_contents() || root.format_path().exists() {
            let lock = root.lock()?;
            let is_labelled = root.check_format(&lock)?;
            let index_path = root.index_path();
            let index = if index_path.exists() { Some(format_1::read(&index_path)?) } else { None };
            *root.state.lock() = State { lock: Some(lock), is_labelled, index };
        }
        Ok(root)
    }

    pub(crate) fn datasets_path(&self) -> PathBuf {
        self.path.join("datasets")
    }

    pub(crate) fn sessions_path(&self) -> PathBuf {
        self.path.join("sessions")
    }

    pub(crate) fn dataset(&self, id: u64) -> DatasetFolder {
        DatasetFolder::new(&self.datasets_path(), id)
    }

    /// Returns a session's record. A name may hold any character, so its hash names the files.
    pub(crate) fn session(&self, name: &str) -> Mirrored {
        let hash: String = Sha256::digest(name)[..16].iter().map(|byte| format!("{byte:02x}")).collect();
        Mirrored::new(&self.sessions_path(), &hash)
    }

    pub(crate) fn write_session(&self, name: &str, document: &Value) -> Result<(), StoreError> {
        let record = self.session(name);
        let is_new = !record.is_readable();
        if is_new {
            self.create_folder(&self.sessions_path())?;
        }
        let written = record.write(&*self.disk, &SessionRecord { name: name.to_owned(), document: document.clone() });
        if written.is_err() && is_new {
            // A session that was refused must not appear after a restart.
            drop(record.remove());
        }
        written
    }

    /// Looks into the index of format 1, if the folder has yet to be upgraded.
    pub(crate) fn with_index<T>(&self, look: impl FnOnce(&format_1::Index) -> T) -> Option<T> {
        self.state.lock().index.as_ref().map(look)
    }

    /// Makes sure that the folder exists, is locked and is in this format. Every write but a deletion calls this first.
    pub(crate) fn prepare_to_write(&self) -> Result<(), StoreError> {
        let state = &mut *self.state.lock();
        let lock = match &mut state.lock {
            Some(lock) => lock,
            unlocked => {
                self.create_folder(&self.path)?;
                let lock = self.lock()?;
                if self.has_contents() {
                    return Err(StoreError::Appeared(self.path.clone()));
                }
                unlocked.insert(lock)
            }
        };
        if !state.is_labelled {
            let path = self.format_path();
            self.disk.write(&path, lock, 0, FORMAT.as_bytes()).at(&path)?;
            self.disk.sync(&path, lock).at(&path)?;
            self.disk.sync_folder(&self.path).at(&self.path)?;
            state.is_labelled = true;
        }
        if let Some(index) = &state.index {
            self.upgrade(index)?;
            state.index = None;
        }
        Ok(())
    }

    /// Deletes a dataset, damaged or not. This works on a full disk.
    pub(crate) fn delete(&self, folder: &DatasetFolder) -> Result<(), StoreError> {
        let mut state = self.state.lock();
        folder.delete(&*self.disk)?;
        match &mut state.index {
            // The index on disk still lists the dataset, so the tombstone stays until the upgrade.
            Some(index) => drop(index.manifests.remove(&folder.id)),
            None => folder.remove_tombstone(),
        }
        Ok(())
    }

    /// Creates a folder and those above it, durably.
    pub(crate) fn create_folder(&self, folder: &Path) -> Result<(), StoreError> {
        // Those inside the data folder are always synced, in case an earlier attempt made them and failed to sync them.
        let inside = folder.strip_prefix(&self.path).map_or(0, |inside| inside.components().count());
        let folder = std::path::absolute(folder).at(folder)?;
        let synced = folder.ancestors().take_while(|ancestor| !ancestor.exists()).count().max(inside);
        fs::create_dir_all(&folder).at(&folder)?;
        folder.ancestors().skip(1).take(synced).try_for_each(|parent| self.disk.sync_folder(parent).at(parent))
    }

    /// Writes what the index holds as records, and then removes it. If this is cut short, it can be run again.
    fn upgrade(&self, index: &format_1::Index) -> Result<(), StoreError> {
        for (&id, manifest) in &index.manifests {
            let folder = self.dataset(id);
            if folder.manifest().is_readable() {
                continue;
            }
            // Trees from then may have durations of different units in the wrong places. They are built again.
            if folder.trees().exists() {
                fs::remove_dir_all(folder.trees()).at(&folder.trees())?;
            }
            self.create_folder(&folder.path)?;
            let keys: Vec<_> = index.keys.get(&id).into_iter().flatten().collect();
            folder.saved_keys().write_dropped(&*self.disk, &keys)?;
            folder.manifest().write(&*self.disk, manifest)?;
        }
        for (name, document) in &index.sessions {
            if !self.session(name).is_readable() {
                self.write_session(name, document)?;
            }
        }
        let path = self.index_path();
        if path.exists() {
            fs::remove_file(&path).at(&path)?;
        }
        self.disk.sync_folder(&self.path).at(&self.path)?;
        DatasetFolder::list(&self.datasets_path())?.iter().for_each(DatasetFolder::remove_tombstone);
        Ok(())
    }

    fn format_path(&self) -> PathBuf {
        self.path.join("format")
    }

    fn index_path(&self) -> PathBuf {
        self.path.join("index.redb")
    }

    fn has_contents(&self) -> bool {
        [self.index_path(), self.datasets_path(), self.sessions_path()].iter().any(|path| path.exists())
    }

    fn lock(&self) -> Result<File, StoreError> {
        let path = self.format_path();
        let file = File::options().read(true).write(true).create(true).truncate(false).open(&path).at(&path)?;
        match file.try_lock() {
            Ok(()) => Ok(file),
            Err(TryLockError::WouldBlock) => Err(StoreError::Locked(self.path.clone())),
            Err(TryLockError::Error(cause)) => Err(StoreError::Io { path, cause }),
        }
    }

    /// Refuses a format that is unknown, and returns whether it is this one.
    fn check_format(&self, mut file: &File) -> Result<bool, StoreError> {
        let (path, mut bytes) = (self.format_path(), Vec::new());
        file.read_to_end(&mut bytes).at(&path)?;
        let found = String::from_utf8_lossy(&bytes);
        match found.trim().strip_prefix("coverplot ").map(str::parse::<u32>) {
            Some(Ok(1)) => Ok(false),
            Some(Ok(2)) => Ok(true),
            Some(Ok(3..)) => Err(StoreError::Format { path: self.path.clone(), found: found.trim().to_owned() }),
            // A first write that failed leaves a start of the right text.
            _ if FORMAT.starts_with(&*found) && !self.has_contents() => Ok(false),
            _ => Err(StoreError::damaged(&path, format!("it should hold the one line `{}`", FORMAT.trim()))),
        }
    }
}
