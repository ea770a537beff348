//! Works out what should be on screen.

use coverplot_chart::{AxisView, Figure, LayerInfo};
use coverplot_protocol::message::Contents;
use coverplot_protocol::spec::{Role, Spec};

use super::Plot;
use crate::camera::Lens;
use crate::layer::Layer;

impl Plot {
    /// Arranges the plot after a change that the page is to see completed.
    pub(super) fn change(&mut self) {
        let before = self.look.take();
        self.arrange();
        self.is_complete &= self.look == before;
    }

    pub(super) fn arrange(&mut self) {
        self.undrawable = None;
        self.layers.iter_mut().for_each(|layer| layer.refit(self.is_linked));
        self.look = self.next_look();
        let invalid = self.look.iter().flat_map(|look| &look.coats).find_map(|coat| coat.viewport.validate().err());
        if let Some(error) = invalid {
            (self.look, self.undrawable) = (None, Some(error.to_string()));
        }
    }

    /// Of all open layers together.
    pub(super) fn contents(&self, newest: bool) -> Contents {
        let known = self.layers.iter().filter_map(|layer| {
            let (info, pending) = (layer.info()?, layer.marks.opened.as_ref()?.pending.filter(|_| newest));
            Some((&layer.style, LayerInfo { contents: pending.unwrap_or(info.contents), ..info }))
        });
        Figure::contents(known)
    }

    fn next_look(&mut self) -> Option<Figure> {
        let (spec, extent) = (self.spec.as_ref()?, self.contents(false).extent);
        let shown = Spec { layers: self.layers.iter().map(|layer| layer.style.clone()).collect(), ..spec.clone() };
        if self.is_parallel() {
            // A brush shows before its own panels have been opened.
            let context = |index: usize| {
                self.layers[index.checked_sub(1).filter(|_| self.layers[index].style.role == Role::Selected)?].info()
            };
            let known: Vec<LayerInfo> = self
                .layers
                .iter()
                .enumerate()
                .map(|(index, layer)| layer.info().or_else(|| context(index)))
                .collect::<Option<_>>()?;
            return Figure::parallel(&shown, &known, self.surface?, self.prefers_dark, self.held);
        }
        let known: Vec<LayerInfo> = self.layers.iter().map(Layer::info).collect::<Option<_>>()?;
        let axes = Figure::axes(&known)?;
        let camera = [(0, &spec.x), (1, &spec.y)].map(|(index, axis)| {
            let mut lens = match self.camera.map(|camera| camera[index]) {
                Some(lens) if lens.scale == axes[index].scale => lens,
                before => Lens::new(axes[index].scale, before.map_or(axis.domain, |lens| lens.chosen_domain())),
            };
            lens.refit(extent.map(|extent| extent[index]), axis.window);
            lens
        });
        self.camera = Some(camera);
        let formats = Figure::formats(&known);
        let views = [0, 1].map(|axis| AxisView { info: &axes[axis], format: formats[axis], span: camera[axis].span() });
        Some(Figure::new(&shown, &known, views, self.surface?, self.prefers_dark))
    }
}
