//! Rows of named, typed values, as JSON and line protocol give them, gathered into columns.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use arrow_array::*;
use arrow_schema::Field;
use foldhash::HashMap;
use serde_json::Value;

use super::typing::{self, Grid, Sheet, Typist, is_null};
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

/// The values that are not null, by row.
type Values<'a> = Vec<(usize, Cell<'a>)>;

#[derive(Default)]
pub(super) struct Cells<'a> {
    /// The byte of the input at which each row begins.
    starts: Vec<usize>,
    names: Vec<String>,
    columns: Vec<Values<'a>>,
    by_name: HashMap<String, usize>,
    /// Most rows have their columns in one order.
    next: usize,
}

impl<'a> Cells<'a> {
    pub(super) fn begin_row(&mut self, at: usize) {
        self.starts.push(at);
        self.next = 0;
    }

    /// Sets a value in the current row. Returns false if it has one already.
    pub(super) fn set(&mut self, name: &str, value: Option<Cell<'a>>) -> bool {
        let expected = self.names.get(self.next).is_some_and(|expected| expected == name).then_some(self.next);
        let index = expected.or_else(|| self.by_name.get(name).copied()).unwrap_or_else(|| {
            self.by_name.insert(name.to_owned(), self.names.len());
            self.names.push(name.to_owned());
            self.columns.push(Vec::new());
            self.names.len() - 1
        });
        self.next = index + 1;
        let (row, values) = (self.starts.len() - 1, &mut self.columns[index]);
        let is_first = values.last().is_none_or(|last| last.0 != row);
        values.extend(value.filter(|_| is_first).map(|value| (row, value)));
        is_first
    }

    pub(super) fn rows(&self) -> usize {
        self.starts.len()
    }

    pub(super) fn width(&self) -> usize {
        self.names.len()
    }

    /// `leading` are columns that are typed already.
    pub(super) fn finish(
        mut self,
        text: &str,
        mut leading: Vec<(Field, ArrayRef)>,
        (options, strings): (&Options, Strings),
        notes: &mut Notes,
    ) -> Result<RecordBatch, ParseError> {
        // Rows may each have columns of their own, so a small body could ask for a huge batch.
        let size = self.rows().saturating_mul(self.width()).saturating_mul(8);
        options.limits.check_unpacked(size)?;
        let _room = options.limits.memory.reserve_if_large(size + 40 * self.rows())?;
        if strings == Strings::Flexible && (options.is_file || options.known.len() == self.width()) {
            let mut names = self.names.clone();
            options.respell(&mut names, &mut Notes::default());
            // In a batch, `T` beside a known `t` is more likely a new column, unless the whole set is the same.
            if options.is_file || names.iter().all(|name| options.known.index_of(name).is_some()) {
                options.respell(&mut self.names, notes);
            }
        }
        let lines = OnceLock::new();
        for (name, values) in self.names.iter().zip(self.columns) {
            let column = Column { name, values, starts: &self.starts, lines: &lines, text, options, strings };
            leading.push(column.typed(notes)?);
        }
        assemble(leading, self.starts.len())
    }
}

struct Column<'a> {
    name: &'a String,
    values: Values<'a>,
    starts: &'a [usize],
    /// The line of each row. All columns share it, so the text is counted through at most once.
    lines: &'a OnceLock<Vec<usize>>,
    text: &'a str,
    options: &'a Options,
    strings: Strings,
}

impl Sheet for Column<'_> {
    fn grid(&self, _: usize) -> Grid<'_> {
        let mut cells = vec![Cow::Borrowed(""); self.starts.len()];
        self.values.iter().for_each(|(row, value)| cells[*row] = value.text());
        Grid { width: 1, cells }
    }

    fn part_count(&self) -> usize {
        1
    }

    fn places(&self, _: usize, rows: &[usize]) -> Vec<(usize, usize)> {
        rows.iter().map(|&row| (row, self.line(row))).collect()
    }
}

impl<'a> Column<'a> {
    /// A new column has the kind of its first value.
    fn typed(mut self, notes: &mut Notes) -> Result<(Field, ArrayRef), ParseError> {
        let (known, is_flexible) = (self.options.kind(self.name), self.strings == Strings::Flexible);
        let is_word = |value: &Cell| matches!(value, Cell::Text(text) if is_null(text.trim()) || self.options.nulls.iter().any(|null| null == text));
        let first = self.values.iter().find(|value| !is_flexible || !is_word(&value.1)).or(self.values.first());
        let kind = match (known, first.map(|first| &first.1)) {
            (_, None) => return Ok(self.field(Arc::new(NullArray::new(self.starts.len())))),
            (Some(kind), _) => kind,
            (_, Some(Cell::Boolean(_))) => Kind::Boolean,
            (_, Some(Cell::Text(_))) => Kind::Text,
            _ => Kind::Integer,
        };
        if kind != Kind::Text
            && is_flexible
            && let Some((row, word)) = self.values.iter().find(|value| is_word(&value.1))
        {
            notes.tell(format!("{} on line {} of `{}` is read as null", word.json(), self.line(*row), self.name));
            self.values = std::mem::take(&mut self.values).into_iter().filter(|value| !is_word(&value.1)).collect();
        }
        let is_all_text = self.values.iter().all(|value| matches!(value.1, Cell::Text(_)));
        let is_asked = self.options.asked_kind(self.name).is_some();
        let mut note = None;
        let is_temporal = kind == Kind::Time || kind.format().is_some();
        if is_flexible && ((known.is_none() && is_all_text) || is_temporal || (is_asked && kind != Kind::Text)) {
            let typist = Typist::of_strings(std::slice::from_ref(self.name), self.options);
            let (field, mut arrays) = typist.settle(&self, vec![typist.read(&self.grid(0))], notes)?.remove(0);
            match arrays
                .pop()
                .filter(|array| Kind::of(array.data_type()) != Kind::Text && array.null_count() < array.len())
            {
                Some(array) => return Ok((field.with_data_type(array.data_type().clone()), array)),
                None => note = field.metadata().get(NOTE_KEY).cloned(),
            }
        }
        let array = match self.as_kind(kind, is_asked) {
            Ok(array) => array,
            Err((row, value)) if known.is_none() && self.options.is_file => {
                let cause = format!(
                    "text, because {:.40} on line {} is not of the kind of the values above it",
                    value.json().to_string(),
                    self.line(*row)
                );
                notes.tell(format!("`{}` is {}", self.name, note.insert(cause)));
                self.texts()
            }
            Err((row, value)) => {
                let kind = if known.is_none() && kind == Kind::Integer { Kind::Float } else { kind };
                let remedy = if known.is_none() && is_flexible { "; --type COLUMN=text keeps both" } else { "" };
                return Err(ParseError::Cell(
                    TableError::mismatch(*row, self.name, &value.json(), kind),
                    self.line(*row),
                    remedy,
                ));
            }
        };
        if is_flexible && array.data_type().is_numeric() {
            typing::tell_of_numbers_like_times(self.name, &array, self.options, notes);
        }
        let (field, array) = self.field(array);
        Ok((
            field.with_metadata(std::collections::HashMap::from_iter(note.map(|note| (NOTE_KEY.to_owned(), note)))),
            array,
        ))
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

    fn field(&self, array: ArrayRef) -> (Field, ArrayRef) {
        (Field::new(self.name, array.data_type().clone(), true), array)
    }

    /// The array, or the first value that does not convert.
    fn as_kind(&self, kind: Kind, is_asked: bool) -> Result<ArrayRef, &(usize, Cell<'a>)> {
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
            Kind::Text => self
                .values
                .iter()
                .find(|value| !is_asked && !matches!(value.1, Cell::Text(_)))
                .map_or_else(|| Ok(self.texts()), Err),
            Kind::Time | Kind::Date | Kind::Duration(_) | Kind::TimeOfDay => {
                let typist = Typist::of_strings(std::slice::from_ref(self.name), self.options);
                let times = typist.read(&self.grid(0)).pop().flatten().map(|piece| piece.1);
                times.ok_or_else(|| &self.values[0])
            }
        }
    }

    fn texts(&self) -> ArrayRef {
        let mut cells = vec![None; self.starts.len()];
        self.values.iter().for_each(|(row, value)| cells[*row] = Some(value.text()));
        typing::texts(cells.iter().map(Option::as_deref))
    }

    fn dense<A: Array + FromIterator<Option<T>> + 'static, T: Clone>(
        &self,
        convert: impl Fn(&Cell) -> Option<T>,
    ) -> Result<ArrayRef, &(usize, Cell<'a>)> {
        let mut cells = vec![None; self.starts.len()];
        for entry in &self.values {
            cells[entry.0] = Some(convert(&entry.1).ok_or(entry)?);
        }
        Ok(Arc::new(A::from_iter(cells)))
    }
}
