//! The work that a viewer hands out, because it would hold up the sockets.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use coverplot_cover::{Cover, Encoded, Patched, TileCache};
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::{Contents, Hit};
use coverplot_protocol::rows::Rows;
use coverplot_protocol::viewport::{Pixel, Viewport};

use crate::catalog::Catalog;
use crate::source::{Source, SourceError};

/// An update ends with the patch that takes it past this size, and the next goes on from there.
const UPDATE_BYTES: usize = 512 << 10;

pub(crate) enum Job {
    /// With the spec. This one may wait for another thread's build.
    Open(String),
    Tile {
        cover: Arc<Cover>,
        key: TileKey,
        sources: Vec<TileKey>,
        interest: Interest,
    },
    /// Brings tiles from their versions to that of the cover, or with none to the newest.
    Update {
        source: Arc<Source>,
        cover: Option<Arc<Cover>>,
        tiles: Vec<(TileKey, Rows)>,
    },
    Pick(Arc<Source>, PickRequest),
}

pub(crate) enum Outcome {
    Opened(Result<Box<(Source, Contents)>, SourceError>),
    /// `None` if the tile was no longer wanted when its turn came.
    Tile(TileKey, Option<TileResult>),
    Updated(UpdateResult),
    /// The source cannot go on.
    Outlived,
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
    pub(super) encoded: Arc<Encoded>,
    /// The version and the sources that the job was given.
    pub(super) rows: Rows,
    pub(super) sources: Vec<TileKey>,
}

pub(crate) struct UpdateResult {
    pub(super) contents: Contents,
    /// Each with the version that it starts from.
    pub(super) patches: Vec<(Rows, Arc<Patched>)>,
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
            Job::Open(spec) => Outcome::Opened(Source::open(catalog, &spec).map(Box::new)),
            Job::Tile { key, interest, .. } if !interest.0.load(Ordering::Relaxed) => Outcome::Tile(key, None),
            Job::Tile { cover, key, sources, .. } => {
                let _span = tracing::trace_span!("tile", ?key).entered();
                let encoded = catalog.cache.delta(&cover, key, &sources);
                tracing::trace!(encoded.primitives, encoded.delta.fresh, sources = sources.len(), "ready");
                Outcome::Tile(key, Some(TileResult { encoded, rows: cover.rows(), sources }))
            }
            Job::Update { source, cover, tiles } => match cover.or_else(|| source.advance()) {
                Some(cover) => Outcome::Updated(update(&catalog.cache, &cover, tiles)),
                None => Outcome::Outlived,
            },
            Job::Pick(source, PickRequest { serial, viewport, at, reach }) => {
                Outcome::Picked(serial, source.pick(&catalog.cache, &viewport, at, reach))
            }
        }
    }
}

fn update(cache: &TileCache, cover: &Cover, tiles: Vec<(TileKey, Rows)>) -> UpdateResult {
    let _span = tracing::trace_span!("update", rows = ?cover.rows()).entered();
    let (mut patches, mut bytes) = (Vec::with_capacity(tiles.len()), 0);
    for (key, from) in tiles.into_iter().filter(|(_, from)| *from != cover.rows()) {
        let patched = cache.patch(cover, key, from);
        bytes += if patched.patch.is_empty() { 0 } else { patched.patch.size() };
        patches.push((from, patched));
        if bytes > UPDATE_BYTES {
            break;
        }
    }
    UpdateResult { contents: cover.contents(), patches }
}
