//! Picks that wait for the server. Every layer is asked, and the nearest mark wins.

use std::collections::HashMap;
use std::fmt::Write;

use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::line::Path;
use coverplot_protocol::message::{PlotId, Trace};

use crate::event::{Event, PickedRow};
use crate::gesture::Place;

#[derive(Default)]
pub(crate) struct Picks {
    /// The last number that was given to a pick or to a path.
    last_number: u32,
    pending: Vec<PendingPick>,
    /// For each stream of lines, the trace that has come ahead of its answer.
    traces: HashMap<PlotId, Trace>,
    /// For each stream of lines, the last line that was picked.
    paths: HashMap<PlotId, NumberedPath>,
}

/// One stream's part in a pick.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct StreamPick {
    pub(crate) stream: PlotId,
    /// The serial that the stream's answer carries.
    pub(crate) serial: u32,
}

struct PendingPick {
    /// The serial that the script knows the pick by.
    serial: u32,
    place: Place,
    unanswered: Vec<StreamPick>,
    best: Option<Candidate>,
    failure: Option<String>,
}

/// The row that one layer has found.
pub(crate) struct Candidate {
    pub(crate) row: PickedRow,
    /// How far the pointer is outside the row's mark, in CSS pixels.
    pub(crate) distance: f64,
    /// The layer's index. Of two marks that are equally near, the upper one wins.
    pub(crate) layer: usize,
}

impl Candidate {
    fn beats(&self, other: &Candidate) -> bool {
        self.distance < other.distance || (self.distance == other.distance && self.layer > other.layer)
    }
}

struct NumberedPath {
    number: u32,
    path: Path,
}

/// A picked line, and the number by which the script can ask for its path.
pub(crate) struct TracedLine {
    pub(crate) trace: Trace,
    pub(crate) path_number: u32,
}

impl Picks {
    /// Starts waiting for some streams. Returns the serial of the answer, or `None` if there are no streams.
    pub(crate) fn begin(&mut self, place: Place, unanswered: Vec<StreamPick>) -> Option<u32> {
        if unanswered.is_empty() {
            return None;
        }
        self.last_number += 1;
        self.pending.push(PendingPick { serial: self.last_number, place, unanswered, best: None, failure: None });
        Some(self.last_number)
    }

    /// Replaces a stream's path, and returns the number of the new one.
    pub(crate) fn keep_path(&mut self, stream: PlotId, path: Path) -> u32 {
        self.last_number += 1;
        self.paths.insert(stream, NumberedPath { number: self.last_number, path });
        self.last_number
    }

    pub(crate) fn keep_trace(&mut self, stream: PlotId, mut trace: Trace) {
        if let Some(path) = trace.path.take() {
            self.keep_path(stream, path);
        }
        self.traces.insert(stream, trace);
    }

    /// Takes the trace that came before a stream's answer.
    pub(crate) fn take_trace(&mut self, stream: PlotId) -> Option<TracedLine> {
        Some(TracedLine { trace: self.traces.remove(&stream)?, path_number: self.paths.get(&stream)?.number })
    }

    /// Where the pointer was for a pick that still waits for this answer.
    pub(crate) fn place_of(&self, asked: StreamPick) -> Option<Place> {
        self.pending.iter().find(|pick| pick.unanswered.contains(&asked)).map(|pick| pick.place)
    }

    /// Takes one stream's answer, which is what it found or why it could not look.
    pub(crate) fn answer(&mut self, asked: StreamPick, answer: Result<Option<Candidate>, String>) {
        let Some(pick) = self.pending.iter_mut().find(|pick| pick.unanswered.contains(&asked)) else { return };
        pick.unanswered.retain(|other| *other != asked);
        match answer {
            Ok(Some(found)) if pick.best.as_ref().is_none_or(|best| found.beats(best)) => pick.best = Some(found),
            Ok(_) => {}
            Err(message) => pick.failure = Some(message),
        }
    }

    /// Adds an event for each pick that waits for no open stream. A stream that has ended has found nothing.
    pub(crate) fn conclude(&mut self, is_open: &dyn Fn(PlotId) -> bool, events: &mut Vec<Event>) {
        self.paths.retain(|stream, _| is_open(*stream));
        let is_complete = |pick: &mut PendingPick| !pick.unanswered.iter().any(|asked| is_open(asked.stream));
        for PendingPick { serial, best, failure, .. } in self.pending.extract_if(.., is_complete) {
            events.push(match failure {
                Some(message) => Event::PickFailed { serial, message },
                None => Event::Picked { serial, mark: best.map(|best| best.row) },
            });
        }
    }

    /// The path with this number as SVG path data, with y upwards. It is empty if the path has been replaced.
    pub(crate) fn path_data(&self, number: u32) -> Result<String, DeltaError> {
        let mut data = String::new();
        if let Some(kept) = self.paths.values().find(|kept| kept.number == number) {
            for (at, starts) in kept.path.decode()? {
                _ = write!(data, "{}{} {}", if starts { 'M' } else { 'L' }, at.x, at.y);
            }
        }
        Ok(data)
    }
}
