//! The tiles of one open plot: what the client holds, what it still needs, and in which order.
//!
//! A stream is at one version of its dataset. The tiles in view, and those that new ones are encoded against, are patched up
//! to that version; the rest wait until they are needed. It moves to the newest version whenever its view is complete, however
//! many it skips, so a viewer that lags gets the current state and never a backlog.

use std::collections::HashMap;
use std::sync::Arc;

use coverplot_cover::pipeline::{HeldCopy, Snapshot, TileMessage, TileRules, Update, UpdateHeader};
use coverplot_cover::{Cancellation, Codebook, IndexVersion};
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::{Holding, PlotId, ServerMessage};
use coverplot_protocol::rows::Rows;
use coverplot_protocol::viewport::Viewport;

use super::held::HeldTiles;
use super::job::{EncodedTile, Job, Task};
use crate::source::{Opened, Source};

/// A tile with nothing to stand in for it may be preceded by its ancestor this many levels up. That preview has a
/// sixty-fourth of the cells, and is sent once for all of its descendants.
const PREVIEW_LEVELS: i32 = 3;

pub(super) struct TileStream {
    plot: PlotId,
    pub(super) source: Arc<Source>,
    rules: Arc<dyn TileRules>,
    pub(super) held: HeldTiles,
    version: Rows,
    /// That version itself, but only while tiles are being sent, so that a stalled viewer keeps no old rows alive.
    /// Tiles that take longer than the index keeps a version would otherwise never all be of one.
    pinned: Option<Arc<dyn Snapshot>>,
    in_view: Vec<TileKey>,
    /// The viewer's clock at the current view. The tiles that were last seen then are in view.
    viewed_at: u64,
    /// The previews that the current view lacks, from the centre outwards.
    previews: Vec<TileKey>,
    /// The tiles that it lacks, in the same order.
    wanted: Vec<TileKey>,
    /// Whether some held tile in view is at an earlier version.
    is_stale: bool,
    /// Whether the last update told the client that more would follow.
    is_midway: bool,
    running_tiles: HashMap<TileKey, Cancellation>,
    running_update: Option<Cancellation>,
    /// What the client was last told of the codes.
    codebook: Option<Codebook>,
}

impl TileStream {
    /// Starts a stream, with the tiles that the client says it holds if they are of use. Returns what the client is to be told.
    pub(super) fn new(
        plot: PlotId,
        Opened { source, snapshot }: Opened,
        holding: Option<Holding>,
    ) -> (TileStream, Vec<ServerMessage>) {
        let (info, contents, rules) = (source.info.clone(), snapshot.index().contents(), source.tiles.rules());
        let holding = holding.filter(|holding| {
            holding.lineage == info.lineage
                && holding.tiles.iter().all(|tile| tile.rows.precedes(contents.rows) && tile.key.is_plausible())
        });
        let mut held = HeldTiles::new(rules.clone());
        for tile in holding.iter().flat_map(|holding| &holding.tiles) {
            held.resume(*tile);
        }
        let mut stream = TileStream {
            plot,
            source: Arc::new(source),
            rules,
            held,
            version: contents.rows,
            pinned: Some(snapshot.clone()),
            in_view: Vec::new(),
            viewed_at: 0,
            previews: Vec::new(),
            wanted: Vec::new(),
            is_stale: false,
            is_midway: false,
            running_tiles: HashMap::new(),
            running_update: None,
            codebook: None,
        };
        let mut messages = stream.preface(snapshot.index());
        messages.push(ServerMessage::Opened { plot, info, contents, resumed: holding.is_some() });
        (stream, messages)
    }

    /// Returns the messages that go before the news of a version.
    fn preface(&mut self, index: &dyn IndexVersion) -> Vec<ServerMessage> {
        let mut messages = Vec::new();
        let codebook = index.codebook();
        if self.rules.needs_codebook() && self.codebook.as_ref() != Some(&codebook) {
            let description = codebook.describe(self.rules.line_cover()).into();
            messages.push(ServerMessage::Described { plot: self.plot, description });
        }
        self.codebook = Some(codebook);
        if self.source.is_filtered() {
            messages.push(ServerMessage::Matched { plot: self.plot, rows: index.matches() });
        }
        messages
    }

    /// Replaces the view, and cancels the work that only the old one needed.
    pub(super) fn look(&mut self, viewport: &Viewport, clock: u64) {
        self.viewed_at = clock;
        self.in_view = self.rules.tiling().tiles(viewport);
        self.wanted = self.in_view.iter().copied().filter(|&key| !self.held.touch(key, clock)).collect();
        self.previews.clear();
        // Under a filter, a coarse tile takes about as long as the fine ones that it would stand in for.
        if self.rules.has_previews() && !self.source.is_filtered() {
            for &key in &self.wanted {
                let has_stand_in = key.stand_ins().any(|stand_in| self.held.get(stand_in).is_some());
                if !has_stand_in && !self.previews.contains(&preview_of(key)) {
                    self.previews.push(preview_of(key));
                }
            }
        }
        for (key, cancellation) in &self.running_tiles {
            cancellation.set(!self.wanted.contains(key) && !self.previews.contains(key));
        }
        self.is_stale = self.held.is_any_behind(&self.in_view, self.version);
    }

    /// Whether all tiles in view have been sent, and are at one version.
    pub(super) fn is_complete(&self) -> bool {
        self.wanted.is_empty() && !self.is_stale
    }

    pub(super) fn next_job(&mut self, has_credit: bool) -> Option<Job> {
        if self.is_complete() || !has_credit {
            self.pinned = None;
        }
        if !has_credit || self.running_update.is_some() {
            return None;
        }
        if self.is_complete() {
            let has_news = self.is_midway || self.source.has_news(self.version);
            return if has_news { Some(self.start_update(None)) } else { None };
        }
        if let Some(kept) = self.source.tiles.version(self.version) {
            self.pinned = Some(kept);
        }
        let Some(snapshot) = self.pinned.clone() else { return Some(self.start_update(None)) };
        if self.is_stale {
            return Some(self.start_update(Some(snapshot)));
        }
        // A tile waits for its preview, because it is encoded against it.
        let unblocked = self.wanted.iter().filter(|&&key| !self.previews.contains(&preview_of(key)));
        let key = *self.previews.iter().chain(unblocked).find(|key| !self.running_tiles.contains_key(key))?;
        let sources = self.held.sources(key);
        if self.held.is_any_behind(&sources, self.version) {
            return Some(self.start_update(Some(snapshot)));
        }
        let cancellation = Cancellation::default();
        self.running_tiles.insert(key, cancellation.clone());
        Some(Job { plot: self.plot, task: Task::Tile { snapshot, key, sources }, cancellation })
    }

    /// The oldest tiles go first, in case one update cannot take them all.
    fn start_update(&mut self, snapshot: Option<Arc<dyn Snapshot>>) -> Job {
        let sources = self.previews.iter().chain(&self.wanted).flat_map(|&key| self.held.sources(key));
        let needed = self.in_view.iter().copied().chain(sources);
        let mut held: Vec<HeldCopy> = needed.filter_map(|key| self.held.get(key).cloned()).collect();
        held.sort_unstable_by_key(|copy| (copy.tile.rows.end, copy.tile.rows.start, copy.tile.key));
        held.dedup_by_key(|copy| copy.tile.key);
        let cancellation = self.running_update.insert(Cancellation::default()).clone();
        Job { plot: self.plot, task: Task::Update { source: self.source.clone(), snapshot, held }, cancellation }
    }

    /// Returns the tile's message, unless the view or the client's tiles have changed since it was encoded. A tile that is not
    /// sent is tried again if it is still wanted.
    pub(super) fn finish_tile(&mut self, key: TileKey, tile: Option<EncodedTile>) -> Option<ServerMessage> {
        self.running_tiles.remove(&key);
        let EncodedTile { message, sources } = tile?;
        let TileMessage { message, held } = *message;
        if held.tile.rows != self.version
            || sources != self.held.sources(key)
            || self.held.is_any_behind(&sources, self.version)
        {
            return None;
        }
        // Many deliveries make the next version wait. Followers who move together then get their tiles at one version, and
        // share them.
        self.source.dataset.throttle.count_delivery();
        let lacking = if self.previews.contains(&key) { &mut self.previews } else { &mut self.wanted };
        lacking.remove(lacking.iter().position(|other| *other == key)?);
        self.held.insert(held, self.viewed_at);
        Some(message)
    }

    /// Drops an update that the client has no credit for. Its patches stay in the cache.
    pub(super) fn abandon_update(&mut self) {
        self.running_update = None;
    }

    /// Moves to an update's version, and returns what is to be sent.
    pub(super) fn finish_update(&mut self, snapshot: Arc<dyn Snapshot>, mut update: Update) -> Vec<ServerMessage> {
        self.running_update = None;
        let contents = snapshot.index().contents();
        update.apply(|from, patched| self.held.patch(from, patched));
        let is_partial = self.held.is_any_behind(&self.in_view, contents.rows);
        let is_news = self.version != contents.rows || update.has_patches() || self.is_midway != is_partial;
        self.version = contents.rows;
        self.is_stale = is_partial;
        self.is_midway = is_partial;
        let mut messages = Vec::new();
        if is_news {
            messages = self.preface(snapshot.index());
            messages.push(update.into_message(UpdateHeader { plot: self.plot, contents, is_partial }));
        }
        self.pinned = Some(snapshot);
        messages
    }

    /// Lists the held tiles that may be evicted, each after the time at which it was last in view.
    pub(super) fn out_of_view(&self) -> impl Iterator<Item = (u64, TileKey)> {
        self.held.ages().filter(|&(last_seen, _)| last_seen < self.viewed_at)
    }
}

impl Drop for TileStream {
    fn drop(&mut self) {
        for cancellation in self.running_tiles.values().chain(&self.running_update) {
            cancellation.set(true);
        }
    }
}

fn preview_of(key: TileKey) -> TileKey {
    key.ancestor(PREVIEW_LEVELS, PREVIEW_LEVELS)
}
