//! Opens a data folder, and finds the datasets and sessions in it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use coverplot_table::memory::MemoryBudget;
use serde_json::Value;

use crate::dataset_folder::DatasetFolder;
use crate::disk::Disk;
use crate::error::{At, StoreError};
use crate::journal::Journal;
use crate::manifest::Manifest;
use crate::mirrored::Mirrored;
use crate::recovery;
use crate::root::{Root, SessionRecord};
use crate::segments::Segments;

/// A data folder, which this process has locked or will lock at its first write.
pub struct Store {
    root: Arc<Root>,
}

/// A dataset's name, and its journal or why it cannot be read.
type RecoveredDataset = (String, Result<Journal, StoreError>);

/// What a folder held. One damaged dataset does not keep the others from being served.
#[derive(Default)]
pub struct Recovered {
    /// Each dataset's name with its journal, or with the reason why it cannot be read, in order of name.
    pub datasets: Vec<RecoveredDataset>,
    /// Each session's name with its document, in order of name.
    pub sessions: Vec<(String, Value)>,
}

impl Store {
    /// Opens a data folder and reads everything in it, which needs no free space. One that does not exist is created at
    /// the first write.
    ///
    /// Files are mapped through `memory`, and compactions reserve from it.
    pub fn open(
        folder: &Path,
        disk: impl Disk + 'static,
        memory: &MemoryBudget,
    ) -> Result<(Arc<Store>, Recovered), StoreError> {
        let store = Store { root: Arc::new(Root::open(folder, Box::new(disk), memory.clone())?) };
        let folders = store.finish_deletions()?;
        store.try_upgrade();
        let recovered = Recovered { datasets: store.recover_datasets(folders)?, sessions: store.read_sessions()? };
        Ok((Arc::new(store), recovered))
    }

    /// Makes a journal for a new dataset. Nothing is stored until its first change.
    pub fn new_journal(&self, name: &str) -> Journal {
        let id = Journal::new_id();
        let manifest = Manifest { name: name.to_owned(), id, ..Manifest::default() };
        Journal::with(id, Some(Box::new(Segments::new(self.root.clone(), manifest))))
    }

    /// Stores a session, or with `None` removes it.
    pub fn save_session(&self, name: &str, document: Option<&Value>) -> Result<(), StoreError> {
        let root = &self.root;
        root.prepare_to_write()?;
        match document {
            Some(document) => root.write_session(name, document),
            None if root.sessions_path().exists() => {
                root.session(name).remove()?;
                root.disk.sync_folder(&root.sessions_path()).at(&root.sessions_path())
            }
            None => Ok(()),
        }
    }

    /// Removes a dataset, damaged or not. This works on a full disk.
    pub fn delete_dataset(&self, name: &str) -> Result<(), StoreError> {
        let Some(id) = self.root.ids.lock().get(name).copied() else { return Ok(()) };
        self.root.delete(&self.root.dataset(id))?;
        self.root.ids.lock().remove(name);
        self.try_upgrade();
        Ok(())
    }

    /// Upgrades a folder in format 1. A folder that cannot be upgraded yet, as on a full disk, is still read. The next
    /// write tries again.
    fn try_upgrade(&self) {
        if self.root.with_index(|_| ()).is_some()
            && let Err(error) = self.root.prepare_to_write()
        {
            tracing::warn!("the data folder takes no writes until it can be upgraded to format 2: {error}");
        }
    }

    /// Removes what is left of deleted datasets, and returns the folders of the others.
    fn finish_deletions(&self) -> Result<Vec<DatasetFolder>, StoreError> {
        let root = &self.root;
        let mut ids: BTreeSet<u64> = DatasetFolder::list(&root.datasets_path())?.iter().map(|found| found.id).collect();
        ids.extend(root.with_index(|index| Vec::from_iter(index.manifests.keys().copied())).unwrap_or_default());
        let deleted = root.with_index(|index| index.deleted.clone()).unwrap_or_default();

        let mut kept = Vec::new();
        for folder in ids.into_iter().map(|id| root.dataset(id)) {
            if folder.is_deleted() || deleted.contains(&folder.id) {
                root.delete(&folder)?;
            } else {
                kept.push(folder);
            }
        }
        Ok(kept)
    }

    fn recover_datasets(&self, folders: Vec<DatasetFolder>) -> Result<Vec<RecoveredDataset>, StoreError> {
        let mut datasets = BTreeMap::new();
        for folder in folders {
            let generated_name = format!("recovered-{:016x}", folder.id);
            let mut manifest = match self.read_manifest(&folder) {
                Ok(manifest) => manifest,
                Err(error @ StoreError::Damaged { .. }) if !folder.has_had_rows()? => {
                    tracing::warn!("{error}, or remove its folder, which has no rows");
                    continue;
                }
                Err(error @ StoreError::Damaged { .. }) => {
                    tracing::error!("{error}. Until then its rows are served as `{generated_name}`, with no retention");
                    Manifest { name: generated_name.clone(), id: folder.id, ..Manifest::default() }
                }
                Err(error) => return Err(error),
            };
            if datasets.contains_key(&manifest.name) {
                tracing::error!("two folders hold a dataset `{}`; one is served as `{generated_name}`", manifest.name);
                manifest.name = generated_name;
            }
            let name = manifest.name.clone();
            self.root.ids.lock().insert(name.clone(), folder.id);
            datasets.insert(name, recovery::recover(&self.root, manifest));
        }
        Ok(datasets.into_iter().collect())
    }

    fn read_manifest(&self, folder: &DatasetFolder) -> Result<Manifest, StoreError> {
        let indexed = self.root.with_index(|index| index.manifests.get(&folder.id).cloned()).flatten();
        let manifest = match indexed {
            Some(indexed) if !folder.manifest().is_readable() => indexed,
            _ => folder.manifest().read()?,
        };
        folder.manifest().repair(&*self.root.disk);
        if manifest.id != folder.id {
            return Err(StoreError::damaged(folder.manifest().path(), "it belongs to another folder"));
        }
        Ok(manifest)
    }

    fn read_sessions(&self) -> Result<Vec<(String, Value)>, StoreError> {
        let mut sessions =
            BTreeMap::from_iter(self.root.with_index(|index| index.sessions.clone()).unwrap_or_default());
        for record in Mirrored::list(&self.root.sessions_path(), "")? {
            match record.read() {
                Ok(SessionRecord { name, document }) => {
                    record.repair(&*self.root.disk);
                    sessions.insert(name, document);
                }
                Err(error) => tracing::error!("a session is left out: {error}"),
            }
        }
        Ok(sessions.into_iter().collect())
    }
}
