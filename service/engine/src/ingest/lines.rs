//! Appends a request of line protocol. As in InfluxDB, the lines that fit are stored even if others do not.
//!
//! Clients send a whole request again after some errors, and never after others. An error of the first kind must therefore
//! come before anything is stored, and only causes that would recur are allowed to refuse a part of a request.

use std::sync::Arc;
use std::time::SystemTime;

use arrow_array::RecordBatch;
use coverplot_store::{AppendError, Entry, IdempotencyKey};
use coverplot_table::{LineError, Lines, Measurement, ParseError, Precision, RefusedLine, parse_line_protocol};

use super::{check_room, enqueue};
use crate::access::{Grant, Scope};
use crate::dataset::Dataset;
use crate::engine::Engine;
use crate::error::{DatasetError, IngestError};
use crate::ingest_buffer::BufferShare;
use crate::scheduler::{Owner, Priority, Ticket};

/// Beyond this many, refusals are only counted.
const MAX_REFUSALS: usize = 20;

/// A request of line protocol.
pub struct Request {
    /// The lines, unpacked.
    pub body: bytes::Bytes,
    /// The body's share of the ingest buffer.
    pub room: BufferShare,
    /// The unit of the lines' timestamps.
    pub precision: Precision,
    /// With a key, sending the request again appends nothing.
    pub idempotency_key: Option<String>,
}

/// What became of a request's lines.
#[derive(Default)]
pub struct Outcome {
    /// The number of lines that are now rows.
    pub stored_lines: usize,
    /// The number of lines that are not.
    pub refused_lines: usize,
    /// The causes of the first few refusals.
    pub refusals: Vec<Refusal>,
}

/// Why some lines were not stored.
pub enum Refusal {
    /// One line was refused.
    Line(RefusedLine),
    /// All lines of the measurement of this name were refused.
    Measurement(String, IngestError),
}

impl Outcome {
    fn count_refused(&mut self, engine: &Engine, measurement: &str, lines: usize) {
        self.refused_lines += lines;
        engine.metrics.lines_refused.add(measurement, lines as u64);
    }

    fn refuse_measurement(&mut self, engine: &Engine, measurement: Measurement, cause: IngestError) {
        self.count_refused(engine, &measurement.name, measurement.taken_lines);
        if self.refusals.len() < MAX_REFUSALS {
            self.refusals.push(Refusal::Measurement(measurement.name, cause));
        }
    }

    /// Says what was not stored, in one line. It begins with the words by which InfluxDB's clients know such an answer.
    pub fn describe(&self) -> String {
        let causes: Vec<String> = self.refusals.iter().map(Refusal::describe).collect();
        let total = self.stored_lines + self.refused_lines;
        let summary = match self.stored_lines {
            0 => "no line was stored".to_owned(),
            _ => format!("partial write: {} of {total} lines could not be stored", self.refused_lines),
        };
        format!("{summary}: {}", causes.join("; ")).replace(char::is_control, "\u{fffd}")
    }
}

impl Refusal {
    fn describe(&self) -> String {
        match self {
            Refusal::Line(RefusedLine { number, measurement: Some(name), cause }) => {
                format!("line {number}, measurement `{name:.200}`: {cause}")
            }
            Refusal::Line(RefusedLine { number, measurement: None, cause }) => format!("line {number}: {cause}"),
            Refusal::Measurement(name, cause) => format!("measurement `{name:.200}`: {cause}"),
        }
    }

    /// Whether a line is wrong in itself, whatever its dataset holds.
    pub fn is_malformed(&self) -> bool {
        matches!(self, Refusal::Line(RefusedLine { cause: LineError::Syntax(_) | LineError::Repeated(_), .. }))
    }
}

/// Appends each measurement to the dataset of its name, and returns once the rows are durable.
pub async fn append(engine: Arc<Engine>, grant: Arc<Grant>, request: Request) -> Result<Outcome, IngestError> {
    let Request { body, room, precision, idempotency_key } = request;
    let own_engine = engine.clone();
    let prepare = move || {
        let engine = &own_engine;
        let key: Option<IdempotencyKey> = idempotency_key.map(|text| super::key(text, &body)).transpose()?;
        let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as i64);
        let known = |name: &str| engine.table(name).filter(|_| grant.sees_dataset(name));
        let lines = parse_line_protocol(&body, precision, now, &engine.reading_limits(), known)?;
        let (outcome, admitted) = admit_all(engine, &grant, lines)?;
        let room = Arc::new(room);
        let mut pending = Vec::new();
        for Admitted { measurement, dataset, batch } in admitted {
            pending
                .push((measurement, enqueue(engine, &dataset, Entry { batch, key: key.clone() }, Some(room.clone()))));
        }
        Ok::<_, IngestError>((outcome, pending))
    };
    let (mut outcome, pending) =
        engine.scheduler.run(Ticket::new(Priority::Append, Owner::unique()), prepare).await??;
    for (measurement, answer) in pending {
        match answer.await {
            Ok(_) => outcome.stored_lines += measurement.taken_lines,
            Err(error) if may_pass(&error) => return Err(error),
            Err(error) => outcome.refuse_measurement(&engine, measurement, error),
        }
    }
    if outcome.refused_lines > 0 {
        tracing::warn!("{}", outcome.describe());
    }
    Ok(outcome)
}

struct Admitted {
    measurement: Measurement,
    dataset: Arc<Dataset>,
    batch: RecordBatch,
}

/// Tries every measurement without storing any.
fn admit_all(engine: &Engine, grant: &Grant, lines: Lines) -> Result<(Outcome, Vec<Admitted>), IngestError> {
    for measurement in &lines.measurements {
        grant.dataset(Scope::Write, &measurement.name).map_err(DatasetError::from)?;
    }
    let mut outcome =
        Outcome { refusals: lines.refusals.into_iter().map(Refusal::Line).collect(), ..Outcome::default() };
    outcome.count_refused(engine, "", lines.malformed_lines);
    let mut admitted = Vec::new();
    for mut measurement in lines.measurements {
        outcome.count_refused(engine, &measurement.name, measurement.refused_lines);
        let Some(batch) = measurement.batch.take() else { continue };
        match admit(engine, grant, &measurement.name, &batch) {
            Ok(dataset) => admitted.push(Admitted { measurement, dataset, batch }),
            Err(error) if may_pass(&error) => return Err(error),
            Err(error) => outcome.refuse_measurement(engine, measurement, error),
        }
    }
    Ok((outcome, admitted))
}

fn admit(engine: &Engine, grant: &Grant, name: &str, batch: &RecordBatch) -> Result<Arc<Dataset>, IngestError> {
    let dataset = engine.writable(name, grant)?;
    if let Some(cluster) = &engine.cluster {
        cluster.check_undamaged(name).map_err(|cause| DatasetError::Damaged(name.to_owned(), Arc::new(cause)))?;
    }
    check_room(engine, name, batch)?;
    dataset.write(|journal| (journal.check(batch), false))??;
    Ok(dataset)
}

/// Whether the same lines may well be taken if they are sent again.
fn may_pass(error: &IngestError) -> bool {
    matches!(
        error,
        IngestError::Append(AppendError::Storage(_))
            | IngestError::Dataset(DatasetError::Storage(_))
            | IngestError::Parse(ParseError::Memory(_))
            | IngestError::Overloaded
            | IngestError::Failed
    )
}
