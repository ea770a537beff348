//! The server's side of one connection, as a state machine with no socket, clock or thread.
//!
//! Frames and finished jobs go in through `handle_*`. Frames to send and jobs to run come out of
//! `poll_*`. Nothing accumulates: a new view replaces the one before it, and a tile that finishes
//! while the client has no credit stays in the shared cache instead of in a queue.

mod held;
mod job;
mod pace;
mod plot;
mod seats;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use coverplot_protocol::message::{Aspect, Capacity, ClientMessage, Holding, PlotId, ServerMessage, Subject, VERSION};
use coverplot_protocol::viewport::{MAX_REACH, Viewport};
use tokio::sync::Notify;

pub(crate) use self::job::{Job, Outcome};
use self::job::{OpenRequest, PickRequest};
use self::pace::Pace;
use self::plot::Plot;
use self::seats::Seats;
use crate::access::Grant;
use crate::catalog::Catalog;

/// More than a page can usefully show.
const MAX_PLOTS: usize = 256;
/// The most that a client may ask the server to allow, and to keep track of.
const MAX_CAPACITY: Capacity = Capacity { window: 16 << 20, primitives: 32_000_000 };

pub(crate) struct Viewer {
    catalog: Arc<Catalog>,
    /// Notified when a dataset or a session of this viewer has changed, and it should be polled.
    pub(crate) alarm: Arc<Notify>,
    grant: Arc<Grant>,
    pace: Pace,
    seats: Seats,
    /// `None` until the handshake.
    capacity: Option<Capacity>,
    /// Of the protocol.
    version: u32,
    /// The bytes of tile and update frames sent and not yet acknowledged.
    in_flight: u64,
    plots: BTreeMap<PlotId, Plot>,
    /// Plots are opened in rising order, so a late job is never taken for a newer plot's.
    last_opened: Option<PlotId>,
    /// The plot that got the last job. They take turns.
    last_served: PlotId,
    /// Counts views, to tell which tiles have gone unseen longest.
    clock: u64,
    free_workers: usize,
    outbox: VecDeque<Vec<u8>>,
    failure: Option<String>,
}

impl Viewer {
    /// At most `workers` jobs are out at once.
    pub(crate) fn new(catalog: Arc<Catalog>, workers: usize) -> Viewer {
        Viewer {
            grant: Arc::new(Grant::all()),
            pace: Pace::new(catalog.limits.max_message_rate),
            catalog,
            alarm: Arc::default(),
            seats: Seats::default(),
            capacity: None,
            version: 0,
            in_flight: 0,
            plots: BTreeMap::new(),
            last_opened: None,
            last_served: PlotId(0),
            clock: 0,
            free_workers: workers,
            outbox: VecDeque::new(),
            failure: None,
        }
    }

    pub(crate) fn limited_to(self, grant: Arc<Grant>) -> Viewer {
        Viewer { grant, ..self }
    }

    pub(crate) fn has_greeted(&self) -> bool {
        self.capacity.is_some()
    }

    /// Why the connection must close, once the remaining frames have been sent.
    pub(crate) fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }

    /// Tells the client why, and stops.
    pub(crate) fn fail(&mut self, message: String) {
        if self.failure.is_none() {
            self.refuse(Subject::Connection, &message);
            (self.plots, self.seats) = Default::default();
            self.failure = Some(message);
        }
    }

    pub(crate) fn handle_frame(&mut self, frame: &[u8], now: Instant) {
        if self.failure.is_none() {
            let message = ClientMessage::decode(frame).map_err(|error| error.to_string());
            if let Err(cause) = message.and_then(|message| self.handle_message(message, now)) {
                self.fail(cause);
            }
        }
    }

    pub(crate) fn handle_outcome(&mut self, id: PlotId, outcome: Outcome) {
        self.free_workers += 1;
        let has_credit = self.has_credit();
        let Some(plot) = self.plots.get_mut(&id) else { return };
        match outcome {
            Outcome::Opened(Ok(opened)) => {
                let (source, snapshot) = *opened;
                source.dataset.bell.add(&self.alarm);
                let formats = source.formats();
                let messages = plot.opened(id, source, snapshot);
                if self.version >= 3 && !formats.0.is_empty() {
                    self.send(&ServerMessage::Formatted { plot: id, formats });
                }
                messages.iter().for_each(|message| self.send(message));
            }
            Outcome::Opened(Err(error)) => {
                self.plots.remove(&id);
                self.refuse(Subject::Plot(id), &error);
            }
            Outcome::Tile(key, result) => {
                plot.finish_tile(id, key, result.filter(|_| has_credit)).iter().for_each(|tile| self.send(tile))
            }
            Outcome::Updated(snapshot, changes) => {
                let messages = plot.finish_update(id, has_credit.then_some((snapshot, changes)));
                messages.iter().for_each(|message| self.send(message));
            }
            Outcome::Outlived => {
                self.plots.remove(&id);
                self.send(&ServerMessage::Reopen { plot: id });
            }
            Outcome::Overfull => {
                self.plots.remove(&id);
                let cause =
                    "too many sizes and shapes share each pixel; use fewer shapes, or a narrower range of sizes";
                self.refuse(Subject::Plot(id), &cause);
            }
            Outcome::Picked(serial, Ok(found)) => {
                let (hit, trace) = found.unzip();
                if let Some(trace) = trace.flatten().map(|trace| plot.without_known_path(trace)) {
                    self.send(&ServerMessage::Traced { plot: id, trace });
                }
                self.send(&ServerMessage::Picked { plot: id, serial, hit });
            }
            Outcome::Picked(serial, Err(error)) => self.refuse(Subject::Pick(id, serial), &error),
        }
        self.evict();
        self.report_if_complete(id);
    }

    pub(crate) fn poll_frame(&mut self) -> Option<Vec<u8>> {
        if self.outbox.is_empty() {
            self.seats.news().iter().for_each(|message| self.send(message));
        }
        self.outbox.pop_front()
    }

    pub(crate) fn poll_job(&mut self) -> Option<(PlotId, Job)> {
        if self.free_workers == 0 {
            return None;
        }
        let (has_credit, last) = (self.has_credit(), self.last_served);
        let mut next = |after: bool| {
            let mut plots = self.plots.iter_mut().filter(|(id, _)| (**id > last) == after);
            plots.find_map(|(id, plot)| Some((*id, plot.next_job(has_credit)?)))
        };
        let (id, job) = next(true).or_else(|| next(false))?;
        self.last_served = id;
        self.free_workers -= 1;
        Some((id, job))
    }

    /// An error ends the connection.
    fn handle_message(&mut self, message: ClientMessage, now: Instant) -> Result<(), String> {
        // Credit answers the server's own messages, however many those are.
        if !matches!(message, ClientMessage::Credit { bytes: 1.. }) {
            self.pace.count(now)?;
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
                self.version = version.min(VERSION);
                self.send(&ServerMessage::Welcome { version: self.version });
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
                        plot.look(serial, &viewport, self.clock);
                        self.report_if_complete(id);
                    }
                }
            }
            ClientMessage::Pick { plot, serial, viewport, at, reach } => {
                if let Err(refusal) = self.queue_pick(plot, PickRequest { serial, viewport, at, reach }) {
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
                let refusal = self
                    .seats
                    .join(seat, &user, || self.catalog.sessions.join(&session, &user, &self.alarm, &self.grant));
                refusal.iter().for_each(|refusal| self.send(refusal));
            }
            ClientMessage::Edit { seat, serial, plot, patch, gesture } => {
                let refusal = self.seats.edit(seat, serial, |member| {
                    self.catalog.sessions.edit(member, &plot, &patch, gesture.then_some(now))
                });
                refusal.iter().for_each(|refusal| self.send(refusal));
            }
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
            self.plots.insert(
                plot,
                Plot::new(OpenRequest { spec, aspect, version: self.version, grant: self.grant.clone() }, holding),
            );
        }
        Ok(())
    }

    fn queue_pick(&mut self, id: PlotId, request: PickRequest) -> Result<(), String> {
        let PickRequest { viewport, at, reach, .. } = request;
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
        self.catalog.limits.check_pixels(viewport.width, viewport.height).map_err(|error| error.to_string())
    }

    fn has_credit(&self) -> bool {
        self.capacity.is_some_and(|capacity| self.in_flight < capacity.window.into())
    }

    /// Has the client drop the tiles that have gone unseen longest, if it holds too much. A
    /// sixteenth more goes than must, so that this is not needed after every tile.
    fn evict(&mut self) {
        let limit = self.capacity.map_or(0, |capacity| capacity.primitives as usize);
        let mut cost: usize = self.plots.values().map(|plot| plot.held().cost()).sum();
        if cost <= limit {
            return;
        }
        let unseen = self.plots.iter().flat_map(|(id, plot)| plot.out_of_view().map(|(seen, key)| (seen, *id, key)));
        let mut unseen: Vec<_> = unseen.collect();
        unseen.sort_unstable();
        let mut evicted = BTreeMap::<PlotId, Vec<_>>::new();
        for (_, id, key) in unseen {
            let Some(plot) = self.plots.get_mut(&id).filter(|_| cost > limit - limit / 16) else { break };
            cost -= plot.evict(key);
            evicted.entry(id).or_default().push(key);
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
        self.catalog.metrics.bytes_sent.add(frame.len() as u64);
        self.outbox.push_back(frame);
    }
}
