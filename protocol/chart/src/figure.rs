//! All that decides how a plot looks, apart from its tiles. A browser and an export both draw from this.

use coverplot_protocol::color::Color;
use coverplot_protocol::encoding::{COLOR, Description, Painter};
use coverplot_protocol::format::{Formats, ValueFormat};
use coverplot_protocol::message::{AxisInfo, Contents, PlotInfo};
use coverplot_protocol::scale::{Scale, Span};
use coverplot_protocol::spec::{Layer, Mark, Role, Spec, Splatter};
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::{MAX_REACH, Viewport};

use crate::key::Key;
use crate::layout::{AxisView, Layout, Rect, Surface};
use crate::palette::Palette;
use crate::shades::Shades;

/// The least diameter of a row between two gaps, in CSS pixels. One as thin as its line would be lost.
const SMALLEST_DOT: f64 = 3.0;
/// The opacity of all the marks that are beneath a selection, taken together.
const FADED: f32 = 0.2;

/// What is known of a layer besides its spec.
#[derive(Clone, Copy)]
pub struct LayerInfo<'a> {
    pub info: &'a PlotInfo,
    pub contents: Contents,
    /// The rows that pass its filter.
    pub matched: u64,
    pub description: &'a Description,
    pub formats: &'a Formats,
    pub painter: &'a Painter,
    /// Of a density, once it has had a complete view.
    pub shades: Option<&'a Shades>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Figure {
    pub surface: Surface,
    pub spans: [Span; 2],
    pub layout: Layout,
    pub palette: Palette,
    /// One for each layer.
    pub coats: Vec<Coat>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Coat {
    pub viewport: Viewport,
    pub tiling: Tiling,
    pub brush: Brush,
    /// The opacity of the finished layer.
    pub strength: f32,
    pub shades: Option<Shades>,
    /// Where its picture goes: the plot area, or a panel.
    pub frame: Rect,
    /// Of a panel beneath a selection: the colour that all of it is shown in.
    pub grey: Option<Color>,
    /// Of a selection's panel: the heights that are brushed on its two axes, if either has a brush.
    pub window: Option<[[f64; 2]; 2]>,
}

impl Coat {
    pub(crate) fn new(layer: &Layer, known: &LayerInfo, viewport: Viewport, brush: Brush) -> Coat {
        let own = if matches!(layer.mark, Mark::Density | Mark::Splatter) { layer.opacity as f32 } else { 1.0 };
        Coat {
            viewport,
            tiling: known.description.cover.map_or(Tiling::Points, Tiling::from),
            brush,
            strength: if layer.role == Role::Faded { FADED * own } else { own },
            shades: known.shades.cloned(),
            frame: Rect::default(),
            grey: None,
            window: None,
        }
    }
}

/// How marks look where no channel says otherwise, in device pixels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Brush {
    pub mark: Mark,
    pub medium: Medium,
    pub ink: Color,
    /// The marks are not all in that ink.
    pub tinted: bool,
    pub radius: f32,
    /// Of a line that has no length, or of the largest marker.
    pub widest: f32,
    pub opacity: f32,
    pub stroke: Option<(Color, f32)>,
    pub splatter: Splatter,
    /// Device pixels to a CSS pixel.
    pub ratio: f32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Medium {
    /// One mark over another, in order.
    Paint,
    /// Summed optical depth, in any order.
    Glaze,
    /// Summed rows.
    Density,
}

impl Figure {
    /// The axes that the layers share, named after the columns of all. `None` without layers.
    pub fn axes(layers: &[LayerInfo]) -> Option<[AxisInfo; 2]> {
        let shared = |axis: fn(&PlotInfo) -> &AxisInfo| {
            let (all, mut fields) = (layers.iter().map(|layer| axis(layer.info)), Vec::<&str>::new());
            all.clone().for_each(|own| {
                fields.extend(Some(&*own.field).filter(|field| !field.is_empty() && !fields.contains(field)))
            });
            // A layer that has had no rows does not know its scale yet.
            let first = all.clone().find(|own| own.scale != Scale::Linear).or(all.clone().next())?;
            Some(AxisInfo { field: fields.join(", "), ..first.clone() })
        };
        Some([shared(|info| &info.x)?, shared(|info| &info.y)?])
    }

    /// The format of each axis, if all layers agree on one.
    pub fn formats(layers: &[LayerInfo]) -> [Option<ValueFormat>; 2] {
        [0, 1].map(|axis| {
            let mut all = layers.iter().map(|layer| layer.formats.of(&[&layer.info.x, &layer.info.y][axis].field));
            let first = all.next().flatten();
            first.filter(|_| all.all(|other| other == first))
        })
    }

    /// Of all layers together. A dataset's rows count once, and so do those left out of a pair of its columns.
    pub fn contents<'a>(pairs: impl Iterator<Item = (&'a Layer, LayerInfo<'a>)> + Clone) -> Contents {
        let mut all = Contents::default();
        for (index, (layer, LayerInfo { info, contents: own, .. })) in pairs.clone().enumerate() {
            let mut earlier = pairs.clone().take(index).filter(|other| other.0.dataset == layer.dataset).peekable();
            all.rows.end += if earlier.peek().is_none() { own.rows.len() } else { 0 };
            if !earlier.any(|(_, other)| (&other.info.x, &other.info.y) == (&info.x, &info.y)) {
                (all.missing, all.not_positive) = (all.missing + own.missing, all.not_positive + own.not_positive);
            }
            all.extent =
                all.extent.into_iter().chain(own.extent).reduce(|a, b| [0, 1].map(|axis| a[axis].with(b[axis])));
        }
        all
    }

    pub fn new(spec: &Spec, layers: &[LayerInfo], axes: [AxisView; 2], surface: Surface, prefers_dark: bool) -> Figure {
        let palette = Palette::new(spec, prefers_dark);
        let key = Key::new(spec, layers, &palette);
        let mut layout = Layout::new(spec, surface, axes, &key);
        for (layer, known) in spec.layers.iter().zip(layers).filter(|(layer, _)| layer.role == Role::Faded) {
            layout.outline(&layer.selection, known.info, axes);
        }
        let (spans @ [x, y], Rect { width, height, .. }) = (axes.map(|axis| axis.span), layout.area);
        let coat = |((layer, known), ink): ((&Layer, &LayerInfo), Color)| {
            let widest = if layer.mark == Mark::Line { layer.size.max(SMALLEST_DOT) } else { layer.largest() };
            let margin = match layer.mark {
                Mark::Splatter => MAX_REACH,
                Mark::Density => layer.tolerance + 1.0,
                _ => widest / 2.0 + 1.0,
            };
            let viewport = Viewport { x, y, width, height, tolerance: layer.tolerance, margin };
            Coat {
                frame: layout.area,
                ..Coat::new(layer, known, viewport, Brush::new(layer, ink, widest, surface.ratio))
            }
        };
        Figure {
            coats: spec.layers.iter().zip(layers).zip(key.inks).map(coat).collect(),
            surface,
            spans,
            layout,
            palette,
        }
    }
}

impl Brush {
    pub(crate) fn new(layer: &Layer, ink: Color, widest: f64, ratio: f64) -> Brush {
        let medium = match layer.mark {
            Mark::Density => Medium::Density,
            Mark::Parallel if layer.is_opacity_given || layer.is_translucent() => Medium::Glaze,
            Mark::Parallel => Medium::Density,
            Mark::Splatter => Medium::Paint,
            // Plain points have no order, and need none.
            _ if layer.is_translucent() || (layer.mark == Mark::Point && !layer.has_markers()) => Medium::Glaze,
            _ => Medium::Paint,
        };
        let [radius, widest] = [layer.size, widest].map(|size| (size / 2.0 * ratio) as f32);
        Brush {
            mark: layer.mark,
            medium,
            ink: ink.with_alpha(255),
            tinted: layer.channels[COLOR].is_some() || layer.stroke.is_some() || layer.mark == Mark::Splatter,
            radius,
            widest,
            opacity: layer.opacity as f32 * f32::from(ink.0[3]) / 255.0,
            stroke: layer.stroke.map(|(color, width)| (color, (width * ratio) as f32)),
            splatter: layer.splatter,
            ratio: ratio as f32,
        }
    }
}
