//! The standard rows: 60 Gaussian clusters, with centres uniform in [-1, 1]² and widths
//! log-uniform in [0.002, 0.1].

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, DictionaryArray, Float64Array, Int8Array, RecordBatch, StringArray};
use arrow_ipc::writer::{FileWriter, StreamWriter};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::awkward::Random;

/// An endless supply of points. Each one's cluster is random.
pub struct Workload {
    random: Random,
    clusters: [([f64; 2], f64); 60],
}

impl Workload {
    /// Starts the rows of a seed.
    pub fn new(seed: u64) -> Workload {
        let mut random = Random::seed_from_u64(seed);
        let clusters = std::array::from_fn(|_| {
            ([(); 2].map(|()| random.random_range(-1.0..1.0)), 0.002 * 50f64.powf(random.random()))
        });
        Workload { random, clusters }
    }

    /// Returns the next so many rows.
    pub fn points(&mut self, rows: usize) -> Vec<[f64; 2]> {
        let point = |_| {
            let (centre, width) = self.clusters[self.random.random_range(0..self.clusters.len())];
            centre.map(|middle| middle + width * self.random.sample::<f64, _>(StandardNormal))
        };
        (0..rows).map(point).collect()
    }
}

/// An uncompressed Arrow file of one batch, so that every peer can use the columns without joining them.
pub fn write_file(path: &Path, batch: &RecordBatch) -> anyhow::Result<()> {
    let mut writer = FileWriter::try_new_buffered(File::create(path)?, batch.schema_ref())?;
    writer.write(batch)?;
    Ok(writer.finish()?)
}

/// Columns `x` and `y`.
pub fn batch(points: &[[f64; 2]]) -> RecordBatch {
    let column =
        |axis: usize| Arc::new(Float64Array::from_iter_values(points.iter().map(|point| point[axis]))) as ArrayRef;
    RecordBatch::try_from_iter([("x", column(0)), ("y", column(1))]).expect("the columns are equally long")
}

/// The same with a `value` from 0 to 1 and one of ten `kind`s. Neither has anything to do with a row's place, which is
/// the worst case for a filter and for compression.
pub fn described(points: &[[f64; 2]], seed: u64) -> anyhow::Result<RecordBatch> {
    let (plain, mut random) = (batch(points), Random::seed_from_u64(!seed));
    let values = Float64Array::from_iter_values(points.iter().map(|_| random.random()));
    let codes = Int8Array::from_iter_values(points.iter().map(|_| random.random_range(0..10)));
    let kinds = DictionaryArray::try_new(
        codes,
        Arc::new(StringArray::from_iter_values((0..10).map(|kind| format!("k{kind}")))),
    )?;
    let [x, y] = [0, 1].map(|column| plain.column(column).clone());
    Ok(RecordBatch::try_from_iter([("x", x), ("y", y), ("value", Arc::new(values)), ("kind", Arc::new(kinds))])?)
}

/// Such clusters in any number of columns, `d0` and on. Every fifth cluster has the same `group`.
pub fn grouped(rows: usize, dimensions: usize, seed: u64) -> anyhow::Result<RecordBatch> {
    let mut random = Random::seed_from_u64(seed);
    let widths: [f64; 60] = std::array::from_fn(|_| 0.002 * 50f64.powf(random.random()));
    let centres: Vec<[f64; 60]> =
        (0..dimensions).map(|_| std::array::from_fn(|_| random.random_range(-1.0..1.0))).collect();
    let (clusters, mut columns): (Vec<usize>, Vec<(String, ArrayRef)>) =
        ((0..rows).map(|_| random.random_range(0..60)).collect(), Vec::new());
    for (index, centres) in centres.iter().enumerate() {
        let values = clusters
            .iter()
            .map(|&cluster| centres[cluster] + widths[cluster] * random.sample::<f64, _>(StandardNormal));
        columns.push((format!("d{index}"), Arc::new(Float64Array::from_iter_values(values))));
    }
    let (codes, names) = (clusters.iter().map(|cluster| (cluster % 5) as i8), (0..5).map(|group| format!("g{group}")));
    let groups =
        DictionaryArray::try_new(Int8Array::from_iter_values(codes), Arc::new(StringArray::from_iter_values(names)))?;
    columns.push(("group".to_owned(), Arc::new(groups)));
    Ok(RecordBatch::try_from_iter(columns)?)
}

/// The same as an Arrow stream, ready to append.
pub fn stream(points: &[[f64; 2]]) -> anyhow::Result<Vec<u8>> {
    let batch = batch(points);
    let mut writer = StreamWriter::try_new(Vec::new(), batch.schema_ref())?;
    writer.write(&batch)?;
    Ok(writer.into_inner()?)
}
