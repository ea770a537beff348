//! The work that a viewer hands out, because it would hold up the sockets.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use coverplot_protocol::delta::Delta;
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::Hit;
use coverplot_protocol::viewport::{Pixel, Viewport};

use crate::catalog::Catalog;
use crate::source::{Source, SourceError};

pub(crate) enum Job {
    /// With the spec. This one may wait for another thread's build.
    Open(String),
    Tile {
        source: Arc<Source>,
        key: TileKey,
        sources: Vec<TileKey>,
        interest: Interest,
    },
    Pick(Arc<Source>, PickRequest),
}

pub(crate) enum Outcome {
    Opened(Result<Source, SourceError>),
    /// `None` if the tile was no longer wanted when its turn came.
    Tile(TileKey, Option<TileResult>),
    Picked(u32, Result<Option<Hit>, SourceError>),
}

#[derive(Clone, Copy)]
pub(crate) struct PickRequest {
    pub(super) serial: u32,
    pub(super) viewport: Viewport,
    pub(super) at: Pixel,
    pub(super) reach: f64,
}

pub(crate) struct TileResult {
    pub(super) delta: Arc<Delta>,
    pub(super) primitives: usize,
    /// The sources that the job was given.
    pub(super) sources: Vec<TileKey>,
}

/// Whether a queued job's viewer still wants it done.
#[derive(Clone)]
pub(crate) struct Interest(Arc<AtomicBool>);

impl Interest {
    pub(super) fn new() -> Interest {
        Interest(Arc::new(AtomicBool::new(true)))
    }

    pub(super) fn set(&self, wanted: bool) {
        self.0.store(wanted, Ordering::Relaxed);
    }
}

impl Job {
    pub(crate) fn run(self, catalog: &Catalog) -> Outcome {
        match self {
            Job::Open(spec) => Outcome::Opened(Source::open(catalog, &spec)),
            Job::Tile { key, interest, .. } if !interest.0.load(Ordering::Relaxed) => Outcome::Tile(key, None),
            Job::Tile { source, key, sources, .. } => {
                let _span = tracing::trace_span!("tile", ?key).entered();
                let (delta, primitives) = catalog.cache.delta(&source.cover, key, &sources);
                tracing::trace!(primitives, fresh = delta.fresh, sources = sources.len(), "ready");
                Outcome::Tile(key, Some(TileResult { delta, primitives, sources }))
            }
            Job::Pick(source, PickRequest { serial, viewport, at, reach }) => {
                Outcome::Picked(serial, source.pick(&catalog.cache, &viewport, at, reach))
            }
        }
    }
}
