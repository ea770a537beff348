//! The work that a viewer hands out, because it would hold up the sockets.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use coverplot_cover::{Computed, Encoded, EncodedLines, Part, Patched, TileCache};
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::line::Legend;
use coverplot_protocol::message::{Contents, Hit, Trace};
use coverplot_protocol::object::Invalid;
use coverplot_protocol::rows::Rows;
use coverplot_protocol::spec::{Mark, Spec};
use coverplot_protocol::viewport::{Pixel, Viewport};

use crate::catalog::Catalog;
use crate::index::Snapshot;
use crate::source::{Source, SourceError};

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
    Opened(Result<Box<(Source, Summary)>, SourceError>),
    /// `None` if the tile was no longer wanted when its turn came.
    Tile(TileKey, Option<TileResult>),
    Updated(Summary, Vec<(Behind, Change)>),
    /// The source cannot go on.
    Outlived,
    Picked(u32, Result<Option<(Hit, Option<Trace>)>, SourceError>),
}

pub(crate) struct OpenRequest {
    pub(super) spec: String,
    /// Given only for crossings.
    pub(super) part: Option<Part>,
    /// Of the protocol.
    pub(super) version: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct PickRequest {
    pub(super) serial: u32,
    pub(super) viewport: Viewport,
    pub(super) at: Pixel,
    pub(super) reach: f64,
}

/// A version, and what a client is told of it.
pub(crate) struct Summary {
    pub(super) contents: Contents,
    /// Given for the pieces of lines.
    pub(super) legend: Option<Legend>,
    pub(super) snapshot: Snapshot,
}

pub(crate) struct TileResult {
    pub(super) encoding: Encoding,
    /// The version and the sources that the job was given.
    pub(super) rows: Rows,
    pub(super) sources: Vec<TileKey>,
}

pub(crate) enum Encoding {
    Points(Arc<Encoded>),
    Lines(Arc<EncodedLines>),
}

/// A held tile, its version, and for lines what it is.
pub(crate) struct Behind {
    pub(super) key: TileKey,
    pub(super) rows: Rows,
    pub(super) lines: Weak<Computed>,
}

pub(crate) enum Change {
    Points(Arc<Patched>),
    /// `None` if there is none.
    Lines(Option<Arc<EncodedLines>>),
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
                    Snapshot::Lines(lines, part) => {
                        Encoding::Lines(catalog.cache.line_delta(lines, *part, key, &sources))
                    }
                };
                tracing::trace!("ready");
                Outcome::Tile(key, Some(TileResult { encoding, rows: snapshot.rows(), sources }))
            }
            Job::Update { source, snapshot, tiles } => match snapshot.or_else(|| source.advance()) {
                Some(snapshot) => Outcome::Updated(summary(&snapshot), changes(&catalog.cache, &snapshot, tiles)),
                None => Outcome::Outlived,
            },
            Job::Pick(source, PickRequest { serial, viewport, at, reach }) => {
                Outcome::Picked(serial, source.pick(&catalog.cache, &viewport, at, reach))
            }
        }
    }
}

fn open(catalog: &Catalog, request: OpenRequest) -> Result<Option<Box<(Source, Summary)>>, SourceError> {
    let refusal = |cause: &str| SourceError::Spec(Invalid(cause.to_owned()));
    let [layer] = <[_; 1]>::try_from(Spec::from_json(&request.spec)?.layers)
        .map_err(|_| refusal("each layer must be opened as a plot of its own"))?;
    match layer.binding.mark {
        Mark::Line if request.version < 2 => return Err(refusal("lines need a newer client; reload the page")),
        Mark::Point if request.part.is_some() => return Err(refusal("only lines have crossings")),
        _ => {}
    }
    let opened = Source::open(catalog, layer.binding, request.part)?;
    Ok(opened.map(|(source, snapshot)| Box::new((source, summary(&snapshot)))))
}

fn summary(snapshot: &Snapshot) -> Summary {
    let legend =
        if let Snapshot::Lines(lines, Part::Pieces(_)) = snapshot { Some(lines.legend().clone()) } else { None };
    Summary { contents: snapshot.contents(), legend, snapshot: snapshot.clone() }
}

fn changes(cache: &TileCache, snapshot: &Snapshot, tiles: Vec<Behind>) -> Vec<(Behind, Change)> {
    let _span = tracing::trace_span!("update", rows = ?snapshot.rows()).entered();
    let (mut changes, mut bytes) = (Vec::with_capacity(tiles.len()), 0);
    for tile in tiles.into_iter().filter(|tile| tile.rows != snapshot.rows()) {
        let change = match snapshot {
            Snapshot::Points(cover) => Change::Points(cache.patch(cover, tile.key, tile.rows)),
            Snapshot::Lines(lines, part) => {
                Change::Lines(cache.line_change(lines, *part, tile.key, (tile.rows, &tile.lines)))
            }
        };
        bytes += match &change {
            Change::Points(patched) if !patched.patch.is_empty() => patched.patch.size(),
            Change::Lines(Some(encoded)) => encoded.delta.size(),
            _ => 0,
        };
        changes.push((tile, change));
        if bytes > UPDATE_BYTES {
            break;
        }
    }
    changes
}
