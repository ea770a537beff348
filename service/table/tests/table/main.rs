//! Rows in, values out.
#![cfg(test)]

mod appends;
mod files;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow_array::types::Int32Type;
use arrow_array::*;
use arrow_ipc::CompressionType;
use arrow_ipc::writer::{FileWriter, IpcWriteOptions, StreamWriter};
use coverplot_table::{Format, Precision, Selection, Table, Writer, parse, parse_line_protocol};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use serde_json::{Value, json};

fn read(bytes: impl AsRef<[u8]>) -> Result<Table, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    coverplot_table::read(file.path(), &|_| {}).map_err(|error| error.to_string())
}

/// Each column's type, then its values.
fn contents(table: &Table) -> Value {
    let columns = table.columns().iter().enumerate().map(|(index, column)| {
        let values = table.rows().range().map(|row| table.value(index, row, &column.zone.rules()));
        (column.name.clone(), std::iter::once(json!(column.kind)).chain(values).collect::<Value>())
    });
    columns.collect()
}

fn positions(table: &Table, name: &str) -> Vec<f64> {
    let mut positions = vec![0.0; table.rows().len() as usize];
    table.fill_positions(table.find(name).unwrap(), 0, &mut positions);
    positions
}
