//! Tiles of points that differ in style: in each cell, the last row of each class of size and shape.
//!
//! A class's last row is also its last in a finer cell, so these nest as plain points do. Colours are not classes, or a
//! crowded cell would have a marker for each. An opaque marker shows only its last row's anyway, and a translucent one
//! gets the mean of its rows', weighted by their optical depths, which is all that an order-independent blend would make of them.

mod gather;
mod pick;
mod stacks;

use std::sync::Arc;

use coverplot_protocol::encoding::Painter;
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::HeldTile;
use coverplot_protocol::records::{Needs, RecordDelta};
use coverplot_protocol::tiling::Tiling;

use self::stacks::Styling;
use super::record_wire::{Base, RecordWire, cost_of_one_copy, replace};
use super::slices::{self, Dropped};
use super::sources::{Squares, nested_sources};
use crate::cache::TileCache;
use crate::hash::stable_hash;
use crate::index::IndexVersion;
use crate::pipeline::{Earlier, HeldCopy, Patched, Picked, Probe, TileKind, TileRules, Tiler};
use crate::points::Cover;
use crate::records::Records;

/// The kind of tile behind points with a colour, size, opacity or shape, and behind a panel of parallel coordinates.
#[derive(Hash, PartialEq)]
pub struct StyledMarkers {
    /// It has only the channels that the server applies.
    painter: Painter,
    options: MarkerOptions,
}

/// What a tile of markers holds besides their places and codes.
#[derive(Clone, Copy, Hash, PartialEq)]
pub struct MarkerOptions {
    /// Whether a marker has the mean colour and opacity of its rows, which is its tint.
    pub mixes: bool,
    /// Whether rows may come and go, so that the sums behind each tint must be kept.
    pub is_live: bool,
    /// Whether a marker is drawn as a line across a panel. Such markers have no order, so their rows are not sent.
    pub is_panel: bool,
}

impl StyledMarkers {
    /// Makes the kind for a layer's painter.
    pub fn new(painter: Painter, options: MarkerOptions) -> StyledMarkers {
        let painter = if options.mixes {
            painter.without_deferred_ramp()
        } else {
            Painter { inks: None, opacity: None, ..painter }
        };
        StyledMarkers { painter, options }
    }

    fn styling(&self) -> Styling<'_> {
        Styling { painter: &self.painter, mixes: self.options.mixes, keeps_sums: self.options.is_live }
    }
}

impl TileRules for StyledMarkers {
    fn tiling(&self) -> Tiling {
        Tiling::Points
    }

    fn cost(&self, tile: &HeldTile) -> usize {
        cost_of_one_copy(tile.weight)
    }

    fn sources(&self, target: TileKey, held: &mut dyn Iterator<Item = TileKey>) -> Vec<TileKey> {
        nested_sources::<Squares>(target, held)
    }

    fn needs_codebook(&self) -> bool {
        true
    }

    /// The earlier plot may have mixed other colours.
    fn resumes_exactly(&self) -> bool {
        !self.options.mixes
    }
}

impl TileKind for StyledMarkers {
    type Index = Cover;
    type Tile = Records;
    type Wire = RecordWire;

    const NAME: &str = "markers";

    fn compute(&self, cover: &Cover, _cache: &TileCache, key: TileKey) -> Records {
        let styling = self.styling();
        styling.tile(cover, key, styling.stacks(cover, key))
    }

    fn revise(tiler: &Tiler<Self>, cache: &TileCache, earlier: &Earlier<Records>) -> Option<Arc<Records>> {
        let (cover, styling, key) = (&*tiler.index, tiler.kind.styling(), earlier.tile.key);
        if !slices::is_mostly_unchanged(cover, earlier.rows) {
            return None;
        }
        let dropped = match slices::dropped(cache, cover, earlier.rows) {
            Dropped::None => Vec::new(),
            Dropped::Some(dropped) => styling.stacks(&dropped, key),
            Dropped::Unknown => return None,
        };
        let added =
            slices::added(cache, cover, earlier.rows).map_or_else(Vec::new, |added| styling.stacks(&added, key));
        if dropped.is_empty() && added.is_empty() {
            return Some(earlier.tile.clone());
        }
        let merged = stacks::merge(styling.unpack(&earlier.tile, earlier.rows)?, &dropped, added);
        Some(Arc::new(styling.tile(cover, key, merged)))
    }

    fn encode(&self, tile: &Records, sources: &[Arc<Records>], are_exact: bool) -> RecordDelta {
        let markers = tile.tile.markers().expect("a tile of this kind has markers");
        let sources: Vec<_> = sources.iter().filter_map(|source| Some((source.key, source.tile.markers()?))).collect();
        let needs = Needs { knows_tints: are_exact, has_order: !self.options.is_panel };
        RecordDelta::of_markers(tile.key, markers, &sources, needs)
    }

    /// If the cache no longer has the client's tile, it is computed again. That gives the same markers, but perhaps other tints.
    fn patch(tiler: &Tiler<Self>, cache: &TileCache, held: &HeldCopy) -> Patched<RecordDelta> {
        let mut base = Base::of(held);
        if matches!(base, Base::Unknown) {
            let version = if held.tile.rows == tiler.rows() {
                Some(tiler.index.clone())
            } else {
                tiler.index.find_version(|rows| rows == held.tile.rows)
            };
            if let Some(version) = version.filter(|version| version.has_codes_of(&tiler.index)) {
                base = Base::Inexact(tiler.at(version).tile(cache, held.tile.key));
            }
        }
        replace(tiler, cache, held, base)
    }

    fn pick(tiler: &Tiler<Self>, cache: &TileCache, probe: Probe) -> Option<Picked> {
        let (cover, tile) = (&*tiler.index, |key| tiler.tile(cache, key));
        let nearest = if tiler.kind.options.is_panel {
            pick::in_panel(cover, tile, probe)
        } else {
            pick::among_markers(cover, &tiler.kind.painter, tile, probe)
        }?;
        Some(Picked { row: nearest.row, at: cover.plane().place(nearest.row), weight: nearest.weight, trace: None })
    }

    /// Tints are left out, as they can be sent again without the markers.
    fn lineage(&self) -> u64 {
        let Painter { size, shape, groups, .. } = &self.painter;
        stable_hash((size, shape, groups, self.options.is_panel))
    }
}
