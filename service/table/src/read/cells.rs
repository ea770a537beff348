//! Gathers rows of named, typed values, as JSON and line protocol give them, into columns.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use arrow_array::*;
use arrow_schema::Field;
use foldhash::HashMap;
use serde_json::Value;

use super::typing::{self, CellSource, Grid, Place, TypeInference, is_null};
use super::{Notes, Options, ParseError, assemble, line_at};
use crate::column::NOTE_KEY;
use crate::kind::Kind;
use crate::table::TableError;

#[derive(Clone)]
pub(super) enum Cell<'a> {
    Boolean(bool),
    Signed(i64),
    Unsigned(u64),
    Float(f64),
    Text(Cow<'a, str>),
}

impl Cell<'_> {
    fn text(&self) -> Cow<'_, str> {
        if let Cell::Text(text) = self { Cow::Borrowed(text) } else { self.json().to_string().into() }
    }

    fn json(&self) -> Value {
        match *self {
            Cell::Boolean(value) => value.into(),
            Cell::Signed(value) => value.into(),
            Cell::Unsigned(value) => value.into(),
            Cell::Float(value) => value.into(),
            Cell::Text(ref text) => text.as_ref().into(),
        }
    }
}

/// How strings become other kinds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Strings {
    /// As JSON has no times or long integers, a string may be either.
    Flexible,
    Literal,
}

/// A value that is not null, and the index of its row.
struct RowCell<'a> {
    row: usize,
    cell: Cell<'a>,
}

#[derive(Default)]
pub(super) struct Cells<'a> {
    /// The byte of the input at which each row begins.
    starts: Vec<usize>,
    names: Vec<String>,
    columns: Vec<Vec<RowCell<'a>>>,
    by_name: HashMap<String, usize>,
    /// The column that is expected next, since most rows have their columns in one order.
    next: usize,
}

impl<'a> Cells<'a> {
    pub(super) fn begin_row(&mut self, at: usize) {
        self.starts.push(at);
        self.next = 0;
    }

    /// Sets a value in the current row. Returns false if it has one already.
    pub(super) fn set(&mut self, name: &str, value: Option<Cell<'a>>) -> bool {
        let index = self.column_index(name);
        self.next = index + 1;
        let row = self.starts.len() - 1;
        let values = &mut self.columns[index];
        if values.last().is_some_and(|last| last.row == row) {
            return false;
        }
        if let Some(cell) = value {
            values.push(RowCell { row, cell });
        }
        true
    }

    /// Finds the column of a name, or adds it.
    fn column_index(&mut self, name: &str) -> usize {
        if self.names.get(self.next).is_some_and(|expected| expected == name) {
            return self.next;
        }
        if let Some(&index) = self.by_name.get(name) {
            return index;
        }
        self.by_name.insert(name.to_owned(), self.names.len());
        self.names.push(name.to_owned());
        self.columns.push(Vec::new());
        self.names.len() - 1
    }

    pub(super) fn rows(&self) -> usize {
        self.starts.len()
    }

    pub(super) fn width(&self) -> usize {
        self.names.len()
    }

    /// Types the columns and makes a batch of them, after the `leading` ones, which are typed already.
    pub(super) fn finish(
        mut self,
        text: &str,
        mut leading: Vec<(Field, ArrayRef)>,
        options: &Options,
        strings: Strings,
        notes: &mut Notes,
    ) -> Result<RecordBatch, ParseError> {
        // Rows may each have columns of their own, so a small body could ask for a huge batch.
        let size = self.rows().saturating_mul(self.width()).saturating_mul(8);
        options.limits.check_unpacked(size)?;
        let _reservation = options.limits.memory.reserve_if_large(size + 40 * self.rows())?;
        if strings == Strings::Flexible && (options.is_file || options.known.len() == self.width()) {
            let mut names = self.names.clone();
            options.match_known_names(&mut names, &mut Notes::default());
            // In a batch, `T` beside a known `t` is more likely a new column, unless the whole set is the same.
            if options.is_file || names.iter().all(|name| options.known.index_of(name).is_some()) {
                options.match_known_names(&mut self.names, notes);
            }
        }
        let lines = OnceLock::new();
        for (name, values) in self.names.iter().zip(self.columns) {
            let column = CellColumn { name, values, starts: &self.starts, lines: &lines, text, options, strings };
            leading.push(column.typed(notes)?);
        }
        assemble(leading, self.starts.len())
    }
}

struct CellColumn<'a> {
    name: &'a String,
    values: Vec<RowCell<'a>>,
    starts: &'a [usize],
    /// The line of each row. All columns share it, so the text is counted through at most once.
    lines: &'a OnceLock<Vec<usize>>,
    text: &'a str,
    options: &'a Options,
    strings: Strings,
}

impl CellSource for CellColumn<'_> {
    fn grid(&self, _: usize) -> Grid<'_> {
        let mut cells = vec![Cow::Borrowed(""); self.starts.len()];
        for value in &self.values {
            cells[value.row] = value.cell.text();
        }
        Grid { width: 1, cells }
    }

    fn block_count(&self) -> usize {
        1
    }

    fn places(&self, _: usize, rows: &[usize]) -> Vec<Place> {
        rows.iter().map(|&row| Place { row, line: self.line(row) }).collect()
    }
}

impl<'a> CellColumn<'a> {
    /// Makes the column's array. A new column has the kind of its first value.
    fn typed(mut self, notes: &mut Notes) -> Result<(Field, ArrayRef), ParseError> {
        let Some(first) = self.values.iter().find(|value| !self.is_null_word(value)).or(self.values.first()) else {
            return Ok(self.with_field(Arc::new(NullArray::new(self.starts.len())), None));
        };
        let known = self.options.kind(self.name);
        let kind = known.unwrap_or(match first.cell {
            Cell::Boolean(_) => Kind::Boolean,
            Cell::Text(_) => Kind::Text,
            _ => Kind::Integer,
        });
        if kind != Kind::Text {
            self.remove_null_words(notes);
        }

        let is_flexible = self.strings == Strings::Flexible;
        let is_all_text = self.values.iter().all(|value| matches!(value.cell, Cell::Text(_)));
        let is_asked = self.options.asked_kind(self.name).is_some();
        let is_temporal = kind == Kind::Time || kind.format().is_some();
        let mut note = None;
        if is_flexible && ((known.is_none() && is_all_text) || is_temporal || (is_asked && kind != Kind::Text)) {
            let inference = TypeInference::of_strings(std::slice::from_ref(self.name), self.options);
            let (field, mut arrays) = inference.resolve(&self, vec![inference.read(&self.grid(0))], notes)?.remove(0);
            if let Some(array) = arrays.pop()
                && Kind::of(array.data_type()) != Kind::Text
                && array.null_count() < array.len()
            {
                return Ok((field.with_data_type(array.data_type().clone()), array));
            }
            note = field.metadata().get(NOTE_KEY).cloned();
        }

        let array = match self.as_kind(kind, is_asked) {
            Ok(array) => array,
            Err(RowCell { row, cell }) if known.is_none() && self.options.is_file => {
                let cause = format!(
                    "text, because {:.40} on line {} is not of the kind of the values above it",
                    cell.json().to_string(),
                    self.line(*row)
                );
                notes.add(format!("`{}` is {cause}", self.name));
                note = Some(cause);
                self.texts()
            }
            Err(RowCell { row, cell }) => {
                let kind = if known.is_none() && kind == Kind::Integer { Kind::Float } else { kind };
                let remedy = if known.is_none() && is_flexible { "; --type COLUMN=text keeps both" } else { "" };
                let mismatch = TableError::mismatch(*row, self.name, &cell.json(), kind);
                return Err(ParseError::Cell(mismatch, self.line(*row), remedy));
            }
        };
        if is_flexible && array.data_type().is_numeric() {
            typing::note_numbers_like_times(self.name, &array, self.options, notes);
        }
        Ok(self.with_field(array, note))
    }

    /// Whether a value is a string such as `"NA"`, which stands for null in a column that is not text.
    fn is_null_word(&self, value: &RowCell) -> bool {
        let Cell::Text(text) = &value.cell else { return false };
        self.strings == Strings::Flexible
            && (is_null(text.trim()) || self.options.nulls.iter().any(|null| null == text))
    }

    fn remove_null_words(&mut self, notes: &mut Notes) {
        let Some(RowCell { row, cell }) = self.values.iter().find(|value| self.is_null_word(value)) else { return };
        notes.add(format!("{} on line {} of `{}` is read as null", cell.json(), self.line(*row), self.name));
        let mut values = std::mem::take(&mut self.values);
        values.retain(|value| !self.is_null_word(value));
        self.values = values;
    }

    fn line(&self, row: usize) -> usize {
        let count_lines = || {
            let mut lines = Vec::with_capacity(self.starts.len());
            let (mut counted, mut line) = (0, 1);
            for &start in self.starts {
                line += line_at(&self.text[counted..], start - counted) - 1;
                counted = start;
                lines.push(line);
            }
            lines
        };
        self.lines.get_or_init(count_lines)[row]
    }

    fn with_field(&self, array: ArrayRef, note: Option<String>) -> (Field, ArrayRef) {
        let metadata = std::collections::HashMap::from_iter(note.map(|note| (NOTE_KEY.to_owned(), note)));
        (Field::new(self.name, array.data_type().clone(), true).with_metadata(metadata), array)
    }

    /// Returns the values as an array of a kind, or the first value that does not convert.
    fn as_kind(&self, kind: Kind, is_asked: bool) -> Result<ArrayRef, &RowCell<'a>> {
        let integer = |value: &Cell| match value {
            Cell::Signed(value) => Some(i128::from(*value)),
            Cell::Unsigned(value) => Some(i128::from(*value)),
            Cell::Text(text) if self.strings == Strings::Flexible => {
                text.parse::<i128>().ok().filter(|long| long.unsigned_abs() > 1 << 53)
            }
            _ => None,
        };
        let floats = || {
            self.dense::<Float64Array, _>(|value| {
                if let Cell::Float(value) = value { Some(*value) } else { Some(integer(value)? as f64) }
            })
        };
        match kind {
            Kind::Boolean => self
                .dense::<BooleanArray, _>(|value| if let Cell::Boolean(value) = value { Some(*value) } else { None }),
            Kind::Integer => (self.dense::<Int64Array, _>(|value| i64::try_from(integer(value)?).ok()))
                .or_else(|_| self.dense::<UInt64Array, _>(|value| u64::try_from(integer(value)?).ok()))
                .or_else(|_| floats()),
            Kind::Float => floats(),
            Kind::Text => match self.values.iter().find(|value| !matches!(value.cell, Cell::Text(_))) {
                Some(other) if !is_asked => Err(other),
                _ => Ok(self.texts()),
            },
            Kind::Time | Kind::Date | Kind::Duration(_) | Kind::TimeOfDay => {
                let inference = TypeInference::of_strings(std::slice::from_ref(self.name), self.options);
                let times = inference.read(&self.grid(0)).pop().flatten().map(|typed| typed.array);
                times.ok_or_else(|| &self.values[0])
            }
        }
    }

    fn texts(&self) -> ArrayRef {
        let mut cells = vec![None; self.starts.len()];
        for value in &self.values {
            cells[value.row] = Some(value.cell.text());
        }
        typing::texts(cells.iter().map(Option::as_deref))
    }

    fn dense<A: Array + FromIterator<Option<T>> + 'static, T: Clone>(
        &self,
        convert: impl Fn(&Cell) -> Option<T>,
    ) -> Result<ArrayRef, &RowCell<'a>> {
        let mut cells = vec![None; self.starts.len()];
        for entry in &self.values {
            cells[entry.row] = Some(convert(&entry.cell).ok_or(entry)?);
        }
        Ok(Arc::new(A::from_iter(cells)))
    }
}
