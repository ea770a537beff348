//! Rows of every type, and random predicates with what they mean, row by row.

use arrow_array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray, TimestampMillisecondArray,
};
use serde_json::Value;

use super::*;

#[derive(Clone, Debug)]
pub(super) struct Row {
    pub(super) at: [f64; 2],
    pub(super) kind: Option<String>,
    pub(super) value: Option<f64>,
    pub(super) id: i64,
    pub(super) time: i64,
    pub(super) flag: Option<bool>,
}

pub(super) type RowPredicate = Box<dyn Fn(&Row) -> bool>;

const EPOCH: i64 = 1_700_000_000_000;
/// Neighbours from here on are the same as floats.
const LARGE: i64 = 1 << 60;

/// Many share a cell, and later ones bring new kinds and larger values.
pub(super) fn rows(random: &mut Random, count: usize) -> Vec<Row> {
    let row = |row: usize| {
        let spread = [1.0, 0.05, 0.003][row % 3];
        Row {
            at: [(); 2].map(|()| {
                if random.random_bool(0.01) { f64::NAN } else { 0.5 + spread * random.random_range(-0.5..0.5) }
            }),
            kind: random.random_bool(0.9).then(|| format!("k{}", random.random_range(0..4 + 20 * row / count))),
            value: random
                .random_bool(0.9)
                .then(|| f64::from(random.random_range(0..50 + 50 * row as u32 / count as u32))),
            id: LARGE + random.random_range(0..5),
            time: EPOCH + 1000 * row as i64,
            flag: random.random_bool(0.9).then(|| random.random()),
        }
    };
    (0..count).map(row).collect()
}

pub(super) fn to_batch(rows: &[Row]) -> RecordBatch {
    let axis = |axis: usize| Arc::new(Float64Array::from_iter_values(rows.iter().map(|row| row.at[axis])));
    let columns: [(&str, ArrayRef); 7] = [
        ("x", axis(0)),
        ("y", axis(1)),
        ("kind", Arc::new(StringArray::from_iter(rows.iter().map(|row| row.kind.as_deref())))),
        ("value", Arc::new(Float64Array::from_iter(rows.iter().map(|row| row.value)))),
        ("id", Arc::new(Int64Array::from_iter_values(rows.iter().map(|row| row.id)))),
        ("time", Arc::new(TimestampMillisecondArray::from_iter_values(rows.iter().map(|row| row.time)))),
        ("flag", Arc::new(BooleanArray::from_iter(rows.iter().map(|row| row.flag)))),
    ];
    RecordBatch::try_from_iter(columns).unwrap()
}

pub(super) fn predicate(random: &mut Random) -> (Value, RowPredicate) {
    let (low, digit) = (f64::from(random.random_range(0..60)), random.random_range(0..5i64));
    let valued =
        |passes: fn(f64, f64) -> bool| Box::new(move |row: &Row| row.value.is_some_and(|value| passes(value, low)));
    match random.random_range(0..12) {
        0 => (
            json!({"field": "value", "range": [low, low + 30.0]}),
            valued(|value, low| low <= value && value <= low + 30.0),
        ),
        1 => (json!({"field": "value", "range": [null, low]}), valued(|value, low| value <= low)),
        2 => (
            json!({"field": "time", "range": ["2023-11-14T23:20:00+01:00", null]}),
            Box::new(|row| row.time >= EPOCH + 400_000),
        ),
        3 => (
            json!({"field": "kind", "oneOf": [format!("k{digit}"), "k9", null]}),
            Box::new(move |row| row.kind.as_ref().is_none_or(|kind| *kind == format!("k{digit}") || kind == "k9")),
        ),
        4 => (
            json!({"field": "id", "oneOf": [(LARGE + digit).to_string()]}),
            Box::new(move |row| row.id == LARGE + digit),
        ),
        5 => (json!({"field": "flag", "oneOf": [false]}), Box::new(|row| row.flag == Some(false))),
        6 => (
            json!({"field": "kind", "regex": format!("(?i)^K1|{digit}$")}),
            Box::new(move |row| {
                row.kind.as_ref().is_some_and(|kind| kind.starts_with("k1") || kind.ends_with(&digit.to_string()))
            }),
        ),
        7 | 8 => {
            let vertices: Vec<[f64; 2]> = (0..3 + 4 * digit).map(|_| [random.random(), random.random()]).collect();
            (json!({"fields": ["x", "y"], "polygon": vertices}), Box::new(move |row| is_inside(&vertices, row.at)))
        }
        9 => (
            json!({"expr": format!("atan2(y - 0.5, x - 0.5) > {digit} / 2 - 1 || value % 7 == 1 && kind != 'k0'")}),
            Box::new(move |Row { at: [x, y], value, kind, .. }| {
                (y - 0.5).atan2(x - 0.5) > digit as f64 / 2.0 - 1.0
                    || value.is_some_and(|value| value % 7.0 == 1.0) && kind.as_deref() != Some("k0")
            }),
        ),
        _ => {
            let (json, passes) = predicate(random);
            (json!({"not": json}), Box::new(move |row| !passes(row)))
        }
    }
}

/// A polygon is the exclusive or of the triangles that fan out from a vertex.
fn is_inside(vertices: &[[f64; 2]], [x, y]: [f64; 2]) -> bool {
    let side = |a: [f64; 2], b: [f64; 2]| ((b[0] - a[0]) * (y - a[1]) - (b[1] - a[1]) * (x - a[0])).signum();
    let holds = |pair: &&[[f64; 2]]| {
        (side(vertices[0], pair[0]) + side(pair[0], pair[1]) + side(pair[1], vertices[0])).abs() == 3.0
    };
    vertices[1..].windows(2).filter(holds).count() % 2 == 1
}
