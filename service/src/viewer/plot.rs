//! One plot of one viewer: what it holds, what it still needs, and in which order.
//!
//! A plot is at one version of its dataset. The tiles in view, and those that new ones are encoded
//! against, are patched up to that version; the rest wait until they are needed. It moves to the
//! newest version whenever its view is complete, however many it skips, so a viewer that lags gets
//! the current state and never a backlog.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use coverplot_cover::{Edition, Part, hash};
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::line::Path;
use coverplot_protocol::message::{HeldTile, Holding, PlotId, ServerMessage, Trace};
use coverplot_protocol::rows::Rows;
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::Viewport;

use super::held::Held;
use super::job::{Behind, Change, Encoding, Interest, Job, OpenRequest, PickRequest, TileResult};
use crate::source::{Snapshot, Source, Vocabulary};

/// A tile of points with nothing to stand in for it is preceded by its ancestor this many levels up, which
/// has a sixty-fourth of the cells and is sent once for all of its descendants.
const PREVIEW_LEVELS: i32 = 3;
const MAX_WAITING_PICKS: usize = 1024;

#[derive(Default)]
pub(super) struct Plot {
    /// Until the job that opens it is handed out.
    request: Option<OpenRequest>,
    /// What the client says it has, until the plot is open.
    holding: Option<Holding>,
    source: Option<Arc<Source>>,
    version: Rows,
    /// That version itself, but only while tiles are being sent, so that a stalled viewer keeps no old rows alive.
    /// Tiles that take longer than the index keeps a version would otherwise never all be of one.
    pinned: Option<Snapshot>,
    held: Held,
    viewport: Option<Viewport>,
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
    /// What the client was last told of the codes, and a hash of the last path that it was sent.
    vocabulary: Option<Vocabulary>,
    traced: Option<u64>,
}

impl Plot {
    pub(super) fn new(request: OpenRequest, holding: Option<Holding>) -> Plot {
        let mut plot = Plot::default();
        (plot.request, plot.holding) = (Some(request), holding);
        plot
    }

    /// Returns what the client is to be told.
    pub(super) fn opened(&mut self, plot: PlotId, source: Source, snapshot: Snapshot) -> Vec<ServerMessage> {
        let (edition, info) = (snapshot.edition(), source.info.clone());
        let contents = edition.contents();
        let is_valid = |holding: &Holding| {
            holding.lineage == info.lineage
                && holding.tiles.iter().all(|tile| tile.rows.precedes(contents.rows) && tile.key.is_plausible())
        };
        let holding = self.holding.take().filter(is_valid);
        self.held = Held::new(source.part());
        holding.iter().flat_map(|holding| &holding.tiles).for_each(|tile| self.held.resume(*tile));
        (self.source, self.version, self.pinned) = (Some(Arc::new(source)), contents.rows, Some(snapshot));
        self.plan();
        let opened = ServerMessage::Opened { plot, info, contents, resumed: holding.is_some() };
        self.preface(plot, &edition).chain([opened]).collect()
    }

    /// What goes before the news of a version.
    fn preface(&mut self, plot: PlotId, edition: &Edition) -> impl Iterator<Item = ServerMessage> + use<> {
        let (part, vocabulary) = (self.part(), Vocabulary::of(edition));
        let is_new = matches!(part, Some(Part::Pieces(_) | Part::Markers { .. }))
            && self.vocabulary.as_ref() != Some(&vocabulary);
        let described = is_new.then(|| ServerMessage::Described {
            plot,
            description: vocabulary.describe(part.and_then(Part::cover)).into(),
        });
        let is_filtered = self.source.as_ref().is_some_and(|source| source.is_filtered());
        self.vocabulary = Some(vocabulary);
        described.into_iter().chain(is_filtered.then(|| ServerMessage::Matched { plot, rows: edition.matches() }))
    }

    fn part(&self) -> Option<Part> {
        self.source.as_ref()?.part()
    }

    pub(super) fn held(&self) -> &Held {
        &self.held
    }

    /// Replaces the view, and abandons work that only the old one needed.
    pub(super) fn look(&mut self, serial: u32, viewport: &Viewport, clock: u64) {
        (self.serial, self.viewed_at, self.viewport) = (Some(serial), clock, Some(*viewport));
        self.plan();
    }

    fn plan(&mut self) {
        let tiling = self.part().map_or(Tiling::Points, Part::tiling);
        self.in_view = self.viewport.map_or(Vec::new(), |viewport| tiling.tiles(&viewport));
        self.wanted = self.in_view.iter().copied().filter(|&key| !self.held.touch(key, self.viewed_at)).collect();
        self.previews.clear();
        // Any other coarse tile takes about as long as the fine ones that it would stand in for.
        let is_quick = self.source.as_ref().is_some_and(|source| source.part().is_none() && !source.is_filtered());
        let previewed = self.wanted.iter().filter(|_| is_quick);
        for key in previewed.filter(|key| key.stand_ins().all(|stand_in| self.held.version(stand_in).is_none())) {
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
        keys.iter().any(|&key| self.held.is_behind(key, self.version))
    }

    pub(super) fn queue_pick(&mut self, request: PickRequest) -> Result<(), String> {
        if self.picks.len() >= MAX_WAITING_PICKS {
            return Err(format!("{MAX_WAITING_PICKS} picks are already waiting"));
        }
        self.picks.push_back(request);
        Ok(())
    }

    pub(super) fn next_job(&mut self, has_credit: bool) -> Option<Job> {
        let Some(source) = &self.source else { return self.request.take().map(Job::Open) };
        if let Some(request) = self.picks.pop_front() {
            return Some(Job::Pick(source.clone(), request));
        }
        let is_complete = self.wanted.is_empty() && !self.is_stale;
        self.pinned.take_if(|_| is_complete || !has_credit);
        if !has_credit || self.is_updating {
            return None;
        }
        if is_complete {
            return (self.is_midway || source.has_news(self.version)).then(|| self.update(None))?;
        }
        self.pinned = source.version(self.version).or(self.pinned.take());
        let Some(snapshot) = self.pinned.clone() else { return self.update(None) };
        if self.is_stale {
            return self.update(Some(snapshot));
        }
        // A tile waits for its preview, because it is encoded against it.
        let unblocked =
            self.wanted.iter().filter(|key| !self.previews.contains(&key.ancestor(PREVIEW_LEVELS, PREVIEW_LEVELS)));
        let key = *self.previews.iter().chain(unblocked).find(|key| !self.running.contains_key(key))?;
        let sources = self.held.sources(key);
        if self.any_behind(&sources) {
            return self.update(Some(snapshot));
        }
        let interest = Interest::new();
        self.running.insert(key, interest.clone());
        Some(Job::Tile { snapshot, key, sources, interest })
    }

    /// The oldest tiles go first, in case one update cannot take them all.
    fn update(&mut self, snapshot: Option<Snapshot>) -> Option<Job> {
        let sources = self.previews.iter().chain(&self.wanted).flat_map(|&key| self.held.sources(key));
        let needed = self.in_view.iter().copied().chain(sources);
        let mut tiles: Vec<Behind> = needed.filter_map(|key| self.held.behind(key)).collect();
        tiles.sort_unstable_by_key(|tile| (tile.rows.end, tile.rows.start, tile.key));
        tiles.dedup_by_key(|tile| tile.key);
        self.is_updating = true;
        Some(Job::Update { source: self.source.clone()?, snapshot, tiles })
    }

    /// Returns what is to be sent, if anything is. Otherwise the tile is tried again if it is still
    /// wanted: the client's tiles may have changed since it was encoded against them.
    pub(super) fn finish_tile(
        &mut self,
        plot: PlotId,
        key: TileKey,
        result: Option<TileResult>,
    ) -> Option<ServerMessage> {
        self.running.remove(&key);
        let fits = |result: &TileResult| {
            result.rows == self.version && result.sources == self.held.sources(key) && !self.any_behind(&result.sources)
        };
        let TileResult { encoding, rows, .. } = result.filter(fits)?;
        // Followers that move together then get their tiles at one version, and share them.
        self.source.iter().for_each(|source| source.dataset.cadence.spend(std::time::Duration::ZERO));
        let list = if self.previews.contains(&key) { &mut self.previews } else { &mut self.wanted };
        list.remove(list.iter().position(|other| *other == key)?);
        Some(match encoding {
            Encoding::Points(encoded) => {
                let tile = HeldTile { key, rows, primitives: encoded.primitives as u32, weight: encoded.weight };
                self.held.insert(tile, self.viewed_at);
                ServerMessage::Tile { plot, rows, delta: encoded.delta.clone() }
            }
            Encoding::Records(encoded) => {
                self.held.insert_records(&encoded, rows, self.viewed_at);
                ServerMessage::RecordTile { plot, rows, delta: encoded.delta.clone() }
            }
        })
    }

    /// Returns what is to be sent.
    pub(super) fn finish_update(
        &mut self,
        plot: PlotId,
        result: Option<(Snapshot, Vec<(Behind, Change)>)>,
    ) -> Vec<ServerMessage> {
        self.is_updating = false;
        let Some((snapshot, changes)) = result else { return Vec::new() };
        let edition = snapshot.edition();
        let contents = edition.contents();
        self.pinned = Some(snapshot);
        let (mut patches, mut deltas) = (Vec::new(), Vec::new());
        for (from, change) in changes {
            match change {
                Change::Points(patched) => patches.extend(self.held.patch(from.rows, contents.rows, &patched)),
                Change::Records(change) if self.held.replace(&from, contents.rows, change.as_deref()) => {
                    deltas.extend(change.map(|encoded| encoded.delta.clone()))
                }
                Change::Records(_) => {}
            }
        }
        let has_moved = std::mem::replace(&mut self.version, contents.rows) != contents.rows;
        self.is_stale = self.any_behind(&self.in_view);
        let (partial, was_partial) = (self.is_stale, std::mem::replace(&mut self.is_midway, self.is_stale));
        let is_news = has_moved || !patches.is_empty() || !deltas.is_empty() || was_partial != partial;
        let update = match self.part() {
            None => ServerMessage::Update { plot, contents, patches, partial },
            Some(_) => ServerMessage::RecordUpdate { plot, contents, deltas, partial },
        };
        if is_news { self.preface(plot, &edition).chain([update]).collect() } else { Vec::new() }
    }

    /// A pointer that moves along a line asks for the same path again and again.
    pub(super) fn without_known_path(&mut self, trace: Trace) -> Trace {
        let is_new = |path: &Path| self.traced.replace(hash(path)) != Some(hash(path));
        Trace { path: trace.path.filter(is_new), ..trace }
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
