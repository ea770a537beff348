//! The work that a viewer hands out, because it would hold up the sockets.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use coverplot_cover::{Computed, Encoded, EncodedRecords, Patched, TileCache};
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::{Aspect, Hit, Trace};
use coverplot_protocol::records::Markers;
use coverplot_protocol::rows::Rows;
use coverplot_protocol::spec::{Mark, Spec};
use coverplot_protocol::viewport::{Pixel, Viewport};

use crate::access::Grant;
use crate::catalog::Catalog;
use crate::source::{Snapshot, Source, SourceError};

/// An update ends with the change that takes it past this size, and the next goes on from there.
const UPDATE_BYTES: usize = 512 << 10;

pub(crate) enum Job {
    /// This one may wait for another thread's build.
    Open(OpenRequest),
    Tile {
        snapshot: Snapshot,
        key: TileKey,
        sources: Vec<TileKey>,
        interest: Interest,
    },
    /// Brings tiles from their versions to the snapshot's, or with none to the newest.
    Update {
        source: Arc<Source>,
        snapshot: Option<Snapshot>,
        tiles: Vec<Behind>,
    },
    Pick(Arc<Source>, PickRequest),
}

pub(crate) enum Outcome {
    Opened(Result<Box<(Source, Snapshot)>, SourceError>),
    /// `None` if the tile was no longer wanted when its turn came.
    Tile(TileKey, Option<TileResult>),
    Updated(Snapshot, Vec<(Behind, Change)>),
    /// The source cannot go on.
    Outlived,
    /// A tile has more markers than a frame has room for.
    Overfull,
    Picked(u32, Result<Option<(Hit, Option<Trace>)>, SourceError>),
}

pub(crate) struct OpenRequest {
    pub(super) spec: String,
    pub(super) aspect: Option<Aspect>,
    /// Of the protocol.
    pub(super) version: u32,
    pub(super) grant: Arc<Grant>,
}

#[derive(Clone, Copy)]
pub(crate) struct PickRequest {
    pub(super) serial: u32,
    pub(super) viewport: Viewport,
    pub(super) at: Pixel,
    pub(super) reach: f64,
}

pub(crate) struct TileResult {
    pub(super) encoding: Encoding,
    /// The version and the sources that the job was given.
    pub(super) rows: Rows,
    pub(super) sources: Vec<TileKey>,
}

pub(crate) enum Encoding {
    Points(Arc<Encoded>),
    Records(Arc<EncodedRecords>),
}

/// A held tile, its version, and for records what it is.
pub(crate) struct Behind {
    pub(super) key: TileKey,
    pub(super) rows: Rows,
    pub(super) records: Weak<Computed>,
    pub(super) lacks_tints: bool,
}

pub(crate) enum Change {
    Points(Arc<Patched>),
    /// `None` if there is none.
    Records(Option<Arc<EncodedRecords>>),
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
            Job::Open(request) => open(catalog, request).transpose().map_or(Outcome::Outlived, Outcome::Opened),
            Job::Tile { key, interest, .. } if !interest.0.load(Ordering::Relaxed) => Outcome::Tile(key, None),
            Job::Tile { snapshot, key, sources, .. } => {
                let _span = tracing::trace_span!("tile", ?key, sources = sources.len()).entered();
                let encoding = match &snapshot {
                    Snapshot::Points(cover) => Encoding::Points(catalog.cache.delta(cover, key, &sources)),
                    Snapshot::Records(tiler) => match catalog.cache.record_delta(tiler, key, &sources) {
                        encoded if encoded.primitives > Markers::MOST => return Outcome::Overfull,
                        encoded => Encoding::Records(encoded),
                    },
                };
                tracing::trace!("ready");
                Outcome::Tile(key, Some(TileResult { encoding, rows: snapshot.edition().rows(), sources }))
            }
            Job::Update { source, snapshot, tiles } => match snapshot.or_else(|| source.advance()) {
                Some(snapshot) => update(&catalog.cache, &source, snapshot, tiles),
                None => Outcome::Outlived,
            },
            Job::Pick(source, PickRequest { serial, viewport, at, reach }) => {
                Outcome::Picked(serial, source.pick(&catalog.cache, &viewport, at, reach))
            }
        }
    }
}

fn open(catalog: &Catalog, request: OpenRequest) -> Result<Option<Box<(Source, Snapshot)>>, SourceError> {
    catalog.limits.check_nesting(request.spec.as_bytes())?;
    let [layer] = <[_; 1]>::try_from(Spec::from_json(&request.spec)?.layers)
        .map_err(|_| SourceError::Refused("each layer, and each selection, must be opened as a plot of its own"))?;
    if request.version < 2 && (layer.mark == Mark::Line || layer.has_markers() || !layer.filter.is_empty()) {
        return Err(SourceError::Refused("this plot needs a newer client; reload the page"));
    }
    Ok(Source::open((catalog, &request.grant), layer, request.aspect)?.map(Box::new))
}

fn update(cache: &TileCache, source: &Source, snapshot: Snapshot, tiles: Vec<Behind>) -> Outcome {
    let rows = snapshot.edition().rows();
    let _span = tracing::trace_span!("update", ?rows).entered();
    let started = std::time::Instant::now();
    let (mut changes, mut bytes) = (Vec::with_capacity(tiles.len()), 0);
    for tile in tiles.into_iter().filter(|tile| tile.rows != rows || tile.lacks_tints) {
        let change = match &snapshot {
            Snapshot::Points(cover) => Change::Points(cache.patch(cover, tile.key, tile.rows)),
            Snapshot::Records(tiler) => {
                let earlier =
                    || if tile.rows == rows { Some(tiler.clone()) } else { source.version(tile.rows)?.tiler() };
                Change::Records(cache.record_change(tiler, tile.key, (tile.rows, &tile.records), earlier))
            }
        };
        bytes += match &change {
            Change::Points(patched) if !patched.patch.is_empty() => patched.patch.size(),
            Change::Records(Some(encoded)) if encoded.primitives > Markers::MOST => return Outcome::Overfull,
            Change::Records(Some(encoded)) => encoded.delta.size(),
            _ => 0,
        };
        changes.push((tile, change));
        if bytes > UPDATE_BYTES {
            break;
        }
    }
    source.dataset.cadence.spend(started.elapsed());
    Outcome::Updated(snapshot, changes)
}
