//! Encodes and decodes frames, each of which holds one group commit. A frame has one checksum, so only a log's last can
//! be torn.

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::ArrowError;
use coverplot_table::ArrowStream;
use serde::{Deserialize, Serialize};

const MAGIC: &[u8; 8] = b"CVRPLOT1";
const HEADER_BYTES: usize = 32;
const ENTRY_HEADER_BYTES: usize = 16;
/// Every part starts at a multiple of this, so that arrays can be used where they lie.
const ALIGNMENT: usize = 16;

/// One appended batch, as it is committed and stored.
#[derive(Clone, Debug)]
pub struct Entry {
    /// The rows.
    pub batch: RecordBatch,
    /// The key by which a retry of the append is recognised, if its sender gave one.
    pub key: Option<IdempotencyKey>,
}

/// An idempotency key, with a checksum of the request that it came with.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IdempotencyKey {
    /// The key as its sender gave it. It is never empty.
    pub text: String,
    /// A checksum of the request, which shows whether a later one with the same key has the same rows.
    pub digest: u32,
}

/// A frame whose entries have yet to be decoded.
pub(crate) struct Frame {
    pub(crate) first_row: u64,
    /// The bytes that it takes, with its header.
    pub(crate) length: usize,
    payload_checksum: u32,
    payload: Buffer,
}

/// Encodes entries as a frame. `salt` is the dataset's id, which keeps a frame inside someone's data from passing for a
/// real one.
pub(crate) fn encode(salt: u64, first_row: u64, entries: &[Entry]) -> Result<Vec<u8>, ArrowError> {
    let likely_length = |entry: &Entry| entry.batch.get_array_memory_size().min(1 << 24) + 1024;
    let mut frame = Vec::with_capacity(entries.iter().map(likely_length).sum());
    frame.resize(HEADER_BYTES, 0);
    for entry in entries {
        encode_entry(&mut frame, entry)?;
    }
    let payload = &frame[HEADER_BYTES..];
    let mut header = MAGIC.to_vec();
    header.extend(first_row.to_le_bytes());
    header.extend((payload.len() as u64).to_le_bytes());
    header.extend(crc32fast::hash(payload).to_le_bytes());
    header.extend(header_checksum(salt, &header));
    frame[..HEADER_BYTES].copy_from_slice(&header);
    Ok(frame)
}

fn encode_entry(frame: &mut Vec<u8>, Entry { batch, key }: &Entry) -> Result<(), ArrowError> {
    let pad = |frame: &mut Vec<u8>| frame.resize(frame.len().next_multiple_of(ALIGNMENT), 0);
    let (text, digest) = key.as_ref().map_or(("", 0), |key| (&key.text, key.digest));
    let start = frame.len();
    // The stream's length is filled in once it is known.
    frame.extend(0u64.to_le_bytes());
    frame.extend((text.len() as u32).to_le_bytes());
    frame.extend(digest.to_le_bytes());
    frame.extend(text.as_bytes());
    pad(frame);
    let stream_start = frame.len();
    write_stream(frame, batch)?;
    let stream_length = (frame.len() - stream_start) as u64;
    frame[start..][..8].copy_from_slice(&stream_length.to_le_bytes());
    pad(frame);
    Ok(())
}

fn header_checksum(salt: u64, fields: &[u8]) -> [u8; 4] {
    crc32fast::hash(&[&salt.to_le_bytes(), fields].concat()).to_le_bytes()
}

fn number<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

/// Whether a frame was begun at this offset, whole or not.
pub(crate) fn begins_at(salt: u64, segment: &[u8], offset: usize) -> bool {
    let header = number::<HEADER_BYTES>(segment, offset).filter(|header| header.starts_with(MAGIC));
    header.is_some_and(|header| header[28..] == header_checksum(salt, &header[..28]))
}

/// Returns the offsets after one at which a frame could start.
pub(crate) fn offsets_after(offset: usize, segment: &[u8]) -> impl Iterator<Item = usize> {
    (offset..segment.len()).step_by(ALIGNMENT).skip(1)
}

impl Frame {
    /// Returns the frame at an offset, if it is whole and its checksums hold.
    pub(crate) fn read(salt: u64, segment: &Buffer, offset: usize) -> Option<Frame> {
        Frame::locate(salt, segment, offset).filter(|frame| crc32fast::hash(&frame.payload) == frame.payload_checksum)
    }

    /// Does the same without checking the entries' checksum, for a frame that has been read before.
    pub(crate) fn locate(salt: u64, segment: &Buffer, offset: usize) -> Option<Frame> {
        if !begins_at(salt, segment, offset) {
            return None;
        }
        let frame = &segment[offset..];
        let payload_length = usize::try_from(u64::from_le_bytes(number(frame, 16)?)).ok()?;
        if payload_length > frame.len() - HEADER_BYTES {
            return None;
        }
        Some(Frame {
            first_row: u64::from_le_bytes(number(frame, 8)?),
            length: HEADER_BYTES + payload_length,
            payload_checksum: u32::from_le_bytes(number(frame, 24)?),
            payload: segment.slice_with_length(offset + HEADER_BYTES, payload_length),
        })
    }

    /// Copies the frame to the heap, so that its entries do not refer to the segment.
    pub(crate) fn detached(self) -> Frame {
        Frame { payload: Buffer::from_slice_ref(self.payload.as_slice()), ..self }
    }

    /// Decodes the entries. Their arrays are views of the frame.
    pub(crate) fn entries(&self) -> Option<Vec<Entry>> {
        let (payload, mut entries, mut at) = (&self.payload, Vec::new(), 0);
        while at < payload.len() {
            let stream_length = usize::try_from(u64::from_le_bytes(number(payload, at)?)).ok()?;
            let key_length = u32::from_le_bytes(number(payload, at + 8)?) as usize;
            let digest = u32::from_le_bytes(number(payload, at + 12)?);
            let text = str::from_utf8(payload.get(at + ENTRY_HEADER_BYTES..)?.get(..key_length)?).ok()?;
            at = (at + ENTRY_HEADER_BYTES + key_length).next_multiple_of(ALIGNMENT);
            payload.get(at..)?.get(..stream_length)?;
            let batch = read_stream(payload.slice_with_length(at, stream_length))?;
            entries
                .push(Entry { batch, key: (key_length > 0).then(|| IdempotencyKey { text: text.to_owned(), digest }) });
            at = (at + stream_length).next_multiple_of(ALIGNMENT);
        }
        Some(entries)
    }
}

/// Writes an Arrow IPC stream of one batch.
pub(crate) fn write_stream(out: &mut Vec<u8>, batch: &RecordBatch) -> Result<(), ArrowError> {
    let mut writer = StreamWriter::try_new(out, batch.schema_ref())?;
    writer.write(batch)?;
    writer.finish()
}

pub(crate) fn read_stream(stream: Buffer) -> Option<RecordBatch> {
    ArrowStream::default().decode(stream).ok()?.pop()
}
