//! Joins the batches of one input into one batch, which is what an append stores.

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field, FieldRef};
use arrow_select::concat::concat_batches;

use super::{Batches, ParseError, assemble};
use crate::cast::cast_strictly;
use crate::table::Table;

pub(super) fn join(mut batches: Batches) -> Result<RecordBatch, ParseError> {
    let first = batches[0].schema();
    // A table finds the types that hold all batches' values, and one dictionary for each ordered category.
    let has_order = first.fields().iter().any(|field| field.dict_is_ordered() == Some(true));
    if has_order || batches.iter().any(|batch| *batch.schema_ref() != first) {
        let mut table = Table::default();
        batches.iter().try_for_each(|batch| table.admit(batch))?;
        if table.rows().is_empty() {
            return Ok(table.empty_batch()?);
        }
        batches = table.batches(&Vec::from_iter(0..table.columns().len()), table.rows()).collect::<Result<_, _>>()?;
    }
    let batches = batches.iter().map(with_wide_keys).collect::<Result<Batches, _>>()?;
    Ok(concat_batches(batches[0].schema_ref(), &batches)?)
}

/// Widens the keys of dictionaries. Each batch's keys need only suit its own dictionary, and the joined one may be far
/// longer.
fn with_wide_keys(batch: &RecordBatch) -> Result<RecordBatch, ParseError> {
    let mut columns = Vec::new();
    for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
        // The batches share the dictionary of an ordered category.
        let wide = if field.dict_is_ordered() == Some(true) { field.clone() } else { widened(field) };
        let array = if wide == *field { array.clone() } else { cast_strictly(array, wide.data_type())? };
        columns.push((Field::clone(&wide), array));
    }
    assemble(columns, batch.num_rows())
}

fn widened(field: &FieldRef) -> FieldRef {
    use DataType::*;
    let data_type = match field.data_type() {
        Dictionary(keys, values) if keys.primitive_width() < Some(4) => Dictionary(Int32.into(), values.clone()),
        List(item) => List(widened(item)),
        LargeList(item) => LargeList(widened(item)),
        FixedSizeList(item, length) => FixedSizeList(widened(item), *length),
        Struct(fields) => Struct(fields.iter().map(widened).collect()),
        _ => return field.clone(),
    };
    Field::clone(field).with_data_type(data_type).into()
}
