//! Reads the schema of Arrow data, with the 128-bit integers that Polars writes although Arrow has none.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, Decimal128Array, Decimal256Array, RecordBatch};
use arrow_buffer::i256;
use arrow_ipc::convert::try_fb_to_schema;
use arrow_schema::{DataType, Field, FieldRef, Schema};

use crate::read::{ParseError, assemble};

/// Marks a field of 16 bytes that are an integer. Its value is `signed` or `unsigned`.
const WIDE_INTEGER_KEY: &str = "coverplot:int128";

/// Reads the schema that `find` finds in a flatbuffer. A 128-bit integer becomes its 16 bytes, which have the same layout.
pub(in crate::read) fn read(
    flatbuffer: &[u8],
    find: impl Fn(&[u8]) -> Option<arrow_ipc::Schema<'_>>,
) -> Result<Schema, ParseError> {
    let written = find(flatbuffer).ok_or(ParseError::DamagedArrow)?;
    if !written.endianness().equals_to_target_endianness() {
        return Err(ParseError::Unsupported("it is big-endian Arrow, which is not read; write it again with pyarrow"));
    }
    // arrow-rs refuses such a schema whole, so it is given a copy in which those integers have 64 bits.
    let (mut narrowed, mut wide) = (flatbuffer.to_vec(), Vec::new());
    for (index, field) in written.fields().into_iter().flatten().enumerate() {
        if let Some(integer) = field.type_as_int().filter(|integer| integer.bitWidth() == 128) {
            let place = integer._tab.loc() + usize::from(integer._tab.vtable().get(arrow_ipc::Int::VT_BITWIDTH));
            narrowed[place] = 64;
            wide.push((index, integer.is_signed()));
        }
    }
    let schema = try_fb_to_schema(find(&narrowed).ok_or(ParseError::DamagedArrow)?)?;
    let mut fields: Vec<FieldRef> = schema.fields().to_vec();
    for (index, is_signed) in wide {
        let mut field = Field::clone(&fields[index]).with_data_type(DataType::FixedSizeBinary(16));
        field
            .metadata_mut()
            .insert(WIDE_INTEGER_KEY.to_owned(), if is_signed { "signed" } else { "unsigned" }.to_owned());
        fields[index] = field.into();
    }
    Ok(Schema::new_with_metadata(fields, schema.metadata().clone()))
}

/// Turns the bytes of 128-bit integers into decimals.
pub(in crate::read) fn with_wide_integers(batch: RecordBatch) -> Result<RecordBatch, ParseError> {
    let schema = batch.schema();
    if schema.fields().iter().all(|field| field.metadata().get(WIDE_INTEGER_KEY).is_none()) {
        return Ok(batch);
    }
    let mut columns = Vec::new();
    for (field, array) in schema.fields().iter().zip(batch.columns()) {
        columns.push(match field.metadata().get(WIDE_INTEGER_KEY) {
            Some(sign) if *array.data_type() == DataType::FixedSizeBinary(16) => {
                let decimals = as_decimals(array, sign == "signed")?;
                (Field::new(field.name(), decimals.data_type().clone(), true), decimals)
            }
            _ => (Field::clone(field), array.clone()),
        });
    }
    let converted = assemble(columns, batch.num_rows())?;
    let schema = Schema::clone(converted.schema_ref()).with_metadata(schema.metadata().clone());
    Ok(converted.with_schema(schema.into())?)
}

/// Converts to decimals of 128 bits if all values have at most 38 digits, and otherwise of 256 bits.
fn as_decimals(array: &ArrayRef, is_signed: bool) -> Result<ArrayRef, ParseError> {
    let integer = |bytes: &[u8]| {
        let bits = u128::from_le_bytes(bytes.try_into().unwrap_or_default());
        if is_signed { i256::from_i128(bits as i128) } else { i256::from_parts(bits, 0) }
    };
    let wide: Decimal256Array = array.as_fixed_size_binary().iter().map(|bytes| bytes.map(integer)).collect();
    if wide.validate_decimal_precision(38).is_err() {
        return Ok(Arc::new(wide.with_precision_and_scale(39, 0)?));
    }
    let narrow: Decimal128Array = wide.unary(i256::as_i128);
    Ok(Arc::new(narrow.with_precision_and_scale(38, 0)?))
}
