//! A dataset's log on disk, as a row of segment files.
//!
//! A segment is made before the manifest lists it and removed after the manifest has let it go, so a crash can leave a
//! stray file but never a missing one. No file stays open between appends, so datasets are not limited by descriptors.

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use arrow_buffer::Buffer;
use coverplot_table::Table;
use coverplot_table::memory::MemoryBudget;

use crate::dataset_folder::DatasetFolder;
use crate::error::{At, StoreError};
use crate::frame::{self, Entry, Frame};
use crate::keys::{Keys, Used};
use crate::log::{Log, Standing};
use crate::manifest::{Manifest, SegmentRecord};
use crate::root::Root;

/// Large enough that the manifest is seldom written, small enough that retention frees space soon.
const SEGMENT_BYTES: u64 = 64 << 20;
/// A process can have only so many mappings, so a shorter segment is read.
const SHORTEST_MAPPED: u64 = 4 << 20;
/// A segment is sealed early once retention has reached it, but not while it is shorter than this.
const SHORTEST_SEGMENT: u64 = 64 << 10;

pub(crate) struct Segments {
    root: Arc<Root>,
    folder: DatasetFolder,
    manifest: Manifest,
    /// Whether a change to the dataset has ever succeeded.
    is_stored: bool,
    /// `None` if the next append must begin a segment.
    tail: Option<Tail>,
    /// The segment that has been sealed while the table still has its rows in memory.
    unmapped: Option<SegmentRecord>,
}

/// The segment that is being appended to, which is the manifest's last.
#[derive(Clone, Copy)]
struct Tail {
    number: u64,
    length: u64,
    /// A failed write may have left bytes beyond `length`.
    is_dirty: bool,
}

/// The whole frames of one segment.
pub(crate) struct SegmentContents {
    pub(crate) frames: Vec<DecodedFrame>,
    /// The bytes that those frames take, and the bytes after them.
    pub(crate) length: u64,
    pub(crate) trailing_bytes: u64,
    pub(crate) is_mapped: bool,
}

pub(crate) struct DecodedFrame {
    pub(crate) first_row: u64,
    pub(crate) entries: Vec<Entry>,
}

impl SegmentContents {
    /// Only the end of a segment that is not sealed may be missing, as after a torn write.
    pub(crate) fn read(
        folder: &DatasetFolder,
        segment: &SegmentRecord,
        memory: &MemoryBudget,
    ) -> Result<SegmentContents, StoreError> {
        let (path, salt) = (folder.segment(segment.number), folder.id);
        if !path.exists() {
            return Err(StoreError::damaged(&path, "it is missing"));
        }
        let is_mapped = segment.bytes >= Some(SHORTEST_MAPPED);
        let bytes = if is_mapped { memory.map(&path) } else { coverplot_table::load(&path) };
        let bytes = Buffer::from(bytes.at(&path)?);
        let (mut frames, mut length) = (Vec::new(), 0);
        while let Some(frame) = Frame::read(salt, &bytes, length) {
            let unreadable = || StoreError::damaged(&path, format!("the frame at byte {length} cannot be read"));
            frames.push(DecodedFrame { first_row: frame.first_row, entries: frame.entries().ok_or_else(unreadable)? });
            length += frame.length;
        }
        let is_damaged = match segment.bytes {
            Some(sealed_length) => (length as u64) < sealed_length,
            None => frame::offsets_after(length, &bytes).any(|offset| frame::begins_at(salt, &bytes, offset)),
        };
        if is_damaged {
            let cause = format!("the frame at byte {length} is missing or fails its checksum");
            return Err(StoreError::damaged(&path, cause));
        }
        Ok(SegmentContents { frames, length: length as u64, trailing_bytes: (bytes.len() - length) as u64, is_mapped })
    }
}

impl Segments {
    /// Nothing is stored until the first change.
    pub(crate) fn new(root: Arc<Root>, manifest: Manifest) -> Segments {
        Segments { folder: root.dataset(manifest.id), root, manifest, is_stored: false, tail: None, unmapped: None }
    }

    /// `open_length` is that of the last segment, if it can be appended to.
    pub(crate) fn reopen(root: Arc<Root>, mut manifest: Manifest, open_length: Option<u64>) -> Segments {
        let mut tail = None;
        if let (Some(last), Some(length)) = (manifest.segments.last_mut(), open_length) {
            last.bytes = None;
            tail = Some(Tail { number: last.number, length, is_dirty: false });
        }
        let log = Segments { is_stored: true, tail, ..Segments::new(root, manifest) };
        log.remove_dropped_segments();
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
            (self.manifest, self.tail) = (unchanged, None);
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
        let tail = match self.tail {
            Some(tail) if tail.length < SEGMENT_BYTES => tail,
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
        self.tail = Some(Tail { length: tail.length + frame.len() as u64, ..tail });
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

    fn begin_segment(&mut self, first_row: u64) -> Result<Tail, StoreError> {
        self.cut_failed_write()?;
        let number = self.manifest.segments.last().map_or(0, |last| last.number + 1);
        let path = self.folder.segment(number);
        let file = File::options().write(true).create(true).truncate(false).open(&path).at(&path)?;
        if file.metadata().at(&path)?.len() > 0 {
            return Err(StoreError::Appeared(self.root.path.clone()));
        }
        self.root.disk.sync_folder(&self.folder.path).at(&self.folder.path)?;
        // A manifest that fails to be written may yet have reached the disk, so the old tail is sealed either way.
        if let (Some(tail), Some(last)) = (self.tail.take(), self.manifest.segments.last_mut()) {
            last.bytes = Some(tail.length);
            self.unmapped = Some(*last);
        }
        let mut manifest = self.manifest.clone();
        manifest.segments.push(SegmentRecord { number, first_row, bytes: None });
        self.save(manifest)?;
        Ok(*self.tail.insert(Tail { number, length: 0, is_dirty: false }))
    }

    /// Frees the segments that hold none of a table's rows.
    fn trim(&mut self, table: &Table, keys: &Keys) -> Result<(), StoreError> {
        let rows = table.rows();
        let is_last_reached = self.manifest.segments.last().is_some_and(|last| last.first_row < rows.start);
        let is_worth_sealing = self.tail.is_none_or(|tail| tail.length >= SHORTEST_SEGMENT || rows.is_empty());
        if is_last_reached && is_worth_sealing {
            self.change(|log| log.begin_segment(rows.end))?;
        }
        let later_starts = self.manifest.segments.iter().skip(1).map(|segment| segment.first_row);
        let spent = later_starts.take_while(|&start| rows.start > 0 && start <= rows.start).count();
        if spent == 0 {
            return Ok(());
        }
        self.change(|log| log.drop_segments(spent, table, keys))
    }

    fn drop_segments(&mut self, count: usize, table: &Table, keys: &Keys) -> Result<(), StoreError> {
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
    fn save_keys(&self, segments: &[u64], keys: &Keys) -> Result<(), StoreError> {
        let Some(oldest) = keys.iter().next() else { return Ok(()) };
        self.folder.remove_keys_before(oldest.segment)?;
        let leaving: Vec<&Used> = keys.iter().filter(|used| segments.contains(&used.segment)).collect();
        match leaving.last() {
            Some(newest) => self.folder.keys(newest.segment).write(&*self.root.disk, &leaving),
            None => Ok(()),
        }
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
        let sealed = self.unmapped.take().filter(|sealed| sealed.bytes >= Some(SHORTEST_MAPPED) && is_kept(sealed));
        let Some(sealed) = sealed else { return Ok(()) };
        let contents = SegmentContents::read(&self.folder, &sealed, &self.root.memory)?;
        let batches = contents.frames.iter().flat_map(|frame| &frame.entries).map(|entry| &entry.batch);
        let remapped = table.remap(sealed.first_row, batches);
        remapped.map_err(|cause| StoreError::damaged(&self.folder.segment(sealed.number), cause))
    }
}

impl Log for Segments {
    fn append(&mut self, standing: Standing, entries: &[Entry]) -> Result<u64, StoreError> {
        self.change(|log| log.write(standing.table.rows().end, entries))
    }

    fn configure(&mut self, Standing { settings, table, .. }: Standing) -> Result<(), StoreError> {
        let manifest = Manifest { settings: settings.clone(), first_row: table.rows().start, ..self.manifest.clone() };
        let saved = self.change(|log| log.save(manifest));
        if saved.is_err() && self.is_stored {
            // The refused settings may have reached one copy, and must not drop rows after a restart.
            drop(self.change(|log| log.save(log.manifest.clone())));
        }
        saved
    }

    fn tidy(&mut self, table: &mut Table, keys: &Keys) -> Result<(), StoreError> {
        self.trim(table, keys)?;
        self.map_sealed_segment(table)
    }

    fn index_folder(&self) -> Option<PathBuf> {
        Some(self.folder.trees())
    }
}
