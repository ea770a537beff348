//! Tests of the store through its public interface, and the helpers that they share.
#![cfg(test)]

mod compaction;
mod durability;
mod faulty_disk;

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use coverplot_store::{
    AppendError, Disk, Entry, IdempotencyKey, Journal, RealDisk, Receipt, Retention, Store, StoreError,
};
use coverplot_table::memory::MemoryBudget;
use coverplot_table::{Format, Table, parse};
use serde_json::{Value, json};

use self::faulty_disk::{FaultyDisk, Renames};

/// Rows numbered from `first`, under a key that says so.
fn entry(first: usize, rows: usize) -> Entry {
    let batch = Table::floats([("n", (first..first + rows).map(|n| n as f64).collect())]).unwrap();
    Entry { batch, key: Some(IdempotencyKey { text: format!("key {first}"), digest: rows as u32 }) }
}

fn commit(journal: &mut Journal, entry: Entry) -> Result<Receipt, AppendError> {
    journal.commit(vec![entry], 0.0).remove(0)
}

fn numbers(journal: &Journal) -> Vec<usize> {
    let (table, mut values) = (journal.table(), vec![0.0; journal.table().rows().len() as usize]);
    table.fill_positions(0, table.rows().start, &mut values);
    values.into_iter().map(|value| value as usize).collect()
}

fn create(folder: &Path, disk: impl Disk + 'static) -> Journal {
    Store::open(folder, disk, &MemoryBudget::default()).unwrap().0.new_journal("d")
}

fn reopen(folder: &Path) -> Result<Journal, StoreError> {
    let (store, mut recovered) = Store::open(folder, RealDisk, &MemoryBudget::default())?;
    recovered.datasets.pop().map_or_else(|| Ok(store.new_journal("d")), |dataset| dataset.1)
}

fn retention(settings: Value) -> Retention {
    Retention::parse(&json!({"retain": settings})).unwrap()
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = entries.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect();
    files.sort();
    files
}

fn segments(folder: &Path) -> Vec<PathBuf> {
    files(folder).into_iter().filter(|path| path.extension().is_some_and(|extension| extension == "log")).collect()
}
