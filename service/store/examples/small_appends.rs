//! Measures what one-row appends cost on disk, and what a restart then costs in memory.
//!
//! `small_appends FOLDER write` appends 200,000 rows of three floats, each with a commit of its own, and `write-keyed` gives
//! each an idempotency key too. `small_appends FOLDER open` opens the folder again, and `seal` then seals its segment.

use std::error::Error;
use std::path::Path;
use std::time::{Duration, Instant};

use coverplot_store::{Entry, IdempotencyKey, Journal, RealDisk, Retention, Store};
use coverplot_table::Table;
use coverplot_table::memory::MemoryBudget;
use serde_json::json;

const ROWS: usize = 200_000;
const ARROW_BYTES: usize = ROWS * 3 * size_of::<f64>();

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let usage = "give a folder, and `write`, `write-keyed`, `open` or `seal`";
    let [folder, action] = arguments.as_slice() else { return Err(usage.into()) };
    let (store, mut recovered) = Store::open(folder.as_ref(), RealDisk, &MemoryBudget::for_process(200_000_000))?;
    let mut journal = match recovered.datasets.pop() {
        Some((_, journal)) => journal?,
        None => store.new_journal("small"),
    };
    match action.as_str() {
        "write" => append_rows(&mut journal, false)?,
        "write-keyed" => append_rows(&mut journal, true)?,
        "open" => {}
        // Retention seals the segment that it reaches into.
        "seal" => journal.configure(Retention::parse(&json!({"retain": {"rows": ROWS - 1}}))?, 0.0)?,
        _ => return Err(usage.into()),
    }

    let bytes = bytes_within(folder.as_ref())?;
    let ratio = bytes as f64 / ARROW_BYTES as f64;
    println!("{} rows take {bytes} bytes on disk, {ratio:.2} times their Arrow size", journal.table().rows().len());
    // Only Linux has this file.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    if let Some(peak) = status.lines().find_map(|line| line.strip_prefix("VmHWM:")) {
        println!("the process's memory peaked at {}", peak.trim());
    }
    Ok(())
}

fn append_rows(journal: &mut Journal, has_keys: bool) -> Result<(), Box<dyn Error>> {
    let mut slowest = Duration::ZERO;
    for row in 0..ROWS {
        let batch = Table::floats(["t", "x", "y"].map(|name| (name, vec![row as f64])))?;
        let key = has_keys.then(|| IdempotencyKey { text: format!("batch {row}"), digest: row as u32 });
        let start = Instant::now();
        journal.commit(vec![Entry { batch, key }], 0.0).remove(0)?;
        slowest = slowest.max(start.elapsed());
    }
    println!("the slowest append took {slowest:.0?}");
    Ok(())
}

fn bytes_within(path: &Path) -> std::io::Result<u64> {
    if !path.is_dir() {
        return Ok(path.metadata()?.len());
    }
    path.read_dir()?.map(|entry| bytes_within(&entry?.path())).sum()
}
