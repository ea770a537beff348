//! The table of marks. Each mark is one module, which says which tiles it needs and which primitives they become.
//!
//! How a mark looks is the same in an export, and so is in [`coverplot_chart::marks`].

mod density;
mod line;
mod parallel;
mod point;
mod splatter;

use coverplot_chart::LayerView;
use coverplot_protocol::encoding::Painter;
use coverplot_protocol::spec::{Layer, Mark, Role};
use coverplot_protocol::viewport::Viewport;

use crate::gpu::{Gpu, Lookup};
use crate::picture::{Assignment, Pass, TilePass};
use crate::scene::Drawing;
use crate::tiles::{MarkerTiles, NewTiles, PointTiles, Tiles, new_tiles};

/// Finds a mark's module.
pub(crate) fn of(mark: Mark) -> &'static dyn ClientMark {
    match mark {
        Mark::Point => &point::Point,
        Mark::Line => &line::Line,
        Mark::Density => &density::Density,
        Mark::Splatter => &splatter::Splatterplot,
        Mark::Parallel => &parallel::Parallel,
    }
}

/// What the client needs to know of a mark. The defaults suit a marker at each row.
pub(crate) trait ClientMark {
    /// The kind of tile that the server sends for the layer.
    fn tile_kind(&self, layer: &Layer) -> NewTiles;

    /// The kind of tile in the mark's [secondary aspect](coverplot_chart::marks::ChartMark::secondary_aspect).
    fn secondary_tile_kind(&self) -> Option<NewTiles> {
        None
    }

    /// The primitives that those tiles are drawn as.
    fn drawing(&self, layer: &Layer, view: &LayerView) -> Drawing;

    /// Makes the table that the shaders of those primitives read.
    fn lookup(&self, gpu: &Gpu, layer: &Layer, _painter: &Painter) -> Lookup {
        Lookup::of_glyphs(gpu, &layer.glyphs)
    }

    /// Begins to draw a scene, or parts of it.
    fn begin_pass(&self, assignment: Assignment) -> Box<dyn Pass> {
        Box::new(TilePass::new(assignment))
    }

    /// Whether two layers of this mark agree on the settings that only its own pass reads.
    fn has_same_settings(&self, _first: &Layer, _second: &Layer) -> bool {
        true
    }

    /// When a layer changes to another mark of the same family, its old picture shows until the new one is drawn.
    fn family(&self) -> Mark {
        Mark::Point
    }

    /// How far from a row's place its mark can be picked, in CSS pixels. It is `None` if the layer cannot be picked.
    fn pick_radius(&self, layer: &Layer, view: &LayerView) -> Option<f64> {
        // The faded layer beneath a selection has all of its rows.
        (layer.role != Role::Selected).then_some(view.viewport.margin)
    }

    /// Counts what is in view, among the held tiles of the view's own level.
    fn count_in_view(&self, tiles: &dyn Tiles, view: &LayerView) -> InView {
        count_points(tiles, &view.viewport)
    }
}

/// The figures that an element reports as drawn.
#[derive(Clone, Copy, Default)]
pub(crate) struct InView {
    pub(crate) primitives: u64,
    /// The rows that those stand for. Lines do not know theirs, and have zero.
    pub(crate) rows: u64,
}

/// The kind of tile for a mark whose points are plain unless a channel or a border styles them.
fn points_or_markers(layer: &Layer) -> NewTiles {
    if layer.has_markers() { new_tiles::<MarkerTiles> } else { new_tiles::<PointTiles> }
}

fn count_points(tiles: &dyn Tiles, viewport: &Viewport) -> InView {
    let mut count = InView::default();
    for key in viewport.tiles() {
        let Some(points) = tiles.tile(key).and_then(|tile| tile.points()) else { continue };
        let placement = viewport.place(key);
        for point in points.primitives().filter(|point| viewport.shows(placement.centre([point.x, point.y]))) {
            count.primitives += 1;
            count.rows += u64::from(point.weight);
        }
    }
    count
}
