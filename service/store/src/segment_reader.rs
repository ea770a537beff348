//! Reads a segment in two steps: its checksums first, and then its entries, one frame at a time.
//!
//! A decoded batch takes far more memory than one row, so a segment's frames are never all decoded at once.

use std::path::PathBuf;

use arrow_buffer::Buffer;
use coverplot_table::memory::MemoryBudget;

use crate::dataset_folder::DatasetFolder;
use crate::error::{At, StoreError};
use crate::frame::{self, Entry, Frame};
use crate::manifest::SegmentRecord;

/// A process can have only so many mappings, so the rows of a shorter segment are copied to the heap.
const MIN_MAPPED_BYTES: u64 = 4 << 20;

impl SegmentRecord {
    /// Whether a table keeps the segment's rows in its file rather than on the heap.
    pub(crate) fn stays_mapped(&self) -> bool {
        self.bytes >= Some(MIN_MAPPED_BYTES)
    }
}

/// A segment whose checksums have been verified.
pub(crate) struct SegmentReader {
    pub(crate) path: PathBuf,
    salt: u64,
    bytes: Buffer,
    /// Whether entries are views of the file. If not, nothing refers to the file once the reader has been dropped.
    pub(crate) stays_mapped: bool,
    /// The bytes that its whole frames take.
    pub(crate) length: u64,
}

/// The entries of one frame.
pub(crate) struct DecodedFrame {
    pub(crate) first_row: u64,
    /// The bytes that the frame takes in its segment.
    pub(crate) length: usize,
    pub(crate) entries: Vec<Entry>,
}

impl SegmentReader {
    /// Only the end of a segment that is not sealed may be missing, as after a torn write.
    ///
    /// The file is mapped, so it must not be written or shortened while the reader exists.
    pub(crate) fn open(
        folder: &DatasetFolder,
        segment: &SegmentRecord,
        memory: &MemoryBudget,
    ) -> Result<SegmentReader, StoreError> {
        let path = folder.segment(segment.number);
        let salt = folder.id;
        if !path.exists() {
            return Err(StoreError::damaged(&path, "it is missing"));
        }
        let bytes = Buffer::from(memory.map(&path).at(&path)?);
        let mut length = 0;
        while let Some(frame) = Frame::read(salt, &bytes, length) {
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
        Ok(SegmentReader { path, salt, bytes, stays_mapped: segment.stays_mapped(), length: length as u64 })
    }

    /// The bytes after its last whole frame.
    pub(crate) fn trailing_bytes(&self) -> u64 {
        self.bytes.len() as u64 - self.length
    }

    /// The number of its first row, if it has a frame.
    pub(crate) fn first_row(&self) -> Option<u64> {
        self.located_frames().next().map(|frame| frame.first_row)
    }

    /// The length of its longest frame.
    pub(crate) fn longest_frame(&self) -> usize {
        self.located_frames().map(|frame| frame.length).max().unwrap_or(0)
    }

    /// Decodes each frame when it is asked for.
    pub(crate) fn frames(&self) -> impl Iterator<Item = Result<DecodedFrame, StoreError>> {
        let mut offset = 0;
        self.located_frames().map(move |frame| {
            let frame = if self.stays_mapped { frame } else { frame.detached() };
            let Some(entries) = frame.entries() else {
                return Err(StoreError::damaged(&self.path, format!("the frame at byte {offset} cannot be read")));
            };
            offset += frame.length;
            Ok(DecodedFrame { first_row: frame.first_row, length: frame.length, entries })
        })
    }

    fn located_frames(&self) -> impl Iterator<Item = Frame> {
        let verified = self.bytes.slice_with_length(0, self.length as usize);
        let mut offset = 0;
        std::iter::from_fn(move || {
            let frame = Frame::locate(self.salt, &verified, offset)?;
            offset += frame.length;
            Some(frame)
        })
    }
}
