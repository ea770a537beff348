//! Writes the open segment again with its small batches joined.
//!
//! The steps are ordered so that a crash at any of them loses and doubles nothing. The new file is written and synced under
//! a name that recovery ignores. The idempotency keys, which joined batches cannot carry, are saved in a record. Only then
//! does the new file take the segment's name. The manifest gives no length for an open segment, so it suits either file.

use std::fs::File;
use std::io;
use std::path::PathBuf;

use arrow_array::RecordBatch;
use coverplot_table::{Coalescer, value_bytes};

use crate::dataset_folder::DatasetFolder;
use crate::disk::Disk;
use crate::error::{At, StoreError};
use crate::frame::{self, Entry, Frame};
use crate::keys::UsedKey;
use crate::segment_reader::SegmentReader;

/// The memory that joining may take, apart from the copies of the longest frame.
const WORKING_BYTES: usize = 16 << 20;

/// Counts what compaction could free in a segment: the bytes of its frames that are not values.
#[derive(Clone, Copy, Default)]
pub(crate) struct Overhead {
    bytes: u64,
    entries: usize,
}

impl Overhead {
    /// Counts the next frame of the segment.
    pub(crate) fn add(&mut self, frame_length: usize, entries: &[Entry]) {
        if entries.is_empty() {
            // Only compaction writes an empty frame, and what it has left before that cannot be freed.
            *self = Overhead::default();
            return;
        }
        let values: usize = entries.iter().map(|entry| value_bytes(&entry.batch)).sum();
        self.bytes += frame_length.saturating_sub(values) as u64;
        self.entries += entries.len();
    }

    /// Whether a segment that stays open should be compacted. As that halves it, the bytes that are written again stay in
    /// proportion to those that are appended. The count of entries spares very wide datasets a compaction at every append.
    pub(crate) fn is_due(&self, segment_length: u64) -> bool {
        self.bytes >= 2 << 20 && self.bytes >= segment_length / 2 && self.entries >= 16
    }

    /// Whether a segment that is about to be sealed should be compacted first. It gets no later chance.
    pub(crate) fn is_due_at_sealing(&self, segment_length: u64) -> bool {
        self.bytes >= 256 << 10 && self.bytes >= segment_length / 8 && self.entries >= 2
    }
}

/// A compacted copy of a segment, which has not yet taken the segment's place.
pub(crate) struct Compacted {
    pub(crate) length: u64,
    /// The keys that the segment has and the copy lacks, oldest first.
    pub(crate) keys: Vec<UsedKey>,
}

/// The memory to reserve for [`write_copy`].
pub(crate) fn memory_needed(segment: &SegmentReader) -> usize {
    WORKING_BYTES.min(2 * segment.length as usize) + 2 * segment.longest_frame()
}

/// Writes and syncs a compacted copy of the segment that has a number, at [`DatasetFolder::compacted_path`].
pub(crate) fn write_copy(
    disk: &dyn Disk,
    folder: &DatasetFolder,
    number: u64,
    segment: &SegmentReader,
) -> Result<Compacted, StoreError> {
    let path = folder.compacted_path();
    let file = File::create(&path).at(&path)?;
    let mut writer =
        FrameWriter { disk, path, file, salt: folder.id, length: 0, end_row: segment.first_row().unwrap_or(0) };
    let mut coalescer = Coalescer::default();
    let mut keys = Vec::new();
    for frame in segment.frames() {
        for entry in frame?.entries {
            keys.extend(UsedKey::of(&entry, number));
            writer.write_batches(coalescer.push(entry.batch))?;
        }
    }
    writer.write_batches(coalescer.finish())?;
    // Damage to a segment's last frame can pass for a torn write. With an empty frame last, no old row is in that frame.
    writer.write_frame(&[])?;
    disk.sync(&writer.path, &writer.file).at(&writer.path)?;
    Ok(Compacted { length: writer.length, keys })
}

struct FrameWriter<'a> {
    disk: &'a dyn Disk,
    path: PathBuf,
    file: File,
    salt: u64,
    length: u64,
    end_row: u64,
}

impl FrameWriter<'_> {
    fn write_batches(&mut self, batches: Vec<RecordBatch>) -> Result<(), StoreError> {
        for batch in batches {
            self.write_frame(&[Entry { batch, key: None }])?;
        }
        Ok(())
    }

    fn write_frame(&mut self, entries: &[Entry]) -> Result<(), StoreError> {
        let frame = frame::encode(self.salt, self.end_row, entries).map_err(io::Error::other).at(&self.path)?;
        let frame = frame.into();
        // The copy replaces the only other one of these rows, so it is decoded once before it is trusted.
        if Frame::locate(self.salt, &frame, 0).and_then(|frame| frame.entries()).is_none() {
            return Err(io::Error::other("a joined batch cannot be read back")).at(&self.path);
        }
        self.disk.write(&self.path, &self.file, self.length, &frame).at(&self.path)?;
        self.length += frame.len() as u64;
        self.end_row += entries.iter().map(|entry| entry.batch.num_rows() as u64).sum::<u64>();
        Ok(())
    }
}
