//! Lines are drawn from the pieces of their cover. Translucent ones add the crossings of the lines that it hides.

use coverplot_chart::{Blend, LayerView};
use coverplot_protocol::encoding::Painter;
use coverplot_protocol::line::clip;
use coverplot_protocol::spec::{Layer, Mark};
use coverplot_protocol::viewport::Viewport;

use super::{ClientMark, InView};
use crate::gpu::{DrawPrimitive, Gpu, Lookup};
use crate::scene::Drawing;
use crate::tiles::{LineTiles, NewTiles, Tiles, new_tiles};

pub(super) struct Line;

impl ClientMark for Line {
    fn tile_kind(&self, _layer: &Layer) -> NewTiles {
        new_tiles::<LineTiles>
    }

    fn secondary_tile_kind(&self) -> Option<NewTiles> {
        Some(new_tiles::<LineTiles>)
    }

    fn drawing(&self, _layer: &Layer, view: &LayerView) -> Drawing {
        let secondary = (view.style.blend == Blend::Additive).then_some(DrawPrimitive::Crossings);
        Drawing { secondary, ..Drawing::of(DrawPrimitive::Segments, view) }
    }

    fn lookup(&self, gpu: &Gpu, _layer: &Layer, painter: &Painter) -> Lookup {
        Lookup::of_category_colors(gpu, painter.inks.as_ref())
    }

    fn family(&self) -> Mark {
        Mark::Line
    }

    fn count_in_view(&self, tiles: &dyn Tiles, view: &LayerView) -> InView {
        let Viewport { width, height, margin, .. } = view.viewport;
        let mut count = InView::default();
        for key in view.tiling.tiles(&view.viewport) {
            let Some(tile) = tiles.tile(key) else { continue };
            let placement = view.tiling.place(&view.viewport, key);
            for piece in tile.pieces() {
                let ends = piece.ends().map(|[x, y]| placement.locate(x.into(), y.into())).map(|end| [end.x, end.y]);
                if clip(ends, [-margin; 2], [width + margin, height + margin]).is_some() {
                    count.primitives += 1;
                }
            }
        }
        count
    }
}
