//! A table's size, types, nulls and ranges.

use std::cmp::Ordering;

use arrow_array::Array;
use rayon::prelude::*;
use serde::Serialize;
use serde_json::Value;

use crate::chunk::Chunk;
use crate::column::Kind;
use crate::numbers::{self, Visitor};
use crate::table::Table;
use crate::value;

#[derive(Debug, Serialize)]
pub struct Summary {
    pub name: String,
    pub rows: u64,
    pub columns: Vec<ColumnSummary>,
}

#[derive(Debug, Serialize)]
pub struct ColumnSummary {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: Kind,
    pub nulls: u64,
    /// The range of the finite values; `null` for text, or if there are none.
    pub min: Value,
    pub max: Value,
}

/// One column of one chunk.
#[derive(Clone, Copy)]
pub(crate) struct Extremes {
    nulls: u64,
    /// The indices of the lowest and highest finite values.
    ends: Option<[usize; 2]>,
}

impl Extremes {
    fn of(array: &dyn Array) -> Extremes {
        struct Ends<'a>(&'a dyn Array);
        impl Visitor for Ends<'_> {
            type Output = Option<[usize; 2]>;
            fn visit<T: Copy + PartialOrd>(
                self,
                value: impl Fn(usize) -> T,
                position: impl Fn(T) -> f64,
            ) -> Self::Output {
                let nulls = self.0.nulls();
                let mut finite = (0..self.0.len())
                    .filter(|&index| nulls.is_none_or(|nulls| nulls.is_valid(index)))
                    .map(|index| (index, value(index)))
                    .filter(|&(_, value)| position(value).is_finite());
                let first = finite.next()?;
                let (low, high) = finite.fold((first, first), |(low, high), next| {
                    (if next.1 < low.1 { next } else { low }, if next.1 > high.1 { next } else { high })
                });
                Some([low.0, high.0])
            }
        }
        Extremes { nulls: array.logical_null_count() as u64, ends: numbers::visit(array, Ends(array)).flatten() }
    }
}

impl Chunk {
    fn extremes(&self) -> &[Extremes] {
        let absent = Extremes { nulls: self.rows.len(), ends: None };
        self.extremes
            .get_or_init(|| (0..self.width()).map(|column| self.array(column).map_or(absent, Extremes::of)).collect())
    }
}

impl Table {
    /// The place in data space of a column's lowest finite value. It reads that column alone.
    pub fn lowest(&self, column: usize) -> Option<f64> {
        let lowest = |chunk: &Chunk| {
            let array = chunk.array(column)?;
            Some(position(array, Extremes::of(array).ends?[0]))
        };
        self.chunks.starting_at(0).filter_map(lowest).reduce(f64::min)
    }

    /// The first call reads every value.
    pub fn summary(&self, name: &str) -> Summary {
        let chunks: Vec<&Chunk> = self.chunks.starting_at(0).collect();
        chunks.par_iter().for_each(|chunk| _ = chunk.extremes());
        let columns = self.columns().iter().enumerate().map(|(index, column)| {
            let zone = column.zone.rules();
            let ends = |end: usize| {
                let zone = &zone;
                chunks.iter().filter_map(move |chunk| {
                    let (array, at) = (chunk.array(index)?, chunk.extremes()[index].ends?[end]);
                    Some((position(array, at), value::to_json(array, at, zone)))
                })
            };
            let nulls =
                |chunk: &&Chunk| chunk.extremes().get(index).map_or(chunk.rows.len(), |extremes| extremes.nulls);
            ColumnSummary {
                name: column.name.clone(),
                kind: column.kind,
                nulls: chunks.iter().map(nulls).sum(),
                min: ends(0).min_by(compare).map_or(Value::Null, |end| end.1),
                max: ends(1).max_by(compare).map_or(Value::Null, |end| end.1),
            }
        });
        Summary { name: name.to_owned(), rows: self.rows().len(), columns: columns.collect() }
    }
}

fn position(array: &dyn Array, index: usize) -> f64 {
    let mut position = [0.0];
    numbers::fill(array, index, &mut position);
    position[0]
}

/// By position, then by the exact value where several long integers or times share one.
fn compare(a: &(f64, Value), b: &(f64, Value)) -> Ordering {
    let exact = |value: &Value| {
        let text = value.as_str()?;
        text.parse::<i128>().ok().or_else(|| Some(text.parse::<jiff::Timestamp>().ok()?.as_nanosecond()))
    };
    a.0.total_cmp(&b.0).then_with(|| exact(&a.1).cmp(&exact(&b.1)))
}
