//! What a mark makes its primitives from.

use coverplot_chart::{LayerView, TileData};
use coverplot_protocol::encoding::{MarkerStyle, Painter};
use coverplot_protocol::grid::{Primitive, TileKey};
use coverplot_protocol::spec::Layer;
use coverplot_protocol::viewport::{Pixel, Placement};

pub(super) struct MarkInput<'a> {
    pub(super) layer: &'a Layer,
    pub(super) view: &'a LayerView,
    pub(super) painter: &'a Painter,
    /// The number after the dataset's last row.
    pub(super) end_row: u64,
    pub(super) tiles: &'a [(TileKey, &'a dyn TileData)],
}

/// A plain point or a marker that is in view, with the layer's style applied.
pub(super) struct StyledPoint {
    pub(super) primitive: Primitive,
    /// Where the point's tile is.
    pub(super) placement: Placement,
    /// Where the point is, in CSS pixels from the lower left of the viewport.
    pub(super) at: Pixel,
    pub(super) color: [f32; 3],
    /// The radius in device pixels.
    pub(super) radius: f32,
    /// The opacity of each of the point's rows.
    pub(super) opacity: f32,
    /// The index of its shape among the layer's glyphs.
    pub(super) glyph: usize,
    /// How many rows have come since the point's own. Plain points have no order, and are all of age zero.
    pub(super) age: u32,
}

impl MarkInput<'_> {
    /// Visits the points in view, tile by tile.
    pub(super) fn for_each_point(&self, mut visit: impl FnMut(StyledPoint)) {
        const PLAIN: MarkerStyle = MarkerStyle { color: None, diameter: None, opacity: None, glyph: 0 };
        let LayerView { viewport, style, .. } = self.view;
        let mixes = self.layer.mixes();
        for &(key, tile) in self.tiles {
            let Some(points) = tile.points() else { continue };
            let markers = tile.markers();
            let placement = viewport.place(key);
            for (index, primitive) in points.primitives().enumerate() {
                let at = placement.centre([primitive.x, primitive.y]);
                if !viewport.shows(at) {
                    continue;
                }
                let own =
                    markers.map_or(PLAIN, |markers| self.painter.marker_style(markers, index, primitive.weight, mixes));
                visit(StyledPoint {
                    primitive,
                    placement,
                    at,
                    color: own.color.unwrap_or(style.color).channels(),
                    radius: own.diameter.map_or(style.radius, |diameter| diameter / 2.0 * style.ratio),
                    opacity: own.opacity.unwrap_or(1.0) * style.opacity,
                    glyph: own.glyph,
                    age: markers.map_or(0, |markers| (self.end_row as u32).wrapping_sub(markers.rows[index])),
                });
            }
        }
    }

    /// Converts a place in the viewport to device pixels from the top left of the layer's frame.
    pub(super) fn to_device(&self, place: Pixel) -> [f32; 2] {
        [place.x, self.view.viewport.height - place.y].map(|length| length as f32 * self.view.style.ratio)
    }
}
