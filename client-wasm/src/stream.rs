//! One plot of the protocol: a layer's marks, or their crossings.

use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::message::{ClientMessage, Contents, Holding, PlotId, PlotInfo, ServerMessage};
use coverplot_protocol::viewport::Viewport;

use crate::feed::{Feed, Link};
use crate::gpu::Gpu;
use crate::tiles::Tiles;

#[derive(Default)]
pub(crate) struct Stream {
    pub(crate) feed: Option<Feed>,
    /// Why the server would not open it. It stands while it is tried again.
    pub(crate) refused: Option<String>,
    must_wait: bool,
    /// Kept while the socket is down, so that the held tiles can still be explored.
    pub(crate) opened: Option<Opened>,
    pub(crate) tiles: Tiles,
}

pub(crate) struct Opened {
    pub(crate) info: PlotInfo,
    pub(crate) contents: Contents,
    /// Newer contents. They wait for the picture in hand, so that a slow GPU still finishes some.
    pub(crate) pending: Option<Contents>,
}

impl Stream {
    pub(crate) fn id(&self) -> Option<PlotId> {
        self.feed.as_ref().map(|feed| feed.plot)
    }

    pub(crate) fn has_all_of(&self, viewport: &Viewport) -> bool {
        self.feed.as_ref().is_some_and(|feed| feed.has_all_of(viewport))
    }

    /// Asks for it, unless that has been done.
    pub(crate) fn open(&mut self, link: &mut Link, request: impl Fn(PlotId, Option<Holding>) -> ClientMessage) {
        if self.feed.is_none() && !self.must_wait {
            let holding = |opened: &Opened| Holding { lineage: opened.info.lineage, tiles: self.tiles.inventory() };
            self.feed = link.open(request, || self.opened.as_ref().map(holding));
        }
    }

    /// Gives up all that came from it.
    pub(crate) fn close(&mut self, link: &mut Link, gpu: Option<&mut Gpu>) {
        let Stream { feed, mut tiles, .. } = std::mem::take(self);
        feed.into_iter().for_each(|feed| feed.close(link));
        tiles.clear(gpu);
    }

    pub(crate) fn disconnected(&mut self) {
        (self.feed, self.must_wait) = (None, false);
    }

    /// Lets it ask again after a refusal, and returns whether there was one.
    pub(crate) fn retry(&mut self) -> bool {
        std::mem::take(&mut self.must_wait)
    }

    /// Returns whether what has been drawn of the view must be drawn again at once.
    pub(crate) fn receive(
        &mut self,
        message: ServerMessage,
        viewport: Option<&Viewport>,
        mut gpu: Option<&mut Gpu>,
    ) -> Result<bool, DeltaError> {
        // Tiles that were behind when they came into view may have been drawn already.
        let is_catching_up = viewport.is_some_and(|viewport| !self.has_all_of(viewport));
        let Some(feed) = &mut self.feed else { return Ok(false) };
        match message {
            ServerMessage::Opened { info, contents, resumed, .. } => {
                (feed.opened, self.refused) = (true, None);
                self.opened = Some(Opened { info, contents, pending: None });
                if !resumed {
                    self.tiles.clear(gpu);
                }
                return Ok(true);
            }
            ServerMessage::Tile { rows, delta, .. } => self.tiles.points.apply(&delta, rows, gpu)?,
            ServerMessage::LineTile { rows, delta, .. } => self.tiles.lines.apply(&delta, rows, gpu)?,
            ServerMessage::Update { contents, patches, partial, .. } => {
                patches
                    .iter()
                    .try_for_each(|patch| self.tiles.points.patch(patch, contents.rows, gpu.as_deref_mut()))?;
                self.updated(contents, partial);
                return Ok(is_catching_up && !patches.is_empty());
            }
            ServerMessage::LineUpdate { contents, deltas, partial, .. } => {
                deltas.iter().try_for_each(|delta| self.tiles.lines.apply(delta, contents.rows, gpu.as_deref_mut()))?;
                self.updated(contents, partial);
                return Ok(is_catching_up && !deltas.is_empty());
            }
            ServerMessage::Evict { tiles, .. } => {
                tiles.into_iter().try_for_each(|key| self.tiles.evict(key, gpu.as_deref_mut()))?
            }
            ServerMessage::Complete { serial, .. } => feed.completed(serial),
            ServerMessage::Error { message, .. } => {
                self.tiles.clear(gpu);
                *self = Stream { refused: Some(message), must_wait: true, ..Stream::default() };
            }
            ServerMessage::Reopen { .. } => self.feed = None,
            _ => {}
        }
        Ok(false)
    }

    fn updated(&mut self, contents: Contents, partial: bool) {
        self.opened.iter_mut().filter(|_| !partial).for_each(|opened| opened.pending = Some(contents));
    }
}
