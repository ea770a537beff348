//! Finds the marker that is nearest to a place on screen.

use std::sync::Arc;

use coverplot_protocol::encoding::Painter;
use coverplot_protocol::grid::TileKey;

use crate::pipeline::Probe;
use crate::points::Cover;
use crate::records::Records;

#[derive(Clone, Copy)]
pub(super) struct Candidate {
    distance: f64,
    pub(super) row: u64,
    pub(super) weight: u32,
}

impl Candidate {
    /// Of equally near markers the last row wins, as it is drawn on top.
    fn beats(&self, best: Option<Candidate>) -> bool {
        best.is_none_or(|best| (self.distance, best.row) < (best.distance, self.row))
    }
}

/// Where markers differ in size, this finds the topmost that is there, or else the one with the nearest edge. The probe's
/// reach is that of the largest.
pub(super) fn among_markers(
    cover: &Cover,
    painter: &Painter,
    tile: impl Fn(TileKey) -> Arc<Records>,
    Probe { viewport, at, reach }: Probe,
) -> Option<Candidate> {
    let largest_radius = painter.size.map_or(0.0, |size| f64::from(size.ends[0].max(size.ends[1])) / 2.0);
    let reach_from_edge = reach - largest_radius.min(reach);
    let mut nearest = None;
    for key in viewport.tiles_near(at, reach) {
        let (records, placement) = (tile(key), viewport.place(key));
        let markers = records.tile.markers()?;
        for (index, primitive) in markers.packed.primitives().enumerate() {
            let place = placement.centre([primitive.x, primitive.y]);
            if (place.x - at.x).abs().max((place.y - at.y).abs()) > reach || !viewport.shows(place) {
                continue;
            }
            let radius = painter.dab(markers, index, 1, false).diameter.unwrap_or(0.0) / 2.0;
            let distance = ((place.x - at.x).hypot(place.y - at.y) - f64::from(radius)).max(0.0);
            let candidate = Candidate { distance, row: cover.row(markers.rows[index]), weight: primitive.weight };
            if distance <= reach_from_edge && candidate.beats(nearest) {
                nearest = Some(candidate);
            }
        }
    }
    nearest
}

/// In a panel of parallel coordinates, a marker is a line from its x on the left to its y on the right. The probe's x says how
/// far across the panel it is, as a part of the viewport's width, and distances are vertical.
pub(super) fn in_panel(
    cover: &Cover,
    tile: impl Fn(TileKey) -> Arc<Records>,
    Probe { viewport, at, reach }: Probe,
) -> Option<Candidate> {
    let across = at.x / viewport.width;
    let mut nearest = None;
    for key in viewport.tiles() {
        let (records, placement) = (tile(key), viewport.place(key));
        let markers = records.tile.markers()?;
        for (primitive, &row) in markers.packed.primitives().zip(&markers.rows) {
            let ends = placement.centre([primitive.x, primitive.y]);
            // All lines that pass through the pixel count as equally near.
            let distance = (ends.x + (ends.y - ends.x) * across - at.y).abs().max(0.5);
            let candidate = Candidate { distance, row: cover.row(row), weight: primitive.weight };
            if distance <= reach && viewport.shows(ends) && candidate.beats(nearest) {
                nearest = Some(candidate);
            }
        }
    }
    nearest
}
