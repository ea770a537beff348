//! Reads Parquet, with the row groups in parallel.

mod intervals;
mod metadata;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_schema::{DataType, Field, Schema};
use bytes::Bytes;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder};
use rayon::prelude::*;

use self::metadata::Footer;
use super::{Batches, Limits, Notes, ParseError, Progress, arrow};
use crate::temporal;

/// This is few enough that a batch's text stays within 32-bit offsets, and many enough that chunks are few.
const BATCH_ROWS: usize = 1 << 18;

pub(super) fn read(file: Bytes, limits: &Limits, progress: Progress, notes: &mut Notes) -> Result<Batches, ParseError> {
    let footer = Footer::read(&file)?;
    let metadata = footer.reader_metadata()?;
    arrow::check_schema(metadata.schema(), limits)?;
    limits.check_unpacked((footer.metadata.file_metadata().num_rows() as usize).saturating_mul(8))?;
    let metadata = footer.with_wide_times(&file, metadata, notes)?;
    let schema = metadata.schema().clone();

    let mut batches = read_groups(&file, &metadata, ProjectionMask::all(), limits, progress)?;
    if batches.is_empty() {
        batches.push(RecordBatch::new_empty(schema.clone()));
    }
    let is_interval = |column: &usize| *schema.field(*column).data_type() == intervals::WITHOUT_MONTHS;
    let interval_columns: Vec<usize> = (0..schema.fields().len()).filter(is_interval).collect();
    if footer.written_schema.is_none() && !interval_columns.is_empty() && batches[0].num_rows() > 0 {
        let as_months = footer.with_leaves(&schema, |_, data_type| {
            if *data_type == intervals::WITHOUT_MONTHS { intervals::MONTHS_ALONE } else { data_type.clone() }
        })?;
        let columns = ProjectionMask::roots(as_months.parquet_schema(), interval_columns.iter().copied());
        let months = read_groups(&file, &as_months, columns, limits, &|_| {})?;
        batches = intervals::join(batches, &interval_columns, &months)?;
    }
    let finish = |batch| arrow::schema::with_wide_integers(as_written(batch, &schema, footer.written_schema.as_ref())?);
    batches.into_iter().map(finish).collect()
}

fn read_groups(
    file: &Bytes,
    metadata: &ArrowReaderMetadata,
    columns: ProjectionMask,
    limits: &Limits,
    progress: Progress,
) -> Result<Batches, ParseError> {
    let size = AtomicUsize::new(0);
    let groups = metadata.metadata().row_groups().par_iter().enumerate().map(|(index, group)| {
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file.clone(), metadata.clone());
        let builder = builder.with_row_groups(vec![index]).with_projection(columns.clone()).with_batch_size(BATCH_ROWS);
        let mut batches = Vec::new();
        for batch in builder.build()? {
            let batch = batch?;
            let own = batch.get_array_memory_size();
            limits.check_unpacked(size.fetch_add(own, Relaxed) + own)?;
            batches.push(batch);
        }
        progress(group.compressed_size().unsigned_abs());
        Ok(batches)
    });
    Ok(groups.collect::<Result<Vec<Batches>, ParseError>>()?.concat())
}

/// Gives a batch the file's metadata, and its times the zones that they were written with. arrow-rs drops a zone
/// whenever the writer had to change the unit, as it must for seconds.
fn as_written(batch: RecordBatch, read: &Schema, written: Option<&Schema>) -> Result<RecordBatch, ParseError> {
    let (mut fields, mut arrays) = (batch.schema_ref().fields().to_vec(), batch.columns().to_vec());
    let written_fields = written.into_iter().flat_map(|schema| schema.fields());
    for ((field, array), written) in fields.iter_mut().zip(&mut arrays).zip(written_fields) {
        if let (DataType::Timestamp(unit, own), DataType::Timestamp(_, zone)) = (field.data_type(), written.data_type())
            && zone.is_some()
            && own != zone
        {
            let data_type = DataType::Timestamp(*unit, zone.clone());
            *array = temporal::retyped(array, &data_type)?;
            *field = Field::clone(field).with_data_type(data_type).into();
        }
    }
    let schema = Schema::new_with_metadata(fields, read.metadata().clone());
    let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    Ok(RecordBatch::try_new_with_options(schema.into(), arrays, &options)?)
}
