//! Reads the columns that are in the names of folders, such as `year=2030`, as Hive, Spark and DuckDB write them.

use std::borrow::Cow;
use std::path::Path;

use arrow_array::{ArrayRef, RecordBatch, UInt32Array};
use arrow_schema::Field;
use percent_encoding::percent_decode_str;

use crate::kind::Kind;
use crate::read::{Notes, Options, ParseError, typing};
use crate::value;

/// Hive writes this for null.
const NULL: &str = "__HIVE_DEFAULT_PARTITION__";

/// Each column with one value for each part.
pub(super) struct Partitions(Vec<(Field, ArrayRef)>);

impl Partitions {
    pub(super) fn of(paths: &[&Path], options: &Options) -> Result<Partitions, ParseError> {
        let mut columns: Vec<(String, Vec<Cow<str>>)> = Vec::new();
        for (part, path) in paths.iter().enumerate() {
            let folders = path.parent().into_iter().flatten();
            for (name, value) in folders.filter_map(|folder| folder.to_str()?.split_once('=')) {
                let name = decoded(name);
                let index = columns.iter().position(|column| column.0 == name).unwrap_or_else(|| {
                    columns.push((name.into_owned(), vec!["".into(); paths.len()]));
                    columns.len() - 1
                });
                columns[index].1[part] = if value == NULL { "".into() } else { decoded(value) };
            }
        }
        columns.iter().map(|(name, cells)| typed(name, cells, options)).collect::<Result<_, _>>().map(Partitions)
    }

    /// Returns the columns that a part's folders add to one of its batches. One that the file has itself is not added.
    pub(super) fn columns(&self, part: usize, batch: &RecordBatch) -> Result<Vec<(Field, ArrayRef)>, ParseError> {
        let added = self.0.iter().filter(|(field, _)| batch.column_by_name(field.name()).is_none());
        let repeat = |(field, values): &(Field, ArrayRef)| {
            let indices = UInt32Array::from_value(part as u32, batch.num_rows());
            Ok((field.clone(), arrow_select::take::take(values, &indices, None)?))
        };
        added.map(repeat).collect()
    }
}

/// A column's values are typed together, as a file's cells are. But they stay text if that would change how one is written,
/// unless it is a time or a type has been asked for: `1.1` and `1.10` are two partitions, and `NA` is not null.
fn typed(name: &str, cells: &[Cow<str>], options: &Options) -> Result<(Field, ArrayRef), ParseError> {
    let (field, array) = typing::type_cells(name, cells, options, &mut Notes::default())?;
    let (is_time, texts) = (Kind::of(array.data_type()) == Kind::Time, value::texts(&array)?);
    let is_kept =
        |(cell, text): (&Cow<str>, Option<&str>)| text.unwrap_or_default() == cell || (is_time && text.is_some());
    if options.kind(name).is_some() || cells.iter().zip(&texts).all(is_kept) {
        return Ok((field, array));
    }
    let texts = typing::texts(cells.iter().map(|cell| Some(&**cell).filter(|cell| !cell.is_empty())));
    Ok((Field::new(name, texts.data_type().clone(), true), texts))
}

/// Text whose escapes are not UTF-8 is kept as it is written.
fn decoded(text: &str) -> Cow<'_, str> {
    percent_decode_str(text).decode_utf8().unwrap_or(text.into())
}
