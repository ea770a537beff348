//! The demo's live feed: braided waves with noise, and now and then a stray reading.

use std::f64::consts::TAU;
use std::sync::Arc;
use std::time::Duration;

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, TimestampMicrosecondArray};
use coverplot_engine::{Dataset, Engine, clock, ingest};
use coverplot_store::{Entry, Journal, Retention};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::json;

const MICROS_APART: i64 = 500;
const SENSORS: i64 = 7;
const KEPT_MICROS: i64 = 300_000_000;

pub(super) struct Feed {
    /// The time of the next row.
    next: i64,
    random: Xoshiro256PlusPlus,
}

/// The dataset, with its first five minutes already there.
pub(super) fn start() -> anyhow::Result<(Dataset, Feed)> {
    const NAME: &str = "telemetry";
    let now = clock::epoch_millis();
    let (mut journal, mut feed) =
        (Journal::in_memory(), Feed { next: 0, random: Xoshiro256PlusPlus::seed_from_u64(1) });
    journal.configure(Retention::parse(&json!({"retain": {"field": "time", "age": "5m"}}))?, now)?;
    journal.commit(vec![feed.until(now)?], now).into_iter().try_for_each(|answer| answer.map(drop))?;
    Ok((Dataset::live(NAME.to_owned(), journal, true), feed))
}

impl Feed {
    /// Ends if the dataset is deleted.
    pub(super) async fn run(mut self, engine: Arc<Engine>, dataset: Arc<Dataset>) -> anyhow::Result<()> {
        loop {
            tokio::time::sleep(Duration::from_millis(50)).await;
            ingest::enqueue(&engine, &dataset, self.until(clock::epoch_millis())?, None).await?;
        }
    }

    fn until(&mut self, now: f64) -> anyhow::Result<Entry> {
        let now = now as i64 * 1000;
        let times: Vec<i64> = (self.next.max(now - KEPT_MICROS)..now).step_by(MICROS_APART as usize).collect();
        self.next = times.last().map_or(self.next, |last| last + MICROS_APART);
        let sensor = |time: &i64| time / MICROS_APART % SENSORS;
        let readings: Vec<f64> = times.iter().map(|time| self.reading(*time as f64 / 1e6, sensor(time))).collect();
        let sensors = Int64Array::from_iter_values(times.iter().map(sensor));
        let columns: [(&str, ArrayRef); 3] = [
            ("time", Arc::new(TimestampMicrosecondArray::from(times))),
            ("reading", Arc::new(Float64Array::from(readings))),
            ("sensor", Arc::new(sensors)),
        ];
        Ok(Entry { batch: RecordBatch::try_from_iter(columns)?, key: None })
    }

    fn reading(&mut self, seconds: f64, sensor: i64) -> f64 {
        let wave = |period: f64, phase: f64| (TAU * (seconds / period + phase)).sin();
        let swell = 0.62 + 0.38 * wave(37.0, 0.0);
        let noise: f64 = (0..3).map(|_| self.random.random_range(-1.0..1.0)).sum();
        let stray = if self.random.random_bool(0.0005) { self.random.random_range(-0.5..0.5) } else { 0.0 };
        swell * wave(19.0, sensor as f64 / SENSORS as f64)
            + 0.25 * wave(53.0, 0.3)
            + noise * (0.024 + 0.02 * wave(11.0, 0.0))
            + stray
    }
}
