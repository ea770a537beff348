//! A dataset's segments on disk.
//!
//! The index is the truth about which segments exist. A file is made before the index lists it and
//! removed after the index has let it go, so a crash can leave a stray file but never a missing one.

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use coverplot_table::Table;
use rayon::prelude::*;
use serde_json::Value;

use crate::error::{At, StoreError};
use crate::frame::{self, Entry, Frame};
use crate::index::{Changes, DATASET, DatasetRecord, SegmentRecord, keys_of};
use crate::keys::{Keys, Used};
use crate::log::{Log, Standing};
use crate::store::Store;

/// Large enough that the index is seldom written, small enough that retention frees space soon.
const SEGMENT_BYTES: u64 = 64 << 20;
/// A process can have only so many mappings, so a shorter segment is read.
const SHORTEST_MAPPED: u64 = 4 << 20;
/// A segment is sealed early once retention has reached it, but not while it is shorter than this.
const SHORTEST_SEGMENT: u64 = 64 << 10;

pub(crate) struct Segments {
    store: Arc<Store>,
    name: String,
    record: DatasetRecord,
    tail: Option<Tail>,
    /// The segment that has been sealed while the table still has its rows in memory.
    unmapped: Option<SegmentRecord>,
}

/// The segment that is being appended to.
struct Tail {
    path: PathBuf,
    file: File,
    length: u64,
    /// A failed write may have left bytes beyond `length`.
    dirty: bool,
}

/// A segment's number, and its entries with the row at which each frame starts.
pub(crate) type Contents = (u64, Vec<(u64, Vec<Entry>)>);

impl Segments {
    /// Nothing is stored until the first change.
    pub(crate) fn new(store: Arc<Store>, name: String, id: u64) -> Segments {
        let record =
            DatasetRecord { id, settings: Value::Null, first_row: 0, columns: Vec::new(), segments: Vec::new() };
        Segments { store, name, record, tail: None, unmapped: None }
    }

    /// Reads every segment, and cuts a torn frame off the last.
    pub(crate) fn recover(
        store: Arc<Store>,
        name: String,
        record: DatasetRecord,
    ) -> Result<(Segments, Vec<Contents>), StoreError> {
        let mut log = Segments { store, name, record, tail: None, unmapped: None };
        let read = log.record.segments.par_iter().map(|segment| log.read_segment(segment));
        let mut segments: Vec<(Contents, Buffer, usize)> = read.collect::<Result<_, _>>()?;
        let is_open = log.record.segments.last().is_some_and(|last| last.bytes.is_none());
        if let Some(((number, _), bytes, good)) = segments.last().filter(|_| is_open) {
            let path = log.path(*number);
            let file = File::options().write(true).open(&path).at(&path)?;
            if *good < bytes.len() {
                // It was never acknowledged, unless the disk has damaged the very last frame.
                let copy = path.with_extension(format!("{good}.torn"));
                let kept = fs::write(&copy, &bytes[*good..]).map_or_else(
                    |error| format!("could not be kept: {error}"),
                    |()| format!("are in {}", copy.display()),
                );
                tracing::warn!(
                    "{} ends in an unfinished write; those {} bytes {kept}",
                    path.display(),
                    bytes.len() - good
                );
            }
            // A killed server may have written a frame and not synced it. Viewers are about to see it.
            let tail = log.tail.insert(Tail { path, file, length: *good as u64, dirty: true });
            tail.mend(&log.store)?;
        }
        log.remove_dropped_files();
        Ok((log, segments.drain(..).map(|segment| segment.0).collect()))
    }

    pub(crate) fn record(&self) -> &DatasetRecord {
        &self.record
    }

    pub(crate) fn path(&self, segment: u64) -> PathBuf {
        self.store.folder_of(self.record.id).join(format!("{segment:08}.log"))
    }

    /// The keys of segments that have been dropped, oldest first.
    pub(crate) fn saved_keys(&self) -> Result<Vec<Used>, StoreError> {
        let lists = self.store.index()?.list::<Vec<Used>>(&keys_of(self.record.id))?;
        Ok(lists.into_iter().flat_map(|list| list.1).collect())
    }

    pub(crate) fn is_mapped(&self, number: u64) -> bool {
        self.record.segments.iter().any(|segment| segment.number == number && segment.bytes >= Some(SHORTEST_MAPPED))
    }

    fn write(&mut self, first_row: u64, entries: &[Entry]) -> Result<u64, StoreError> {
        let frame = frame::encode(self.record.id, first_row, entries).map_err(io::Error::other).at(&self.path(0))?;
        if self.tail.as_ref().is_none_or(|tail| tail.length >= SEGMENT_BYTES) {
            self.begin_segment(first_row)?;
        }
        let (tail, disk) = (self.tail.as_mut().expect("a segment has just been begun"), &self.store.disk);
        tail.mend(&self.store)?;
        let written =
            disk.write(&tail.path, &tail.file, tail.length, &frame).and_then(|()| disk.sync(&tail.path, &tail.file));
        tail.dirty = written.is_err();
        if let Err(cause) = written {
            // After a failed sync nothing is known of those bytes, so they go rather than being retried.
            drop(tail.mend(&self.store));
            return Err(cause).at(&tail.path);
        }
        tail.length += frame.len() as u64;
        Ok(self.record.segments.last().map_or(0, |segment| segment.number))
    }

    /// Frees the segments that hold none of a table's rows.
    fn trim(&mut self, table: &Table, keys: &Keys) -> Result<(), StoreError> {
        let rows = table.rows();
        let is_reached = self.record.segments.last().is_some_and(|last| last.first_row < rows.start);
        if is_reached && self.tail.as_ref().is_some_and(|tail| tail.length >= SHORTEST_SEGMENT || rows.is_empty()) {
            self.begin_segment(rows.end)?;
        }
        let spent = self
            .record
            .segments
            .windows(2)
            .take_while(|pair| pair[1].first_row <= rows.start && rows.start > 0)
            .count();
        if spent == 0 {
            return Ok(());
        }
        let mut record = DatasetRecord { first_row: rows.start, columns: Vec::new(), ..self.record.clone() };
        let dropped: Vec<u64> = record.segments.drain(..spent).map(|segment| segment.number).collect();
        let columns = RecordBatch::new_empty(table.schema(&Vec::from_iter(0..table.columns().len())));
        frame::write_stream(&mut record.columns, &columns).map_err(io::Error::other).at(&self.path(0))?;

        let mut changes = Changes::default();
        if let Some(oldest) = keys.iter().next() {
            let prefix = keys_of(record.id);
            let label = |segment: u64| format!("{prefix}{segment:020}");
            let saved = self
                .store
                .index()?
                .list::<serde::de::IgnoredAny>(&prefix)?
                .into_iter()
                .map(|(segment, _)| prefix.clone() + &segment);
            changes = changes.remove(saved.filter(|key| *key < label(oldest.segment)));
            let leaving: Vec<&Used> = keys.iter().filter(|used| dropped.contains(&used.segment)).collect();
            if let Some(newest) = leaving.last() {
                changes = changes.put(label(newest.segment), &leaving);
            }
        }
        self.save(record, changes)?;
        self.remove_dropped_files();
        Ok(())
    }

    fn save(&mut self, record: DatasetRecord, changes: Changes) -> Result<(), StoreError> {
        self.store.index()?.commit(changes.put(format!("{DATASET}{}", self.name), &record))?;
        self.record = record;
        Ok(())
    }

    fn begin_segment(&mut self, first_row: u64) -> Result<(), StoreError> {
        self.store.index()?;
        let mut record = self.record.clone();
        if let (Some(tail), Some(last)) = (&mut self.tail, record.segments.last_mut()) {
            tail.mend(&self.store)?;
            last.bytes = Some(tail.length);
            self.unmapped = Some(*last);
        }
        let number = record.segments.last().map_or(0, |last| last.number + 1);
        record.segments.push(SegmentRecord { number, first_row, bytes: None });
        let (folder, path) = (self.store.folder_of(record.id), self.path(number));
        self.store.create_folder(&folder)?;
        let file = File::create(&path).at(&path)?;
        self.store.disk.sync_folder(&folder).at(&folder)?;
        // A commit that fails may yet have reached the disk, and sealed the old tail there.
        self.tail = None;
        self.record.segments = record.segments[..record.segments.len() - 1].to_vec();
        self.save(record, Changes::default())?;
        self.tail = Some(Tail { path, file, length: 0, dirty: false });
        Ok(())
    }

    fn remove_dropped_files(&self) {
        let first = self.record.segments.first().map_or(0, |segment| segment.number);
        for path in
            fs::read_dir(self.store.folder_of(self.record.id)).into_iter().flatten().flatten().map(|entry| entry.path())
        {
            let number = path.file_name().and_then(|name| name.to_str()?.strip_suffix(".log")?.parse::<u64>().ok());
            if number.is_some_and(|number| number < first)
                && let Err(error) = fs::remove_file(&path)
            {
                tracing::warn!("cannot remove {}: {error}", path.display());
            }
        }
    }

    /// Its contents, its bytes, and how many of those are whole frames.
    fn read_segment(&self, segment: &SegmentRecord) -> Result<(Contents, Buffer, usize), StoreError> {
        let (path, salt) = (self.path(segment.number), self.record.id);
        if !path.exists() {
            return Err(StoreError::damaged(&path, "it is missing"));
        }
        let read = if self.is_mapped(segment.number) { coverplot_table::map } else { coverplot_table::load };
        let bytes = Buffer::from(read(&path).at(&path)?);
        let (mut frames, mut good) = (Vec::new(), 0);
        while let Some(frame) = Frame::read(salt, &bytes, good) {
            let entries = frame
                .entries()
                .ok_or_else(|| StoreError::damaged(&path, format!("the frame at byte {good} cannot be read")))?;
            frames.push((frame.first_row, entries));
            good += frame.length;
        }
        let is_torn_at_most = match segment.bytes {
            Some(length) => good as u64 == length && good == bytes.len(),
            None => !frame::offsets_after(good, &bytes).any(|offset| frame::begins_at(salt, &bytes, offset)),
        };
        if !is_torn_at_most {
            return Err(StoreError::damaged(
                &path,
                format!("the frame at byte {good} is missing or fails its checksum"),
            ));
        }
        Ok(((segment.number, frames), bytes, good))
    }
}

impl Log for Segments {
    fn append(&mut self, standing: Standing, entries: &[Entry]) -> Result<u64, StoreError> {
        self.write(standing.table.rows().end, entries)
    }

    fn configure(&mut self, Standing { settings, table, .. }: Standing) -> Result<(), StoreError> {
        self.save(
            DatasetRecord { settings: settings.clone(), first_row: table.rows().start, ..self.record.clone() },
            Changes::default(),
        )
    }

    fn tidy(&mut self, table: &mut Table, keys: &Keys) -> Result<(), StoreError> {
        self.trim(table, keys)?;
        let Some(sealed) = self.unmapped.take().filter(|sealed| self.is_mapped(sealed.number)) else { return Ok(()) };
        let ((_, frames), ..) = self.read_segment(&sealed)?;
        let batches = frames.iter().flat_map(|frame| &frame.1).map(|entry| &entry.batch);
        table.remap(sealed.first_row, batches).map_err(|cause| StoreError::damaged(&self.path(sealed.number), cause))
    }

    fn index_folder(&self) -> Option<PathBuf> {
        Some(self.store.folder_of(self.record.id).join("trees"))
    }
}

impl Tail {
    fn mend(&mut self, store: &Store) -> Result<(), StoreError> {
        if self.dirty {
            store
                .disk
                .truncate(&self.path, &self.file, self.length)
                .and_then(|()| store.disk.sync(&self.path, &self.file))
                .at(&self.path)?;
            self.dirty = false;
        }
        Ok(())
    }
}
