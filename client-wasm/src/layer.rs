//! One layer of a plot: its streams and its picture.

use coverplot_protocol::line::{Legend, LineCover};
use coverplot_protocol::message::{ClientMessage, PlotId};
use coverplot_protocol::spec::{self, Binding, Mark};
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::Viewport;

use crate::feed::Link;
use crate::gpu::{Brush, Gpu, Medium};
use crate::picture::{Holdings, Picture};
use crate::scene::Scene;
use crate::stream::Stream;

/// The least diameter of a row between two gaps, in CSS pixels. One as thin as its line would be lost.
const SMALLEST_DOT: f64 = 3.0;

pub(crate) struct Layer {
    pub(crate) binding: Binding,
    pub(crate) marks: Stream,
    /// Open only while the layer is of translucent lines, with the cover and the tint that it was asked for.
    pub(crate) crossings: Stream,
    crossings_of: Option<(LineCover, bool)>,
    pub(crate) lines: Option<(LineCover, Legend)>,
    pub(crate) picture: Picture,
}

impl Layer {
    pub(crate) fn new(binding: Binding) -> Layer {
        let (marks, crossings, picture) = Default::default();
        Layer { binding, marks, crossings, crossings_of: None, lines: None, picture }
    }

    /// Whether the server would answer with the same plot. One that names no columns means those that it chose.
    pub(crate) fn serves(&self, binding: &Binding) -> bool {
        let resolved = |binding: &Binding| {
            let mut binding = binding.clone();
            let infos = self.marks.opened.iter().flat_map(|opened| [&opened.info.x, &opened.info.y]);
            for ((axis, own), info) in binding.axes.iter_mut().zip(&self.binding.axes).zip(infos) {
                if axis.field.is_none() && own.field.is_none() {
                    axis.field = Some(info.field.clone());
                }
            }
            binding
        };
        self.marks.refused.is_none() && resolved(&self.binding) == resolved(binding)
    }

    pub(crate) fn streams(&mut self) -> [&mut Stream; 2] {
        [&mut self.marks, &mut self.crossings]
    }

    pub(crate) fn has(&self, id: PlotId) -> bool {
        self.marks.id() == Some(id) || self.crossings.id() == Some(id)
    }

    pub(crate) fn close(mut self, link: &mut Link, mut gpu: Option<&mut Gpu>) {
        self.streams().into_iter().for_each(|stream| stream.close(link, gpu.as_deref_mut()));
    }

    /// `viewport` lacks only what is the layer's own, and `alpha` is that of its colour.
    pub(crate) fn scene(&self, style: &spec::Layer, viewport: Viewport, ratio: f64, alpha: u8) -> Scene {
        let opacity = style.opacity as f32 * f32::from(alpha) / 255.0;
        let (medium, widest) = match self.binding.mark {
            Mark::Point => (Medium::Markers, style.size),
            Mark::Line => (if opacity < 1.0 { Medium::Glaze } else { Medium::Paint }, style.size.max(SMALLEST_DOT)),
        };
        let [radius, dot_radius] = [style.size, widest].map(|size| (size / 2.0 * ratio) as f32);
        Scene {
            viewport: Viewport { tolerance: style.tolerance, margin: widest / 2.0 + 1.0, ..viewport },
            ratio,
            brush: Brush { medium, radius, dot_radius, opacity, tinted: style.is_categorical() },
            tiling: self.lines.as_ref().map_or(Tiling::Points, |lines| lines.0.into()),
        }
    }

    /// Asks the server for whatever the layer now needs.
    pub(crate) fn request(&mut self, link: &mut Link, scene: Option<&Scene>, gpu: Option<&mut Gpu>) {
        let spec = || self.binding.to_json().to_string();
        self.marks.open(link, |plot, holding| ClientMessage::Open { plot, spec: spec(), holding });
        let Some(scene) = scene else { return };
        let translucent = self.lines.as_ref().filter(|_| scene.brush.medium == Medium::Glaze);
        let wanted = translucent.map(|lines| (lines.0, scene.brush.tinted));
        if std::mem::replace(&mut self.crossings_of, wanted) != wanted {
            self.crossings.close(link, gpu);
            self.picture.outdate();
        }
        if let Some((cover, tinted)) = wanted.filter(|_| self.marks.feed.as_ref().is_some_and(|feed| feed.opened)) {
            self.crossings.open(link, |plot, holding| ClientMessage::OpenCrossings {
                plot,
                spec: spec(),
                holding,
                cover,
                tinted,
            });
        }
        self.streams().into_iter().flat_map(|stream| &mut stream.feed).for_each(|feed| feed.look(link, scene.viewport));
    }

    pub(crate) fn is_finished(&self, scene: &Scene) -> bool {
        self.marks.has_all_of(&scene.viewport)
            && (scene.brush.medium != Medium::Glaze || self.crossings.has_all_of(&scene.viewport))
            && self.picture.is_exact(scene)
    }

    pub(crate) fn can_improve(&self, scene: &Scene) -> bool {
        self.picture.can_improve(scene, Holdings { marks: &self.marks.tiles, crossings: &self.crossings.tiles })
    }

    /// Returns whether a pass finished.
    pub(crate) fn draw(&mut self, gpu: &Gpu, scene: &Scene, budget: &mut f64) -> Result<bool, String> {
        self.picture.draw(gpu, scene, Holdings { marks: &self.marks.tiles, crossings: &self.crossings.tiles }, budget)
    }

    pub(crate) fn has_pending(&self) -> bool {
        [&self.marks, &self.crossings]
            .into_iter()
            .flat_map(|stream| &stream.opened)
            .any(|opened| opened.pending.is_some())
    }

    /// Starts on the rows that have come since the picture was begun, and returns whether there are any.
    pub(crate) fn take_pending(&mut self) -> bool {
        let has_pending = self.has_pending();
        for opened in self.streams().into_iter().flat_map(|stream| &mut stream.opened) {
            opened.contents = opened.pending.take().unwrap_or(opened.contents);
        }
        if has_pending {
            self.picture.outdate();
        }
        has_pending
    }
}
