//! What one layer's picture is of, and where each tile of its view lies in that picture.

use coverplot_chart::{Blend, LayerStyle, LayerView};
use coverplot_protocol::color::Color;
use coverplot_protocol::grid::{STEP_BITS, TILE_STEPS, TileKey};
use coverplot_protocol::scale::Span;
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::{Placement, Viewport};

use crate::gpu::{DrawPrimitive, TilePlacement};
use crate::rect::{self, PixelRect, StepRect, WHOLE_TILE};

/// A tile's corner is rounded to this part of a pixel, as the shaders round a point's place within the tile.
const FINEST_PLACE: f64 = 1.0 / 1024.0;

/// How a layer's tiles become pixels. Its mark chooses this, and nothing that draws knows more of the mark.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Drawing {
    /// What the records of the main stream are drawn as.
    pub(crate) primitive: DrawPrimitive,
    /// What those of the secondary stream are drawn as, afterwards.
    pub(crate) secondary: Option<DrawPrimitive>,
    /// How far from its own place a record is drawn, in device pixels.
    pub(crate) reach: f64,
    pub(crate) extent: Extent,
}

/// Which pixels a tile decides.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Extent {
    /// Only those near its own place, so tiles can be drawn, shown and changed one by one.
    Local,
    /// All of them. Nothing is drawn until all tiles in view have come.
    WholeView,
    /// All of them, as its records are lines across a panel and have no place of their own in it.
    Panel,
}

impl Drawing {
    /// Draws each record as one primitive.
    pub(crate) fn of(primitive: DrawPrimitive, view: &LayerView) -> Drawing {
        let reach = view.viewport.margin * f64::from(view.style.ratio);
        Drawing { primitive, secondary: None, reach, extent: Extent::Local }
    }
}

/// Everything that decides a picture, apart from its tiles. Equal scenes with the same tiles have the same pixels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Scene {
    pub(crate) viewport: Viewport,
    /// The number of device pixels per CSS pixel.
    pub(crate) ratio: f64,
    pub(crate) style: LayerStyle,
    /// The tiling of the main stream.
    pub(crate) tiling: Tiling,
    pub(crate) drawing: Drawing,
    /// The picture's width and height in device pixels.
    pub(crate) size: [i32; 2],
    /// Whether the colours only carry values for a ramp.
    pub(crate) needs_ramp: bool,
    /// For a panel that is cut to its brushes, this has the lowest and highest height that is drawn on each axis.
    pub(crate) brushed_heights: Option<[[f64; 2]; 2]>,
    /// This number changes with the settings that the other fields do not have.
    revision: u32,
}

/// One of the tiles that a scene is made of, whether it is held or not.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ViewTile {
    pub(crate) key: TileKey,
    pub(crate) primitive: DrawPrimitive,
    /// Whether it belongs to the layer's secondary stream.
    pub(crate) is_secondary: bool,
}

/// A linear mapping from one picture's pixels to another's, on one axis.
#[derive(Clone, Copy)]
pub(crate) struct PixelMapping {
    pub(crate) offset: f64,
    pub(crate) scale: f64,
}

impl Scene {
    pub(crate) fn new(view: &LayerView, drawing: Drawing, needs_ramp: bool, revision: u32) -> Scene {
        let mut style = view.style;
        // Marks of one colour are drawn in white and get theirs when the picture is shown, so a new one costs no
        // drawing.
        if !style.is_multicolored {
            style.color = Color([255; 4]);
        }
        Scene {
            viewport: view.viewport,
            ratio: style.ratio.into(),
            style,
            tiling: view.tiling,
            drawing,
            size: view.device_size(),
            needs_ramp,
            brushed_heights: None,
            revision,
        }
    }

    fn is_panel(&self) -> bool {
        self.drawing.extent == Extent::Panel
    }

    pub(crate) fn is_local(&self) -> bool {
        self.drawing.extent == Extent::Local
    }

    /// The most steps that an opaque marker can reach at this level. It is `None` for anything but opaque markers, and
    /// if they reach beyond the next tile.
    pub(crate) fn halo(&self) -> Option<i32> {
        if self.drawing.primitive != DrawPrimitive::Markers || self.style.blend != Blend::Over || !self.is_local() {
            return None;
        }
        let steps = self.viewport.margin / (self.viewport.tolerance / 2.0) * f64::from(1 << STEP_BITS);
        let halo = (steps / 16.0).ceil() as i32 * 16;
        (halo <= TILE_STEPS).then_some(halo)
    }

    /// The room around the picture in its target. Some GPUs drop a point whose centre is outside the target.
    pub(crate) fn border(&self) -> i32 {
        if self.is_panel() { 0 } else { (self.drawing.reach as i32 / 16 + 1) * 16 + 2 }
    }

    /// Lists the tiles of the main stream and then those of the secondary one, each from the centre outwards.
    pub(crate) fn tiles(&self) -> Vec<ViewTile> {
        let mut tiles = Vec::new();
        for (primitive, is_secondary) in [(Some(self.drawing.primitive), false), (self.drawing.secondary, true)] {
            if let Some(primitive) = primitive {
                let keys = self.tiling_of(primitive).tiles(&self.viewport);
                tiles.extend(keys.into_iter().map(|key| ViewTile { key, primitive, is_secondary }));
            }
        }
        tiles.retain(|&tile| self.is_within_brushes(tile));
        tiles
    }

    fn is_within_brushes(&self, tile: ViewTile) -> bool {
        let Some([left_axis, right_axis]) = self.brushed_heights else { return true };
        let placement = self.place(tile);
        let (from, to) = (placement.origin, placement.locate(TILE_STEPS.into(), TILE_STEPS.into()));
        let overlaps = |[low, high]: [f64; 2], a: f64, b: f64| a.min(b) <= high && a.max(b) >= low;
        overlaps(left_axis, from.x, to.x) && overlaps(right_axis, from.y, to.y)
    }

    /// The lowest and the highest height that a panel draws on each of its two axes, in CSS pixels.
    pub(crate) fn drawn_heights(&self) -> [[f64; 2]; 2] {
        let Viewport { margin, height, .. } = self.viewport;
        self.brushed_heights.unwrap_or([[-margin, height + margin]; 2])
    }

    /// Crossings are always in square tiles, even when their lines are in columns.
    fn tiling_of(&self, primitive: DrawPrimitive) -> Tiling {
        if primitive == DrawPrimitive::Crossings { Tiling::Lines } else { self.tiling }
    }

    pub(crate) fn place(&self, tile: ViewTile) -> Placement {
        self.tiling_of(tile.primitive).place(&self.viewport, tile.key)
    }

    /// All pixels of the picture.
    pub(crate) fn bounds(&self) -> PixelRect {
        [0, 0, self.size[0], self.size[1]]
    }

    /// Where a tile lies in a target that has the picture within its border.
    pub(crate) fn place_in_target(&self, tile: ViewTile) -> TilePlacement {
        let Placement { origin, step } = self.place(tile);
        let corner = |edge: f64| (edge * self.ratio / FINEST_PLACE).round() * FINEST_PLACE + f64::from(self.border());
        TilePlacement {
            corner: [corner(origin.x) as f32, corner(origin.y) as f32],
            step: [(step.x * self.ratio) as f32, (step.y * self.ratio) as f32],
        }
    }

    /// How many pixels from its own place a record can draw. One that stands for a cell may draw all over that.
    pub(crate) fn spill(&self) -> i32 {
        (self.drawing.reach + self.viewport.tolerance * self.ratio).ceil() as i32 + 1
    }

    /// The pixels that some steps of a tile lie over, within the picture or not.
    fn pixels_under(&self, tile: ViewTile, steps: StepRect) -> PixelRect {
        let [width, height] = self.tiling_of(tile.primitive).steps();
        let [left, bottom, right, top] = rect::edges(steps);
        let placement = self.place(tile);
        let from = placement.locate(left.into(), bottom.into());
        let to = placement.locate(right.min(width).into(), top.min(height).into());
        let edges = [from.x.min(to.x), from.y.min(to.y), from.x.max(to.x), from.y.max(to.y)];
        rect::from_edges(edges.map(|edge| (edge * self.ratio).round() as i32))
    }

    /// The pixels of the picture that a tile lies over.
    pub(crate) fn pixels_of(&self, tile: ViewTile) -> Option<PixelRect> {
        rect::intersection(self.pixels_under(tile, WHOLE_TILE), self.bounds())
    }

    /// The pixels of the picture that the records in some steps of a tile can draw on.
    pub(crate) fn pixels_reached(&self, tile: ViewTile, steps: StepRect) -> Option<PixelRect> {
        rect::intersection(rect::grown(self.pixels_under(tile, steps), self.spill()), self.bounds())
    }

    /// The steps of a tile whose records can draw on some pixels of the picture.
    pub(crate) fn steps_reaching(&self, tile: ViewTile, pixels: PixelRect) -> StepRect {
        let Placement { origin, step } = self.place(tile);
        let [left, bottom, right, top] = rect::edges(rect::grown(pixels, self.spill()));
        let along = |edges: [i32; 2], origin: f64, step: f64| {
            let [a, b] = edges.map(|edge| ((f64::from(edge) / self.ratio - origin) / step).clamp(-1.0, 1e7));
            [a.min(b).floor() as i32, a.max(b).ceil() as i32]
        };
        let ([left, right], [bottom, top]) =
            (along([left, right], origin.x, step.x), along([bottom, top], origin.y, step.y));
        rect::from_edges([left, bottom, right, top])
    }

    /// Maps this scene's pixels to those of another that show the same place, for x and for y.
    pub(crate) fn mapping_to(&self, other: &Scene) -> [PixelMapping; 2] {
        let along = |axis: usize, own: Span, theirs: Span| {
            if self.is_panel() {
                return PixelMapping { offset: 0.0, scale: f64::from(other.size[axis]) / f64::from(self.size[axis]) };
            }
            let length_of = |scene: &Scene| [scene.viewport.width, scene.viewport.height][axis] * scene.ratio;
            PixelMapping {
                offset: theirs.fraction(own.start) * length_of(other),
                scale: own.half() / theirs.half() * length_of(other) / length_of(self),
            }
        };
        [along(0, self.viewport.x, other.viewport.x), along(1, self.viewport.y, other.viewport.y)]
    }

    /// If this scene is another one panned by whole pixels, this is where its lower left pixel is in the other.
    pub(crate) fn shift_from(&self, other: &Scene) -> Option<[f64; 2]> {
        let viewport = Viewport { x: other.viewport.x, y: other.viewport.y, ..self.viewport };
        let tile_level = |viewport: &Viewport| self.tiling.tiles(viewport).first().map(|key| key.level);
        let is_alike = self.is_local()
            && Scene { viewport, ..*self } == *other
            && self.viewport.level() == other.viewport.level()
            && tile_level(&self.viewport) == tile_level(&other.viewport);
        let mappings = self.mapping_to(other);
        let is_whole = |axis: usize| {
            let PixelMapping { offset, scale } = mappings[axis];
            (offset - offset.round()).abs() + (scale - 1.0).abs() * f64::from(self.size[axis]) <= FINEST_PLACE
        };
        (is_alike && is_whole(0) && is_whole(1)).then(|| mappings.map(|mapping| mapping.offset.round()))
    }

    /// The work of drawing one record, in the units of the [`Pacer`](crate::gpu::Pacer). `length` is that of a segment
    /// in device pixels. A marker costs about as much to set up as 60 of its pixels cost to fill.
    pub(crate) fn work_per_record(&self, primitive: DrawPrimitive, length: f64) -> f64 {
        let width = f64::from(2.0 * self.style.radius + 1.0);
        match primitive {
            DrawPrimitive::Circles => 0.75 + width * width / 60.0,
            DrawPrimitive::Shapes | DrawPrimitive::Markers if self.style.blend == Blend::Density => 1.0,
            DrawPrimitive::Shapes | DrawPrimitive::Markers => {
                1.0 + f64::from(self.style.radius + self.style.largest_radius + 1.0).powi(2) / 40.0
            }
            DrawPrimitive::Segments => 2.0 + (length + width) * width / 40.0,
            DrawPrimitive::Crossings => 1.0 + (width + 1.0).powi(2) / 20.0,
        }
    }
}
