//! The work that a viewer hands out, because it would hold up the sockets.

use std::sync::Arc;
use std::time::Instant;

use coverplot_cover::pipeline::{HeldCopy, Probe, Snapshot, TileMessage, Update};
use coverplot_cover::{Cancellation, Work, stable_hash};
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::{Aspect, PlotId};
use coverplot_protocol::records::Markers;
use coverplot_protocol::spec::Spec;

use crate::access::Grant;
use crate::compute;
use crate::engine::Engine;
use crate::error::SourceError;
use crate::scheduler::{Owner, Priority, Ticket};
use crate::source::{Found, Opened, Source};

/// An update ends with the patch that takes it past this size, and the next goes on from there.
const UPDATE_BYTES: usize = 512 << 10;

/// One step of work for one plot. Its outcome goes back to the viewer that gave it out.
pub struct Job {
    pub(super) plot: PlotId,
    pub(super) task: Task,
    /// The viewer sets this when it no longer wants the outcome.
    pub(super) cancellation: Cancellation,
}

pub(super) enum Task {
    /// Resolves a spec, and builds its index if that is not resident.
    Open(OpenRequest),
    /// Computes a tile and encodes it against tiles that the client holds.
    Tile {
        snapshot: Arc<dyn Snapshot>,
        key: TileKey,
        sources: Vec<TileKey>,
    },
    /// Patches held tiles up to the snapshot's version, or without one to the newest.
    Update {
        source: Arc<Source>,
        snapshot: Option<Arc<dyn Snapshot>>,
        held: Vec<HeldCopy>,
    },
    Pick {
        source: Arc<Source>,
        request: PickRequest,
    },
}

pub(super) struct OpenRequest {
    pub(super) spec: String,
    pub(super) aspect: Option<Aspect>,
    pub(super) protocol_version: u32,
    pub(super) grant: Arc<Grant>,
}

#[derive(Clone, Copy)]
pub(super) struct PickRequest {
    pub(super) serial: u32,
    pub(super) probe: Probe,
}

/// What a job has come to.
pub struct Outcome {
    pub(super) plot: PlotId,
    pub(super) result: Result<Finished, SourceError>,
}

pub(super) enum Finished {
    Opened(Box<Opened>),
    /// The tile is `None` if it was no longer wanted when its turn came.
    Tile {
        key: TileKey,
        tile: Option<EncodedTile>,
    },
    Updated {
        snapshot: Arc<dyn Snapshot>,
        update: Update,
    },
    /// The spec now means something else, so the client must open the plot again.
    Outlived,
    /// A tile has more markers than a frame has room for.
    Overfull,
    Picked {
        serial: u32,
        found: Result<Option<Found>, SourceError>,
    },
}

pub(super) struct EncodedTile {
    pub(super) message: Box<TileMessage>,
    /// The tiles that it is encoded against.
    pub(super) sources: Vec<TileKey>,
}

impl Job {
    /// Runs the job on this thread, however long it takes.
    pub fn run(self, engine: &Engine) -> Outcome {
        let work = Work { cancellation: self.cancellation.clone(), ..engine.work() };
        Outcome { plot: self.plot, result: self.attempt(engine, &work) }
    }

    /// Whether the job only takes from the cache, so that running it costs less than queueing it. That is so for the tiles of
    /// all viewers who follow another.
    pub fn is_ready(&self, engine: &Engine) -> bool {
        matches!(&self.task, Task::Tile { snapshot, key, sources } if snapshot.has_tile_message(engine.cache(), *key, sources))
    }

    /// Queues the job with the engine's scheduler at once, and returns its outcome to come.
    pub fn schedule(self, engine: &Arc<Engine>, owner: Owner) -> impl Future<Output = Outcome> + use<> {
        let ticket = Ticket { priority: Priority::View, owner, topic: self.topic() };
        let (plot, cancellation) = (self.plot, self.cancellation.clone());
        let result = compute::schedule(engine, ticket, cancellation, move |engine, work| self.attempt(engine, work));
        async move { Outcome { plot, result: result.await } }
    }

    /// Names the index that the job may have to build or advance, as far as that is known.
    fn topic(&self) -> Option<u64> {
        match &self.task {
            Task::Open(request) => Some(stable_hash(&request.spec)),
            Task::Update { source, .. } => Some(source.info.lineage),
            Task::Tile { .. } | Task::Pick { .. } => None,
        }
    }

    fn attempt(&self, engine: &Engine, work: &Work) -> Result<Finished, SourceError> {
        match &self.task {
            Task::Open(request) => open(engine, request, work),
            Task::Tile { key, .. } if work.cancellation.is_cancelled() => Ok(Finished::Tile { key: *key, tile: None }),
            Task::Tile { snapshot, key, sources } => {
                let _span = tracing::trace_span!("tile", ?key, sources = sources.len()).entered();
                let message = Box::new(snapshot.tile_message(engine.cache(), self.plot, *key, sources));
                tracing::trace!("ready");
                if is_overfull(&message.held) {
                    return Ok(Finished::Overfull);
                }
                Ok(Finished::Tile { key: *key, tile: Some(EncodedTile { message, sources: sources.clone() }) })
            }
            Task::Update { source, snapshot, held } => {
                work.check()?;
                let snapshot = match snapshot {
                    Some(snapshot) => Some(snapshot.clone()),
                    None => source.advance(work)?,
                };
                Ok(snapshot.map_or(Finished::Outlived, |snapshot| update(engine, source, snapshot, held)))
            }
            Task::Pick { source, request } => {
                work.check()?;
                Ok(Finished::Picked { serial: request.serial, found: source.pick(engine.cache(), request.probe) })
            }
        }
    }
}

fn is_overfull(held: &HeldCopy) -> bool {
    held.tile.primitives as usize > Markers::MOST
}

fn open(engine: &Engine, request: &OpenRequest, work: &Work) -> Result<Finished, SourceError> {
    engine.limits.check_nesting(request.spec.as_bytes())?;
    let [layer] = <[_; 1]>::try_from(Spec::from_json(&request.spec)?.layers)
        .map_err(|_| SourceError::Refused("each layer, and each selection, must be opened as a plot of its own"))?;
    let is_plain = !layer.mark.joins_rows() && !layer.has_markers() && layer.filter.is_empty();
    if request.protocol_version < 2 && !is_plain {
        return Err(SourceError::Refused("this plot needs a newer client; reload the page"));
    }
    let opened = Source::open(engine, &request.grant, layer, request.aspect, work)?;
    Ok(opened.map_or(Finished::Outlived, |opened| Finished::Opened(Box::new(opened))))
}

fn update(engine: &Engine, source: &Source, snapshot: Arc<dyn Snapshot>, held: &[HeldCopy]) -> Finished {
    let _span = tracing::trace_span!("update", rows = ?snapshot.index().rows()).entered();
    let started = Instant::now();
    let update = snapshot.update(engine.cache(), held, UPDATE_BYTES);
    if update.changes.iter().any(|(_, held)| is_overfull(held)) {
        return Finished::Overfull;
    }
    source.dataset.throttle.spend(started.elapsed());
    Finished::Updated { snapshot, update }
}
