//! Gathers one measurement's points into rows, and refuses those that do not fit its columns.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, TimestampNanosecondArray};
use arrow_schema::Field;
use foldhash::{HashMap, HashSet};

use super::syntax::Point;
use crate::column::Kind;
use crate::read::cells::{Cell, Cells, Strings};
use crate::read::{Limits, Notes, Options, ParseError};
use crate::table::Table;

const TIME: &str = "time";

type Tags<'a> = Vec<(Cow<'a, str>, Cow<'a, str>)>;

pub(super) struct Rows<'a> {
    /// The dataset as it is before the request.
    table: Arc<Table>,
    /// The kind of each of the dataset's columns, or `None` if it has had no value.
    known: HashMap<String, Option<Kind>>,
    limits: Limits,
    times: Vec<i64>,
    columns: Vec<Column<'a>>,
    column_indexes: HashMap<Cow<'a, str>, usize>,
    /// The number of columns that the dataset has with these rows.
    dataset_width: usize,
    /// A number for each set of tags, sorted by key.
    series: HashMap<Tags<'a>, usize>,
    /// The newest row of each series and time.
    newest_rows: HashMap<(usize, i64), usize>,
}

struct Column<'a> {
    name: Cow<'a, str>,
    kind: Kind,
    /// By row.
    values: BTreeMap<usize, Cell<'a>>,
}

impl<'a> Rows<'a> {
    pub(super) fn new(table: Arc<Table>, limits: Limits) -> Rows<'a> {
        let known: HashMap<_, _> = table
            .columns()
            .iter()
            .map(|column| (column.name.clone(), column.is_typed().then_some(column.kind)))
            .collect();
        Rows {
            dataset_width: known.len() + usize::from(!known.contains_key(TIME)),
            table,
            known,
            limits,
            times: Vec::new(),
            columns: Vec::new(),
            column_indexes: HashMap::default(),
            series: HashMap::default(),
            newest_rows: HashMap::default(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.times.len()
    }

    pub(super) fn width(&self) -> usize {
        self.columns.len()
    }

    /// Takes a point whole or not at all. It joins the row of the same tags and time, unless that has one of its fields.
    pub(super) fn add(&mut self, point: Point<'a>, time: i64) -> Result<(), LineError> {
        self.check(&point)?;
        let mut sorted_tags = point.tags.clone();
        sorted_tags.sort_unstable();
        let unused_number = self.series.len();
        let series = *self.series.entry(sorted_tags).or_insert(unused_number);
        let has_no_field_of_point = |row: &usize| {
            let mut columns = point.fields.iter().filter_map(|(name, _)| self.column(name));
            !columns.any(|column| column.values.contains_key(row))
        };
        let row = match self.newest_rows.get(&(series, time)).copied().filter(has_no_field_of_point) {
            Some(row) => row,
            None => {
                let row = self.times.len();
                self.times.push(time);
                self.newest_rows.insert((series, time), row);
                point.tags.into_iter().for_each(|(name, value)| self.set(row, name, Cell::Text(value)));
                row
            }
        };
        point.fields.into_iter().for_each(|(name, value)| self.set(row, name, value));
        Ok(())
    }

    fn check(&self, point: &Point) -> Result<(), LineError> {
        let tags = point.tags.iter().map(|(name, value)| (name, Cow::Owned(Cell::Text(Cow::Borrowed(&**value)))));
        let fields = point.fields.iter().map(|(name, value)| (name, Cow::Borrowed(value)));
        let mut names = HashSet::with_capacity_and_hasher(point.tags.len() + point.fields.len(), Default::default());
        let mut new_columns = 0;
        for (name, value) in tags.chain(fields) {
            if name == TIME || !names.insert(name) {
                return Err(LineError::Repeated(name.to_string()));
            }
            let column = self.column(name).map(|column| Some(column.kind));
            match column.or_else(|| self.known.get(&**name).copied()) {
                Some(Some(kind)) if !self.fits(name, &value, kind) => {
                    return Err(LineError::Conflict { column: name.to_string(), given: describe(&value), kind });
                }
                Some(_) => {}
                None => new_columns += 1,
            }
        }
        if new_columns > 0 {
            self.limits.check_columns(self.dataset_width + new_columns).map_err(LineError::Limit)?;
        }
        Ok(())
    }

    /// Integers and floats may share a column, which then holds floats.
    fn fits(&self, name: &str, value: &Cell, kind: Kind) -> bool {
        match (kind, kind_of(value)) {
            (Kind::Integer | Kind::Float, Kind::Integer | Kind::Float) => true,
            (Kind::Time, _) => {
                // Whether a value is a time is for the reader of times to say.
                let mut cells = Cells::default();
                cells.begin_row(0);
                cells.set(name, Some(value.clone()));
                self.typed(cells, Vec::new()).is_ok()
            }
            (held, given) => held == given,
        }
    }

    fn column(&self, name: &str) -> Option<&Column<'a>> {
        self.column_indexes.get(name).map(|&index| &self.columns[index])
    }

    fn set(&mut self, row: usize, name: Cow<'a, str>, value: Cell<'a>) {
        let index = *self.column_indexes.entry(name.clone()).or_insert(self.columns.len());
        if index == self.columns.len() {
            let known = self.known.get(&*name).copied();
            self.dataset_width += usize::from(known.is_none());
            self.columns.push(Column {
                name,
                kind: known.flatten().unwrap_or(kind_of(&value)),
                values: BTreeMap::new(),
            });
        }
        self.columns[index].values.insert(row, value);
    }

    pub(super) fn finish(mut self) -> Result<RecordBatch, ParseError> {
        let mut columns: Vec<_> = std::mem::take(&mut self.columns)
            .into_iter()
            .map(|column| (column.name, column.values.into_iter().peekable()))
            .collect();
        let mut cells = Cells::default();
        for row in 0..self.times.len() {
            cells.begin_row(0);
            for (name, values) in &mut columns {
                cells.set(name, values.next_if(|(own_row, _)| *own_row == row).map(|(_, value)| value));
            }
        }
        let times: ArrayRef = Arc::new(TimestampNanosecondArray::from(std::mem::take(&mut self.times)));
        self.typed(cells, vec![(Field::new(TIME, times.data_type().clone(), true), times)])
    }

    fn typed(&self, cells: Cells, leading: Vec<(Field, ArrayRef)>) -> Result<RecordBatch, ParseError> {
        let options = Options { limits: self.limits, ..Options::default() }.for_columns(self.table.columns());
        cells.finish("", leading, (&options, Strings::Literal), &mut Notes::default())
    }
}

fn kind_of(value: &Cell) -> Kind {
    match value {
        Cell::Boolean(_) => Kind::Boolean,
        Cell::Signed(_) | Cell::Unsigned(_) => Kind::Integer,
        Cell::Float(_) => Kind::Float,
        Cell::Text(_) => Kind::Text,
    }
}

fn describe(value: &Cell) -> &'static str {
    match kind_of(value) {
        Kind::Boolean => "a boolean",
        Kind::Text => "a string",
        _ => "a number",
    }
}

/// Why one line is refused.
#[derive(Debug, thiserror::Error)]
pub enum LineError {
    #[error("{0}")]
    Syntax(String),
    #[error("`{0:.80}` is given twice; tags, fields and `time` are all columns")]
    Repeated(String),
    #[error("field type conflict: `{column:.80}` is {given}, but the column holds {}", kind.plural())]
    Conflict { column: String, given: &'static str, kind: Kind },
    #[error(transparent)]
    Limit(ParseError),
}
