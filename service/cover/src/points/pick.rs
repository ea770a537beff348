//! The mark nearest to a place on screen.
//!
//! A tile gets a k-d tree of its primitives when it is first picked from. The tree is in steps, so
//! it serves every view of that level; a step is not square on screen, so its candidates are
//! ranked in pixels.

use std::sync::Arc;

use coverplot_protocol::viewport::{Pixel, Viewport};
use kiddo::{ImmutableKdTree, SquaredEuclidean};

use crate::cache::TileCache;
use crate::points::cover::Cover;
use crate::points::tile::Tile;
use crate::records::Tiler;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Picked {
    pub row: u64,
    /// In scale space.
    pub at: [f64; 2],
    pub weight: u32,
}

/// Immutable because kiddo's mutable tree refuses a bucket of points that share a coordinate.
pub(crate) struct PickIndex(ImmutableKdTree<f32, 2>);

impl PickIndex {
    pub(crate) fn new(tile: &Tile) -> PickIndex {
        let centres: Vec<[f32; 2]> =
            tile.packed.positions().iter().map(|position| position.steps().map(|step| f32::from(step) + 0.5)).collect();
        PickIndex(ImmutableKdTree::new_from_slice(&centres).expect("a tile has fewer primitives than a u32 counts"))
    }

    pub(crate) fn size(&self) -> usize {
        self.0.size() * 14
    }
}

/// The drawn mark nearest to `at` within `reach` pixels; of equally near ones, the last row.
pub fn pick(cover: &Cover, cache: &TileCache, viewport: &Viewport, at: Pixel, reach: f64) -> Option<Picked> {
    let mut nearest: Option<(f64, u64, Arc<Tile>, usize)> = None;
    for key in viewport.tiles_near(at, reach) {
        let tile = cache.tile(cover, key);
        if tile.rows.is_empty() {
            continue;
        }
        let placement = viewport.place(key);
        let centre = [(at.x - placement.origin.x) / placement.step.x, (at.y - placement.origin.y) / placement.step.y];
        let radius = reach / placement.step.x.abs().min(placement.step.y.abs()) + 1.0;
        let index = cache.pick_index(cover, &tile);
        let centre = centre.map(|steps| steps as f32);
        for candidate in
            index.0.query(&centre).within::<SquaredEuclidean<f32>>((radius * radius) as f32).unsorted().execute()
        {
            let index = candidate.item as usize;
            let (place, row) = (placement.centre(tile.packed.positions()[index].steps()), cover.row(tile.rows[index]));
            let distance = (place.x - at.x).hypot(place.y - at.y);
            if distance <= reach
                && viewport.shows(place)
                && nearest.as_ref().is_none_or(|best| (distance, best.1) < (best.0, row))
            {
                nearest = Some((distance, row, tile.clone(), index));
            }
        }
    }
    let (_, row, tile, index) = nearest?;
    let weight = tile.packed.primitives().nth(index)?.weight;
    Some(Picked { row, at: cover.plane().place(row), weight })
}

/// The same among markers. Where they differ in size, it is the topmost that is there, or else the one with the nearest
/// edge; and `reach` is that of the largest. The tiler is of this cover.
pub fn pick_marker(
    cover: &Cover,
    tiler: &Tiler,
    cache: &TileCache,
    viewport: &Viewport,
    at: Pixel,
    reach: f64,
) -> Option<Picked> {
    let painter = tiler.recipe.painter();
    let slack = reach - painter.size.map_or(0.0, |gauge| f64::from(gauge.ends[0].max(gauge.ends[1])) / 2.0).min(reach);
    let mut nearest: Option<(f64, u64, u32)> = None;
    for key in viewport.tiles_near(at, reach) {
        let (computed, placement) = (cache.records(tiler, key), viewport.place(key));
        let tile = computed.tile.markers()?;
        for (index, primitive) in tile.packed.primitives().enumerate() {
            let place = placement.centre([primitive.x, primitive.y]);
            if (place.x - at.x).abs().max((place.y - at.y).abs()) > reach || !viewport.shows(place) {
                continue;
            }
            let (radius, row) =
                (painter.dab(tile, index, 1, false).diameter.unwrap_or(0.0) / 2.0, cover.row(tile.rows[index]));
            let distance = ((place.x - at.x).hypot(place.y - at.y) - f64::from(radius)).max(0.0);
            if distance <= slack && nearest.is_none_or(|best| (distance, best.1) < (best.0, row)) {
                nearest = Some((distance, row, primitive.weight));
            }
        }
    }
    nearest.map(|(_, row, weight)| Picked { row, at: cover.plane().place(row), weight })
}

/// The same for a panel of parallel coordinates, where a marker is a line from its x on the left to its y on the right.
/// `at.x` says how far across it is, as a part of the viewport's width, and distances are upright.
pub fn pick_in_panel(
    cover: &Cover,
    tiler: &Tiler,
    cache: &TileCache,
    viewport: &Viewport,
    at: Pixel,
    reach: f64,
) -> Option<Picked> {
    let (across, mut nearest) = (at.x / viewport.width, None::<(f64, u64, u32)>);
    for key in viewport.tiles() {
        let (computed, placement) = (cache.records(tiler, key), viewport.place(key));
        let tile = computed.tile.markers()?;
        for (primitive, &row) in tile.packed.primitives().zip(&tile.rows) {
            let ends = placement.centre([primitive.x, primitive.y]);
            // Of those that pass through the pixel, the last.
            let distance = (ends.x + (ends.y - ends.x) * across - at.y).abs().max(0.5);
            if distance <= reach
                && viewport.shows(ends)
                && nearest.is_none_or(|best| (distance, best.1) < (best.0, cover.row(row)))
            {
                nearest = Some((distance, cover.row(row), primitive.weight));
            }
        }
    }
    nearest.map(|(_, row, weight)| Picked { row, at: cover.plane().place(row), weight })
}
