//! Delimited UTF-8 text with a header row. Cells are read as text, and typed once all are known.

use std::io::{BufRead, BufReader, Read};
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_csv::ReaderBuilder;
use arrow_csv::reader::Format;
use arrow_schema::{DataType, Field, Schema};

use super::{BYTE_ORDER_MARK, Batches, ParseError, typing};
use crate::column::Column;

/// The cells of a batch. The reader allocates for all of them up front.
const BATCH_CELLS: usize = 1 << 19;

/// `head` is the start of `whole`.
pub(super) fn read(head: &[u8], whole: impl Read, known: &[Column]) -> Result<Batches, ParseError> {
    let mut whole = BufReader::with_capacity(head.len(), whole);
    let head = head.strip_prefix(BYTE_ORDER_MARK).unwrap_or(head);
    if whole.fill_buf()?.starts_with(BYTE_ORDER_MARK) {
        whole.consume(BYTE_ORDER_MARK.len());
    }
    if head.contains(&0) || str::from_utf8(head).is_err_and(|error| error.error_len().is_some()) {
        return Err(ParseError::Unsupported("it is not Parquet, Arrow or UTF-8 text; if it is CSV, save it as UTF-8"));
    }

    let format = Format::default().with_header(true).with_delimiter(delimiter(head));
    let (header, _) = format.infer_schema(head, Some(0))?;
    if header.fields().is_empty() {
        return Err(ParseError::Empty);
    }
    let as_text = header.fields().iter().map(|field| Field::new(field.name(), DataType::Utf8, true));
    let batches: Vec<RecordBatch> = ReaderBuilder::new(Arc::new(Schema::new(as_text.collect::<Vec<_>>())))
        .with_format(format)
        .with_batch_size(BATCH_CELLS.min(head.len()).div_ceil(header.fields().len()))
        .build_buffered(whole)?
        .collect::<Result<_, _>>()?;

    let mut fields = Vec::new();
    let mut columns = vec![Vec::new(); batches.len()];
    for (index, field) in header.fields().iter().enumerate() {
        let name = match field.name().trim() {
            "" => format!("column {}", index + 1),
            name => name.to_owned(),
        };
        let parts: Vec<_> = batches.iter().map(|batch| batch.column(index).as_string()).collect();
        let (field, arrays) = typing::type_column(&name, &parts, Column::kind_among(known, &name))?;
        fields.push(field);
        columns.iter_mut().zip(arrays).for_each(|(batch, array)| batch.push(array));
    }
    let schema = Arc::new(Schema::new(fields));
    let batches = columns.into_iter().map(|arrays| RecordBatch::try_new(schema.clone(), arrays));
    Ok((schema.clone(), batches.collect::<Result<_, _>>()?))
}

/// The commonest separator outside quotes in the header; a comma if there is a tie or none.
fn delimiter(head: &[u8]) -> u8 {
    let mut quoted = false;
    let unquoted = head.trim_ascii_start().iter().filter(|&&byte| {
        quoted ^= byte == b'"';
        !quoted
    });
    let header: Vec<u8> = unquoted.copied().take_while(|byte| !b"\r\n".contains(byte)).collect();
    let count = |delimiter: &u8| header.iter().filter(|byte| *byte == delimiter).count();
    [b'|', b';', b'\t', b','].into_iter().max_by_key(count).unwrap_or(b',')
}
