//! The table of marks. Each mark is one module, which turns a layer's tiles into draw primitives.

mod density;
mod input;
mod line;
mod parallel;
mod point;
mod splatter;

use coverplot_chart::{LayerView, TileData};
use coverplot_protocol::encoding::Painter;
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::spec::{Layer, Mark};

use self::input::MarkInput;
use crate::primitives::Primitives;

/// Finds the function with which a mark makes its primitives, from the bottom ones up.
fn primitives_of(mark: Mark) -> fn(&MarkInput) -> Vec<Box<dyn Primitives>> {
    match mark {
        Mark::Point => point::primitives,
        Mark::Line => line::primitives,
        Mark::Density => density::primitives,
        Mark::Splatter => splatter::primitives,
        Mark::Parallel => parallel::primitives,
    }
}

/// All that is drawn for one layer.
pub struct Marks {
    pub(crate) primitives: Vec<Box<dyn Primitives>>,
}

impl Marks {
    /// Makes a layer's primitives from the tiles of its viewport, which include those of its
    /// [secondary aspect](coverplot_chart::marks::ChartMark::secondary_aspect). `end_row` is the number after the
    /// dataset's last row.
    pub fn new<'a>(
        layer: &Layer,
        view: &LayerView,
        painter: &Painter,
        end_row: u64,
        tiles: impl Iterator<Item = (TileKey, &'a dyn TileData)>,
    ) -> Marks {
        let tiles: Vec<_> = tiles.collect();
        let input = MarkInput { layer, view, painter, end_row, tiles: &tiles };
        Marks { primitives: primitives_of(layer.mark)(&input) }
    }
}
