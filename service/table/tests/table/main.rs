//! Rows in, values out.
#![cfg(test)]

mod appends;
mod coalescing;
mod files;
mod saved;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow_array::types::Int32Type;
use arrow_array::*;
use arrow_ipc::CompressionType;
use arrow_ipc::writer::{FileWriter, IpcWriteOptions, StreamWriter};
use coverplot_table::{Format, Options, Parts, Precision, Selection, Table, Writer, parse, parse_line_protocol};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use serde_json::{Value, json};

fn read(bytes: impl AsRef<[u8]>) -> Result<Table, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    read_path(file.path(), &[]).map(|read| read.0)
}

/// The table and the notes.
fn read_path(path: &std::path::Path, options: &[(&str, &str)]) -> Result<(Table, String), String> {
    let options =
        Options::from_pairs(&options.iter().map(|(name, value)| (name, value.to_string())).collect::<Vec<_>>())?;
    let read = Parts::of(path).and_then(|parts| parts.read(&options, &|_| {}));
    read.map(|(table, notes)| (table, notes.messages.join("\n"))).map_err(|error| error.to_string())
}

/// Each column's type, then its values.
fn contents(table: &Table) -> Value {
    let columns = table.columns().iter().enumerate().map(|(index, column)| {
        let values = table.rows().range().map(|row| table.value(index, row, &column.zone.rules()));
        (column.name.clone(), std::iter::once(json!(column.kind.name())).chain(values).collect::<Value>())
    });
    columns.collect()
}

fn positions(table: &Table, name: &str) -> Vec<f64> {
    let mut positions = vec![0.0; table.rows().len() as usize];
    table.fill_positions(table.find(name).unwrap(), 0, &mut positions);
    positions
}
