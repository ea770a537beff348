//! Tiles of points that all look alike: the last row and the row count of each cell.
//!
//! A patch is made from the rows that have come and gone, so the server need not have the tile that the client holds.

use std::sync::Arc;

use coverplot_protocol::delta::{Counts, Delta, HeldRows, Patch};
use coverplot_protocol::grid::{TILE_CELLS, TileKey};
use coverplot_protocol::message::{HeldTile, PlotId, ServerMessage};
use coverplot_protocol::packed::PackedTile;
use coverplot_protocol::records::RecordTile;
use coverplot_protocol::rows::Rows;
use coverplot_protocol::tiling::Tiling;
use kiddo::{ImmutableKdTree, SquaredEuclidean};

use super::slices::{self, Dropped};
use super::sources::{Squares, nested_sources};
use crate::cache::{Cached, Item, TileCache};
use crate::index::IndexVersion;
use crate::pipeline::{
    ComputedTile, Earlier, HeldCopy, Patched, Picked, Probe, TileKind, TileRules, Tiler, UpdateHeader, WireFormat,
};
use crate::points::{Cover, Tile};

/// The kind of tile behind a scatter plot with no channels, and behind a density.
#[derive(Hash, PartialEq)]
pub struct PlainPoints;

/// The messages `Tile` and `Update`.
pub struct PointWire;

impl WireFormat for PointWire {
    type Delta = Delta;
    type Patch = Patch;

    fn delta_size(delta: &Delta) -> usize {
        delta.size()
    }

    fn patch_size(patch: &Patch) -> usize {
        patch.size()
    }

    fn tile_message(plot: PlotId, rows: Rows, delta: Delta) -> ServerMessage {
        ServerMessage::Tile { plot, rows, delta }
    }

    fn update_message(header: UpdateHeader, patches: Vec<Patch>) -> ServerMessage {
        ServerMessage::Update { plot: header.plot, contents: header.contents, patches, partial: header.is_partial }
    }
}

impl ComputedTile for Tile {
    fn primitives(&self) -> usize {
        self.rows.len()
    }

    fn weight(&self) -> u64 {
        self.packed.weight()
    }

    fn size(&self) -> usize {
        size_of::<Tile>() + self.packed.size() + size_of_val(&*self.rows)
    }

    fn points(&self) -> Option<&PackedTile> {
        Some(&self.packed)
    }

    fn records(&self) -> Option<&RecordTile> {
        None
    }
}

impl TileRules for PlainPoints {
    fn tiling(&self) -> Tiling {
        Tiling::Points
    }

    fn cost(&self, tile: &HeldTile) -> usize {
        tile.primitives as usize
    }

    fn sources(&self, target: TileKey, held: &mut dyn Iterator<Item = TileKey>) -> Vec<TileKey> {
        nested_sources::<Squares>(target, held)
    }

    fn has_previews(&self) -> bool {
        true
    }
}

impl TileKind for PlainPoints {
    type Index = Cover;
    type Tile = Tile;
    type Wire = PointWire;

    const NAME: &str = "points";
    const SURVIVES_RETENTION: bool = false;

    fn compute(&self, cover: &Cover, _cache: &TileCache, key: TileKey) -> Tile {
        cover.tile(key)
    }

    fn revise(tiler: &Tiler<Self>, cache: &TileCache, earlier: &Earlier<Tile>) -> Option<Arc<Tile>> {
        let (cover, key) = (&*tiler.index, earlier.tile.key);
        if !slices::is_mostly_unchanged(cover, earlier.rows) {
            return None;
        }
        let dropped = dropped_tile(cache, cover, key, earlier.rows)?;
        let added = tile_of(slices::added(cache, cover, earlier.rows), key);
        let kept =
            if dropped.rows.is_empty() { earlier.tile.clone() } else { Arc::new(earlier.tile.without(&dropped)) };
        Some(if added.rows.is_empty() { kept } else { Arc::new(kept.under(&added)) })
    }

    fn encode(&self, tile: &Tile, sources: &[Arc<Tile>], _are_exact: bool) -> Delta {
        let sources: Vec<_> = sources.iter().map(|source| source.traced()).collect();
        Delta::encode(tile.traced(), &sources)
    }

    fn patch(tiler: &Tiler<Self>, cache: &TileCache, held: &HeldCopy) -> Patched<Patch> {
        let before = held.tile;
        let change = cache.get(tiler, Item::Patch { key: before.key, from: before.rows, variant: 0 }, || {
            let change = RowChange::between(cache, &tiler.index, before.key, before.rows);
            Cached { bytes: change.patch.size(), value: Arc::new(change) }
        });
        let RowChange { patch, counted_rows, added_rows } = &*change;
        let remaining_rows = match patch.held {
            HeldRows::Only(_) => *counted_rows,
            HeldRows::Same | HeldRows::Less(_) => before.weight.saturating_sub(*counted_rows),
        };
        let primitives = u64::from(before.primitives).min(remaining_rows) + u64::from(patch.added.fresh);
        let after = HeldTile {
            key: before.key,
            rows: tiler.rows(),
            primitives: primitives.min(TILE_CELLS as u64) as u32,
            weight: remaining_rows.saturating_add(*added_rows),
        };
        let patch = if remaining_rows != before.weight {
            Some(patch.clone())
        } else if *added_rows > 0 {
            Some(Patch { held: HeldRows::Same, added: patch.added.clone() })
        } else {
            None
        };
        Patched { patch, held: HeldCopy::reported(after, true) }
    }

    /// Finds the nearest point, and of equally near ones the last row.
    fn pick(tiler: &Tiler<Self>, cache: &TileCache, Probe { viewport, at, reach }: Probe) -> Option<Picked> {
        struct Nearest {
            distance: f64,
            row: u64,
            tile: Arc<Tile>,
            index: usize,
        }
        let mut nearest: Option<Nearest> = None;
        for key in viewport.tiles_near(at, reach) {
            let tile = tiler.tile(cache, key);
            if tile.rows.is_empty() {
                continue;
            }
            // The tree is in steps, so that it serves every view of its level. A step is not square on screen, so the
            // candidates that it gives are ranked in pixels.
            let placement = viewport.place(key);
            let centre =
                [(at.x - placement.origin.x) / placement.step.x, (at.y - placement.origin.y) / placement.step.y];
            let centre = centre.map(|steps| steps as f32);
            let radius = reach / placement.step.x.abs().min(placement.step.y.abs()) + 1.0;
            let tree = cache.get(tiler, Item::PickIndex(key), || kd_tree(&tile));
            for candidate in
                tree.query(&centre).within::<SquaredEuclidean<f32>>((radius * radius) as f32).unsorted().execute()
            {
                let index = candidate.item as usize;
                let place = placement.centre(tile.packed.positions()[index].steps());
                let row = tiler.index.row(tile.rows[index]);
                let distance = (place.x - at.x).hypot(place.y - at.y);
                let is_better = nearest.as_ref().is_none_or(|best| (distance, best.row) < (best.distance, row));
                if distance <= reach && viewport.shows(place) && is_better {
                    nearest = Some(Nearest { distance, row, tile: tile.clone(), index });
                }
            }
        }
        let Nearest { row, tile, index, .. } = nearest?;
        let weight = tile.packed.primitives().nth(index)?.weight;
        Some(Picked { row, at: tiler.index.plane().place(row), weight, trace: None })
    }
}

/// A patch that suits every client that holds a tile at one version.
struct RowChange {
    patch: Patch,
    /// The sum of the counts in `patch.held`.
    counted_rows: u64,
    /// The sum of the weights in `patch.added`.
    added_rows: u64,
}

impl RowChange {
    fn between(cache: &TileCache, cover: &Cover, key: TileKey, from: Rows) -> RowChange {
        let (held, counted_rows) = match dropped_tile(cache, cover, key, from) {
            Some(dropped) if dropped.rows.is_empty() => (HeldRows::Same, 0),
            Some(dropped) => (HeldRows::Less(Counts::encode(&dropped.packed)), dropped.weight()),
            None => {
                let remaining = tile_of(slices::slice(cache, cover, from.common(cover.rows())), key);
                (HeldRows::Only(Counts::encode(&remaining.packed)), remaining.weight())
            }
        };
        let added = tile_of(slices::added(cache, cover, from), key);
        let patch = Patch { held, added: Delta::encode(added.traced(), &[]) };
        RowChange { patch, counted_rows, added_rows: added.weight() }
    }
}

fn tile_of(slice: Option<Arc<Cover>>, key: TileKey) -> Tile {
    slice.map_or_else(|| Tile::empty(key), |slice| slice.tile(key))
}

/// Returns the tile of the rows that have been dropped since a version, if those are known.
fn dropped_tile(cache: &TileCache, cover: &Cover, key: TileKey, since: Rows) -> Option<Tile> {
    match slices::dropped(cache, cover, since) {
        Dropped::None => Some(Tile::empty(key)),
        Dropped::Some(dropped) => Some(dropped.tile(key)),
        Dropped::Unknown => None,
    }
}

/// The tree is immutable because kiddo's mutable one refuses a bucket of points that share a coordinate.
fn kd_tree(tile: &Tile) -> Cached<Arc<ImmutableKdTree<f32, 2>>> {
    const BYTES_PER_POINT: usize = 14;
    let positions = tile.packed.positions().iter();
    let centres: Vec<[f32; 2]> = positions.map(|position| position.steps().map(|step| f32::from(step) + 0.5)).collect();
    let tree = ImmutableKdTree::new_from_slice(&centres).expect("a tile has fewer primitives than a u32 counts");
    Cached { value: Arc::new(tree), bytes: centres.len() * BYTES_PER_POINT }
}
