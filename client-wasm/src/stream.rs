//! One plot of the protocol: a layer's marks, their crossings, or their labels.

use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::encoding::Description;
use coverplot_protocol::format::Formats;
use coverplot_protocol::message::{Aspect, ClientMessage, Contents, Holding, PlotId, PlotInfo, ServerMessage};
use coverplot_protocol::spec::Layer;
use coverplot_protocol::viewport::Viewport;

use crate::feed::{Feed, Link};
use crate::gpu::Gpu;
use crate::tiles::Tiles;

/// What a stream is asked for.
#[derive(Clone, PartialEq)]
pub(crate) struct Request {
    spec: String,
    aspect: Option<Aspect>,
}

impl Request {
    pub(crate) fn new(layer: &Layer, aspect: Option<Aspect>) -> Request {
        Request { spec: layer.request(aspect).to_string(), aspect }
    }
}

#[derive(Default)]
pub(crate) struct Stream {
    pub(crate) feed: Option<Feed>,
    /// One that the server has ended, while the view that it completed is still being drawn.
    pub(crate) ended: Option<Feed>,
    /// An update has said that more is to follow.
    is_midway: bool,
    /// The last that was sent, or one that means the same.
    pub(crate) asked: Option<Request>,
    /// Why the server would not open it. It stands while it is tried again.
    pub(crate) refused: Option<String>,
    must_wait: bool,
    /// What has come ahead of the message that opens it.
    foreword: (Description, Option<u64>),
    formats_ahead: Formats,
    /// Kept while the socket is down, so that the held tiles can still be explored, and until the next request is
    /// answered.
    pub(crate) opened: Option<Opened>,
    pub(crate) tiles: Tiles,
}

pub(crate) struct Opened {
    pub(crate) info: PlotInfo,
    pub(crate) description: Description,
    pub(crate) formats: Formats,
    /// The rows that pass its filter, if it has one.
    pub(crate) matched: Option<u64>,
    pub(crate) contents: Contents,
    /// Newer contents. They wait for the picture in hand, so that a slow GPU still finishes some.
    pub(crate) pending: Option<Contents>,
}

impl Stream {
    pub(crate) fn id(&self) -> Option<PlotId> {
        self.feed.as_ref().map(|feed| feed.plot)
    }

    pub(crate) fn is_open(&self) -> bool {
        self.feed.as_ref().is_some_and(|feed| feed.opened)
    }

    pub(crate) fn is_for(&self, request: &Request) -> bool {
        self.asked.as_ref() == Some(request)
    }

    pub(crate) fn has_all_of(&self, request: &Request, viewport: &Viewport) -> bool {
        self.is_for(request) && self.feed.as_ref().or(self.ended.as_ref()).is_some_and(|feed| feed.has_all_of(viewport))
    }

    /// Asks, unless that has been done, and returns whether it did. The held tiles are offered, and stay if they serve.
    /// An answer that the server is still working on is waited for, so that requests cannot pile up there.
    pub(crate) fn ask(&mut self, link: &mut Link, request: &Request) -> bool {
        let seen =
            self.feed.as_ref().or(self.ended.as_ref()).and_then(Feed::completed_view).filter(|_| !self.is_midway);
        if !self.is_for(request) {
            self.feed.take_if(|feed| feed.opened).into_iter().for_each(|feed| feed.close(link));
            self.must_wait = false;
        }
        if self.feed.is_some() || self.must_wait {
            return false;
        }
        let message = |plot, holding| match (request.spec.clone(), request.aspect) {
            (spec, None) => ClientMessage::Open { plot, spec, holding },
            (spec, Some(aspect)) => ClientMessage::OpenAspect { plot, spec, holding, aspect },
        };
        let holding = |opened: &Opened| {
            // A tile that rows have not touched is as new as the view, and the server still has so new a version.
            let (mut tiles, current) = (self.tiles.inventory(), seen.map_or(Vec::new(), |seen| seen.tiles()));
            let is_current =
                |key| current.contains(&key) && opened.description.cover.is_none() && request.aspect.is_none();
            tiles
                .iter_mut()
                .filter(|tile| is_current(tile.key))
                .for_each(|tile| tile.rows = opened.pending.unwrap_or(opened.contents).rows);
            Holding { lineage: opened.info.lineage, tiles }
        };
        self.feed = link.open(message, || self.opened.as_ref().map(holding));
        (self.asked, self.foreword, self.ended) = (Some(request.clone()), Default::default(), None);
        self.formats_ahead = Formats::default();
        self.feed.is_some()
    }

    /// Gives up all that came from it.
    pub(crate) fn close(&mut self, link: &mut Link, gpu: Option<&mut Gpu>) {
        let Stream { feed, mut tiles, .. } = std::mem::take(self);
        feed.into_iter().for_each(|feed| feed.close(link));
        tiles.clear(gpu);
    }

    pub(crate) fn disconnected(&mut self) {
        (self.feed, self.ended, self.must_wait) = (None, None, false);
    }

    /// Lets it ask again after a refusal, and returns whether there was one.
    pub(crate) fn retry(&mut self) -> bool {
        std::mem::take(&mut self.must_wait)
    }

    /// Returns whether what has been drawn of the view must be drawn again at once.
    pub(crate) fn receive(
        &mut self,
        (message, bytes): (ServerMessage, usize),
        viewport: Option<&Viewport>,
        mut gpu: Option<&mut Gpu>,
    ) -> Result<bool, DeltaError> {
        let Some(feed) = &mut self.feed else { return Ok(false) };
        // Tiles that were behind when they came into view may have been drawn already.
        let is_catching_up = viewport.is_some_and(|viewport| !feed.has_all_of(viewport));
        let (description, matched) = match self.opened.as_mut().filter(|_| feed.opened) {
            Some(opened) => (&mut opened.description, &mut opened.matched),
            None => (&mut self.foreword.0, &mut self.foreword.1),
        };
        match message {
            ServerMessage::Described { description: told, .. } => *description = *told,
            ServerMessage::Formatted { formats, .. } => self.formats_ahead = formats,
            ServerMessage::Matched { rows, .. } => *matched = Some(rows),
            ServerMessage::Opened { info, contents, resumed, .. } => {
                let (description, matched) = std::mem::take(&mut self.foreword);
                (feed.opened, self.refused, self.is_midway) = (true, None, false);
                let formats = std::mem::take(&mut self.formats_ahead);
                self.opened = Some(Opened { info, description, formats, matched, contents, pending: None });
                if !resumed {
                    self.tiles.clear(gpu);
                }
                return Ok(true);
            }
            ServerMessage::Tile { rows, delta, .. } => {
                self.tiles.points.apply(&delta, rows, gpu)?;
                self.tiles.costs.insert(delta.key, bytes);
            }
            ServerMessage::RecordTile { rows, delta, .. } => {
                self.tiles.records.apply(&delta, rows, gpu)?;
                self.tiles.costs.insert(delta.key, bytes);
            }
            ServerMessage::Update { contents, patches, partial, .. } => {
                patches
                    .iter()
                    .try_for_each(|patch| self.tiles.points.patch(patch, contents.rows, gpu.as_deref_mut()))?;
                self.updated(contents, partial);
                return Ok(is_catching_up && !patches.is_empty());
            }
            ServerMessage::RecordUpdate { contents, deltas, partial, .. } => {
                deltas
                    .iter()
                    .try_for_each(|delta| self.tiles.records.apply(delta, contents.rows, gpu.as_deref_mut()))?;
                self.updated(contents, partial);
                return Ok(is_catching_up && !deltas.is_empty());
            }
            ServerMessage::Evict { tiles, .. } => {
                tiles.into_iter().try_for_each(|key| self.tiles.evict(key, gpu.as_deref_mut()))?
            }
            ServerMessage::Complete { serial, .. } => feed.completed(serial),
            ServerMessage::Error { message, .. } => {
                self.tiles.clear(gpu);
                *self =
                    Stream { asked: self.asked.take(), refused: Some(message), must_wait: true, ..Stream::default() };
            }
            ServerMessage::Reopen { .. } => self.ended = self.feed.take(),
            _ => {}
        }
        Ok(false)
    }

    fn updated(&mut self, contents: Contents, partial: bool) {
        self.is_midway = partial;
        self.opened.iter_mut().filter(|_| !partial).for_each(|opened| opened.pending = Some(contents));
    }
}
