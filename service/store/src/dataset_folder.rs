//! Names the files in one dataset's folder, and does the simple operations on them.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use crate::disk::{self, Disk};
use crate::error::{At, StoreError};
use crate::mirrored::Mirrored;
use crate::saved_keys::SavedKeys;

/// A folder is renamed to this extension in one step, so that a deletion cannot be left half done.
const DELETED_EXTENSION: &str = "deleted";

#[derive(Clone)]
pub(crate) struct DatasetFolder {
    pub(crate) id: u64,
    pub(crate) path: PathBuf,
}

impl DatasetFolder {
    pub(crate) fn new(parent: &Path, id: u64) -> DatasetFolder {
        DatasetFolder { id, path: parent.join(format!("{id:016x}")) }
    }

    /// Returns the folders of all datasets, with those that are marked as deleted.
    pub(crate) fn list(parent: &Path) -> Result<Vec<DatasetFolder>, StoreError> {
        let id_of = |path: &PathBuf| {
            let name = path.file_name()?.to_str()?;
            let digits = name.strip_suffix(&format!(".{DELETED_EXTENSION}")).unwrap_or(name);
            u64::from_str_radix(digits, 16).ok().filter(|_| digits.len() == 16)
        };
        let mut ids: Vec<u64> = disk::list(parent)?.iter().filter_map(id_of).collect();
        ids.dedup();
        Ok(ids.into_iter().map(|id| DatasetFolder::new(parent, id)).collect())
    }

    pub(crate) fn manifest(&self) -> Mirrored {
        Mirrored::new(&self.path, "manifest")
    }

    pub(crate) fn trees(&self) -> PathBuf {
        self.path.join("trees")
    }

    pub(crate) fn segment(&self, number: u64) -> PathBuf {
        self.path.join(format!("{number:08}.log"))
    }

    /// Returns the numbers of the segments that are there, in order.
    pub(crate) fn segment_numbers(&self) -> Result<Vec<u64>, StoreError> {
        let number_of = |path: &PathBuf| path.file_name()?.to_str()?.strip_suffix(".log")?.parse().ok();
        let mut numbers: Vec<u64> = disk::list(&self.path)?.iter().filter_map(number_of).collect();
        numbers.sort_unstable();
        Ok(numbers)
    }

    /// Returns the numbers of the segments that are not empty, in order.
    pub(crate) fn written_segment_numbers(&self) -> Result<Vec<u64>, StoreError> {
        let mut numbers = self.segment_numbers()?;
        numbers.retain(|&number| !self.segment(number).metadata().is_ok_and(|metadata| metadata.len() == 0));
        Ok(numbers)
    }

    pub(crate) fn has_had_rows(&self) -> Result<bool, StoreError> {
        Ok(self.read_acknowledged() > 0 || !self.written_segment_numbers()?.is_empty())
    }

    /// Returns the path at which the open segment is written again before it is replaced. A file that is left there is
    /// of no use.
    pub(crate) fn compacted_path(&self) -> PathBuf {
        self.path.join("compacted.tmp")
    }

    pub(crate) fn saved_keys(&self) -> SavedKeys<'_> {
        SavedKeys::new(&self.path)
    }

    pub(crate) fn acknowledged_path(&self) -> PathBuf {
        self.path.join("acknowledged")
    }

    /// Notes that all rows before this one have been synced, which tells damage to the last frame from a torn write.
    ///
    /// The note is not synced itself, as that would double the cost of an append. After a power cut it may be behind or
    /// unreadable, but it is never ahead.
    pub(crate) fn write_acknowledged(&self, end_row: u64) -> std::io::Result<()> {
        let row = end_row.to_le_bytes();
        let bytes = [&row[..], &crc32fast::hash(&row).to_le_bytes()].concat();
        let mut file = File::options().write(true).create(true).truncate(false).open(self.acknowledged_path())?;
        std::io::Write::write_all(&mut file, &bytes)
    }

    /// Returns the row before which all are known to have been acknowledged.
    pub(crate) fn read_acknowledged(&self) -> u64 {
        let bytes = fs::read(self.acknowledged_path()).unwrap_or_default();
        match bytes.split_first_chunk() {
            Some((row, checksum)) if checksum == crc32fast::hash(row).to_le_bytes() => u64::from_le_bytes(*row),
            _ => 0,
        }
    }

    pub(crate) fn is_deleted(&self) -> bool {
        self.tombstone().exists() && !self.path.exists()
    }

    /// Deletes the dataset durably and frees its space, without needing any. An empty tombstone is left in its place.
    pub(crate) fn delete(&self, disk: &dyn Disk) -> Result<(), StoreError> {
        let (tombstone, parent) = (self.tombstone(), self.path.parent().unwrap_or(&self.path));
        if self.path.exists() {
            match fs::rename(&self.path, &tombstone).at(&self.path) {
                Ok(()) => {}
                // Even a new name can need space. A crash from here on leaves a damaged dataset, to be deleted again.
                Err(error) if error.is_out_of_space() => {
                    for number in self.segment_numbers()? {
                        fs::remove_file(self.segment(number)).at(&self.path)?;
                    }
                    fs::rename(&self.path, &tombstone).or_else(|_| fs::remove_dir_all(&self.path)).at(&self.path)?;
                }
                Err(error) => return Err(error),
            }
        }
        let synced = disk.sync_folder(parent).at(parent);
        for path in disk::list(&tombstone)? {
            let removed = if path.is_dir() { fs::remove_dir_all(&path) } else { fs::remove_file(&path) };
            if let Err(error) = removed {
                tracing::warn!("{} will be removed at the next start: {error}", path.display());
            }
        }
        // A full disk may refuse the sync until the files have gone.
        synced.or_else(|_| disk.sync_folder(parent).at(parent))
    }

    /// Removes the folder of a dataset that never came to exist. It leaves no tombstone, as the id may be tried again.
    pub(crate) fn discard(&self, disk: &dyn Disk) -> Result<(), StoreError> {
        let Some(parent) = self.path.parent().filter(|_| self.path.exists()) else { return Ok(()) };
        fs::remove_dir_all(&self.path).at(&self.path)?;
        disk.sync_folder(parent).at(parent)
    }

    pub(crate) fn remove_tombstone(&self) {
        // One that stays is removed at the next start.
        drop(fs::remove_dir(self.tombstone()));
    }

    fn tombstone(&self) -> PathBuf {
        self.path.with_extension(DELETED_EXTENSION)
    }
}
