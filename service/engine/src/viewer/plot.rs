//! One plot of one viewer, from the request that opens it. It keeps the view and the picks that arrive while it is opened.

use std::collections::VecDeque;

use coverplot_cover::{Cancellation, stable_hash};
use coverplot_protocol::message::{Holding, PlotId, ServerMessage, Trace};
use coverplot_protocol::viewport::Viewport;

use super::job::{Job, OpenRequest, PickRequest, Task};
use super::stream::TileStream;
use crate::source::Opened;

const MAX_WAITING_PICKS: usize = 1024;

pub(super) struct Plot {
    id: PlotId,
    /// This is taken when the job that opens the plot is handed out.
    request: Option<OpenRequest>,
    /// The tiles that the client says it has, until the plot is open.
    holding: Option<Holding>,
    /// This is `None` until the plot is open.
    pub(super) stream: Option<TileStream>,
    /// The current view, until it is reported complete.
    view: Option<View>,
    picks: VecDeque<PickRequest>,
    /// A hash of the last path that the client was sent.
    last_path: Option<u64>,
    /// This is set when the plot is closed, which stops the build of its index.
    closed: Cancellation,
}

#[derive(Clone, Copy)]
pub(super) struct View {
    pub(super) serial: u32,
    pub(super) viewport: Viewport,
    /// The viewer's count of views.
    pub(super) clock: u64,
}

impl Plot {
    pub(super) fn new(id: PlotId, request: OpenRequest, holding: Option<Holding>) -> Plot {
        Plot {
            id,
            request: Some(request),
            holding,
            stream: None,
            view: None,
            picks: VecDeque::new(),
            last_path: None,
            closed: Cancellation::default(),
        }
    }

    /// Starts the stream of tiles, and returns what the client is to be told.
    pub(super) fn opened(&mut self, opened: Opened) -> Vec<ServerMessage> {
        let (mut stream, messages) = TileStream::new(self.id, opened, self.holding.take());
        if let Some(view) = &self.view {
            stream.look(&view.viewport, view.clock);
        }
        self.stream = Some(stream);
        messages
    }

    pub(super) fn look(&mut self, view: View) {
        self.view = Some(view);
        if let Some(stream) = &mut self.stream {
            stream.look(&view.viewport, view.clock);
        }
    }

    pub(super) fn queue_pick(&mut self, request: PickRequest) -> Result<(), String> {
        if self.picks.len() >= MAX_WAITING_PICKS {
            return Err(format!("{MAX_WAITING_PICKS} picks are already waiting"));
        }
        self.picks.push_back(request);
        Ok(())
    }

    /// Picks go before tiles, and need no credit.
    pub(super) fn next_job(&mut self, has_credit: bool) -> Option<Job> {
        let task = match &mut self.stream {
            None => Task::Open(self.request.take()?),
            Some(stream) => match self.picks.pop_front() {
                Some(request) => Task::Pick { source: stream.source.clone(), request },
                None => return stream.next_job(has_credit),
            },
        };
        Some(Job { plot: self.id, task, cancellation: self.closed.clone() })
    }

    /// Leaves out a path that the client already has. A pointer that moves along a line asks for the same one again and again.
    pub(super) fn without_known_path(&mut self, mut trace: Trace) -> Trace {
        if let Some(path) = &trace.path {
            let hash = stable_hash(path);
            if self.last_path.replace(hash) == Some(hash) {
                trace.path = None;
            }
        }
        trace
    }

    /// Returns the view's serial, once, when all of its tiles have been sent and are at one version.
    pub(super) fn take_complete(&mut self) -> Option<u32> {
        if !self.stream.as_ref()?.is_complete() {
            return None;
        }
        self.view.take().map(|view| view.serial)
    }
}

impl Drop for Plot {
    fn drop(&mut self) {
        self.closed.set(true);
    }
}
