//! One plot of one viewer: what it holds, what it still needs, and in which order.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::viewport::Viewport;

use super::held::Held;
use super::job::{Interest, Job, PickRequest, TileResult};
use crate::source::Source;

/// A tile with nothing to stand in for it is preceded by its ancestor this many levels up, which
/// has a sixty-fourth of the cells and is sent once for all of its descendants.
const PREVIEW_LEVELS: i32 = 3;
const MAX_WAITING_PICKS: usize = 1024;

enum Stage {
    Asked(String),
    Opening,
    Open(Arc<Source>),
}

pub(super) struct Plot {
    stage: Stage,
    held: Held,
    /// The clock at the current view. The tiles last seen then are in view.
    viewed_at: u64,
    /// The current view's serial, until it is reported complete.
    serial: Option<u32>,
    /// What the current view lacks, each from the centre outwards.
    previews: Vec<TileKey>,
    wanted: Vec<TileKey>,
    running: HashMap<TileKey, Interest>,
    picks: VecDeque<PickRequest>,
}

impl Plot {
    pub(super) fn new(spec: String) -> Plot {
        Plot {
            stage: Stage::Asked(spec),
            held: Held::default(),
            viewed_at: 0,
            serial: None,
            previews: Vec::new(),
            wanted: Vec::new(),
            running: HashMap::new(),
            picks: VecDeque::new(),
        }
    }

    pub(super) fn opened(&mut self, source: Source) {
        self.stage = Stage::Open(Arc::new(source));
    }

    pub(super) fn held(&self) -> &Held {
        &self.held
    }

    /// Replaces the view, and abandons work that only the old one needed.
    pub(super) fn look(&mut self, serial: u32, viewport: &Viewport, clock: u64) {
        (self.serial, self.viewed_at) = (Some(serial), clock);
        self.wanted = viewport.tiles();
        self.wanted.retain(|&key| !self.held.touch(key, clock));
        self.previews.clear();
        for key in self.wanted.iter().filter(|key| !key.stand_ins().any(|stand_in| self.held.contains(stand_in))) {
            let preview = key.ancestor(PREVIEW_LEVELS, PREVIEW_LEVELS);
            if !self.previews.contains(&preview) {
                self.previews.push(preview);
            }
        }
        for (key, interest) in &self.running {
            interest.set(self.wanted.contains(key) || self.previews.contains(key));
        }
    }

    pub(super) fn queue_pick(&mut self, request: PickRequest) -> Result<(), String> {
        if self.picks.len() >= MAX_WAITING_PICKS {
            return Err(format!("{MAX_WAITING_PICKS} picks are already waiting"));
        }
        self.picks.push_back(request);
        Ok(())
    }

    pub(super) fn next_job(&mut self, has_credit: bool) -> Option<Job> {
        let source = match &mut self.stage {
            Stage::Asked(spec) => {
                let job = Job::Open(std::mem::take(spec));
                self.stage = Stage::Opening;
                return Some(job);
            }
            Stage::Opening => return None,
            Stage::Open(source) => source,
        };
        if let Some(request) = self.picks.pop_front() {
            return Some(Job::Pick(source.clone(), request));
        }
        if !has_credit {
            return None;
        }
        // A tile waits for its preview, because it is encoded against it.
        let unblocked =
            self.wanted.iter().filter(|key| !self.previews.contains(&key.ancestor(PREVIEW_LEVELS, PREVIEW_LEVELS)));
        let key = *self.previews.iter().chain(unblocked).find(|key| !self.running.contains_key(key))?;
        let interest = Interest::new();
        self.running.insert(key, interest.clone());
        Some(Job::Tile { source: source.clone(), key, sources: self.held.sources(key), interest })
    }

    /// Returns the result if it is to be sent. Otherwise the tile is tried again if it is still
    /// wanted: the client's tiles may have changed since it was encoded against them.
    pub(super) fn finish_tile(&mut self, key: TileKey, result: Option<TileResult>) -> Option<TileResult> {
        self.running.remove(&key);
        let result = result.filter(|result| result.sources == self.held.sources(key))?;
        let list = if self.previews.contains(&key) { &mut self.previews } else { &mut self.wanted };
        list.remove(list.iter().position(|other| *other == key)?);
        self.held.insert(key, result.primitives, self.viewed_at);
        Some(result)
    }

    /// The view's serial, once, when all of its tiles have been sent.
    pub(super) fn take_complete(&mut self) -> Option<u32> {
        self.serial.take_if(|_| self.wanted.is_empty())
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
