//! Reads Arrow IPC streams, with or without the marker that has come before each message since Arrow 0.15.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use arrow_ipc::{Message, MessageHeader, root_as_message};
use arrow_schema::SchemaRef;

use super::decoder::Decoder;
use super::schema;
use crate::read::ParseError;

const MARKER: [u8; 4] = [0xff; 4];

/// One whole message at the start of some bytes.
pub(super) struct Framed<'a> {
    flatbuffer: &'a [u8],
    /// This is `None` for the mark of the stream's end.
    pub(super) message: Option<Message<'a>>,
    /// The number of bytes before its body.
    pub(super) head_length: usize,
    pub(super) body_length: usize,
}

impl Framed<'_> {
    /// Returns `None` if the bytes end before the message does. No length is taken on trust.
    pub(super) fn read(bytes: &[u8]) -> Result<Option<Framed<'_>>, ParseError> {
        let Some((length, rest)) = bytes.strip_prefix(&MARKER).unwrap_or(bytes).split_first_chunk() else {
            return Ok(None);
        };
        let Some((flatbuffer, rest)) = rest.split_at_checked(u32::from_le_bytes(*length) as usize) else {
            return Ok(None);
        };
        let message = match flatbuffer {
            [] => None,
            _ => Some(root_as_message(flatbuffer).map_err(|_| ParseError::DamagedArrow)?),
        };
        let body_length = message.map_or(0, |message| message.bodyLength());
        let body_length = usize::try_from(body_length).map_err(|_| ParseError::DamagedArrow)?;
        let framed = Framed { flatbuffer, message, head_length: bytes.len() - rest.len(), body_length };
        Ok((body_length <= rest.len()).then_some(framed))
    }

    pub(super) fn length(&self) -> usize {
        self.head_length + self.body_length
    }
}

/// Decodes a stream as it arrives.
#[derive(Default)]
pub struct ArrowStream {
    /// This is `None` until the schema has come.
    decoder: Option<Decoder>,
    has_ended: bool,
}

impl ArrowStream {
    /// Whether some first bytes are those of a stream, and not of a file, which can only be read whole.
    pub fn begins(head: &[u8]) -> bool {
        match *head {
            [0xff, 0xff, 0xff, 0xff, ..] => true,
            // Without the marker: the length of the schema, and then the offset of its flatbuffer's root.
            [low, middle, high, 0, root @ 8..=32, 0, 0, 0, ..] => {
                low % 4 == 0 && root % 4 == 0 && u32::from_le_bytes([low, middle, high, 0]) > root.into()
            }
            _ => false,
        }
    }

    /// Returns how many of the bytes are whole messages.
    pub fn whole_length(bytes: &[u8]) -> Result<usize, ParseError> {
        let mut length = 0;
        while let Some(framed) = Framed::read(&bytes[length..])? {
            length += framed.length();
        }
        Ok(length)
    }

    /// Decodes whole messages. Arrays that are not compressed are views of the bytes.
    pub fn decode(&mut self, mut bytes: Buffer) -> Result<Vec<RecordBatch>, ParseError> {
        let mut batches = Vec::new();
        while !bytes.is_empty() {
            let framed = Framed::read(&bytes)?.filter(|_| !self.has_ended).ok_or(ParseError::DamagedArrow)?;
            let body = bytes.slice_with_length(framed.head_length, framed.body_length);
            match (framed.message, &mut self.decoder) {
                (None, _) => self.has_ended = true,
                (Some(message), None) if message.header_type() == MessageHeader::Schema => {
                    self.decoder = Some(Decoder::new(Arc::new(schema::read(framed.flatbuffer, schema_of_message)?)));
                }
                (Some(_), None) => return Err(ParseError::DamagedArrow),
                (Some(message), Some(decoder)) if message.header_type() == MessageHeader::DictionaryBatch => {
                    decoder.add_dictionary(message, &body)?;
                }
                (Some(message), Some(decoder)) => batches.extend(decoder.batch(message, &body)?),
            }
            bytes = bytes.slice(framed.length());
        }
        Ok(batches)
    }

    pub(super) fn schema(&self) -> Option<SchemaRef> {
        self.decoder.as_ref().map(|decoder| decoder.schema.clone())
    }
}

pub(in crate::read) fn schema_of_message(flatbuffer: &[u8]) -> Option<arrow_ipc::Schema<'_>> {
    root_as_message(flatbuffer).ok()?.header_as_schema()
}
