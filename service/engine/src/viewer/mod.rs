//! The server's side of one connection, as a state machine with no socket, clock or thread.
//!
//! Frames and finished jobs go in through `handle_*`. Frames to send and jobs to run come out of
//! `poll_*`. Nothing accumulates: a new view replaces the one before it, and a tile that finishes
//! while the client has no credit stays in the shared cache instead of in a queue.

mod held;
mod job;
mod plot;
mod rate_limit;
mod seats;
mod stream;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, VecDeque};
use std::ops::Bound;
use std::sync::Arc;
use std::time::Instant;

use coverplot_cover::pipeline::Probe;
use coverplot_protocol::message::{Aspect, Capacity, ClientMessage, Holding, PlotId, ServerMessage, Subject, VERSION};
use coverplot_protocol::viewport::{MAX_REACH, Viewport};
use tokio::sync::Notify;

use self::job::{Finished, OpenRequest, PickRequest};
pub use self::job::{Job, Outcome};
use self::plot::{Plot, View};
use self::rate_limit::RateLimit;
use self::seats::Seats;
pub use self::seats::{Edit, EditOutcome};
use crate::access::Grant;
use crate::engine::Engine;
use crate::error::SourceError;
use crate::source::Found;

/// More than a page can usefully show.
const MAX_PLOTS: usize = 256;
/// The most that a client may ask the server to allow, and to keep track of.
const MAX_CAPACITY: Capacity = Capacity { window: 16 << 20, primitives: 32_000_000 };

/// One client's plots and sessions.
///
/// Whoever drives it passes in each frame, runs the jobs that it asks for, and sends the frames that it gives. It must also be
/// polled whenever [`Viewer::wakeup`] is notified.
pub struct Viewer {
    engine: Arc<Engine>,
    /// This is notified when a dataset or a session of this viewer has changed.
    pub wakeup: Arc<Notify>,
    grant: Arc<Grant>,
    rate_limit: RateLimit,
    seats: Seats,
    /// An edit that is too large to be made in the course of handling its frame.
    large_edit: Option<Edit>,
    /// This is `None` until the handshake.
    capacity: Option<Capacity>,
    protocol_version: u32,
    /// The bytes of tile and update frames that have been sent and not yet acknowledged.
    in_flight: u64,
    plots: BTreeMap<PlotId, Plot>,
    /// Plots are opened in rising order, so a late job is never taken for a newer plot's.
    last_opened: Option<PlotId>,
    /// The plot that got the last job. Plots take turns.
    last_served: PlotId,
    /// Counts views, to tell which tiles have gone unseen longest.
    clock: u64,
    /// How many more jobs may be handed out before one comes back.
    job_allowance: usize,
    outbox: VecDeque<Vec<u8>>,
    failure: Option<String>,
}

impl Viewer {
    /// Makes a viewer that may do anything, and that has at most `max_jobs` out at once.
    pub fn new(engine: Arc<Engine>, max_jobs: usize) -> Viewer {
        Viewer {
            grant: Arc::new(Grant::all()),
            rate_limit: RateLimit::new(engine.limits.max_message_rate),
            engine,
            wakeup: Arc::default(),
            seats: Seats::default(),
            large_edit: None,
            capacity: None,
            protocol_version: 0,
            in_flight: 0,
            plots: BTreeMap::new(),
            last_opened: None,
            last_served: PlotId(0),
            clock: 0,
            job_allowance: max_jobs,
            outbox: VecDeque::new(),
            failure: None,
        }
    }

    /// Limits the viewer to what a grant allows.
    pub fn limited_to(self, grant: Arc<Grant>) -> Viewer {
        Viewer { grant, ..self }
    }

    /// Whether the client has sent its `Hello`.
    pub fn has_greeted(&self) -> bool {
        self.capacity.is_some()
    }

    /// Why the connection must close, once the remaining frames have been sent.
    pub fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }

    /// Tells the client why, and stops.
    pub fn fail(&mut self, message: String) {
        if self.failure.is_none() {
            self.refuse(Subject::Connection, &message);
            self.plots.clear();
            self.seats = Seats::default();
            self.failure = Some(message);
        }
    }

    /// Takes in one frame from the client. Call [`Viewer::poll_edit`] after each.
    pub fn handle_frame(&mut self, frame: &[u8], now: Instant) {
        if let Some(edit) = self.large_edit.take() {
            self.handle_edit_outcome(edit.run(&self.engine));
        }
        if self.failure.is_none() {
            let message = ClientMessage::decode(frame).map_err(|error| error.to_string());
            if let Err(cause) = message.and_then(|message| self.handle_message(message, now)) {
                self.fail(cause);
            }
        }
    }

    /// Returns an edit of a large session. Its outcome must come back before the next frame does, which keeps edits in order.
    pub fn poll_edit(&mut self) -> Option<Edit> {
        self.large_edit.take()
    }

    /// Takes in the outcome of the edit that [`Viewer::poll_edit`] gave.
    pub fn handle_edit_outcome(&mut self, outcome: EditOutcome) {
        if let Some(message) = self.seats.finish_edit(outcome) {
            self.send(&message);
        }
    }

    /// Takes in the outcome of a job that [`Viewer::poll_job`] gave. Outcomes may come in any order.
    pub fn handle_outcome(&mut self, Outcome { plot: id, result }: Outcome) {
        self.job_allowance += 1;
        let is_open = self.plots.get(&id).map(|plot| plot.stream.is_some());
        match (result, is_open) {
            (Err(error @ SourceError::Failed(_)), _) => return self.fail(error.to_string()),
            (_, None) => return,
            (Ok(finished), _) => self.finish(id, finished),
            // The index could not take in new rows. If it cannot be built again either, the client then hears why.
            (Err(_), Some(true)) => self.finish(id, Finished::Outlived),
            (Err(error), Some(false)) => {
                self.plots.remove(&id);
                self.refuse(Subject::Plot(id), &error);
            }
        }
        self.evict();
        self.report_if_complete(id);
    }

    /// Returns the next frame to send to the client.
    pub fn poll_frame(&mut self) -> Option<Vec<u8>> {
        if self.outbox.is_empty() {
            for message in self.seats.news() {
                self.send(&message);
            }
        }
        self.outbox.pop_front()
    }

    /// Returns the next job to run.
    pub fn poll_job(&mut self) -> Option<Job> {
        if self.job_allowance == 0 {
            return None;
        }
        let has_credit = self.has_credit();
        let mut later = self.plots.range_mut((Bound::Excluded(self.last_served), Bound::Unbounded));
        let job = match later.find_map(|(_, plot)| plot.next_job(has_credit)) {
            Some(job) => job,
            None => self.plots.range_mut(..=self.last_served).find_map(|(_, plot)| plot.next_job(has_credit))?,
        };
        self.last_served = job.plot;
        self.job_allowance -= 1;
        Some(job)
    }

    fn finish(&mut self, id: PlotId, finished: Finished) {
        let has_credit = self.has_credit();
        let Some(plot) = self.plots.get_mut(&id) else { return };
        let mut messages = Vec::new();
        match (finished, &mut plot.stream) {
            (Finished::Opened(opened), _) => {
                opened.source.dataset.changed.subscribe(&self.wakeup);
                let formats = opened.source.formats();
                if self.protocol_version >= 3 && !formats.0.is_empty() {
                    messages.push(ServerMessage::Formatted { plot: id, formats });
                }
                messages.extend(plot.opened(*opened));
            }
            (Finished::Tile { key, tile }, Some(stream)) => {
                messages.extend(stream.finish_tile(key, tile.filter(|_| has_credit)))
            }
            (Finished::Updated { snapshot, update }, Some(stream)) if has_credit => {
                messages = stream.finish_update(snapshot, update)
            }
            (Finished::Updated { .. }, Some(stream)) => stream.abandon_update(),
            // Only an open plot hands out these jobs.
            (Finished::Tile { .. } | Finished::Updated { .. }, None) => {}
            (Finished::Outlived, _) => {
                self.plots.remove(&id);
                messages.push(ServerMessage::Reopen { plot: id });
            }
            (Finished::Overfull, _) => {
                self.plots.remove(&id);
                let cause =
                    "too many sizes and shapes share each pixel; use fewer shapes, or a narrower range of sizes";
                self.refuse(Subject::Plot(id), &cause);
            }
            (Finished::Picked { serial, found: Ok(Some(Found { hit, trace })) }, _) => {
                if let Some(trace) = trace {
                    messages.push(ServerMessage::Traced { plot: id, trace: plot.without_known_path(trace) });
                }
                messages.push(ServerMessage::Picked { plot: id, serial, hit: Some(hit) });
            }
            (Finished::Picked { serial, found: Ok(None) }, _) => {
                messages.push(ServerMessage::Picked { plot: id, serial, hit: None })
            }
            (Finished::Picked { serial, found: Err(error) }, _) => self.refuse(Subject::Pick(id, serial), &error),
        }
        for message in &messages {
            self.send(message);
        }
    }

    /// An error ends the connection.
    fn handle_message(&mut self, message: ClientMessage, now: Instant) -> Result<(), String> {
        // Credit answers the server's own messages, however many those are.
        if !matches!(message, ClientMessage::Credit { bytes: 1.. }) {
            self.rate_limit.count(now)?;
        }
        match message {
            ClientMessage::Hello { .. } if self.has_greeted() => return Err("Hello was sent twice".to_owned()),
            ClientMessage::Hello { version: 0, .. } => {
                return Err(format!("there is no protocol version 0; this server speaks versions up to {VERSION}"));
            }
            ClientMessage::Hello { version, capacity } => {
                self.capacity = Some(Capacity {
                    window: capacity.window.clamp(1, MAX_CAPACITY.window),
                    primitives: capacity.primitives.min(MAX_CAPACITY.primitives),
                });
                self.protocol_version = version.min(VERSION);
                self.send(&ServerMessage::Welcome { version: self.protocol_version });
            }
            _ if !self.has_greeted() => return Err("the first message must be Hello".to_owned()),
            ClientMessage::Open { plot, spec, holding } => self.open(plot, spec, None, holding)?,
            ClientMessage::OpenAspect { plot, spec, holding, aspect } => {
                self.open(plot, spec, Some(aspect), holding)?
            }
            ClientMessage::View { plot: id, serial, viewport } => {
                match (self.check(&viewport), self.plots.get_mut(&id)) {
                    (Err(error), _) => self.refuse(Subject::View(id, serial), &error),
                    (_, None) => self.refuse(Subject::View(id, serial), &"the plot is not open"),
                    (_, Some(plot)) => {
                        self.clock += 1;
                        plot.look(View { serial, viewport, clock: self.clock });
                        self.report_if_complete(id);
                    }
                }
            }
            ClientMessage::Pick { plot, serial, viewport, at, reach } => {
                if let Err(refusal) =
                    self.queue_pick(plot, PickRequest { serial, probe: Probe { viewport, at, reach } })
                {
                    self.refuse(Subject::Pick(plot, serial), &refusal);
                }
            }
            ClientMessage::Close { plot } => drop(self.plots.remove(&plot)),
            ClientMessage::Credit { bytes } => {
                let left = self.in_flight.checked_sub(bytes.into());
                self.in_flight = left.ok_or("more bytes were acknowledged than have been sent")?;
            }
            ClientMessage::Ping => self.send(&ServerMessage::Pong),
            ClientMessage::Join { seat, session, user } => {
                let join = || self.engine.sessions.join(&session, &user, &self.wakeup, &self.grant);
                if let Err(refusal) = self.seats.join(seat, &user, join) {
                    self.refuse(Subject::Seat(seat), &refusal);
                }
            }
            ClientMessage::Edit { seat, serial, plot, patch, gesture } => match self.seats.member(seat) {
                Some(member) => self.edit(Edit { seat, serial, member, plot, patch, gesture: gesture.then_some(now) }),
                None => self.refuse(Subject::Edit(seat, serial), &"the session has not been joined"),
            },
            ClientMessage::Point { seat, at } => self.seats.point(seat, at),
            ClientMessage::Leave { seat } => self.seats.leave(seat),
        }
        Ok(())
    }

    fn open(
        &mut self,
        plot: PlotId,
        spec: String,
        aspect: Option<Aspect>,
        holding: Option<Holding>,
    ) -> Result<(), String> {
        if self.last_opened.replace(plot) >= Some(plot) {
            return Err(format!("plot {} was opened out of order; each number must be higher than the last", plot.0));
        } else if self.plots.len() >= MAX_PLOTS {
            self.refuse(Subject::Plot(plot), &format!("a connection can have at most {MAX_PLOTS} plots"));
        } else {
            let request =
                OpenRequest { spec, aspect, protocol_version: self.protocol_version, grant: self.grant.clone() };
            self.plots.insert(plot, Plot::new(plot, request, holding));
        }
        Ok(())
    }

    fn edit(&mut self, edit: Edit) {
        if edit.is_small() {
            self.handle_edit_outcome(edit.run(&self.engine));
        } else {
            self.large_edit = Some(edit);
        }
    }

    fn queue_pick(&mut self, id: PlotId, request: PickRequest) -> Result<(), String> {
        let Probe { viewport, at, reach } = request.probe;
        self.check(&viewport)?;
        if !((0.0..=viewport.width).contains(&at.x) && (0.0..=viewport.height).contains(&at.y)) {
            return Err(format!("({}, {}) is outside the viewport", at.x, at.y));
        }
        if !(0.0..=MAX_REACH).contains(&reach) {
            return Err(format!("the reach is {reach}; it must be from 0 to {MAX_REACH}"));
        }
        self.plots.get_mut(&id).ok_or("the plot is not open")?.queue_pick(request)
    }

    fn check(&self, viewport: &Viewport) -> Result<(), String> {
        viewport.validate().map_err(|error| error.to_string())?;
        self.engine.limits.check_pixels(viewport.width, viewport.height).map_err(|error| error.to_string())
    }

    fn has_credit(&self) -> bool {
        self.capacity.is_some_and(|capacity| self.in_flight < capacity.window.into())
    }

    /// Has the client drop the tiles that have gone unseen longest, if it holds too much. A
    /// sixteenth more goes than must, so that this is not needed after every tile.
    fn evict(&mut self) {
        let limit = self.capacity.map_or(0, |capacity| capacity.primitives as usize);
        let streams = || self.plots.iter().filter_map(|(id, plot)| Some((*id, plot.stream.as_ref()?)));
        let mut cost: usize = streams().map(|(_, stream)| stream.held.cost()).sum();
        if cost <= limit {
            return;
        }
        let mut unseen = Vec::new();
        for (id, stream) in streams() {
            unseen.extend(stream.out_of_view().map(|(last_seen, key)| (last_seen, id, key)));
        }
        unseen.sort_unstable();
        let mut evicted = BTreeMap::<PlotId, Vec<_>>::new();
        for (_, id, key) in unseen {
            if cost <= limit - limit / 16 {
                break;
            }
            if let Some(stream) = self.plots.get_mut(&id).and_then(|plot| plot.stream.as_mut()) {
                cost -= stream.held.remove(key);
                evicted.entry(id).or_default().push(key);
            }
        }
        for (plot, tiles) in evicted {
            self.send(&ServerMessage::Evict { plot, tiles });
        }
    }

    fn report_if_complete(&mut self, plot: PlotId) {
        if let Some(serial) = self.plots.get_mut(&plot).and_then(Plot::take_complete) {
            self.send(&ServerMessage::Complete { plot, serial });
        }
    }

    fn refuse(&mut self, subject: Subject, cause: &dyn std::fmt::Display) {
        tracing::debug!(?subject, "refused: {cause}");
        self.send(&ServerMessage::Error { subject, message: cause.to_string() });
    }

    fn send(&mut self, message: &ServerMessage) {
        let frame = message.encode();
        self.in_flight += if message.needs_credit() { frame.len() as u64 } else { 0 };
        self.engine.metrics.bytes_sent.add(frame.len() as u64);
        self.outbox.push_back(frame);
    }
}
