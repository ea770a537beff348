//! Parquet, a row group to a thread.

use std::io;

use arrow_array::RecordBatch;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder};
use parquet::file::reader::ChunkReader;
use rayon::prelude::*;

use super::{Batches, ParseError, Progress};

/// Few enough that a batch's text stays within 32-bit offsets, many enough that chunks are few.
const BATCH_ROWS: usize = 1 << 18;

pub(super) fn read<R: ChunkReader + 'static>(
    open: impl Fn() -> io::Result<R> + Sync,
    progress: Progress,
) -> Result<Batches, ParseError> {
    let metadata = ArrowReaderMetadata::load(&open()?, Default::default())?;
    let groups = metadata.metadata().row_groups().par_iter().enumerate().map(|(index, group)| {
        let batches = ParquetRecordBatchReaderBuilder::new_with_metadata(open()?, metadata.clone())
            .with_row_groups(vec![index])
            .with_batch_size(BATCH_ROWS)
            .build()?
            .collect::<Result<Vec<_>, _>>()?;
        progress(group.compressed_size().unsigned_abs());
        Ok(batches)
    });
    let groups: Vec<Vec<RecordBatch>> = groups.collect::<Result<_, ParseError>>()?;
    Ok((metadata.schema().clone(), groups.concat()))
}
