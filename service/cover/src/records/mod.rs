//! Tiles of records, which the cache treats alike whatever they are of.

mod cache;

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::{Arc, Weak};

use coverplot_protocol::encoding::Painter;
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::line::LineCover;
use coverplot_protocol::message::Contents;
use coverplot_protocol::records::{Needs, RecordDelta, RecordTile, TracedPieces};
use coverplot_protocol::rows::Rows;
use coverplot_protocol::tiling::Tiling;

pub use self::cache::EncodedRecords;
pub(crate) use self::cache::Shelves;
use crate::cache::TileCache;
use crate::derived::Mask;
use crate::history::{Horizon, Version};
use crate::lines::Lines;
use crate::points::{self, Cover};

/// What a plot takes from an index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Pieces(LineCover),
    /// Those that a cover leaves out.
    Crossings(LineCover),
    /// If it `mixes`, with mean colours and opacities; and if it `is_live`, with what is needed to change those. Unless
    /// it `has_order`, its rows are not sent.
    Markers {
        mixes: bool,
        is_live: bool,
        has_order: bool,
    },
    /// Of a column.
    Labels(usize),
}

impl Part {
    /// `None` unless it is of lines.
    pub fn cover(self) -> Option<LineCover> {
        if let Part::Pieces(cover) | Part::Crossings(cover) = self { Some(cover) } else { None }
    }

    pub fn tiling(self) -> Tiling {
        match self {
            Part::Pieces(cover) => cover.into(),
            Part::Crossings(_) => Tiling::Lines,
            Part::Markers { .. } | Part::Labels(_) => Tiling::Points,
        }
    }
}

/// All but the rows that decides a plot's tiles.
#[derive(Clone, Debug, PartialEq)]
pub struct Recipe {
    pub part: Part,
    /// With only the channels that the server applies.
    painter: Arc<Painter>,
    hash: u64,
}

impl Recipe {
    /// `lineage` is that of the codes.
    pub fn new(part: Part, painter: Painter, lineage: u64) -> Recipe {
        let painter = match part {
            Part::Pieces(_) | Part::Labels(_) => Painter::default(),
            Part::Markers { mixes: false, .. } => Painter { inks: None, opacity: None, ..painter },
            Part::Crossings(_) | Part::Markers { .. } => painter.without_deferred_ramp(),
        };
        Recipe { part, hash: hash((part, format!("{painter:?}"), lineage)), painter: Arc::new(painter) }
    }

    pub(crate) fn painter(&self) -> &Painter {
        &self.painter
    }

    /// The same for recipes whose tiles differ only in their tints.
    pub fn geometry(&self) -> u64 {
        match self.part {
            Part::Markers { has_order, .. } => {
                hash(format!("{:?}", (&self.painter.size, &self.painter.shape, &self.painter.groups, has_order)))
            }
            _ => self.hash,
        }
    }
}

/// The same in every process.
pub fn hash(value: impl std::hash::Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(value)
}

/// One version of an index.
#[derive(Clone)]
pub enum Edition {
    Points(Arc<Cover>),
    Lines(Arc<Lines>),
}

/// Makes one plot's tiles at one version.
#[derive(Clone)]
pub struct Tiler {
    pub edition: Edition,
    pub recipe: Recipe,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Computed {
    pub key: TileKey,
    pub tile: RecordTile,
    /// The low 32 bits of the rows at the ends of each piece's segment, or twice those of each label's row.
    pub rows: Box<[[u32; 2]]>,
    /// Of each piece, if lines have both categories and series.
    pub(crate) series: Box<[u32]>,
    /// Of each marker that may have to change its tint: the sums of red, green and blue, each weighted by optical depth, and of that.
    pub(crate) sums: Box<[[u64; 4]]>,
}

impl Computed {
    pub(crate) fn new(key: TileKey, tile: RecordTile) -> Computed {
        Computed { key, tile, rows: Box::default(), series: Box::default(), sums: Box::default() }
    }

    fn size(&self) -> usize {
        size_of::<Computed>()
            + self.tile.size()
            + size_of_val(&*self.rows)
            + size_of_val(&*self.series)
            + size_of_val(&*self.sums)
    }

    fn traced(&self) -> TracedPieces<'_> {
        TracedPieces { key: self.key, pieces: self.tile.pieces(), rows: &self.rows }
    }
}

impl Edition {
    fn version(&self) -> &dyn Version {
        match self {
            Edition::Points(cover) => &**cover,
            Edition::Lines(lines) => &**lines,
        }
    }

    pub fn rows(&self) -> Rows {
        self.version().label().1
    }

    pub fn contents(&self) -> Contents {
        match self {
            Edition::Points(cover) => cover.contents(),
            Edition::Lines(lines) => lines.contents(),
        }
    }

    /// How many rows pass the filter.
    pub fn matches(&self) -> u64 {
        let mask = match self {
            Edition::Points(cover) => cover.mask(),
            Edition::Lines(lines) => lines.mask(),
        };
        mask.map_or(self.rows().len(), Mask::count)
    }
}

impl Version for Tiler {
    fn label(&self) -> (u64, Rows) {
        let (id, rows) = self.edition.version().label();
        (hash((id, self.recipe.hash)), rows)
    }

    fn life(&self) -> &Arc<()> {
        self.edition.version().life()
    }

    fn horizon(&self) -> Weak<dyn Horizon> {
        self.edition.version().horizon()
    }
}

impl Tiler {
    /// Computes a tile on this thread, from its earlier version if that helps. `None` if it is as that is.
    fn compute(&self, cache: &TileCache, key: TileKey, earlier: Option<(Rows, &Computed)>) -> Option<Computed> {
        let Recipe { part, painter, .. } = &self.recipe;
        match (&self.edition, *part) {
            (Edition::Lines(lines), Part::Crossings(cover)) => Some(lines.crossings(cover, painter.inks.as_ref(), key)),
            (Edition::Lines(lines), part) => Some(lines.pieces(part.cover()?, key)),
            (Edition::Points(cover), Part::Labels(column)) => points::labels(cover, cache, column, key, earlier),
            (Edition::Points(cover), Part::Markers { mixes, is_live, .. }) => {
                points::Styling { painter, mixes, keeps_sums: is_live }.tile(cover, cache, key, earlier)
            }
            (Edition::Points(_), _) => None,
        }
    }

    /// Whether a tile is sure to be as it was at an earlier version.
    fn is_unchanged(&self, key: TileKey, since: Rows) -> bool {
        matches!(&self.edition, Edition::Lines(lines) if lines.is_unchanged(self.recipe.part, key, since))
    }

    /// `knows_tints` is false if the client has other tints than the sources have.
    fn encode(&self, tile: &Computed, sources: &[Arc<Computed>], knows_tints: bool) -> RecordDelta {
        match &tile.tile {
            RecordTile::Pieces(_) => {
                let cover = self.recipe.part.cover().unwrap_or(LineCover::General);
                RecordDelta::of_pieces(
                    cover,
                    tile.traced(),
                    &sources.iter().map(|source| source.traced()).collect::<Vec<_>>(),
                )
            }
            RecordTile::Crossings(crossings) => {
                RecordDelta::of_crossings(tile.key, crossings, sources.first().map(|held| held.tile.crossings()))
            }
            RecordTile::Markers(markers) => {
                let sources = sources.iter().filter_map(|source| Some((source.key, source.tile.markers()?)));
                let has_order = matches!(self.recipe.part, Part::Markers { has_order: true, .. });
                RecordDelta::of_markers(
                    tile.key,
                    markers,
                    &sources.collect::<Vec<_>>(),
                    Needs { knows_tints, has_order },
                )
            }
            RecordTile::Labels(labels) => RecordDelta::of_labels(tile.key, labels),
        }
    }
}
