//! Arrow IPC files (Feather) and streams. Uncompressed arrays are views of the input.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch, make_array};
use arrow_buffer::Buffer;
use arrow_ipc::reader::{FileDecoder, StreamDecoder, read_footer_length};
use arrow_ipc::{Block, convert, root_as_footer, root_as_message};
use arrow_schema::{DataType, Schema};
use bytes::Bytes;
use rayon::prelude::*;

use super::{Batches, Format, Limits, ParseError};

pub(super) const FILE_MAGIC: &[u8] = b"ARROW1";

pub(super) fn read(bytes: Bytes, limits: Limits) -> Result<Batches, ParseError> {
    let (schema, batches) =
        if bytes.starts_with(FILE_MAGIC) { read_file(bytes.into()) } else { read_stream(bytes.into()) }?;
    check_schema(&schema, limits)?;
    Ok(if batches.is_empty() { vec![RecordBatch::new_empty(schema)] } else { batches })
}

pub(super) fn check_schema(schema: &Schema, limits: Limits) -> Result<(), ParseError> {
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
pub fn is_opaque(format: Format, mut bytes: &[u8]) -> bool {
    let mut skip_plain_message = || {
        let (length, rest) = bytes.strip_prefix(&[0xff; 4])?.split_first_chunk()?;
        let (header, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        if header.is_empty() {
            return rest.is_empty().then_some(true);
        }
        let message = root_as_message(header).ok()?;
        let batch = message.header_as_record_batch().or_else(|| message.header_as_dictionary_batch()?.data());
        let body = usize::try_from(message.bodyLength()).ok()?;
        // Buffers may overlap, and one that is not aligned is copied.
        let buffers = batch.and_then(|batch| batch.buffers()).into_iter().flatten();
        let claimed = buffers.fold(0usize, |sum, buffer| sum.saturating_add(buffer.length() as usize));
        bytes = rest.get(body..)?;
        let is_delta = message.header_as_dictionary_batch().is_some_and(|dictionary| dictionary.isDelta());
        (batch.is_none_or(|batch| batch.compression().is_none()) && claimed <= body && !is_delta)
            .then_some(bytes.is_empty())
    };
    match format {
        Format::Arrow => std::iter::repeat_with(&mut skip_plain_message).find(|end| *end != Some(false)) == Some(None),
        other => other == Format::Parquet,
    }
}

/// About the memory that a batch would take with every value written out, as a table or a query may do.
pub(super) fn unpacked_size(batch: &RecordBatch) -> usize {
    fn size(array: &dyn Array) -> usize {
        let each = |bytes: usize| array.len().saturating_mul(bytes);
        let (data, children) = (array.to_data(), || array.to_data().child_data().to_vec().into_iter().map(make_array));
        match array.data_type() {
            DataType::Null => array.len(),
            DataType::Utf8View => {
                each(16).saturating_add(array.as_string_view().lengths().map(|length| length as usize).sum())
            }
            DataType::BinaryView => {
                each(16).saturating_add(array.as_binary_view().lengths().map(|length| length as usize).sum())
            }
            DataType::Dictionary(..) if !array.as_any_dictionary().values().is_empty() => {
                let (dictionary, mut sizes) = (array.as_any_dictionary(), foldhash::HashMap::default());
                let own = |key: usize| *sizes.entry(key).or_insert_with(|| size(&dictionary.values().slice(key, 1)));
                dictionary.normalized_keys().into_iter().map(own).fold(0, usize::saturating_add)
            }
            DataType::RunEndEncoded(..) => {
                let longest = |values: ArrayRef| (0..values.len()).map(|row| size(&values.slice(row, 1))).max();
                each(children().next_back().and_then(longest).unwrap_or(1))
            }
            _ => children()
                .map(|child| size(&child))
                .fold(0, usize::saturating_add)
                .max(data.get_slice_memory_size().unwrap_or(usize::MAX)),
        }
    }
    // Rows of nulls take no bytes, so a short body can claim any number of them.
    batch
        .columns()
        .iter()
        .map(|array| size(array))
        .fold(0, usize::saturating_add)
        .max(batch.num_rows().saturating_mul(8))
}

/// The decoder takes no length on trust, as a reader would.
fn read_stream(mut stream: Buffer) -> Result<(Arc<Schema>, Batches), ParseError> {
    let (mut decoder, mut batches) = (StreamDecoder::new(), Vec::new());
    while let Some(batch) = decoder.decode(&mut stream)? {
        batches.push(batch);
    }
    decoder.finish().map_err(|_| ParseError::DamagedArrow)?;
    Ok((decoder.schema().ok_or(ParseError::DamagedArrow)?, batches))
}

fn read_file(file: Buffer) -> Result<(Arc<Schema>, Batches), ParseError> {
    let (rest, trailer) = file.split_last_chunk().ok_or(ParseError::DamagedArrow)?;
    let footer = read_footer_length(*trailer)
        .ok()
        .and_then(|length| root_as_footer(&rest[rest.len().checked_sub(length)?..]).ok())
        .ok_or(ParseError::DamagedArrow)?;
    let schema = Arc::new(convert::try_fb_to_schema(footer.schema().ok_or(ParseError::DamagedArrow)?)?);

    let body = |block: &Block| {
        let start = usize::try_from(block.offset()).ok()?;
        let length = usize::try_from(block.bodyLength().checked_add(block.metaDataLength().into())?).ok()?;
        (start.checked_add(length)? <= file.len()).then(|| file.slice_with_length(start, length))
    };
    let mut decoder = FileDecoder::new(schema.clone(), footer.version());
    for block in footer.dictionaries().iter().flatten() {
        decoder.read_dictionary(block, &body(block).ok_or(ParseError::DamagedArrow)?)?;
    }
    let blocks: Vec<&Block> = footer.recordBatches().iter().flatten().collect();
    let batches = blocks
        .par_iter()
        .map(|block| {
            decoder
                .read_record_batch(block, &body(block).ok_or(ParseError::DamagedArrow)?)?
                .ok_or(ParseError::DamagedArrow)
        })
        .collect::<Result<_, _>>()?;
    Ok((schema, batches))
}
