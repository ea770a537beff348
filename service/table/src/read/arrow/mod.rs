//! Reads Arrow IPC files (Feather) and streams. Uncompressed arrays are views of the input.

mod decoder;
pub(super) mod schema;
mod stream;

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use arrow_ipc::reader::read_footer_length;
use arrow_ipc::{Block, Message, root_as_footer};
use arrow_schema::{DataType, Schema};
use bytes::Bytes;
use rayon::prelude::*;

use self::decoder::Decoder;
pub use self::stream::ArrowStream;
use self::stream::Framed;
pub(super) use self::stream::schema_of_message;
use super::{Batches, Format, Limits, ParseError};

pub(super) const FILE_MAGIC: &[u8] = b"ARROW1";

pub(super) fn read(bytes: Bytes, limits: &Limits) -> Result<Batches, ParseError> {
    // The decoder copies most arrays that are not aligned, but it panics at a union's offsets.
    let is_aligned = bytes.as_ptr().cast::<u64>().is_aligned();
    let bytes = if is_aligned { Buffer::from(bytes) } else { Buffer::from_slice_ref(&bytes[..]) };
    let (schema, batches) = if bytes.starts_with(FILE_MAGIC) { read_file(bytes) } else { read_stream(bytes) }?;
    check_schema(&schema, limits)?;
    Ok(if batches.is_empty() { vec![schema::with_wide_integers(RecordBatch::new_empty(schema))?] } else { batches })
}

pub(super) fn check_schema(schema: &Schema, limits: &Limits) -> Result<(), ParseError> {
    fn depth(data_type: &DataType) -> usize {
        use DataType::*;
        match data_type {
            List(inner) | LargeList(inner) | ListView(inner) | LargeListView(inner) => 1 + depth(inner.data_type()),
            FixedSizeList(inner, _) | Map(inner, _) => 1 + depth(inner.data_type()),
            Struct(fields) => 1 + fields.iter().map(|field| depth(field.data_type())).max().unwrap_or(0),
            _ => 0,
        }
    }
    limits.check_columns(schema.fields().len())?;
    schema.fields().iter().try_for_each(|field| limits.check_nesting(depth(field.data_type())))
}

/// Whether only decoding would show how much memory an input needs: it is Parquet, or any Arrow but a plain stream.
pub(super) fn is_opaque(format: Format, bytes: &[u8]) -> bool {
    format == Format::Parquet || (format == Format::Arrow && !is_plain_stream(bytes))
}

fn is_plain_stream(mut bytes: &[u8]) -> bool {
    while !bytes.is_empty() {
        let Ok(Some(framed)) = Framed::read(bytes) else { return false };
        if let Some(message) = framed.message {
            let dictionary = message.header_as_dictionary_batch();
            let batch = message.header_as_record_batch().or_else(|| dictionary?.data());
            // Buffers may overlap, and one that is not aligned is copied.
            let buffers = batch.and_then(|batch| batch.buffers()).into_iter().flatten();
            let claimed = buffers.fold(0usize, |sum, buffer| sum.saturating_add(buffer.length() as usize));
            let is_compressed = batch.is_some_and(|batch| batch.compression().is_some());
            if is_compressed
                || claimed > framed.body_length
                || dictionary.is_some_and(|dictionary| dictionary.isDelta())
            {
                return false;
            }
        }
        bytes = &bytes[framed.length()..];
    }
    true
}

fn read_stream(bytes: Buffer) -> Result<(Arc<Schema>, Batches), ParseError> {
    let mut stream = ArrowStream::default();
    let batches = stream.decode(bytes)?;
    Ok((stream.schema().ok_or(ParseError::DamagedArrow)?, batches))
}

fn read_file(file: Buffer) -> Result<(Arc<Schema>, Batches), ParseError> {
    let (rest, trailer) = file.split_last_chunk().ok_or(ParseError::DamagedArrow)?;
    let start = read_footer_length(*trailer).ok().and_then(|length| rest.len().checked_sub(length));
    let flatbuffer = &rest[start.ok_or(ParseError::DamagedArrow)?..];
    let footer = root_as_footer(flatbuffer).map_err(|_| ParseError::DamagedArrow)?;
    let schema = Arc::new(schema::read(flatbuffer, |flatbuffer| root_as_footer(flatbuffer).ok()?.schema())?);

    let mut decoder = Decoder::new(schema.clone());
    for block in footer.dictionaries().iter().flatten() {
        let (message, body) = read_block(&file, block).ok_or(ParseError::DamagedArrow)?;
        decoder.add_dictionary(message, &body)?;
    }
    let read_batch = |block: &Block| {
        let (message, body) = read_block(&file, block).ok_or(ParseError::DamagedArrow)?;
        decoder.batch(message, &body)?.ok_or(ParseError::DamagedArrow)
    };
    let blocks: Vec<&Block> = footer.recordBatches().iter().flatten().collect();
    Ok((schema, blocks.into_par_iter().map(read_batch).collect::<Result<_, _>>()?))
}

/// Returns the message and the body that a file's footer points to.
fn read_block<'a>(file: &'a Buffer, block: &Block) -> Option<(Message<'a>, Buffer)> {
    let start = usize::try_from(block.offset()).ok()?;
    let body_start = start.checked_add(usize::try_from(block.metaDataLength()).ok()?)?;
    let body_length = usize::try_from(block.bodyLength()).ok()?;
    if body_start.checked_add(body_length)? > file.len() {
        return None;
    }
    let message = Framed::read(&file[start..]).ok()??.message?;
    Some((message, file.slice_with_length(body_start, body_length)))
}
