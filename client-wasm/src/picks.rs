//! Picks that are on their way. Every layer is asked, and the nearest mark wins.

use std::collections::HashMap;
use std::fmt::Write;

use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::line::Path;
use coverplot_protocol::message::{PlotId, Trace};

use crate::event::{Event, Mark};
use crate::gesture::Place;

#[derive(Default)]
pub(crate) struct Picks {
    serials: u32,
    questions: Vec<Question>,
    /// For each stream of lines: the trace for the answer to come, and the last path with its number.
    traces: HashMap<PlotId, Trace>,
    paths: HashMap<PlotId, (u32, Path)>,
    pub(crate) answers: Vec<Event>,
}

struct Question {
    serial: u32,
    place: Place,
    /// The streams that have yet to answer, each with its own serial.
    waiting: Vec<(PlotId, u32)>,
    best: Option<(Merit, Mark)>,
    failure: Option<String>,
}

/// Higher is better: how close the mark's edge is, then its layer.
pub(crate) type Merit = (f64, usize);

impl Picks {
    /// Returns the serial of the answer, or `None` if no layer could be asked.
    pub(crate) fn ask(&mut self, place: Place, waiting: Vec<(PlotId, u32)>) -> Option<u32> {
        waiting.first()?;
        self.serials += 1;
        self.questions.push(Question { serial: self.serials, place, waiting, best: None, failure: None });
        Some(self.serials)
    }

    /// Replaces a stream's path, and returns its number.
    pub(crate) fn keep(&mut self, stream: PlotId, path: Path) -> u32 {
        self.serials += 1;
        self.paths.insert(stream, (self.serials, path));
        self.serials
    }

    pub(crate) fn traced(&mut self, stream: PlotId, mut trace: Trace) {
        if let Some(path) = trace.path.take() {
            self.keep(stream, path);
        }
        self.traces.insert(stream, trace);
    }

    /// The trace that came before a stream's answer, and the number of its path.
    pub(crate) fn take_trace(&mut self, stream: PlotId) -> Option<(Trace, u32)> {
        Some((self.traces.remove(&stream)?, self.paths.get(&stream)?.0))
    }

    /// `found` makes the mark, given where the question was about.
    pub(crate) fn answer(
        &mut self,
        asked: (PlotId, u32),
        found: impl FnOnce(Place) -> Result<Option<(Merit, Mark)>, String>,
    ) {
        let Some(question) = self.questions.iter_mut().find(|question| question.waiting.contains(&asked)) else {
            return;
        };
        question.waiting.retain(|other| *other != asked);
        match found(question.place) {
            Ok(Some(found)) if question.best.as_ref().is_none_or(|best| found.0 > best.0) => {
                question.best = Some(found)
            }
            Ok(_) => {}
            Err(message) => question.failure = Some(message),
        }
    }

    /// Passes on the answers that are complete. A stream that has ended has found nothing.
    pub(crate) fn conclude(&mut self, is_open: impl Fn(PlotId) -> bool) {
        self.paths.retain(|stream, _| is_open(*stream));
        let complete = self.questions.extract_if(.., |question| !question.waiting.iter().any(|asked| is_open(asked.0)));
        self.answers.extend(complete.map(|Question { serial, best, failure, .. }| match failure {
            Some(message) => Event::PickFailed { serial, message },
            None => Event::Picked { serial, mark: best.map(|best| best.1) },
        }));
    }

    /// As SVG path data, with y upwards.
    pub(crate) fn path(&self, number: u32) -> Result<String, DeltaError> {
        let mut data = String::new();
        for (_, path) in self.paths.values().filter(|path| path.0 == number) {
            for (at, starts) in path.decode()? {
                _ = write!(data, "{}{} {}", if starts { 'M' } else { 'L' }, at.x, at.y);
            }
        }
        Ok(data)
    }
}
