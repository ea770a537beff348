//! The records of idempotency keys that no frame holds any longer.
//!
//! `keys-{segment}` has the keys of dropped segments up to that one, and `keys-{segment}-{count}` those that one compaction
//! took out of a segment. A key may be in several records, and in a frame too.

use std::path::Path;

use crate::disk::Disk;
use crate::error::StoreError;
use crate::keys::{IdempotencyKeys, UsedKey};
use crate::mirrored::Mirrored;

const PREFIX: &str = "keys-";

/// The records in one dataset's folder.
pub(crate) struct SavedKeys<'a> {
    folder: &'a Path,
}

impl SavedKeys<'_> {
    pub(crate) fn new(folder: &Path) -> SavedKeys<'_> {
        SavedKeys { folder }
    }

    /// Reads all records. Each segment's keys come oldest first. Keys that cannot be read are no reason to withhold the rows.
    pub(crate) fn read(&self) -> Result<Vec<UsedKey>, StoreError> {
        let mut keys = Vec::new();
        for record in Mirrored::list(self.folder, PREFIX)? {
            match record.read::<Vec<UsedKey>>() {
                Ok(saved) => keys.extend(saved),
                Err(error) => tracing::warn!("{error}. A retry of an earlier batch may be taken again"),
            }
        }
        Ok(keys)
    }

    /// Saves all the keys that are remembered of some segments, which are being dropped. They must be oldest first.
    pub(crate) fn write_dropped(&self, disk: &dyn Disk, keys: &[&UsedKey]) -> Result<(), StoreError> {
        let Some(newest) = keys.last() else { return Ok(()) };
        self.dropped(newest.segment).write(disk, &keys)?;
        for segment_keys in keys.chunk_by(|a, b| a.segment == b.segment) {
            for superseded in self.compacted(segment_keys[0].segment)? {
                superseded.remove()?;
            }
        }
        Ok(())
    }

    /// Saves the keys that a compaction takes out of one segment's frames. They must be oldest first.
    pub(crate) fn write_compacted(&self, disk: &dyn Disk, keys: &[UsedKey]) -> Result<(), StoreError> {
        let Some(UsedKey { segment, .. }) = keys.first() else { return Ok(()) };
        let count_of = |record: &Mirrored| record.path().to_str()?.rsplit('-').next()?.parse::<u64>().ok();
        let count = self.compacted(*segment)?.iter().filter_map(count_of).max().map_or(0, |last| last + 1);
        let record = Mirrored::new(self.folder, &format!("{PREFIX}{segment:020}-{count:010}"));
        let written = record.write(disk, &keys);
        if written.is_err() {
            // The frames still have the keys, and half a record would be reported as damage at each start.
            drop(record.remove());
        }
        written
    }

    /// Removes the records of segments before one.
    pub(crate) fn remove_before(&self, segment: u64) -> Result<(), StoreError> {
        let first_kept = self.dropped(segment);
        let records = Mirrored::list(self.folder, PREFIX)?;
        records.iter().filter(|record| record.path() < first_kept.path()).try_for_each(Mirrored::remove)
    }

    /// Removes the oldest records, as far as none of their keys is remembered. This reads them.
    pub(crate) fn remove_forgotten(&self, remembered: &IdempotencyKeys) -> Result<(), StoreError> {
        for record in Mirrored::list(self.folder, PREFIX)? {
            // One that is damaged stays, so that it can be restored.
            let Ok(saved) = record.read::<Vec<UsedKey>>() else { continue };
            if saved.iter().any(|used| remembered.get(&used.key.text) == Some(used)) {
                break;
            }
            record.remove()?;
        }
        Ok(())
    }

    fn dropped(&self, segment: u64) -> Mirrored {
        Mirrored::new(self.folder, &format!("{PREFIX}{segment:020}"))
    }

    fn compacted(&self, segment: u64) -> Result<Vec<Mirrored>, StoreError> {
        Mirrored::list(self.folder, &format!("{PREFIX}{segment:020}-"))
    }
}
