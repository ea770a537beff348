//! Kills a server at random moments while several producers append to it.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, ensure};
use coverplot_testdata::{Random, stream};
use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::process::{Api, Process};

const PRODUCERS: usize = 4;
const BATCH_ROWS: usize = 25;
/// Low enough that kills also land while segments are being begun and dropped.
const RETAINED: usize = 2_000;

/// Each producer numbers its rows, and after a kill sends its unanswered batch again under the same
/// key. Returns the rows acknowledged, or an error as soon as one is missing or doubled.
pub fn survive_kills(binary: &Path, folder: &Path, kills: usize) -> anyhow::Result<usize> {
    let mut random = Random::seed_from_u64(1);
    let mut acknowledged = [0; PRODUCERS];
    for round in 0..=kills {
        let server = Process::start(Command::new(binary).arg("serve").arg("--data-dir").arg(folder))?;
        let api = server.api.clone();
        if round == 0 {
            api.configure("all", &json!({}))?;
            api.configure("recent", &json!({"retain": {"rows": RETAINED}}))?;
        }
        let held = check(&api, &acknowledged, 1).with_context(|| format!("after {round} kills"))?;
        if round == kills {
            (0..PRODUCERS).try_for_each(|producer| append(&api, producer, &mut acknowledged[producer]))?;
            check(&api, &acknowledged, 0)?;
            return Ok(held);
        }
        std::thread::scope(|scope| {
            for (producer, batches) in acknowledged.iter_mut().enumerate() {
                let api = &api;
                scope.spawn(move || while append(api, producer, batches).is_ok() {});
            }
            std::thread::sleep(Duration::from_micros(random.random_range(0..40_000)));
            drop(server);
        });
    }
    unreachable!("the last round returns")
}

/// All but the last producer share a dataset, so that their batches are committed in groups.
fn append(api: &Api, producer: usize, batches: &mut usize) -> anyhow::Result<()> {
    let rows: Vec<_> = (0..BATCH_ROWS).map(|row| [producer as f64, (*batches * BATCH_ROWS + row) as f64]).collect();
    let dataset = if producer == PRODUCERS - 1 { "recent" } else { "all" };
    api.append(dataset, &stream(&rows)?, Some(&format!("{producer}/{batches}")))?;
    *batches += 1;
    Ok(())
}

/// Each producer's rows must run without a gap or a repeat up to its last acknowledged batch, or to
/// the end of one of `unanswered` more. Returns the rows that have been appended in all.
fn check(api: &Api, acknowledged: &[usize; PRODUCERS], unanswered: usize) -> anyhow::Result<usize> {
    let mut numbers = [const { Vec::new() }; PRODUCERS];
    for dataset in ["all", "recent"] {
        for row in api.query(&json!({"dataset": dataset}))?["rows"].as_array().context("no rows")? {
            let [producer, number] = ["x", "y"].map(|column| row[column].as_f64().unwrap_or(-1.0) as usize);
            numbers[producer].push(number);
        }
    }
    let mut total = 0;
    for (producer, (numbers, &batches)) in numbers.iter().zip(acknowledged).enumerate() {
        let end = numbers.last().map_or(0, |last| last + 1);
        let start = if producer == PRODUCERS - 1 { end.saturating_sub(RETAINED) } else { 0 };
        ensure!(numbers.iter().copied().eq(start..end), "producer {producer} has a gap or a repeat");
        ensure!(
            (batches..=batches + unanswered).any(|whole| whole * BATCH_ROWS == end),
            "producer {producer} has {end} rows after {batches} batches"
        );
        total += end;
    }
    Ok(total)
}
