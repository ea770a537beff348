//! Chunks, which are runs of consecutive rows, and the list of them that holds a table's values.

use std::sync::{Arc, OnceLock};

use arrow_array::{Array, ArrayRef, new_null_array};
use arrow_schema::{ArrowError, DataType};
use coverplot_protocol::rows::Rows;

use crate::cast::cast_strictly;
use crate::column::Column;
use crate::concat::concat;
use crate::extremes::Extremes;
use crate::kind::Kind;
use crate::size::encoded_bytes;

pub(crate) struct Chunk {
    pub(crate) rows: Rows,
    /// The array of each column. A column that is `None` or past the end is all null.
    arrays: Vec<Option<ArrayRef>>,
    /// These are filled in when they are first asked for, so that loading does not wait for them.
    pub(crate) extremes: OnceLock<Vec<Extremes>>,
    /// Whether its arrays are in a mapped file, from which joining it with others would copy them.
    pub(crate) is_mapped: bool,
    bytes: OnceLock<usize>,
}

impl Chunk {
    pub(crate) fn new(rows: Rows, arrays: Vec<Option<ArrayRef>>) -> Chunk {
        Chunk { rows, arrays, extremes: OnceLock::new(), is_mapped: false, bytes: OnceLock::new() }
    }

    /// Estimates the bytes of its values. Only the first call looks at the arrays.
    pub(crate) fn bytes(&self) -> usize {
        *self.bytes.get_or_init(|| self.arrays.iter().flatten().map(|array| encoded_bytes(array)).sum())
    }

    pub(crate) fn array(&self, column: usize) -> Option<&dyn Array> {
        self.arrays.get(column)?.as_deref()
    }

    pub(crate) fn width(&self) -> usize {
        self.arrays.len()
    }

    /// Returns a row's index in the arrays.
    pub(crate) fn index(&self, row: u64) -> usize {
        (row - self.rows.start) as usize
    }

    /// Returns some of the rows, without a copy.
    pub(crate) fn slice(&self, rows: Rows) -> Chunk {
        let slice = |array: &ArrayRef| array.slice(self.index(rows.start), rows.len() as usize);
        Chunk {
            is_mapped: self.is_mapped,
            ..Chunk::new(rows, self.arrays.iter().map(|array| array.as_ref().map(slice)).collect())
        }
    }

    /// Returns a column's values in the type that a download of the whole table has.
    pub(crate) fn download(&self, index: usize, column: &Column) -> Result<ArrayRef, ArrowError> {
        match self.arrays.get(index) {
            Some(Some(array)) => column.to_download(array),
            _ if column.order.is_some() => {
                column.to_download(&new_null_array(&DataType::Utf8, self.rows.len() as usize))
            }
            _ => Ok(new_null_array(column.download_field().data_type(), self.rows.len() as usize)),
        }
    }

    /// Joins consecutive chunks. Returns `None` if that could change a value, or its place on an axis.
    fn join(chunks: &[Arc<Chunk>], columns: &[Column]) -> Option<Chunk> {
        let mut joined = Vec::new();
        for (index, column) in columns.iter().enumerate() {
            let has_values = chunks.iter().any(|chunk| chunk.array(index).is_some());
            joined.push(if has_values { Some(Chunk::join_column(chunks, index, column)?) } else { None });
        }
        Some(Chunk::new(Rows { start: chunks.first()?.rows.start, end: chunks.last()?.rows.end }, joined))
    }

    fn join_column(chunks: &[Arc<Chunk>], index: usize, column: &Column) -> Option<ArrayRef> {
        let arrays = || chunks.iter().filter_map(|chunk| chunk.array(index));
        let first_type = arrays().next()?.data_type();
        if arrays().all(|array| array.data_type() == first_type) {
            let own = |chunk: &Arc<Chunk>| match chunk.arrays.get(index) {
                Some(Some(array)) => array.clone(),
                _ => new_null_array(first_type, chunk.rows.len() as usize),
            };
            return concat(&chunks.iter().map(own).collect::<Vec<_>>()).ok();
        }
        // A float or a decimal of another type would be shown with other digits, and a long integer would be rounded.
        let keeps_its_digits = |array: &dyn Array| {
            let is_same_after_cast = || {
                let there_and_back = cast_strictly(&cast_strictly(array, &column.data_type).ok()?, array.data_type());
                Some(there_and_back.ok()?.to_data() == array.to_data())
            };
            *array.data_type() == column.data_type
                || (array.data_type().is_integer() && is_same_after_cast() == Some(true))
        };
        let is_of_numbers = matches!(column.kind, Kind::Integer | Kind::Float);
        if column.overflows || (is_of_numbers && !arrays().all(keeps_its_digits)) {
            return None;
        }
        let converted: Vec<ArrayRef> =
            chunks.iter().map(|chunk| chunk.download(index, column).ok()).collect::<Option<_>>()?;
        column.to_stored(&concat(&converted).ok()?).ok()
    }
}

/// A table's chunks in row order, without gaps. None is empty. Versions of a table share whole groups, so an append
/// copies a few pointers however many rows there are.
#[derive(Clone, Default)]
pub(crate) struct Chunks {
    groups: Vec<Arc<Vec<Arc<Chunk>>>>,
}

/// The number of chunks in a group. The last group has up to twice as many.
const GROUP_CHUNKS: usize = 64;
/// A chunk costs a few hundred bytes per column, so those with fewer rows than this are joined.
const SMALL_ROWS: u64 = 4096;
/// Joining copies a mapped chunk to the heap, so it must be smaller still.
const SMALL_MAPPED_ROWS: u64 = 128;
/// The number of chunks that are joined at a time.
const JOINED_CHUNKS: usize = 16;
/// The copy that joining makes is not reserved, so a chunk with more bytes than this is left as it is. Only a very wide one,
/// whose arrays are still tiny, is joined all the same.
const SMALL_BYTES: usize = 2 << 20;
const TINY_ARRAY_BYTES: usize = 1 << 10;

impl Chunks {
    /// Returns the chunk that holds a row, and those after it.
    pub(crate) fn starting_at(&self, row: u64) -> impl Iterator<Item = &Chunk> {
        let is_before = move |chunk: &Arc<Chunk>| chunk.rows.end <= row;
        let groups = &self.groups[self.groups.partition_point(|group| group.last().is_some_and(is_before))..];
        groups.iter().flat_map(move |group| &group[group.partition_point(is_before)..]).map(AsRef::as_ref)
    }

    pub(crate) fn push(&mut self, chunk: Chunk, columns: &[Column]) {
        let mut tail = self.groups.pop().map(Arc::unwrap_or_clone).unwrap_or_default();
        tail.push(Arc::new(chunk));
        while let Some(chunks) = tail.last_chunk::<JOINED_CHUNKS>()
            && are_worth_joining(chunks)
            && let Some(joined) = Chunk::join(chunks, columns)
        {
            tail.splice(tail.len() - JOINED_CHUNKS.., [Arc::new(joined)]);
        }
        if tail.len() >= 2 * GROUP_CHUNKS {
            self.groups.push(Arc::new(tail.drain(..GROUP_CHUNKS).collect()));
        }
        self.groups.push(Arc::new(tail));
    }

    /// Returns these chunks, with another list's in their place for some of the rows.
    pub(crate) fn spliced(&self, rows: Rows, other: &Chunks) -> Chunks {
        let within = |chunks: &Chunks, start: u64, end: u64| {
            let chunk = move |chunk: &Arc<Chunk>| match chunk.rows.common(Rows { start, end }) {
                own if own == chunk.rows => Some(chunk.clone()),
                own => (!own.is_empty()).then(|| Arc::new(chunk.slice(own))),
            };
            chunks.groups.iter().flat_map(|group| group.iter()).filter_map(chunk).collect::<Vec<_>>()
        };
        let all = [within(self, 0, rows.start), within(other, rows.start, rows.end), within(self, rows.end, u64::MAX)]
            .concat();
        Chunks { groups: all.chunks(GROUP_CHUNKS).map(|group| Arc::new(group.to_vec())).collect() }
    }

    pub(crate) fn drop_before(&mut self, row: u64) {
        self.groups.retain(|group| group.last().is_some_and(|chunk| chunk.rows.end > row));
        if let Some(group) = self.groups.first_mut().map(Arc::make_mut) {
            group.retain(|chunk| chunk.rows.end > row);
            group[0] = Arc::new(group[0].slice(Rows { start: row, ..group[0].rows }));
        }
    }
}

fn are_worth_joining(chunks: &[Arc<Chunk>; JOINED_CHUNKS]) -> bool {
    let [first, .., last] = chunks;
    let has_few_rows =
        |chunk: &Arc<Chunk>| chunk.rows.len() < if chunk.is_mapped { SMALL_MAPPED_ROWS } else { SMALL_ROWS };
    let has_few_bytes = |chunk: &Arc<Chunk>| chunk.bytes() < SMALL_BYTES.max(TINY_ARRAY_BYTES * chunk.width());
    // The first must be outweighed by the rest, so that a row is copied only a few times.
    first.rows.len() < last.rows.end - first.rows.end
        && chunks.iter().all(has_few_rows)
        && chunks.iter().all(has_few_bytes)
}
