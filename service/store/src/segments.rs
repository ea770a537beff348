//! A dataset's log on disk, which is a sequence of segment files.
//!
//! A segment is made before the manifest lists it and removed after the manifest has let it go, so a crash can leave a
//! stray file but never a missing one. No file stays open between appends, so datasets are not limited by descriptors.

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use coverplot_table::Table;

use crate::compaction::{self, Overhead};
use crate::dataset_folder::DatasetFolder;
use crate::error::{At, StoreError};
use crate::frame::{self, Entry};
use crate::keys::{IdempotencyKeys, UsedKey};
use crate::log::{DatasetState, Log};
use crate::manifest::{Manifest, SegmentRecord};
use crate::root::Root;
use crate::segment_reader::SegmentReader;

/// A segment is full at this length. It is large enough that the manifest is seldom written, and small enough that
/// retention frees space soon.
const SEGMENT_BYTES: u64 = 64 << 20;
/// A segment is sealed early once retention has reached it, but not while it is shorter than this.
const MIN_SEGMENT_BYTES: u64 = 64 << 10;

pub(crate) struct Segments {
    root: Arc<Root>,
    folder: DatasetFolder,
    manifest: Manifest,
    /// Whether a change to the dataset has ever succeeded.
    is_stored: bool,
    /// This is `None` if the next append must begin a segment.
    tail: Option<Tail>,
    /// The segment that has been sealed while the table still has its rows in memory.
    unmapped: Option<SegmentRecord>,
}

/// The segment that is being appended to, which is the manifest's last.
#[derive(Clone, Copy)]
struct Tail {
    number: u64,
    length: u64,
    overhead: Overhead,
    /// Whether the next append is to go to a new segment.
    is_full: bool,
    /// Whether a failed write may have left bytes beyond `length`.
    is_dirty: bool,
    /// Whether its name is sure to stand for this file after a power cut, and not for the one that a compaction replaced.
    is_name_synced: bool,
}

impl Tail {
    fn new(number: u64, OpenSegment { length, overhead }: OpenSegment) -> Tail {
        Tail { number, length, overhead, is_full: length >= SEGMENT_BYTES, is_dirty: false, is_name_synced: false }
    }
}

/// What recovery has found of a last segment that can be appended to.
#[derive(Default)]
pub(crate) struct OpenSegment {
    pub(crate) length: u64,
    pub(crate) overhead: Overhead,
}

impl Segments {
    /// Makes the log of a new dataset. Nothing is stored until the first change.
    pub(crate) fn new(root: Arc<Root>, manifest: Manifest) -> Segments {
        Segments { folder: root.dataset(manifest.id), root, manifest, is_stored: false, tail: None, unmapped: None }
    }

    /// Takes up the log of a dataset that has been recovered, and removes the files that a crash has left over.
    pub(crate) fn reopen(root: Arc<Root>, mut manifest: Manifest, open: Option<OpenSegment>) -> Segments {
        let mut tail = None;
        if let (Some(last), Some(open)) = (manifest.segments.last_mut(), open) {
            last.bytes = None;
            tail = Some(Tail::new(last.number, open));
        }
        let log = Segments { is_stored: true, tail, ..Segments::new(root, manifest) };
        log.remove_dropped_segments();
        log.remove_compacted_copy();
        log
    }

    /// Makes a change. If it is the dataset's first and it fails, nothing of the dataset is left on disk.
    fn change<T>(&mut self, make: impl FnOnce(&mut Segments) -> Result<T, StoreError>) -> Result<T, StoreError> {
        self.root.prepare_to_write()?;
        if self.is_stored {
            return make(self);
        }
        let unchanged = self.manifest.clone();
        let outcome = self.root.create_folder(&self.folder.path).and_then(|()| make(self));
        if outcome.is_ok() {
            self.is_stored = true;
            self.root.ids.lock().insert(self.manifest.name.clone(), self.manifest.id);
        } else {
            self.manifest = unchanged;
            self.tail = None;
            if let Err(error) = self.folder.discard(&*self.root.disk) {
                tracing::warn!("the files of a dataset that could not be made may be left: {error}");
            }
        }
        outcome
    }

    /// Returns the number of the segment that has the entries.
    fn write(&mut self, first_row: u64, entries: &[Entry]) -> Result<u64, StoreError> {
        let frame =
            frame::encode(self.folder.id, first_row, entries).map_err(io::Error::other).at(&self.folder.path)?;
        self.cut_failed_write()?;
        self.sync_tail_name()?;
        let mut tail = match self.tail {
            Some(tail) if !tail.is_full => tail,
            _ => self.begin_segment(first_row)?,
        };
        let (path, disk) = (self.folder.segment(tail.number), &self.root.disk);
        let file = File::options().write(true).open(&path).at(&path)?;
        if let Err(cause) = disk.write(&path, &file, tail.length, &frame).and_then(|()| disk.sync(&path, &file)) {
            // After a failed sync nothing is known of those bytes, so they go rather than being retried.
            self.tail = Some(Tail { is_dirty: true, ..tail });
            drop(self.cut_failed_write());
            return Err(StoreError::Io { path, cause });
        }
        tail.length += frame.len() as u64;
        tail.is_full = tail.length >= SEGMENT_BYTES;
        tail.overhead.add(frame.len(), entries);
        self.tail = Some(tail);
        let appended: u64 = entries.iter().map(|entry| entry.batch.num_rows() as u64).sum();
        if let Err(error) = self.folder.write_acknowledged(first_row + appended) {
            tracing::debug!("cannot write {}: {error}", self.folder.acknowledged_path().display());
        }
        Ok(tail.number)
    }

    /// Takes out the bytes of a write that this process has made and refused. Nothing else ever shortens a segment.
    fn cut_failed_write(&mut self) -> Result<(), StoreError> {
        if let Some(tail) = self.tail.as_mut().filter(|tail| tail.is_dirty) {
            let (path, disk) = (self.folder.segment(tail.number), &self.root.disk);
            let file = File::options().write(true).open(&path).at(&path)?;
            disk.truncate(&path, &file, tail.length).and_then(|()| disk.sync(&path, &file)).at(&path)?;
            tail.is_dirty = false;
        }
        Ok(())
    }

    /// Rows must not be acknowledged in a file that a power cut could still take the segment's name from.
    fn sync_tail_name(&mut self) -> Result<(), StoreError> {
        if let Some(tail) = self.tail.as_mut().filter(|tail| !tail.is_name_synced) {
            self.root.disk.sync_folder(&self.folder.path).at(&self.folder.path)?;
            tail.is_name_synced = true;
        }
        Ok(())
    }

    /// Seals the open segment, if there is one, and begins the next.
    fn begin_segment(&mut self, first_row: u64) -> Result<Tail, StoreError> {
        self.cut_failed_write()?;
        let number = self.manifest.segments.last().map_or(0, |last| last.number + 1);
        let path = self.folder.segment(number);
        let file = File::options().write(true).create(true).truncate(false).open(&path).at(&path)?;
        if file.metadata().at(&path)?.len() > 0 {
            return Err(StoreError::Appeared(self.root.path.clone()));
        }
        // This also settles which file the old tail's name stands for, before the manifest gives its length.
        self.root.disk.sync_folder(&self.folder.path).at(&self.folder.path)?;
        // A manifest that fails to be written may yet have reached the disk, so the old tail is sealed either way.
        if let (Some(tail), Some(last)) = (self.tail.take(), self.manifest.segments.last_mut()) {
            last.bytes = Some(tail.length);
            self.unmapped = Some(*last);
        }
        let mut manifest = self.manifest.clone();
        manifest.segments.push(SegmentRecord { number, first_row, bytes: None });
        self.save(manifest)?;
        Ok(*self.tail.insert(Tail { is_name_synced: true, ..Tail::new(number, OpenSegment::default()) }))
    }

    /// Compacts the open segment if that is worth the work. If it fails, the segment stays as it is.
    fn compact_if_due(&mut self, is_sealing: bool, keys: &IdempotencyKeys) {
        let Some(tail) = self.tail.as_mut() else { return };
        let is_due = if is_sealing || tail.is_full {
            tail.overhead.is_due_at_sealing(tail.length)
        } else {
            tail.overhead.is_due(tail.length)
        };
        if !is_due {
            return;
        }
        // After a failure too, the next attempt waits for new overhead, so that a full disk is not tried at every append.
        tail.overhead = Overhead::default();
        if let Err(error) = self.change(|log| log.compact(keys)) {
            tracing::warn!("small batches are not joined for now: {error}");
        }
        self.remove_compacted_copy();
    }

    fn compact(&mut self, keys: &IdempotencyKeys) -> Result<(), StoreError> {
        self.cut_failed_write()?;
        let (Some(tail), Some(record)) = (self.tail.as_mut(), self.manifest.segments.last()) else { return Ok(()) };
        let (disk, memory) = (&*self.root.disk, &self.root.memory);
        let path = self.folder.segment(tail.number);

        let segment = SegmentReader::open(&self.folder, record, memory)?;
        if segment.length != tail.length {
            return Err(StoreError::damaged(&path, "its frames are not those that were written"));
        }
        let _reservation =
            memory.reserve_if_large(compaction::memory_needed(&segment)).map_err(io::Error::other).at(&path)?;
        let compacted = compaction::write_copy(disk, &self.folder, tail.number, &segment)?;
        drop(segment);
        if compacted.length >= tail.length {
            return Ok(());
        }

        let saved_keys = self.folder.saved_keys();
        if !compacted.keys.is_empty() {
            saved_keys.remove_forgotten(keys)?;
            saved_keys.write_compacted(disk, &compacted.keys)?;
        }
        let renamed = disk.rename(&self.folder.compacted_path(), &path).at(&path);
        tail.is_name_synced = false;
        // A rename that reports an error may have taken effect all the same.
        if renamed.is_ok() || path.metadata().is_ok_and(|metadata| metadata.len() == compacted.length) {
            tail.length = compacted.length;
            // A segment that is mostly values by now is sealed anyway, as it would soon be full and be written again.
            tail.is_full &= tail.length >= SEGMENT_BYTES / 2;
        }
        renamed
    }

    fn remove_compacted_copy(&self) {
        // There is usually none, and one that stays is overwritten by the next compaction.
        drop(fs::remove_file(self.folder.compacted_path()));
    }

    /// Frees the segments that hold none of a table's rows.
    fn trim(&mut self, table: &Table, keys: &IdempotencyKeys) -> Result<(), StoreError> {
        let rows = table.rows();
        let is_last_reached = self.manifest.segments.last().is_some_and(|last| last.first_row < rows.start);
        let is_worth_sealing = self.tail.is_none_or(|tail| tail.length >= MIN_SEGMENT_BYTES || rows.is_empty());
        if is_last_reached && is_worth_sealing {
            if !rows.is_empty() {
                self.compact_if_due(true, keys);
            }
            self.change(|log| log.begin_segment(rows.end))?;
        }
        let later_starts = self.manifest.segments.iter().skip(1).map(|segment| segment.first_row);
        let dropped_count = later_starts.take_while(|&start| rows.start > 0 && start <= rows.start).count();
        if dropped_count == 0 {
            return Ok(());
        }
        self.change(|log| log.drop_segments(dropped_count, table, keys))
    }

    fn drop_segments(&mut self, count: usize, table: &Table, keys: &IdempotencyKeys) -> Result<(), StoreError> {
        let mut manifest = Manifest { first_row: table.rows().start, columns: Vec::new(), ..self.manifest.clone() };
        let dropped: Vec<u64> = manifest.segments.drain(..count).map(|segment| segment.number).collect();
        let written = table.empty_batch().and_then(|columns| frame::write_stream(&mut manifest.columns, &columns));
        written.map_err(io::Error::other).at(&self.folder.path)?;

        // On a full disk there is room for the keys only once the segments have gone.
        let has_room = match self.save_keys(&dropped, keys) {
            Ok(()) => true,
            Err(error) if error.is_out_of_space() => false,
            Err(error) => return Err(error),
        };
        self.save(manifest)?;
        self.remove_dropped_segments();
        if has_room { Ok(()) } else { self.save_keys(&dropped, keys) }
    }

    /// Keeps the keys that are only in these segments, and removes saved keys that are no longer remembered.
    fn save_keys(&self, segments: &[u64], keys: &IdempotencyKeys) -> Result<(), StoreError> {
        let Some(oldest) = keys.iter().next() else { return Ok(()) };
        let saved_keys = self.folder.saved_keys();
        saved_keys.remove_before(oldest.segment)?;
        let leaving: Vec<&UsedKey> = keys.iter().filter(|used| segments.contains(&used.segment)).collect();
        saved_keys.write_dropped(&*self.root.disk, &leaving)
    }

    fn save(&mut self, manifest: Manifest) -> Result<(), StoreError> {
        self.folder.manifest().write(&*self.root.disk, &manifest)?;
        self.manifest = manifest;
        Ok(())
    }

    fn remove_dropped_segments(&self) {
        let first = self.manifest.segments.first().map_or(0, |segment| segment.number);
        for number in self.folder.segment_numbers().unwrap_or_default().into_iter().filter(|&number| number < first) {
            let path = self.folder.segment(number);
            if let Err(error) = fs::remove_file(&path) {
                tracing::warn!("cannot remove {}: {error}", path.display());
            }
        }
    }

    /// Has the table read a newly sealed segment's rows from its file, and let go of their memory.
    fn map_sealed_segment(&mut self, table: &mut Table) -> Result<(), StoreError> {
        let is_kept = |sealed: &SegmentRecord| self.manifest.segments.iter().any(|kept| kept.number == sealed.number);
        let sealed = self.unmapped.take().filter(|sealed| sealed.stays_mapped() && is_kept(sealed));
        let Some(sealed) = sealed else { return Ok(()) };
        let segment = SegmentReader::open(&self.folder, &sealed, &self.root.memory)?;
        let mut mapped = table.clone();
        mapped.skip_to(sealed.first_row);
        for frame in segment.frames() {
            for entry in frame?.entries {
                mapped.append_mapped(&entry.batch).map_err(|cause| StoreError::damaged(&segment.path, cause))?;
            }
        }
        table.share_rows_of(&mapped);
        Ok(())
    }
}

impl Log for Segments {
    fn append(&mut self, dataset: DatasetState, entries: &[Entry]) -> Result<u64, StoreError> {
        self.change(|log| log.write(dataset.table.rows().end, entries))
    }

    fn configure(&mut self, DatasetState { settings, table, .. }: DatasetState) -> Result<(), StoreError> {
        let manifest = Manifest { settings: settings.clone(), first_row: table.rows().start, ..self.manifest.clone() };
        let saved = self.change(|log| log.save(manifest));
        if saved.is_err() && self.is_stored {
            // The refused settings may have reached one copy, and must not drop rows after a restart.
            drop(self.change(|log| log.save(log.manifest.clone())));
        }
        saved
    }

    fn reclaim(&mut self, table: &mut Table, keys: &IdempotencyKeys) -> Result<(), StoreError> {
        self.trim(table, keys)?;
        self.compact_if_due(false, keys);
        self.map_sealed_segment(table)
    }

    fn index_folder(&self) -> Option<PathBuf> {
        Some(self.folder.trees())
    }
}
