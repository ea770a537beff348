//! The demo's rows with many columns: a survey of made-up stars, of five kinds.

use std::sync::Arc;

use arrow_array::{ArrayRef, DictionaryArray, Float32Array, Int8Array, RecordBatch, StringArray};
use coverplot_table::Table;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

const KINDS: [&str; 5] = ["dwarf", "giant", "hot", "remnant", "sunlike"];
const COLUMNS: [&str; 5] = ["colour", "brightness", "mass", "age", "speed"];
/// For each kind and column: the mean, how far it goes with the kind's own trend, and the scatter about that.
const SHAPES: [[[f32; 3]; 5]; 5] = [
    [[1.45, 0.22, 0.06], [-1.5, -0.5, 0.22], [0.55, -0.1, 0.04], [7.0, 0.0, 1.6], [-10.0, 0.0, 30.0]],
    [[1.15, 0.2, 0.09], [1.2, 0.5, 0.3], [1.9, 0.2, 0.25], [6.0, -0.7, 0.9], [25.0, 6.0, 18.0]],
    [[0.15, 0.17, 0.05], [1.7, -0.55, 0.25], [3.1, -0.45, 0.15], [1.2, 0.2, 0.15], [0.0, 0.0, 8.0]],
    [[0.3, 0.2, 0.05], [-2.6, -0.45, 0.14], [0.8, 0.0, 0.1], [10.0, 0.8, 0.5], [-45.0, -9.0, 28.0]],
    [[0.78, 0.22, 0.07], [0.0, -0.55, 0.26], [1.2, -0.17, 0.07], [4.5, 0.5, 0.9], [5.0, 0.0, 16.0]],
];

pub(super) fn rows(count: usize) -> anyhow::Result<Table> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    let kinds: Vec<i8> = (0..count).map(|_| [0, 0, 0, 0, 1, 1, 2, 3, 4, 4, 4][random.random_range(0..11)]).collect();
    let mut normal =
        || (-2.0 * (1.0 - random.random::<f32>()).ln()).sqrt() * (std::f32::consts::TAU * random.random::<f32>()).cos();
    let trends: Vec<f32> = kinds.iter().map(|_| normal()).collect();
    let mut columns: Vec<(&str, ArrayRef)> = Vec::new();
    for (column, name) in COLUMNS.into_iter().enumerate() {
        let value = |(&kind, trend): (&i8, &f32)| {
            let [mean, along, scatter] = SHAPES[kind as usize][column];
            ((mean + along * trend + scatter * normal()) * 1e4).round() / 1e4
        };
        columns.push((name, Arc::new(Float32Array::from_iter_values(kinds.iter().zip(&trends).map(value)))));
    }
    columns.push((
        "kind",
        Arc::new(DictionaryArray::try_new(Int8Array::from(kinds), Arc::new(StringArray::from_iter_values(KINDS)))?),
    ));
    let batch = RecordBatch::try_from_iter(columns)?;
    Ok(Table::new(batch.schema(), &[batch])?)
}
