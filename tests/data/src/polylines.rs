//! Rows for line plots.

use std::str::FromStr;
use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, RecordBatch};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::awkward::Random;
use crate::workload::batch;

/// A shape of line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Polyline {
    /// One evenly sampled series: a random walk with noise on it, and one spike.
    Series,
    /// A random walk in the plane.
    Walk,
    /// Series of 1,000 samples, each a random walk from zero.
    Bundle,
    /// Long segments, between uniform random points.
    Segments,
}

const BUNDLED_SAMPLES: usize = 1000;

impl FromStr for Polyline {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Polyline, &'static str> {
        match name {
            "series" => Ok(Polyline::Series),
            "walk" => Ok(Polyline::Walk),
            "bundle" => Ok(Polyline::Bundle),
            "segments" => Ok(Polyline::Segments),
            _ => Err("it must be series, walk, bundle or segments"),
        }
    }
}

impl Polyline {
    /// Returns the vertices of a line of this shape.
    pub fn points(self, rows: usize, seed: u64) -> Vec<[f64; 2]> {
        let (mut random, mut at) = (Random::seed_from_u64(seed), [0.0; 2]);
        let spread = (rows as f64).sqrt();
        let point = |row: usize| {
            let [a, b]: [f64; 2] = [(); 2].map(|()| random.sample(StandardNormal));
            at = if self == Polyline::Bundle && row.is_multiple_of(BUNDLED_SAMPLES) {
                [0.0; 2]
            } else {
                [at[0] + a, at[1] + b]
            };
            match self {
                Polyline::Series => [row as f64, at[1] + spread * if row == rows / 3 { 2.0 } else { a / 30.0 }],
                Polyline::Walk => at,
                Polyline::Bundle => [(row % BUNDLED_SAMPLES) as f64, at[1]],
                Polyline::Segments => [random.random(), random.random()],
            }
        };
        (0..rows).map(point).collect()
    }

    /// Columns `x` and `y`, and for a bundle `series`.
    pub fn batch(self, rows: usize, seed: u64) -> anyhow::Result<RecordBatch> {
        let points = batch(&self.points(rows, seed));
        let series = (self == Polyline::Bundle).then(|| {
            Arc::new(Int64Array::from_iter_values((0..rows).map(|row| (row / BUNDLED_SAMPLES) as i64))) as ArrayRef
        });
        let columns = ["x", "y", "series"].into_iter().zip(points.columns().iter().cloned().chain(series));
        Ok(RecordBatch::try_from_iter(columns)?)
    }
}
