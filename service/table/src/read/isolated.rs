//! Holds both ends of decoding in another process. What comes back is a plain Arrow stream, with the notes in its
//! metadata.

use std::collections::HashMap;
use std::io::Write;

use arrow_ipc::writer::StreamWriter;
use arrow_schema::Schema;
use bytes::Bytes;

use super::{Batches, Format, Limits, Notes, Options, ParseError, arrow, parse};

const NOTES_KEY: &str = "coverplot:notes";

/// Decodes a body and writes its rows for the server to take in. This is what the other process runs.
pub fn decode_isolated(format: Format, body: Bytes, limits: &Limits, out: impl Write) -> Result<(), ParseError> {
    let (batch, notes) = parse(Some(format), body, &Options { limits: limits.clone(), ..Options::default() })?;
    let notes = HashMap::from([(NOTES_KEY.to_owned(), serde_json::json!(notes.messages).to_string())]);
    let mut writer = StreamWriter::try_new_buffered(out, &Schema::clone(batch.schema_ref()).with_metadata(notes))?;
    writer.write(&batch)?;
    Ok(writer.finish()?)
}

pub(super) fn receive(stream: Bytes, limits: &Limits, notes: &mut Notes) -> Result<Batches, ParseError> {
    let batches = arrow::read(stream, limits)?;
    let messages =
        batches[0].schema_ref().metadata().get(NOTES_KEY).map(|messages| serde_json::from_str::<Vec<String>>(messages));
    if let Some(Ok(messages)) = messages {
        for note in messages {
            notes.add(note);
        }
    }
    Ok(batches)
}
