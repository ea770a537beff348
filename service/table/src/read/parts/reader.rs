//! Reads several files so that their rows can be one table.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::Field;
use bytes::Bytes;

use super::partitions::Partitions;
use crate::kind::Kind;
use crate::name_map::NameMap;
use crate::read::{Batches, Notes, Options, ParseError, Progress, assemble, decode};
use crate::size::unpacked_size;
use crate::value;

/// The index of a part, and what is wrong with it.
type PartError = (usize, ParseError);

pub(in crate::read) struct PartsReader<'a> {
    /// Each part's path within its folder or its archive.
    pub(in crate::read) paths: &'a [&'a Path],
    /// Gives a part's bytes, by its index. It is called again for a part that must be read again.
    pub(in crate::read) load: &'a dyn Fn(usize) -> Result<Bytes, ParseError>,
}

struct Part {
    batches: Batches,
    notes: Notes,
}

impl PartsReader<'_> {
    /// Reads each part's batches. An empty part has none.
    pub(in crate::read) fn read(
        &self,
        options: &Options,
        progress: Progress,
        notes: &mut Notes,
    ) -> Result<Vec<Batches>, PartError> {
        let mut options = Options { is_file: true, ..options.clone() };
        let (mut parts, mut size) = (Vec::new(), 0usize);
        for index in 0..self.paths.len() {
            let part = self.read_part(index, &options, progress)?;
            for field in part.batches.iter().take(1).flat_map(|batch| batch.schema_ref().fields()) {
                if options.known.index_of(field.name()).is_none() {
                    options.known.push(field.name().clone(), None);
                }
            }
            if options.limits.unpacked < usize::MAX {
                size = part.batches.iter().map(unpacked_size).fold(size, usize::saturating_add);
                options.limits.check_unpacked(size).map_err(|cause| (index, cause))?;
            }
            parts.push(part);
        }

        // One part may resolve what is ambiguous in another.
        options.decimal = options.decimal.or(parts.iter().find_map(|part| part.notes.decimal));
        options.dates = options.dates.or(parts.iter().find_map(|part| part.notes.dates));
        for (index, part) in
            parts.iter_mut().enumerate().filter(|(_, part)| part.notes.has_ambiguity && self.paths.len() > 1)
        {
            *part = self.read_part(index, &options, &|_| {})?;
        }
        // Where they then differ in a column's kind, it is text.
        let mixed = mixed_columns(parts.iter().flat_map(|part| &part.batches));
        for name in mixed.names() {
            options.types.push(name.clone(), Kind::Text);
            notes.add(format!("`{name}` is text, because the parts differ in its type"));
        }

        let partitions = Partitions::of(self.paths, &options).map_err(|cause| (0, cause))?;
        let mut all = Vec::new();
        for (index, mut part) in parts.into_iter().enumerate() {
            if !mixed.is_empty() {
                part = self.read_part(index, &options, &|_| {})?;
            }
            let prefix =
                if self.paths.len() > 1 { format!("{}: ", self.paths[index].display()) } else { String::new() };
            part.notes.messages.iter().for_each(|note| notes.add(format!("{prefix}{note}")));
            let complete = |batch: &RecordBatch| {
                let mut columns = with_text(batch, &mixed)?;
                columns.extend(partitions.columns(index, batch)?);
                assemble(columns, batch.num_rows())
            };
            all.push(part.batches.iter().map(complete).collect::<Result<_, _>>().map_err(|cause| (index, cause))?);
        }
        Ok(all)
    }

    fn read_part(&self, index: usize, options: &Options, progress: Progress) -> Result<Part, PartError> {
        let mut notes = Notes::default();
        match (self.load)(index).and_then(|bytes| decode(None, bytes, options, progress, &mut notes)) {
            Ok(batches) => Ok(Part { batches, notes }),
            Err(ParseError::Empty) if self.paths.len() > 1 => {
                notes.add("it is empty".to_owned());
                Ok(Part { batches: Vec::new(), notes })
            }
            Err(cause) => Err((index, cause)),
        }
    }
}

fn mixed_columns<'a>(batches: impl Iterator<Item = &'a RecordBatch>) -> NameMap<()> {
    let (mut kinds, mut mixed) = (HashMap::new(), NameMap::default());
    for batch in batches {
        for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            if array.logical_null_count() == array.len() || mixed.index_of(field.name()).is_some() {
                continue;
            }
            let own = Kind::of(field.data_type());
            let so_far = kinds.entry(field.name()).or_insert(own);
            match so_far.joined(own) {
                Some(joined) => *so_far = joined,
                None => {
                    mixed.push(field.name().clone(), ());
                }
            }
        }
    }
    mixed
}

/// Returns a batch's columns, with those of some names as text.
fn with_text(batch: &RecordBatch, names: &NameMap<()>) -> Result<Vec<(Field, ArrayRef)>, ParseError> {
    let mut columns = Vec::new();
    for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
        let is_converted = names.index_of(field.name()).is_some() && Kind::of(field.data_type()) != Kind::Text;
        let array = if is_converted { Arc::new(value::texts(array)?) } else { array.clone() };
        columns.push((Field::clone(field).with_data_type(array.data_type().clone()), array));
    }
    Ok(columns)
}
