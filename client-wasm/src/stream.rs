//! A stream of tiles from the server, which is what the protocol calls a plot.
//!
//! A layer has one for its marks, and may have others for a secondary aspect and for its labels. A stream outlives its
//! subscriptions: it keeps its tiles when the socket drops or the request changes, and offers them to the next one.

use std::any::Any;

use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::description::Description;
use coverplot_protocol::format::Formats;
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::{Aspect, ClientMessage, Contents, Holding, PlotId, PlotInfo, ServerMessage};
use coverplot_protocol::rows::Rows;
use coverplot_protocol::spec::Layer;
use coverplot_protocol::viewport::Viewport;

use crate::connection::{Connection, Subscription};
use crate::gpu::Gpu;
use crate::tiles::{NewTiles, PointTiles, TileUpdate, Tiles, new_tiles};

/// What the server is asked for.
#[derive(Clone)]
pub(crate) struct Request {
    /// A spec, as JSON, with only the keys that the answer depends on.
    spec: String,
    aspect: Option<Aspect>,
    /// The kind of tile that the answer will have. It follows from the other two fields.
    tile_kind: NewTiles,
}

impl Request {
    pub(crate) fn new(layer: &Layer, aspect: Option<Aspect>, tile_kind: NewTiles) -> Request {
        Request { spec: layer.request(aspect).to_string(), aspect, tile_kind }
    }

    fn message(&self, plot: PlotId, holding: Option<Holding>) -> ClientMessage {
        let spec = self.spec.clone();
        match self.aspect {
            None => ClientMessage::Open { plot, spec, holding },
            Some(aspect) => ClientMessage::OpenAspect { plot, spec, holding, aspect },
        }
    }
}

impl PartialEq for Request {
    fn eq(&self, other: &Request) -> bool {
        self.spec == other.spec && self.aspect == other.aspect
    }
}

/// A message from the server, with the size of the frame that it came in.
pub(crate) struct Received {
    pub(crate) message: ServerMessage,
    pub(crate) frame_bytes: usize,
}

/// What a message means for the pixels that have been drawn from a stream's tiles.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Redraw {
    /// Nothing needs to be drawn again before the picture that is under way is done.
    Nothing,
    /// Tiles that were behind when they came into view have changed or gone, and may have been drawn already.
    Changes,
    /// All tiles may be others.
    All,
}

/// How far the server has got with a stream's last request.
#[derive(Default)]
enum State {
    /// No request is out. None has been made, the socket has dropped, or a refused one is to be tried again.
    #[default]
    Idle,
    /// The request has been sent, and not yet answered.
    Opening(Subscription),
    /// The server sends the tiles of each view, and patches them.
    Open(Subscription),
    /// The server has closed the plot and wants it opened again. The view that it completed may still be being drawn.
    Ended(Subscription),
    /// The server has refused the request. It is not repeated until [`Stream::retry`].
    Refused,
}

/// What the server says of a plot before the message that opens it.
#[derive(Default)]
struct Preamble {
    description: Description,
    formats: Formats,
    matched: Option<u64>,
}

/// What the server has said of the plot that the held tiles belong to.
pub(crate) struct Metadata {
    pub(crate) info: PlotInfo,
    pub(crate) description: Description,
    pub(crate) formats: Formats,
    /// The number of rows that pass the filter, if there is one.
    pub(crate) matched: Option<u64>,
    pub(crate) contents: Contents,
    /// Newer contents wait here until the picture that is under way is done, so that a slow GPU still finishes some.
    pub(crate) pending: Option<Contents>,
}

pub(crate) struct Stream {
    state: State,
    /// The last request that was sent, or one that means the same.
    request: Option<Request>,
    preamble: Preamble,
    /// Whether the last update said that more is to follow.
    is_mid_update: bool,
    /// Why the server would not open the plot. The cause stands while the request is tried again.
    pub(crate) refusal: Option<String>,
    /// This is kept while the socket is down, so that the held tiles can still be explored, and until the next request
    /// is answered.
    pub(crate) metadata: Option<Metadata>,
    pub(crate) tiles: Box<dyn Tiles>,
}

impl Default for Stream {
    fn default() -> Stream {
        Stream {
            state: State::Idle,
            request: None,
            preamble: Preamble::default(),
            is_mid_update: false,
            refusal: None,
            metadata: None,
            // The kind does not matter until the stream is opened, which replaces this empty set.
            tiles: new_tiles::<PointTiles>(),
        }
    }
}

impl Stream {
    /// The number by which the server's messages name this stream at present.
    pub(crate) fn id(&self) -> Option<PlotId> {
        match &self.state {
            State::Opening(subscription) | State::Open(subscription) => Some(subscription.id),
            State::Idle | State::Ended(_) | State::Refused => None,
        }
    }

    pub(crate) fn subscription(&mut self) -> Option<&mut Subscription> {
        match &mut self.state {
            State::Opening(subscription) | State::Open(subscription) => Some(subscription),
            State::Idle | State::Ended(_) | State::Refused => None,
        }
    }

    pub(crate) fn is_open(&self) -> bool {
        matches!(self.state, State::Open(_))
    }

    pub(crate) fn has_ended(&self) -> bool {
        matches!(self.state, State::Ended(_))
    }

    pub(crate) fn is_for(&self, request: &Request) -> bool {
        self.request.as_ref() == Some(request)
    }

    /// Counts the stream as being for another request, which the caller knows to have the same answer.
    pub(crate) fn treat_as(&mut self, request: Request) {
        self.request = Some(request);
    }

    fn completed_view(&self) -> Option<Viewport> {
        match &self.state {
            State::Open(subscription) | State::Ended(subscription) => subscription.completed_view(),
            State::Idle | State::Opening(_) | State::Refused => None,
        }
    }

    /// Whether all tiles of a viewport have come for this request.
    pub(crate) fn has_all_of(&self, request: &Request, viewport: &Viewport) -> bool {
        self.is_for(request) && self.completed_view() == Some(*viewport)
    }

    /// Sends a request unless that has been done, and returns whether it did. An answer that the server is still
    /// working on is waited for, so that requests cannot pile up there.
    pub(crate) fn open(&mut self, connection: &mut Connection, request: &Request) -> bool {
        match &self.state {
            State::Opening(_) => return false,
            State::Open(_) | State::Refused if self.is_for(request) => return false,
            State::Open(subscription) => subscription.close(connection),
            State::Idle | State::Ended(_) | State::Refused => {}
        }
        let subscription = connection.subscribe(|id, holding| request.message(id, holding), || self.holding(request));
        self.state = subscription.map_or(State::Idle, State::Opening);
        self.request = Some(request.clone());
        self.preamble = Preamble::default();
        self.id().is_some()
    }

    /// Lists the held tiles for the server, which keeps using them if they serve the new request.
    fn holding(&self, request: &Request) -> Option<Holding> {
        let metadata = self.metadata.as_ref()?;
        let mut tiles = self.tiles.inventory();
        // A tile of the last view that rows have not touched is as new as that view, and the server still has so new a
        // version. That is known only for the squares of points and markers.
        if let Some(view) = self.completed_view()
            && !self.is_mid_update
            && metadata.description.cover.is_none()
            && request.aspect.is_none()
        {
            let in_view = view.tiles();
            for tile in tiles.iter_mut().filter(|tile| in_view.contains(&tile.key)) {
                tile.rows = metadata.pending.unwrap_or(metadata.contents).rows;
            }
        }
        Some(Holding { lineage: metadata.info.lineage, tiles })
    }

    /// Asks for the tiles of a viewport, if the stream is open and has not asked for them.
    pub(crate) fn set_view(&mut self, connection: &mut Connection, viewport: Viewport) {
        if let State::Open(subscription) = &mut self.state {
            subscription.set_view(connection, viewport);
        }
    }

    /// Ends the stream, and drops all that came from it.
    pub(crate) fn close(&mut self, connection: &mut Connection) {
        if let Some(subscription) = self.subscription() {
            subscription.close(connection);
        }
        *self = Stream::default();
    }

    pub(crate) fn disconnected(&mut self) {
        self.state = State::Idle;
    }

    /// Forgets the view that the server completed before it ended the stream.
    pub(crate) fn forget_ended_view(&mut self) {
        if self.has_ended() {
            self.state = State::Idle;
        }
    }

    /// Lets the stream ask again after a refusal, and returns whether there was one.
    pub(crate) fn retry(&mut self) -> bool {
        let was_refused = matches!(self.state, State::Refused);
        if was_refused {
            self.state = State::Idle;
        }
        was_refused
    }

    /// Takes a message for this stream. Returns what must be drawn again at once of `viewport`.
    pub(crate) fn receive(
        &mut self,
        Received { message, frame_bytes }: Received,
        viewport: Option<&Viewport>,
        gpu: Option<&Gpu>,
    ) -> Result<Redraw, DeltaError> {
        let is_catching_up = viewport.is_some_and(|viewport| self.completed_view() != Some(*viewport));
        // Until a dataset has had rows, the server knows no columns, and sends empty tiles of plain points for any style.
        if matches!(message, ServerMessage::Tile { rows: Rows { end: 0, .. }, .. }) && self.tiles.inventory().is_empty()
        {
            self.tiles = new_tiles::<PointTiles>();
        }
        let mut apply = |key: TileKey, body: &dyn Any, rows: Rows, frame_bytes: Option<usize>| {
            self.tiles.apply(TileUpdate { key, body, rows, frame_bytes }, gpu)
        };
        match message {
            ServerMessage::Tile { rows, delta, .. } => apply(delta.key, &delta, rows, Some(frame_bytes))?,
            ServerMessage::RecordTile { rows, delta, .. } => apply(delta.key, &delta, rows, Some(frame_bytes))?,
            ServerMessage::Update { contents, patches, partial, .. } => {
                for patch in &patches {
                    apply(patch.added.key, patch, contents.rows, None)?;
                }
                self.note_update(contents, partial);
                return Ok(if is_catching_up && !patches.is_empty() { Redraw::Changes } else { Redraw::Nothing });
            }
            ServerMessage::RecordUpdate { contents, deltas, partial, .. } => {
                for delta in &deltas {
                    apply(delta.key, delta, contents.rows, None)?;
                }
                self.note_update(contents, partial);
                return Ok(if is_catching_up && !deltas.is_empty() { Redraw::Changes } else { Redraw::Nothing });
            }
            ServerMessage::Evict { tiles, .. } => {
                for key in tiles {
                    self.tiles.evict(key)?;
                }
                // The server may not have known yet that they had come back into view.
                return Ok(if is_catching_up { Redraw::Changes } else { Redraw::Nothing });
            }
            ServerMessage::Complete { serial, .. } => {
                if let Some(subscription) = self.subscription() {
                    subscription.complete_view(serial);
                }
            }
            ServerMessage::Described { description, .. } => match (&self.state, &mut self.metadata) {
                (State::Open(_), Some(metadata)) => metadata.description = *description,
                _ => self.preamble.description = *description,
            },
            ServerMessage::Matched { rows, .. } => match (&self.state, &mut self.metadata) {
                (State::Open(_), Some(metadata)) => metadata.matched = Some(rows),
                _ => self.preamble.matched = Some(rows),
            },
            ServerMessage::Formatted { formats, .. } => self.preamble.formats = formats,
            ServerMessage::Opened { info, contents, resumed, .. } => {
                self.note_opened(info, contents, resumed);
                return Ok(Redraw::All);
            }
            ServerMessage::Reopen { .. } => self.enter(State::Ended),
            ServerMessage::Error { message, .. } => {
                let request = self.request.take();
                *self = Stream { state: State::Refused, request, refusal: Some(message), ..Stream::default() };
            }
            _ => {}
        }
        Ok(Redraw::Nothing)
    }

    /// Moves the subscription on to another state.
    fn enter(&mut self, next: fn(Subscription) -> State) {
        if let State::Opening(subscription) | State::Open(subscription) = std::mem::take(&mut self.state) {
            self.state = next(subscription);
        }
    }

    /// `keeps_tiles` says whether the server has accepted the tiles that were offered.
    fn note_opened(&mut self, info: PlotInfo, contents: Contents, keeps_tiles: bool) {
        if let Some(request) = &self.request
            && (!keeps_tiles || self.metadata.is_none())
        {
            self.tiles = (request.tile_kind)();
        }
        let Preamble { description, formats, matched } = std::mem::take(&mut self.preamble);
        self.metadata = Some(Metadata { info, description, formats, matched, contents, pending: None });
        self.refusal = None;
        self.is_mid_update = false;
        self.enter(State::Open);
    }

    fn note_update(&mut self, contents: Contents, is_partial: bool) {
        self.is_mid_update = is_partial;
        if !is_partial && let Some(metadata) = &mut self.metadata {
            metadata.pending = Some(contents);
        }
    }
}

#[cfg(test)]
mod tests {
    use coverplot_protocol::message::Subject;
    use coverplot_protocol::spec::Spec;

    use super::*;

    fn request(dataset: &str) -> Request {
        let spec = Spec::from_json(&format!(r#"{{"dataset": "{dataset}"}}"#)).unwrap();
        Request::new(&spec.layers[0], None, new_tiles::<PointTiles>)
    }

    fn refuse(stream: &mut Stream) {
        let message = ServerMessage::Error { subject: Subject::Plot(stream.id().unwrap()), message: "no".to_owned() };
        stream.receive(Received { message, frame_bytes: 0 }, None, None).unwrap();
    }

    #[test]
    fn one_request_is_out_at_a_time_and_a_refused_one_waits_for_a_retry() {
        let (mut stream, mut connection) = (Stream::default(), Connection::default());
        assert!(!stream.open(&mut connection, &request("a")), "the socket is down");
        connection.set_connected();
        assert!(stream.open(&mut connection, &request("a")));
        assert!(!stream.open(&mut connection, &request("b")), "the first has not been answered");

        refuse(&mut stream);
        assert!(!stream.open(&mut connection, &request("a")));
        assert!(stream.retry() && stream.open(&mut connection, &request("a")));
        assert_eq!(stream.refusal.as_deref(), Some("no"));

        refuse(&mut stream);
        assert!(stream.open(&mut connection, &request("b")), "another request need not wait");
        assert_eq!(std::iter::from_fn(|| connection.next_frame()).count(), 3);
    }
}
