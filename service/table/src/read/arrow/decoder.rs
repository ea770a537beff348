//! Decodes the dictionaries and batches of one Arrow stream or file.

use std::collections::HashMap;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_buffer::Buffer;
use arrow_ipc::reader::{read_dictionary, read_record_batch};
use arrow_ipc::{Message, MessageHeader};
use arrow_schema::{Schema, SchemaRef};

use super::schema::with_wide_integers;
use crate::read::ParseError;

pub(super) struct Decoder {
    pub(super) schema: SchemaRef,
    /// The index of the column that uses each dictionary, unless that is nested within a column.
    columns_by_dictionary: HashMap<i64, usize>,
    dictionaries: HashMap<i64, ArrayRef>,
}

impl Decoder {
    pub(super) fn new(schema: SchemaRef) -> Decoder {
        let mut columns_by_dictionary = HashMap::new();
        for (index, field) in schema.fields().iter().enumerate() {
            // arrow-rs reads dictionaries by this id, and has no other way to tell it.
            #[allow(deprecated)]
            if let Some(id) = field.dict_id() {
                columns_by_dictionary.entry(id).or_insert(index);
            }
        }
        Decoder { schema, columns_by_dictionary, dictionaries: HashMap::new() }
    }

    /// Keeps a dictionary for the batches that follow it.
    pub(super) fn add_dictionary(&mut self, message: Message, body: &Buffer) -> Result<(), ParseError> {
        let dictionary = message.header_as_dictionary_batch().ok_or(ParseError::DamagedArrow)?;
        // arrow-rs searches the schema for each dictionary's field. Given all fields, that would be quadratic in the columns.
        let narrowed = self
            .columns_by_dictionary
            .get(&dictionary.id())
            .map(|&index| Schema::new([self.schema.fields()[index].clone()]));
        let schema = narrowed.as_ref().unwrap_or(&self.schema);
        Ok(read_dictionary(body, dictionary, schema, &mut self.dictionaries, &message.version())?)
    }

    /// Returns `None` for a message that holds nothing.
    pub(super) fn batch(&self, message: Message, body: &Buffer) -> Result<Option<RecordBatch>, ParseError> {
        if message.header_type() == MessageHeader::NONE {
            return Ok(None);
        }
        let header = message.header_as_record_batch().ok_or(ParseError::DamagedArrow)?;
        let batch = read_record_batch(body, header, self.schema.clone(), &self.dictionaries, None, &message.version())?;
        with_wide_integers(batch).map(Some)
    }
}
