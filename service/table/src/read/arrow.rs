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

use super::{Batches, Cause, Progress};
use crate::pages::Pages;

pub(super) fn read_stream(stream: impl Read) -> Result<Batches, Cause> {
    let reader = StreamReader::try_new(BufReader::new(stream), None)?;
    Ok((reader.schema(), reader.collect::<Result<_, _>>()?))
}

/// The arrays of an uncompressed file are views of one copy of it.
pub(super) fn read_file(path: &Path, progress: Progress) -> Result<Batches, Cause> {
    let file = load(path, progress)?;
    let (rest, trailer) = file.split_last_chunk().ok_or(Cause::DamagedArrow)?;
    let footer = read_footer_length(*trailer)
        .ok()
        .and_then(|length| root_as_footer(&rest[rest.len().checked_sub(length)?..]).ok())
        .ok_or(Cause::DamagedArrow)?;
    let schema = Arc::new(convert::try_fb_to_schema(footer.schema().ok_or(Cause::DamagedArrow)?)?);

    let body = |block: &Block| {
        let start = usize::try_from(block.offset()).ok()?;
        let length = usize::try_from(block.bodyLength().checked_add(block.metaDataLength().into())?).ok()?;
        (start.checked_add(length)? <= file.len()).then(|| file.slice_with_length(start, length))
    };
    let mut decoder = FileDecoder::new(schema.clone(), footer.version());
    for block in footer.dictionaries().iter().flatten() {
        decoder.read_dictionary(block, &body(block).ok_or(Cause::DamagedArrow)?)?;
    }
    let blocks: Vec<&Block> = footer.recordBatches().iter().flatten().collect();
    let batches = blocks
        .par_iter()
        .map(|block| {
            decoder.read_record_batch(block, &body(block).ok_or(Cause::DamagedArrow)?)?.ok_or(Cause::DamagedArrow)
        })
        .collect::<Result<_, _>>()?;
    Ok((schema, batches))
}

/// Copies rather than maps: a mapped file that someone overwrites would kill the server.
fn load(path: &Path, progress: Progress) -> io::Result<Buffer> {
    const PART: usize = 32 << 20;
    let mut pages = Pages::<u8>::zeroed(path.metadata()?.len() as usize)?;
    pages.par_chunks_mut(PART).enumerate().try_for_each(|(index, part)| {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start((index * PART) as u64))?;
        file.read_exact(part).map(|()| progress(part.len() as u64))
    })?;
    Ok(Bytes::from_owner(pages).into())
}
