//! Gathers one measurement's points into rows, and refuses those that do not fit its columns.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, TimestampNanosecondArray};
use arrow_schema::Field;
use foldhash::{HashMap, HashSet};

use super::syntax::Point;
use crate::kind::Kind;
use crate::read::cells::{Cell, Cells, Strings};
use crate::read::{Limits, Notes, Options, ParseError};
use crate::table::Table;

const TIME: &str = "time";

type Tags<'a> = Vec<(Cow<'a, str>, Cow<'a, str>)>;

pub(super) struct RowBuilder<'a> {
    /// These have the dataset's columns as they are before the request.
    options: Options,
    times: Vec<i64>,
    columns: Vec<PointColumn<'a>>,
    column_indexes: HashMap<Cow<'a, str>, usize>,
    /// The number of columns that the dataset has with these rows.
    dataset_width: usize,
    /// A number for each set of tags, sorted by key.
    series: HashMap<Tags<'a>, usize>,
    /// The newest row of each series and time.
    newest_rows: HashMap<(usize, i64), usize>,
    points_checked: usize,
}

struct PointColumn<'a> {
    name: Cow<'a, str>,
    kind: Kind,
    values: Values<'a>,
    /// The number of the last point that named it, by which a name that is given twice in a point is noticed.
    last_point: usize,
}

/// A column's values by row. Nearly all come in the order of their rows, which needs no map.
#[derive(Default)]
struct Values<'a> {
    in_order: Vec<(usize, Cell<'a>)>,
    late: BTreeMap<usize, Cell<'a>>,
}

impl<'a> Values<'a> {
    fn has(&self, row: usize) -> bool {
        self.in_order.binary_search_by_key(&row, |(own_row, _)| *own_row).is_ok() || self.late.contains_key(&row)
    }

    fn insert(&mut self, row: usize, value: Cell<'a>) {
        if self.in_order.last().is_none_or(|(last_row, _)| *last_row < row) {
            self.in_order.push((row, value));
        } else {
            self.late.insert(row, value);
        }
    }

    fn into_sorted(mut self) -> Vec<(usize, Cell<'a>)> {
        if !self.late.is_empty() {
            self.in_order.extend(self.late);
            self.in_order.sort_unstable_by_key(|(row, _)| *row);
        }
        self.in_order
    }
}

impl<'a> RowBuilder<'a> {
    pub(super) fn new(table: &Table, limits: &Limits) -> RowBuilder<'a> {
        let options = Options { limits: limits.clone(), ..Options::default() }.for_columns(table.columns());
        RowBuilder {
            dataset_width: options.known.len() + usize::from(options.known.get(TIME).is_none()),
            options,
            times: Vec::new(),
            columns: Vec::new(),
            column_indexes: HashMap::default(),
            series: HashMap::default(),
            newest_rows: HashMap::default(),
            points_checked: 0,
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
        let indexes = self.check(&point)?;
        let (tag_indexes, field_indexes) = indexes.split_at(point.tags.len());
        let mut sorted_tags = point.tags.clone();
        sorted_tags.sort_unstable();
        let unused_number = self.series.len();
        let series = *self.series.entry(sorted_tags).or_insert(unused_number);

        let new_row = self.times.len();
        let newest_row = self.newest_rows.entry((series, time)).or_insert(new_row);
        let has_value = |&index: &usize| self.columns[index].values.has(*newest_row);
        if *newest_row != new_row && field_indexes.iter().flatten().any(has_value) {
            *newest_row = new_row;
        }
        let row = *newest_row;
        if row == new_row {
            self.times.push(time);
            for ((name, value), index) in point.tags.into_iter().zip(tag_indexes) {
                self.set(row, *index, name, Cell::Text(value));
            }
        }
        for ((name, value), index) in point.fields.into_iter().zip(field_indexes) {
            self.set(row, *index, name, value);
        }
        Ok(())
    }

    /// Returns the index of the column of each tag and then each field, or `None` where no row has had it yet.
    fn check(&mut self, point: &Point) -> Result<Vec<Option<usize>>, LineError> {
        self.points_checked += 1;
        let tags = point.tags.iter().map(|(name, value)| (name, Cow::Owned(Cell::Text(Cow::Borrowed(&**value)))));
        let fields = point.fields.iter().map(|(name, value)| (name, Cow::Borrowed(value)));
        let mut indexes = Vec::with_capacity(point.tags.len() + point.fields.len());
        let mut new_names = HashSet::default();
        for (name, value) in tags.chain(fields) {
            let index = self.column_indexes.get(&**name).copied();
            let (is_repeated, kind) = match index.map(|index| &mut self.columns[index]) {
                Some(column) => {
                    let last_point = std::mem::replace(&mut column.last_point, self.points_checked);
                    (last_point == self.points_checked, Some(column.kind))
                }
                None => (name == TIME || !new_names.insert(&**name), self.options.known.get(name).copied().flatten()),
            };
            if is_repeated {
                return Err(LineError::Repeated(name.to_string()));
            }
            if let Some(kind) = kind.filter(|&kind| !self.fits(name, &value, kind)) {
                return Err(LineError::Conflict { column: name.to_string(), given: describe(&value), kind });
            }
            indexes.push(index);
        }
        let new_columns = new_names.iter().filter(|name| self.options.known.get(name).is_none()).count();
        if new_columns > 0 {
            self.options.limits.check_columns(self.dataset_width + new_columns).map_err(LineError::Limit)?;
        }
        Ok(indexes)
    }

    /// Whether a value can go in a column of a kind. Integers and floats may share a column, which then holds floats.
    fn fits(&self, name: &str, value: &Cell, kind: Kind) -> bool {
        match (kind, kind_of(value)) {
            (Kind::Integer | Kind::Float, Kind::Integer | Kind::Float) => true,
            (Kind::Time | Kind::Date | Kind::Duration(_) | Kind::TimeOfDay, _) => {
                // Whether a value is a time is for the reader of times to say.
                let mut cells = Cells::default();
                cells.begin_row(0);
                cells.set(name, Some(value.clone()));
                self.typed(cells, Vec::new()).is_ok()
            }
            (held, given) => held == given,
        }
    }

    fn set(&mut self, row: usize, index: Option<usize>, name: Cow<'a, str>, value: Cell<'a>) {
        let index = index.unwrap_or_else(|| self.add_column(name, kind_of(&value)));
        self.columns[index].values.insert(row, value);
    }

    /// Adds a column, and returns its index. A column that the dataset has keeps its kind.
    fn add_column(&mut self, name: Cow<'a, str>, kind: Kind) -> usize {
        let known = self.options.known.get(&name).copied();
        self.dataset_width += usize::from(known.is_none());
        self.column_indexes.insert(name.clone(), self.columns.len());
        self.columns.push(PointColumn {
            name,
            kind: known.flatten().unwrap_or(kind),
            values: Values::default(),
            last_point: 0,
        });
        self.columns.len() - 1
    }

    pub(super) fn finish(mut self) -> Result<RecordBatch, ParseError> {
        let mut columns: Vec<_> = std::mem::take(&mut self.columns)
            .into_iter()
            .map(|column| (column.name, column.values.into_sorted().into_iter().peekable()))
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
        cells.finish("", leading, &self.options, Strings::Literal, &mut Notes::default())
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
    /// The line is malformed.
    #[error("{0}")]
    Syntax(String),
    /// The line gives this name twice, or uses it for both a tag and a field.
    #[error("`{0:.80}` is given twice; tags, fields and `time` are all columns")]
    Repeated(String),
    /// A value is of another kind than its column.
    #[error("field type conflict: `{column:.80}` is {given}, but the column holds {}", kind.plural())]
    Conflict {
        /// The column's name.
        column: String,
        /// What the value is, such as "a string".
        given: &'static str,
        /// The kind that the column has.
        kind: Kind,
    },
    /// The line would give its dataset more columns than the limit.
    #[error(transparent)]
    Limit(ParseError),
}
