//! Everything that decides how a plot looks, apart from its tiles. A browser and an export both draw from this.

use coverplot_protocol::message::Contents;
use coverplot_protocol::scale::Span;
use coverplot_protocol::spec::Layer;

use crate::geometry::Surface;
use crate::layer::{LayerInfo, LayerView};
use crate::layout::{FilledRect, Layout};
use crate::palette::Palette;

/// A plot that is ready to be drawn. [`Figure::new`] makes one with an x axis and a y axis, and [`Figure::parallel`]
/// makes parallel coordinates.
#[derive(Clone, Debug, PartialEq)]
pub struct Figure {
    /// The size of the whole plot.
    pub surface: Surface,
    /// The parts of the x and y axes that are in view, in scale space.
    pub spans: [Span; 2],
    /// The plot area, and the shapes and text around it.
    pub layout: Layout,
    /// The colours of the theme.
    pub palette: Palette,
    /// How each of the spec's layers is drawn, from the bottom one up.
    pub layers: Vec<LayerView>,
}

impl Figure {
    /// Sums up the contents of all layers. A dataset's rows count once, and so do those left out of a pair of its
    /// columns.
    pub fn contents<'a>(layers: impl Iterator<Item = (&'a Layer, LayerInfo<'a>)> + Clone) -> Contents {
        let mut total = Contents::default();
        for (index, (layer, LayerInfo { info, contents, .. })) in layers.clone().enumerate() {
            let mut earlier = layers.clone().take(index).filter(|(other, _)| other.dataset == layer.dataset).peekable();
            if earlier.peek().is_none() {
                total.rows.end += contents.rows.len();
            }
            if !earlier.any(|(_, other)| other.info.x == info.x && other.info.y == info.y) {
                total.missing += contents.missing;
                total.not_positive += contents.not_positive;
            }
            total.extent = Figure::joined_extent(total.extent, contents.extent);
        }
        total
    }

    /// The smallest extent on both axes that holds two others.
    pub fn joined_extent(first: Option<[Span; 2]>, second: Option<[Span; 2]>) -> Option<[Span; 2]> {
        match (first, second) {
            (Some(first), Some(second)) => Some([0, 1].map(|axis| first[axis].with(second[axis]))),
            _ => first.or(second),
        }
    }

    /// The boxes that go beneath the marks, in order: the background, the grid and the colour bars.
    pub fn backdrop(&self) -> impl Iterator<Item = FilledRect> {
        let background = FilledRect { rect: self.surface.bounds(), color: self.palette.background };
        let grid = self.layout.grid.iter().map(|&rect| FilledRect { rect, color: self.palette.grid });
        [background].into_iter().chain(grid).chain(self.layout.color_bars.iter().copied())
    }
}
