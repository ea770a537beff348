//! One plot of one viewer: what it holds, what it still needs, and in which order.
//!
//! A plot is at one version of its dataset. The tiles in view, and those that new ones are encoded
//! against, are patched up to that version; the rest wait until they are needed. It moves to the
//! newest version whenever its view is complete, however many it skips, so a viewer that lags gets
//! the current state and never a backlog.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use coverplot_cover::Cover;
use coverplot_protocol::delta::Patch;
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::{HeldTile, Holding, PlotId, ServerMessage};
use coverplot_protocol::rows::Rows;
use coverplot_protocol::viewport::Viewport;

use super::held::Held;
use super::job::{Interest, Job, PickRequest, TileResult, UpdateResult};
use crate::source::Source;

/// A tile with nothing to stand in for it is preceded by its ancestor this many levels up, which
/// has a sixty-fourth of the cells and is sent once for all of its descendants.
const PREVIEW_LEVELS: i32 = 3;
const MAX_WAITING_PICKS: usize = 1024;

#[derive(Default)]
pub(super) struct Plot {
    /// Until the job that opens it is handed out.
    spec: Option<String>,
    /// What the client says it has, until the plot is open.
    holding: Option<Holding>,
    source: Option<Arc<Source>>,
    /// Only the number is kept, so that a stalled viewer keeps no old rows alive.
    version: Rows,
    held: Held,
    in_view: Vec<TileKey>,
    /// The clock at the current view. The tiles last seen then are in view.
    viewed_at: u64,
    /// The current view's serial, until it is reported complete.
    serial: Option<u32>,
    /// What the current view lacks, each from the centre outwards.
    previews: Vec<TileKey>,
    wanted: Vec<TileKey>,
    /// Some held tile in view is at an earlier version.
    is_stale: bool,
    is_updating: bool,
    /// The last update told the client that more would follow.
    is_midway: bool,
    running: HashMap<TileKey, Interest>,
    picks: VecDeque<PickRequest>,
}

impl Plot {
    pub(super) fn new(spec: String, holding: Option<Holding>) -> Plot {
        let mut plot = Plot::default();
        (plot.spec, plot.holding) = (Some(spec), holding);
        plot
    }

    /// Returns whether the client's tiles are still of use.
    pub(super) fn opened(&mut self, source: Source, version: Rows) -> bool {
        let is_valid = |holding: &Holding| {
            holding.lineage == source.info.lineage
                && holding.tiles.iter().all(|tile| tile.rows.precedes(version) && tile.key.is_plausible())
        };
        let resumed = self
            .holding
            .take()
            .filter(is_valid)
            .map(|holding| holding.tiles.into_iter().for_each(|tile| self.held.insert(tile, 0)));
        (self.source, self.version) = (Some(Arc::new(source)), version);
        self.plan();
        resumed.is_some()
    }

    pub(super) fn held(&self) -> &Held {
        &self.held
    }

    /// Replaces the view, and abandons work that only the old one needed.
    pub(super) fn look(&mut self, serial: u32, viewport: &Viewport, clock: u64) {
        (self.serial, self.viewed_at, self.in_view) = (Some(serial), clock, viewport.tiles());
        self.plan();
    }

    fn plan(&mut self) {
        self.wanted = self.in_view.iter().copied().filter(|&key| !self.held.touch(key, self.viewed_at)).collect();
        self.previews.clear();
        for key in
            self.wanted.iter().filter(|key| key.stand_ins().all(|stand_in| self.held.version(stand_in).is_none()))
        {
            let preview = key.ancestor(PREVIEW_LEVELS, PREVIEW_LEVELS);
            if !self.previews.contains(&preview) {
                self.previews.push(preview);
            }
        }
        for (key, interest) in &self.running {
            interest.set(self.wanted.contains(key) || self.previews.contains(key));
        }
        self.is_stale = self.any_behind(&self.in_view);
    }

    fn any_behind(&self, keys: &[TileKey]) -> bool {
        keys.iter().any(|&key| self.held.version(key).is_some_and(|version| version != self.version))
    }

    pub(super) fn queue_pick(&mut self, request: PickRequest) -> Result<(), String> {
        if self.picks.len() >= MAX_WAITING_PICKS {
            return Err(format!("{MAX_WAITING_PICKS} picks are already waiting"));
        }
        self.picks.push_back(request);
        Ok(())
    }

    pub(super) fn next_job(&mut self, has_credit: bool) -> Option<Job> {
        let Some(source) = &self.source else { return self.spec.take().map(Job::Open) };
        if let Some(request) = self.picks.pop_front() {
            return Some(Job::Pick(source.clone(), request));
        }
        if !has_credit || self.is_updating {
            return None;
        }
        if self.wanted.is_empty() && !self.is_stale {
            return (self.is_midway || source.has_news(self.version)).then(|| self.update(None))?;
        }
        let Some(cover) = source.cover.version(self.version) else { return self.update(None) };
        if self.is_stale {
            return self.update(Some(cover));
        }
        // A tile waits for its preview, because it is encoded against it.
        let unblocked =
            self.wanted.iter().filter(|key| !self.previews.contains(&key.ancestor(PREVIEW_LEVELS, PREVIEW_LEVELS)));
        let key = *self.previews.iter().chain(unblocked).find(|key| !self.running.contains_key(key))?;
        let sources = self.held.sources(key);
        if self.any_behind(&sources) {
            return self.update(Some(cover));
        }
        let interest = Interest::new();
        self.running.insert(key, interest.clone());
        Some(Job::Tile { cover, key, sources, interest })
    }

    /// The oldest tiles go first, in case one update cannot take them all.
    fn update(&mut self, cover: Option<Arc<Cover>>) -> Option<Job> {
        let sources = self.previews.iter().chain(&self.wanted).flat_map(|&key| self.held.sources(key));
        let needed = self.in_view.iter().copied().chain(sources);
        let mut tiles: Vec<(TileKey, Rows)> = needed.filter_map(|key| Some((key, self.held.version(key)?))).collect();
        tiles.sort_unstable_by_key(|&(key, rows)| (rows.end, rows.start, key));
        tiles.dedup();
        self.is_updating = true;
        Some(Job::Update { source: self.source.clone()?, cover, tiles })
    }

    /// Returns the result if it is to be sent. Otherwise the tile is tried again if it is still
    /// wanted: the client's tiles may have changed since it was encoded against them.
    pub(super) fn finish_tile(&mut self, key: TileKey, result: Option<TileResult>) -> Option<TileResult> {
        self.running.remove(&key);
        let fits = |result: &TileResult| {
            result.rows == self.version && result.sources == self.held.sources(key) && !self.any_behind(&result.sources)
        };
        let result = result.filter(fits)?;
        let list = if self.previews.contains(&key) { &mut self.previews } else { &mut self.wanted };
        list.remove(list.iter().position(|other| *other == key)?);
        let tile = HeldTile {
            key,
            rows: result.rows,
            primitives: result.encoded.primitives as u32,
            weight: result.encoded.weight,
        };
        self.held.insert(tile, self.viewed_at);
        Some(result)
    }

    /// Returns what is to be sent, if anything is.
    pub(super) fn finish_update(&mut self, plot: PlotId, result: Option<UpdateResult>) -> Option<ServerMessage> {
        self.is_updating = false;
        let UpdateResult { contents, patches } = result?;
        let patches: Vec<Patch> =
            patches.iter().filter_map(|(from, patched)| self.held.patch(*from, contents.rows, patched)).collect();
        let has_moved = std::mem::replace(&mut self.version, contents.rows) != contents.rows;
        self.is_stale = self.any_behind(&self.in_view);
        let was_midway = std::mem::replace(&mut self.is_midway, self.is_stale);
        let is_news = has_moved || !patches.is_empty() || was_midway != self.is_midway;
        is_news.then_some(ServerMessage::Update { plot, contents, patches, partial: self.is_midway })
    }

    /// The view's serial, once, when all of its tiles have been sent and are at one version.
    pub(super) fn take_complete(&mut self) -> Option<u32> {
        self.serial.take_if(|_| self.source.is_some() && self.wanted.is_empty() && !self.is_stale)
    }

    /// The held tiles that may be evicted, and when each was last seen.
    pub(super) fn out_of_view(&self) -> impl Iterator<Item = (u64, TileKey)> {
        self.held.ages().filter(|&(seen, _)| seen < self.viewed_at)
    }

    /// Returns the cost freed.
    pub(super) fn evict(&mut self, key: TileKey) -> usize {
        self.held.remove(key)
    }
}

impl Drop for Plot {
    fn drop(&mut self) {
        self.running.values().for_each(|interest| interest.set(false));
    }
}
