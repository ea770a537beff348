//! The standard rows: 60 Gaussian clusters, with centres uniform in [-1, 1]² and widths
//! log-uniform in [0.002, 0.1].

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use arrow_array::{Float64Array, RecordBatch};
use arrow_ipc::writer::FileWriter;
use arrow_schema::{DataType, Field, Schema};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// Writes columns `x` and `y` as an uncompressed Arrow file. Each row's cluster is random, and a
/// shorter file is the start of a longer one.
pub fn write_workload(path: &Path, rows: usize, seed: u64) -> anyhow::Result<()> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let clusters: [([f64; 2], f64); 60] = std::array::from_fn(|_| {
        let centre = [(); 2].map(|()| random.random_range(-1.0..1.0));
        (centre, 0.002 * 50f64.powf(random.random()))
    });
    let (xs, ys): (Vec<f64>, Vec<f64>) = (0..rows)
        .map(|_| {
            let (centre, width) = clusters[random.random_range(0..clusters.len())];
            centre.map(|middle| middle + width * random.sample::<f64, _>(StandardNormal)).into()
        })
        .unzip();

    // One batch, so that every peer can use the columns without joining them.
    let schema = Arc::new(Schema::new(["x", "y"].map(|name| Field::new(name, DataType::Float64, false)).to_vec()));
    let batch =
        RecordBatch::try_new(schema.clone(), vec![Arc::new(Float64Array::from(xs)), Arc::new(Float64Array::from(ys))])?;
    let mut writer = FileWriter::try_new_buffered(File::create(path)?, &schema)?;
    writer.write(&batch)?;
    Ok(writer.finish()?)
}
