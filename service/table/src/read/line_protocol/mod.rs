//! Reads InfluxDB's line protocol: `measurement,tag=value field=1.5,other="text" 1700000000`.
//!
//! One request carries the lines of many unrelated sources, so a line that cannot be taken is refused on its own.

mod rows;
mod syntax;

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::RecordBatch;

pub use self::rows::LineError;
use self::rows::RowBuilder;
use super::{Limits, ParseError};
use crate::table::Table;

/// The memory that reading may take for each byte of the body, and beyond that for each tag or field.
const MEMORY_PER_BYTE: usize = 8;
const MEMORY_PER_VALUE: usize = 96;
const MAX_MEASUREMENTS: usize = 10_000;
/// This counts the columns of all measurements of a request.
const MAX_COLUMNS: usize = 1_000_000;
/// Beyond this many, refused lines are only counted.
const MAX_REFUSALS: usize = 10;

/// The unit of the timestamps, as its length in nanoseconds.
#[derive(Clone, Copy)]
pub struct Precision(i64);

impl Precision {
    /// Finds a precision by its name in InfluxDB 1 or 2.
    pub fn named(name: &str) -> Option<Precision> {
        let nanoseconds = match name {
            "ns" | "n" => 1,
            "us" | "u" => 1_000,
            "ms" => 1_000_000,
            "s" => 1_000_000_000,
            "m" => 60_000_000_000,
            "h" => 3_600_000_000_000,
            _ => return None,
        };
        Some(Precision(nanoseconds))
    }
}

/// A body of line protocol, sorted into what can be appended and what cannot.
#[derive(Debug, Default)]
pub struct Lines {
    /// The measurements, in order of name.
    pub measurements: Vec<Measurement>,
    /// The first few lines that were refused.
    pub refusals: Vec<RefusedLine>,
    /// The number of lines that were refused for their syntax, and so belong to no measurement.
    pub malformed_lines: usize,
}

/// The lines of one measurement, which go to the dataset of its name.
#[derive(Debug)]
pub struct Measurement {
    /// The name, without its escapes.
    pub name: String,
    /// The lines that were taken, with their timestamps in `time`. It is `None` if all were refused.
    pub batch: Option<RecordBatch>,
    /// The number of lines in the batch. Lines with the same tags and time may share a row.
    pub taken_lines: usize,
    /// The number of lines that did not fit the measurement's columns.
    pub refused_lines: usize,
}

/// A line that is left out, and why.
#[derive(Debug)]
pub struct RefusedLine {
    /// The line's number, from 1.
    pub number: usize,
    /// The measurement that it is for, unless it is malformed.
    pub measurement: Option<String>,
    /// What is wrong with it.
    pub cause: LineError,
}

impl Lines {
    fn refuse(&mut self, number: usize, measurement: Option<&str>, cause: LineError) {
        if self.refusals.len() < MAX_REFUSALS {
            self.refusals.push(RefusedLine { number, measurement: measurement.map(str::to_owned), cause });
        }
    }
}

/// Reads a body of line protocol as a batch for each measurement. A line without a timestamp gets `now`, in
/// nanoseconds. `known` gives the table that a measurement already has. An error is about the whole body.
pub fn parse_line_protocol(
    body: &[u8],
    precision: Precision,
    now: i64,
    limits: &Limits,
    known: impl Fn(&str) -> Option<Arc<Table>>,
) -> Result<Lines, ParseError> {
    let values = memchr::memchr_iter(b'=', body).count();
    let _reservation = limits.memory.reserve(MEMORY_PER_BYTE * body.len() + MEMORY_PER_VALUE * values)?;
    let (mut lines, mut measurements, mut columns) = (Lines::default(), BTreeMap::new(), 0);
    for (number, line) in syntax::lines(body) {
        let point = match syntax::parse(line, precision) {
            Ok(point) => point,
            Err(cause) => {
                lines.malformed_lines += 1;
                lines.refuse(number, None, LineError::Syntax(cause));
                continue;
            }
        };
        let (measurement, rows) = measurements.entry(point.measurement.clone()).or_insert_with_key(|name| {
            let measurement = Measurement { name: name.to_string(), batch: None, taken_lines: 0, refused_lines: 0 };
            (measurement, RowBuilder::new(&known(name).unwrap_or_default(), limits))
        });
        let (width_before, time) = (rows.width(), point.time.unwrap_or(now));
        match rows.add(point, time) {
            Ok(()) => measurement.taken_lines += 1,
            Err(cause) => {
                measurement.refused_lines += 1;
                lines.refuse(number, Some(&measurement.name), cause);
            }
        }
        columns += rows.width() - width_before;
        check_count("measurements", measurements.len(), MAX_MEASUREMENTS)?;
        check_count("tag and field names", columns, MAX_COLUMNS)?;
    }
    limits.check_unpacked(measurements.values().map(|(_, rows)| 8 * rows.len() * rows.width()).sum())?;
    for (mut measurement, rows) in measurements.into_values() {
        if measurement.taken_lines > 0 {
            measurement.batch = Some(rows.finish().map_err(|cause| match cause {
                ParseError::Memory(_) => cause,
                _ => ParseError::Measurement(measurement.name.clone(), cause.into()),
            })?);
        }
        lines.measurements.push(measurement);
    }
    Ok(lines)
}

fn check_count(what: &str, count: usize, limit: usize) -> Result<(), ParseError> {
    if count > limit {
        let cause =
            format!("there are more {what} than the fixed limit of {limit} in one request; send smaller batches");
        return Err(ParseError::TooLarge(cause));
    }
    Ok(())
}
