//! Reads a Parquet file's footer, corrects the mistakes of some writers, and chooses the Arrow schema to read the file
//! with.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Schema, TimeUnit};
use base64::Engine;
use bytes::Bytes;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::arrow::{ARROW_SCHEMA_META_KEY, encode_arrow_schema};
use parquet::basic::Type as PhysicalType;
use parquet::column::reader::ColumnReader;
use parquet::errors::ParquetError;
use parquet::file::metadata::{FileMetaData, ParquetMetaData, ParquetMetaDataReader};
use parquet::file::serialized_reader::SerializedPageReader;

use crate::read::{Notes, ParseError, arrow};
use crate::temporal::NANOS_PER_DAY;

const ENCRYPTED: ParseError = ParseError::Unsupported("it is encrypted Parquet, which is not read; decrypt it first");

pub(super) struct Footer {
    pub(super) metadata: Arc<ParquetMetaData>,
    /// The Arrow schema that the writer had, if it has left it.
    pub(super) written_schema: Option<Schema>,
}

impl Footer {
    pub(super) fn read(file: &Bytes) -> Result<Footer, ParseError> {
        if file.ends_with(b"PARE") {
            return Err(ENCRYPTED);
        }
        let metadata = ParquetMetaDataReader::new().parse_and_finish(file)?;
        let mut groups = metadata.row_groups().to_vec();
        for chunk in groups.iter_mut().flat_map(|group| group.columns_mut()) {
            if chunk.crypto_metadata().is_some() {
                return Err(ENCRYPTED);
            }
            // Some writers give zero for no offset. The file's first bytes are its magic number, never a page.
            if chunk.dictionary_page_offset() == Some(0) {
                *chunk = chunk.clone().into_builder().set_dictionary_page_offset(None).build()?;
            }
        }

        let own = metadata.file_metadata();
        let (mut pairs, mut written_schema) = (own.key_value_metadata().cloned().unwrap_or_default(), None);
        if let Some(pair) = pairs.iter_mut().find(|pair| pair.key == ARROW_SCHEMA_META_KEY) {
            let encoded = base64::prelude::BASE64_STANDARD.decode(pair.value.as_deref().unwrap_or_default());
            let message = encoded.map_err(|_| ParseError::DamagedArrow)?;
            let flatbuffer = message.strip_prefix(&[0xff; 4]).and_then(|rest| rest.get(4..)).unwrap_or(&message);
            let schema = arrow::schema::read(flatbuffer, arrow::schema_of_message)?;
            pair.value = Some(encode_arrow_schema(&schema));
            written_schema = Some(schema);
        }
        // The row groups are the truth about the number of rows.
        let rows = groups.iter().map(|group| group.num_rows().max(0)).fold(0, i64::saturating_add);
        let (writer, orders) = (own.created_by().map(str::to_owned), own.column_orders().cloned());
        let own = FileMetaData::new(own.version(), rows, writer, Some(pairs), own.schema_descr_ptr(), orders);
        Ok(Footer { metadata: Arc::new(ParquetMetaData::new(own, groups)), written_schema })
    }

    /// Prepares to read the file with the types that arrow-rs chooses.
    pub(super) fn reader_metadata(&self) -> Result<ArrowReaderMetadata, ParseError> {
        Ok(ArrowReaderMetadata::try_new(self.metadata.clone(), ArrowReaderOptions::new())?)
    }

    /// Prepares to read it with other types for some of its leaves. `change` gets each leaf's number and type.
    pub(super) fn with_leaves(
        &self,
        schema: &Schema,
        mut change: impl FnMut(usize, &DataType) -> DataType,
    ) -> Result<ArrowReaderMetadata, ParseError> {
        let mut leaves = 0..;
        let mut change = |data_type: &DataType| change(leaves.next().unwrap_or_default(), data_type);
        let fields: Vec<FieldRef> = schema.fields().iter().map(|field| map_leaves(field, &mut change)).collect();
        let schema = Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()));
        Ok(ArrowReaderMetadata::try_new(self.metadata.clone(), ArrowReaderOptions::new().with_schema(schema))?)
    }

    /// INT96 times, as Spark writes them, are read as nanoseconds unless some are beyond the years that those reach.
    pub(super) fn with_wide_times(
        &self,
        file: &Bytes,
        usual: ArrowReaderMetadata,
        notes: &mut Notes,
    ) -> Result<ArrowReaderMetadata, ParseError> {
        let mut wide_leaves = Vec::new();
        for (leaf, column) in self.metadata.file_metadata().schema_descr().columns().iter().enumerate() {
            if column.physical_type() != PhysicalType::INT96 {
                continue;
            }
            let survey = self.survey_int96(file, leaf)?;
            if survey.has_distant {
                wide_leaves.push(leaf);
            }
            if survey.has_distant && survey.has_nanoseconds {
                let name = column.path().string();
                notes.add(format!("`{name}` is read to the microsecond, as nanoseconds reach only from 1677 to 2262"));
            }
        }
        if wide_leaves.is_empty() {
            return Ok(usual);
        }
        self.with_leaves(usual.schema(), |leaf, data_type| match data_type {
            DataType::Timestamp(TimeUnit::Nanosecond, zone) if wide_leaves.contains(&leaf) => {
                DataType::Timestamp(TimeUnit::Microsecond, zone.clone())
            }
            other => other.clone(),
        })
    }

    fn survey_int96(&self, file: &Bytes, leaf: usize) -> Result<Int96Survey, ParquetError> {
        const JULIAN_DAY_OF_EPOCH: i128 = 2_440_588;
        let mut survey = Int96Survey::default();
        for group in self.metadata.row_groups() {
            let chunk = group.column(leaf);
            let pages = SerializedPageReader::new(Arc::new(file.clone()), chunk, group.num_rows() as usize, None)?;
            let reader = parquet::column::reader::get_column_reader(chunk.column_descr_ptr(), Box::new(pages));
            let ColumnReader::Int96ColumnReader(mut reader) = reader else { continue };
            let (mut definitions, mut repetitions, mut values) = (Vec::new(), Vec::new(), Vec::new());
            while reader.read_records(1 << 16, Some(&mut definitions), Some(&mut repetitions), &mut values)?.0 > 0 {
                for value in values.drain(..) {
                    let &[low, high, day] = value.data() else { continue };
                    let since_midnight = (u64::from(high) << 32 | u64::from(low)) as i64;
                    let nanos = (i128::from(day as i32) - JULIAN_DAY_OF_EPOCH) * i128::from(NANOS_PER_DAY);
                    survey.has_distant |= i64::try_from(nanos + i128::from(since_midnight)).is_err();
                    survey.has_nanoseconds |= since_midnight % 1000 != 0;
                }
                definitions.clear();
                repetitions.clear();
            }
        }
        Ok(survey)
    }
}

#[derive(Default)]
struct Int96Survey {
    has_distant: bool,
    has_nanoseconds: bool,
}

/// Returns a field with the type of each of its leaves changed, in the order in which Parquet numbers them.
fn map_leaves(field: &FieldRef, change: &mut impl FnMut(&DataType) -> DataType) -> FieldRef {
    use DataType::*;
    let data_type = match field.data_type() {
        List(item) => List(map_leaves(item, change)),
        LargeList(item) => LargeList(map_leaves(item, change)),
        ListView(item) => ListView(map_leaves(item, change)),
        LargeListView(item) => LargeListView(map_leaves(item, change)),
        FixedSizeList(item, length) => FixedSizeList(map_leaves(item, change), *length),
        Map(entries, is_sorted) => Map(map_leaves(entries, change), *is_sorted),
        Struct(fields) => Struct(fields.iter().map(|field| map_leaves(field, change)).collect()),
        leaf => change(leaf),
    };
    Field::clone(field).with_data_type(data_type).into()
}
