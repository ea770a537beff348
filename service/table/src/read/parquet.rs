//! Parquet, a row group to a thread.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use arrow_array::RecordBatch;
use bytes::Bytes;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder};
use rayon::prelude::*;

use super::{Batches, Limits, ParseError, Progress, arrow};

/// Few enough that a batch's text stays within 32-bit offsets, many enough that chunks are few.
const BATCH_ROWS: usize = 1 << 18;

pub(super) fn read(file: Bytes, limits: Limits, progress: Progress) -> Result<Batches, ParseError> {
    let (metadata, size) = (ArrowReaderMetadata::load(&file, Default::default())?, AtomicUsize::new(0));
    arrow::check_schema(metadata.schema(), limits)?;
    limits.check_unpacked((metadata.metadata().file_metadata().num_rows() as usize).saturating_mul(8))?;
    let groups = metadata.metadata().row_groups().par_iter().enumerate().map(|(index, group)| {
        let reader = ParquetRecordBatchReaderBuilder::new_with_metadata(file.clone(), metadata.clone());
        let batches = reader.with_row_groups(vec![index]).with_batch_size(BATCH_ROWS).build()?.map(|batch| {
            let batch = batch?;
            let own = batch.get_array_memory_size();
            limits.check_unpacked(size.fetch_add(own, Relaxed) + own).map(|()| batch)
        });
        let batches = batches.collect::<Result<Vec<_>, ParseError>>()?;
        progress(group.compressed_size().unsigned_abs());
        Ok(batches)
    });
    let batches = groups.collect::<Result<Vec<Batches>, ParseError>>()?.concat();
    Ok(if batches.is_empty() { vec![RecordBatch::new_empty(metadata.schema().clone())] } else { batches })
}
