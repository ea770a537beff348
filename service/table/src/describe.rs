//! Summarises a table's size, types, nulls and ranges.

use std::cmp::Ordering;

use arrow_array::Array;
use arrow_schema::DataType;
use rayon::prelude::*;
use serde::Serialize;
use serde_json::Value;

use crate::chunk::Chunk;
use crate::column::Column;
use crate::extremes::Extremes;
use crate::kind::Kind;
use crate::numbers;
use crate::table::Table;
use crate::{temporal, value, zone};

/// The description of a dataset that the API gives as JSON.
#[derive(Debug, Serialize)]
pub struct Summary {
    /// The dataset's name.
    pub name: String,
    /// The number of rows that it has now.
    pub rows: u64,
    /// Its columns, in the table's order.
    pub columns: Vec<ColumnSummary>,
}

/// The description of one column in a [`Summary`].
#[derive(Debug, Serialize)]
pub struct ColumnSummary {
    /// The name, which no other column of the table has.
    pub name: String,
    /// One of the five types that every release has had, so that older programs know how to take its values.
    #[serde(rename = "type")]
    pub basic_type: &'static str,
    /// What it is more exactly, if it is a date, a duration or a time of day.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<&'static str>,
    /// What the numbers of a duration count.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<&'static str>,
    /// The number of rows that are null in it.
    pub nulls: u64,
    /// The lowest finite value. It is `null` for text, or if there is none.
    pub min: Value,
    /// The highest finite value, or `null` likewise.
    pub max: Value,
}

impl Kind {
    /// Returns the kind that the JSON of a [`ColumnSummary`] gives.
    pub fn from_summary(summary: &Value) -> Option<Kind> {
        let name = summary.get("kind").unwrap_or(&summary["type"]);
        match summary["unit"].as_str() {
            Some(unit) => temporal::unit_named(unit).map(Kind::Duration),
            None => Kind::ALL.into_iter().find(|kind| name == kind.name()),
        }
    }
}

fn basic_kind(column: &Column) -> Kind {
    match (column.kind, &column.data_type) {
        (Kind::Date, _) => Kind::Time,
        (Kind::TimeOfDay, _) => Kind::Text,
        (Kind::Duration(counted), DataType::Duration(finest)) if *finest > counted => Kind::Float,
        (Kind::Duration(_), _) => Kind::Integer,
        (basic, _) => basic,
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
    /// Returns the place in data space of a column's lowest finite value. It reads that column alone.
    pub fn lowest(&self, column: usize) -> Option<f64> {
        let lowest = |chunk: &Chunk| {
            let array = chunk.array(column)?;
            Some(position(array, Extremes::of(array).ends?[0]))
        };
        self.chunks.starting_at(0).filter_map(lowest).reduce(f64::min)
    }

    /// Describes the table under a name. The first call reads every value, and later ones only the new chunks.
    pub fn summary(&self, name: &str) -> Summary {
        let chunks: Vec<&Chunk> = self.chunks.starting_at(0).collect();
        chunks.par_iter().for_each(|chunk| _ = chunk.extremes());
        let columns = self.columns().iter().enumerate().map(|(index, column)| {
            let zone = column.zone.rules();
            let ends = |end: usize| {
                let zone = &zone;
                chunks.iter().filter_map(move |chunk| {
                    let array = chunk.array(index).filter(|_| column.kind != Kind::Text)?;
                    let at = chunk.extremes()[index].ends?[end];
                    Some(RangeEnd {
                        position: position(array, at),
                        value: value::to_json(array, at, column.kind, zone),
                    })
                })
            };
            let nulls =
                |chunk: &&Chunk| chunk.extremes().get(index).map_or(chunk.rows.len(), |extremes| extremes.nulls);
            ColumnSummary {
                name: column.name.clone(),
                basic_type: basic_kind(column).name(),
                kind: column.kind.format().map(|_| column.kind.name()),
                unit: matches!(column.kind, Kind::Duration(_)).then(|| temporal::unit_name(column.number_unit())),
                nulls: chunks.iter().map(nulls).sum(),
                min: ends(0).min_by(compare).map_or(Value::Null, |end| end.value),
                max: ends(1).max_by(compare).map_or(Value::Null, |end| end.value),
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

/// The lowest or the highest value of a column in one chunk.
struct RangeEnd {
    position: f64,
    value: Value,
}

/// Compares by position, and then by the exact value where several long integers or times share one.
fn compare(a: &RangeEnd, b: &RangeEnd) -> Ordering {
    let exact = |value: &Value| {
        let text = value.as_str()?;
        text.parse::<i128>().ok().or_else(|| Some(zone::parse_time(text)?.since_epoch.as_nanos()))
    };
    a.position.total_cmp(&b.position).then_with(|| exact(&a.value).cmp(&exact(&b.value)))
}
