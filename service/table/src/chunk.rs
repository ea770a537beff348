//! Runs of consecutive rows, and the list of them that a table is.

use std::sync::{Arc, OnceLock};

use arrow_array::{Array, ArrayRef, make_array, new_null_array};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{ArrowError, DataType};
use coverplot_protocol::rows::Rows;

use crate::column::{Column, Kind};
use crate::describe::Extremes;

pub(crate) struct Chunk {
    pub(crate) rows: Rows,
    /// By column. One that is `None` or past the end is all null.
    arrays: Vec<Option<ArrayRef>>,
    /// Filled in when first asked for, so that loading does not wait for it.
    pub(crate) extremes: OnceLock<Vec<Extremes>>,
    /// Its arrays are in a file, and joining it with others would copy them into memory.
    pub(crate) is_mapped: bool,
}

impl Chunk {
    pub(crate) fn new(rows: Rows, arrays: Vec<Option<ArrayRef>>) -> Chunk {
        Chunk { rows, arrays, extremes: OnceLock::new(), is_mapped: false }
    }

    pub(crate) fn array(&self, column: usize) -> Option<&dyn Array> {
        self.arrays.get(column)?.as_deref()
    }

    pub(crate) fn width(&self) -> usize {
        self.arrays.len()
    }

    /// A row's index in the arrays.
    pub(crate) fn index(&self, row: u64) -> usize {
        (row - self.rows.start) as usize
    }

    /// Some of the rows, without a copy.
    pub(crate) fn slice(&self, rows: Rows) -> Chunk {
        let slice = |array: &ArrayRef| array.slice(self.index(rows.start), rows.len() as usize);
        Chunk {
            is_mapped: self.is_mapped,
            ..Chunk::new(rows, self.arrays.iter().map(|array| array.as_ref().map(slice)).collect())
        }
    }

    /// A column in the type that it has for the whole table.
    pub(crate) fn array_as(&self, column: usize, data_type: &DataType) -> Result<ArrayRef, ArrowError> {
        let strictly = CastOptions { safe: false, ..Default::default() };
        match (self.array(column), data_type) {
            (None, _) => Ok(new_null_array(data_type, self.rows.len() as usize)),
            // Only the unit is converted. A cast would take times with no zone for local ones.
            (Some(array), DataType::Timestamp(unit, _)) => {
                let zone = if let DataType::Timestamp(_, zone) = array.data_type() { zone.clone() } else { None };
                let converted = cast_with_options(array, &DataType::Timestamp(*unit, zone), &strictly)?;
                Ok(make_array(converted.to_data().into_builder().data_type(data_type.clone()).build()?))
            }
            (Some(array), _) => cast_with_options(array, data_type, &strictly),
        }
    }

    /// `None` if joining could change a value, or its place on an axis.
    fn join(parts: &[Arc<Chunk>], columns: &[Column]) -> Option<Chunk> {
        let column = |(index, column): (usize, &Column)| {
            let mut types = parts.iter().filter_map(|part| Some(part.array(index)?.data_type())).peekable();
            if types.peek().is_none() {
                return Some(None);
            }
            let is_safe = |from: &DataType| *from == column.data_type || !from.is_numeric() || from.is_integer();
            let arrays =
                types.all(is_safe).then(|| parts.iter().map(|part| part.array_as(index, &column.data_type)))?;
            let arrays: Vec<ArrayRef> = arrays.collect::<Result<_, _>>().ok()?;
            let joined = arrow_select::concat::concat(&arrays.iter().map(AsRef::as_ref).collect::<Vec<_>>());
            Some(Some(flatten(&joined.ok()?).ok()?))
        };
        let rows = Rows { start: parts.first()?.rows.start, end: parts.last()?.rows.end };
        Some(Chunk::new(rows, columns.iter().enumerate().map(column).collect::<Option<_>>()?))
    }
}

/// Converts the rarer encodings of numbers to ones that [`crate::numbers`] can index directly.
pub(crate) fn flatten(array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    use DataType::*;
    let plain = match array.data_type() {
        other if Kind::of(other) == Kind::Text => return Ok(array.clone()),
        Dictionary(_, values) => (**values).clone(),
        RunEndEncoded(_, values) => values.data_type().clone(),
        Float16 => Float32,
        Duration(_) => Int64,
        Decimal32(_, scale) | Decimal64(_, scale) => Decimal128(38, *scale),
        Decimal256(..) => Float64,
        _ => return Ok(array.clone()),
    };
    flatten(&arrow_cast::cast(array, &plain)?)
}

/// In row order, without gaps, and none of them empty. Versions of a table share whole groups, so
/// an append copies a few pointers however many rows there are.
#[derive(Clone, Default)]
pub(crate) struct Chunks {
    groups: Vec<Arc<Vec<Arc<Chunk>>>>,
}

const GROUP: usize = 64;
/// A chunk costs a few hundred bytes a column, so ones with fewer rows are joined, this many at a time.
const SMALL: u64 = 4096;
const JOINED: usize = 16;

impl Chunks {
    /// The chunk that holds a row, and those after it.
    pub(crate) fn starting_at(&self, row: u64) -> impl Iterator<Item = &Chunk> {
        let is_before = move |chunk: &Arc<Chunk>| chunk.rows.end <= row;
        let groups = &self.groups[self.groups.partition_point(|group| group.last().is_some_and(is_before))..];
        groups.iter().flat_map(move |group| &group[group.partition_point(is_before)..]).map(AsRef::as_ref)
    }

    pub(crate) fn push(&mut self, chunk: Chunk, columns: &[Column]) {
        let mut tail = self.groups.pop().map(Arc::unwrap_or_clone).unwrap_or_default();
        tail.push(Arc::new(chunk));
        // The first must be outweighed by the rest, so that a row is copied only a few times.
        while let Some(parts) = tail.last_chunk::<JOINED>()
            && parts.iter().all(|part| part.rows.len() < if part.is_mapped { SMALL / 32 } else { SMALL })
            && parts[0].rows.len() < parts[JOINED - 1].rows.end - parts[0].rows.end
            && let Some(joined) = Chunk::join(parts, columns)
        {
            tail.splice(tail.len() - JOINED.., [Arc::new(joined)]);
        }
        if tail.len() >= 2 * GROUP {
            self.groups.push(Arc::new(tail.drain(..GROUP).collect()));
        }
        self.groups.push(Arc::new(tail));
    }

    /// With another's chunks for some of the rows.
    pub(crate) fn spliced(&self, rows: Rows, other: &Chunks) -> Chunks {
        let within = |chunks: &Chunks, start: u64, end: u64| {
            let part = move |chunk: &Arc<Chunk>| match chunk.rows.common(Rows { start, end }) {
                own if own == chunk.rows => Some(chunk.clone()),
                own => (!own.is_empty()).then(|| Arc::new(chunk.slice(own))),
            };
            chunks.groups.iter().flat_map(|group| group.iter()).filter_map(part).collect::<Vec<_>>()
        };
        let all = [within(self, 0, rows.start), within(other, rows.start, rows.end), within(self, rows.end, u64::MAX)]
            .concat();
        Chunks { groups: all.chunks(GROUP).map(|group| Arc::new(group.to_vec())).collect() }
    }

    pub(crate) fn drop_before(&mut self, row: u64) {
        self.groups.retain(|group| group.last().is_some_and(|chunk| chunk.rows.end > row));
        if let Some(group) = self.groups.first_mut().map(Arc::make_mut) {
            group.retain(|chunk| chunk.rows.end > row);
            group[0] = Arc::new(group[0].slice(Rows { start: row, ..group[0].rows }));
        }
    }
}
