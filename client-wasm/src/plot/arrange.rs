//! Works out what should be on screen.

use coverplot_chart::{AxisView, Key, LayerInfo, Layout, Palette, Rect, Surface};
use coverplot_protocol::color::Color;
use coverplot_protocol::message::{AxisInfo, Contents};
use coverplot_protocol::scale::{Scale, Span};
use coverplot_protocol::viewport::Viewport;

use super::Plot;
use crate::camera::Lens;
use crate::layer::Layer;
use crate::scene::Scene;

#[derive(Clone, PartialEq)]
pub(super) struct Look {
    pub(super) surface: Surface,
    pub(super) spans: [Span; 2],
    pub(super) layout: Layout,
    pub(super) palette: Palette,
    pub(super) layers: Vec<LayerLook>,
}

#[derive(Clone, PartialEq)]
pub(super) struct LayerLook {
    pub(super) scene: Scene,
    pub(super) ink: Color,
}

/// The first layer's axis, named after the columns of all.
fn shared_axis<'a>(axes: impl Iterator<Item = &'a AxisInfo> + Clone) -> Option<AxisInfo> {
    let mut fields: Vec<&str> = Vec::new();
    axes.clone().for_each(|axis| {
        fields.extend((!axis.field.is_empty() && !fields.contains(&&*axis.field)).then_some(&*axis.field))
    });
    // A layer that has had no rows does not know its scale yet.
    let first = axes.clone().find(|axis| axis.scale != Scale::Linear).or(axes.clone().next())?;
    Some(AxisInfo { field: fields.join(", "), ..first.clone() })
}

impl Plot {
    /// Arranges the plot after a change that the page is to see completed.
    pub(super) fn change(&mut self) {
        let before = self.look.take();
        self.arrange();
        self.is_complete &= self.look == before;
    }

    pub(super) fn arrange(&mut self) {
        self.undrawable = None;
        self.look = self.next_look();
        let invalid =
            self.look.iter().flat_map(|look| &look.layers).find_map(|layer| layer.scene.viewport.validate().err());
        if let Some(error) = invalid {
            (self.look, self.undrawable) = (None, Some(error.to_string()));
        }
    }

    /// Of all layers together. A dataset's rows count once, and so do those left out of a pair of its columns.
    pub(super) fn contents(&self, newest: bool) -> Contents {
        let opened =
            self.layers.iter().filter_map(|layer| Some((&layer.binding.dataset, layer.marks.opened.as_ref()?)));
        let mut all = Contents::default();
        for (index, (dataset, stream)) in opened.clone().enumerate() {
            let own = stream.pending.filter(|_| newest).unwrap_or(stream.contents);
            let mut earlier = opened.clone().take(index).filter(|other| other.0 == dataset).peekable();
            all.rows.end += if earlier.peek().is_none() { own.rows.len() } else { 0 };
            if !earlier.any(|(_, other)| (&other.info.x, &other.info.y) == (&stream.info.x, &stream.info.y)) {
                (all.missing, all.not_positive) = (all.missing + own.missing, all.not_positive + own.not_positive);
            }
            all.extent = all.extent.into_iter().chain(own.extent).reduce(|a, b| {
                [0, 1].map(|axis| Span { start: a[axis].start.min(b[axis].start), end: a[axis].end.max(b[axis].end) })
            });
        }
        all
    }

    fn next_look(&mut self) -> Option<Look> {
        fn known(layer: &Layer) -> Option<LayerInfo<'_>> {
            Some(LayerInfo {
                info: &layer.marks.opened.as_ref()?.info,
                legend: layer.lines.as_ref().map(|lines| &lines.1),
            })
        }
        let (spec, extent) = (self.spec.as_ref()?, self.contents(false).extent);
        let known: Vec<LayerInfo> = self.layers.iter().map(known).collect::<Option<_>>()?;
        let axes = [
            shared_axis(known.iter().map(|layer| &layer.info.x))?,
            shared_axis(known.iter().map(|layer| &layer.info.y))?,
        ];
        let camera = [(0, &spec.x), (1, &spec.y)].map(|(index, axis)| {
            let mut lens = match self.camera.map(|camera| camera[index]) {
                Some(lens) if lens.scale == axes[index].scale => lens,
                before => Lens::new(axes[index].scale, before.map_or(axis.domain, |lens| lens.chosen_domain())),
            };
            lens.refit(extent.map(|extent| extent[index]), axis.window);
            lens
        });
        self.camera = Some(camera);

        let (spans @ [x, y], surface) = (camera.map(|lens| lens.span()), self.surface?);
        let palette = Palette::new(spec, self.prefers_dark);
        let key = Key::new(spec, &known, &palette);
        let layout =
            Layout::new(spec, surface, [0, 1].map(|axis| AxisView { info: &axes[axis], span: spans[axis] }), &key);
        let Rect { width, height, .. } = layout.area;
        let viewport = Viewport { x, y, width, height, tolerance: 1.0, margin: 0.0 };
        let layers = self.layers.iter().zip(&spec.layers).zip(key.inks);
        let layers = layers.map(|((layer, style), ink)| LayerLook {
            scene: layer.scene(style, viewport, surface.ratio, ink.0[3]),
            ink,
        });
        Some(Look { surface, spans, layout, palette, layers: layers.collect() })
    }
}
