//! Estimates of the bytes that arrays take.
//!
//! Arrow's own measures count the capacity of buffers. That is far too much for arrays that are views of one message or file.

use arrow_array::cast::AsArray;
use arrow_array::{Array, RecordBatch, make_array};
use arrow_schema::DataType;
use foldhash::HashMap;

/// The bytes of one element of a view array, apart from any text that it points to.
const VIEW_BYTES: usize = 16;

/// Estimates the bytes of an array as it is encoded, with the whole of any dictionary.
pub(crate) fn encoded_bytes(array: &dyn Array) -> usize {
    match array.data_type() {
        DataType::Utf8View => VIEW_BYTES * array.len() + array.as_string_view().total_buffer_bytes_used(),
        DataType::BinaryView => VIEW_BYTES * array.len() + array.as_binary_view().total_buffer_bytes_used(),
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            encoded_bytes(dictionary.keys()) + encoded_bytes(dictionary.values())
        }
        other => match other.primitive_width() {
            Some(width) => width * array.len() + array.nulls().map_or(0, |nulls| nulls.len().div_ceil(8)),
            None => array.to_data().get_slice_memory_size().unwrap_or_else(|_| array.get_buffer_memory_size()),
        },
    }
}

/// Estimates the bytes that a batch's values need. The part of a dictionary that its rows cannot be using is left out.
pub fn value_bytes(batch: &RecordBatch) -> usize {
    let mut bytes = 0;
    for array in batch.columns() {
        bytes += match array.as_any_dictionary_opt() {
            Some(dictionary) if dictionary.values().len() > array.len() => {
                let average = encoded_bytes(dictionary.values()) / dictionary.values().len();
                encoded_bytes(dictionary.keys()) + average * array.len()
            }
            _ => encoded_bytes(array),
        };
    }
    bytes
}

/// Estimates the memory that a batch would take with every value written out, as a table or a query may do.
pub(crate) fn unpacked_size(batch: &RecordBatch) -> usize {
    let bytes = batch.columns().iter().map(|array| unpacked_bytes(array)).fold(0, usize::saturating_add);
    // Rows of nulls take no bytes, so a short body can claim any number of them.
    bytes.max(batch.num_rows().saturating_mul(8))
}

/// Estimates the same for one array. A slice of a list counts the items of the whole list.
pub(crate) fn unpacked_bytes(array: &dyn Array) -> usize {
    let for_each_row = |bytes: usize| array.len().saturating_mul(bytes);
    match array.data_type() {
        DataType::Null => array.len(),
        DataType::Utf8View => {
            let texts = array.as_string_view().lengths().map(|length| length as usize).sum();
            for_each_row(VIEW_BYTES).saturating_add(texts)
        }
        DataType::BinaryView => {
            let blobs = array.as_binary_view().lengths().map(|length| length as usize).sum();
            for_each_row(VIEW_BYTES).saturating_add(blobs)
        }
        DataType::Dictionary(..) if !array.as_any_dictionary().values().is_empty() => {
            let dictionary = array.as_any_dictionary();
            let mut sizes = HashMap::default();
            let size_of_value =
                |key: usize| *sizes.entry(key).or_insert_with(|| unpacked_bytes(&dictionary.values().slice(key, 1)));
            dictionary.normalized_keys().into_iter().map(size_of_value).fold(0, usize::saturating_add)
        }
        DataType::RunEndEncoded(..) => {
            let values = make_array(array.to_data().child_data()[1].clone());
            let longest = (0..values.len()).map(|row| unpacked_bytes(&values.slice(row, 1))).max();
            for_each_row(longest.unwrap_or(1))
        }
        _ => {
            let data = array.to_data();
            let children = data.child_data().iter().map(|child| unpacked_bytes(&make_array(child.clone())));
            children.fold(0, usize::saturating_add).max(data.get_slice_memory_size().unwrap_or(usize::MAX))
        }
    }
}
