//! Works out the figure that should be on the canvas.

use coverplot_chart::{AxisView, Figure, LayerInfo};
use coverplot_protocol::message::Contents;
use coverplot_protocol::scale::Span;
use coverplot_protocol::spec::{Role, Spec};

use super::Plot;
use crate::camera::AxisCamera;
use crate::layer::Layer;

impl Plot {
    /// Arranges the plot after a change by the page or the user. If the figure changes, the plot is no longer complete.
    pub(super) fn arrange_for_change(&mut self) {
        let before = self.figure.take();
        self.arrange();
        if self.figure != before {
            self.progress.is_complete = false;
        }
    }

    pub(super) fn arrange(&mut self) {
        for layer in &mut self.layers {
            layer.refit(self.is_linked);
        }
        self.figure = self.next_figure();
        let mut views = self.figure.iter().flat_map(|figure| &figure.layers);
        self.draw_error = views.find_map(|view| view.viewport.validate().err()).map(|error| error.to_string());
        if self.draw_error.is_some() {
            self.figure = None;
        }
    }

    /// The contents of all open layers together. With `includes_pending`, that has the rows that are still to be drawn.
    pub(super) fn contents(&self, includes_pending: bool) -> Contents {
        Figure::contents(self.layers.iter().filter_map(|layer| {
            let mut info = layer.info()?;
            if includes_pending && let Some(pending) = layer.metadata()?.pending {
                info.contents = pending;
            }
            Some((&layer.style, info))
        }))
    }

    /// This is `None` until the plot has a spec and a size, and all of its layers are open.
    fn next_figure(&mut self) -> Option<Figure> {
        let styles_in_use = self.layers.iter().map(|layer| layer.style.clone()).collect();
        let spec = Spec { layers: styles_in_use, ..self.spec.clone()? };
        if self.is_parallel() { self.parallel_figure(&spec) } else { self.plane_figure(&spec) }
    }

    fn parallel_figure(&self, spec: &Spec) -> Option<Figure> {
        let mut infos = Vec::new();
        for layer in &self.layers {
            infos.push(match layer.info() {
                Some(info) => info,
                // A brush shows before its own panels have been opened, with what is known of those beneath them.
                None if layer.style.role == Role::Selected => *infos.last()?,
                None => return None,
            });
        }
        Figure::parallel(spec, &infos, self.surface?, self.prefers_dark, self.dragged_axis)
    }

    /// Also fits the camera to the rows.
    fn plane_figure(&mut self, spec: &Spec) -> Option<Figure> {
        let infos: Vec<LayerInfo> = self.layers.iter().map(Layer::info).collect::<Option<_>>()?;
        let axes = Figure::axes(&infos)?;
        let extent = self.contents(false).extent;
        let camera = [(0, &spec.x), (1, &spec.y)].map(|(index, axis)| {
            let scale = axes[index].scale;
            let mut camera = match self.camera.map(|camera| camera[index]) {
                Some(camera) if camera.scale == scale => camera,
                Some(camera) => AxisCamera::new(scale, camera.chosen_domain()),
                None => AxisCamera::new(scale, axis.domain),
            };
            camera.refit(extent.map(|extent| extent[index]), axis.window);
            camera
        });
        self.camera = Some(camera);
        let formats = Figure::formats(&infos);
        let surface = self.surface?;
        let figure_of = |spans: [Span; 2]| {
            let views = [0, 1].map(|axis| AxisView { info: &axes[axis], format: formats[axis], span: spans[axis] });
            Figure::new(spec, &infos, views, surface, self.prefers_dark)
        };
        let figure = figure_of(camera.map(|camera| camera.span()));
        let lengths = [figure.layout.area.width, figure.layout.area.height];
        let spans = [(0, &spec.x), (1, &spec.y)].map(|(index, axis)| {
            let is_following = axis.window.is_some() && camera[index].chosen_domain().is_none();
            if is_following {
                camera[index].span_on_pixels(lengths[index] * surface.ratio)
            } else {
                camera[index].span()
            }
        });
        Some(if spans == figure.spans { figure } else { figure_of(spans) })
    }
}
