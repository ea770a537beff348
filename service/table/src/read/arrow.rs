//! Arrow IPC files (Feather) and streams.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use arrow_buffer::Buffer;
use arrow_ipc::reader::{FileDecoder, StreamReader, read_footer_length};
use arrow_ipc::{Block, convert, root_as_footer};
use bytes::Bytes;
use rayon::prelude::*;

use super::{Batches, ParseError, Progress};
use crate::pages::Pages;

pub(super) const FILE_MAGIC: &[u8] = b"ARROW1";

pub(super) fn read_stream(stream: impl Read) -> Result<Batches, ParseError> {
    let reader = StreamReader::try_new(BufReader::new(stream), None)?;
    Ok((reader.schema(), reader.collect::<Result<_, _>>()?))
}

/// The arrays of an uncompressed file are views of it.
pub(super) fn read_file(file: Buffer) -> Result<Batches, ParseError> {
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

/// Reads a whole file, in parallel. Copies rather than maps: a mapped file that someone overwrites would kill the server.
pub fn load(path: &Path, progress: Progress) -> io::Result<Buffer> {
    const PART: usize = 32 << 20;
    let mut pages = Pages::<u8>::zeroed(path.metadata()?.len() as usize)?;
    pages.par_chunks_mut(PART).enumerate().try_for_each(|(index, part)| {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start((index * PART) as u64))?;
        file.read_exact(part).map(|()| progress(part.len() as u64))
    })?;
    Ok(Bytes::from_owner(pages).into())
}
