//! Parquet, a row group to a thread.

use std::fs::File;
use std::path::Path;

use arrow_array::RecordBatch;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder};
use rayon::prelude::*;

use super::{Batches, Cause, Progress};

/// Few enough that a batch's text stays within 32-bit offsets, many enough that chunks are few.
const BATCH_ROWS: usize = 1 << 18;

pub(super) fn read(path: &Path, progress: Progress) -> Result<Batches, Cause> {
    let metadata = ArrowReaderMetadata::load(&File::open(path)?, Default::default())?;
    let groups = metadata.metadata().row_groups().par_iter().enumerate().map(|(index, group)| {
        let batches = ParquetRecordBatchReaderBuilder::new_with_metadata(File::open(path)?, metadata.clone())
            .with_row_groups(vec![index])
            .with_batch_size(BATCH_ROWS)
            .build()?
            .collect::<Result<Vec<_>, _>>()?;
        progress(group.compressed_size().unsigned_abs());
        Ok(batches)
    });
    let groups: Vec<Vec<RecordBatch>> = groups.collect::<Result<_, Cause>>()?;
    Ok((metadata.schema().clone(), groups.concat()))
}
