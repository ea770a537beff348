//! Turns the sums in a target into colours on the page's shared canvas.

use coverplot_chart::{Blend, LayerStyle, LayerView, Shades};
use web_sys::WebGl2RenderingContext as Gl;

use super::{Gpu, Lookup, PixelRect, Target, rgba};

/// Colours the lower left of the shared canvas for one layer.
pub(crate) struct Resolver<'a> {
    gpu: &'a Gpu,
    has_ramp: bool,
    has_color_override: bool,
}

/// A target with a picture in it. It may have been drawn for another view or style than the one that is shown.
pub(crate) struct ResolveSource<'a> {
    pub(crate) target: &'a Target,
    /// The style that the picture was drawn in.
    pub(crate) style: LayerStyle,
    /// Whether its colours only carry values for a ramp.
    pub(crate) needs_ramp: bool,
    /// How far the picture is from the target's edges.
    pub(crate) border: i32,
    /// A pixel of the canvas is multiplied by `scale` and moved by `offset` to give one of the target.
    pub(crate) offset: [f32; 2],
    pub(crate) scale: [f32; 2],
}

impl Gpu {
    /// Clears the lower left of the shared canvas for a layer. The canvas grows to fit the largest one.
    pub(crate) fn begin_resolve(&self, view: &LayerView, ramp: Option<&Lookup>) -> Resolver<'_> {
        let (gl, program) = (&self.gl, &self.resolve);
        let [width, height] = view.device_size();
        if self.canvas.width() < width as u32 || self.canvas.height() < height as u32 {
            self.canvas.set_width(self.canvas.width().max(width as u32));
            self.canvas.set_height(self.canvas.height().max(height as u32));
        }
        gl.bind_framebuffer(Gl::FRAMEBUFFER, None);
        gl.viewport(0, 0, width, height);
        gl.scissor(0, 0, width, height);
        gl.clear(Gl::COLOR_BUFFER_BIT);
        gl.disable(Gl::BLEND);
        self.use_attributes(false);

        let color = view.color_override.unwrap_or(view.style.color);
        let flat = Shades { stops: std::array::from_fn(|stop| stop as f32), colors: [color; Shades::STOPS] };
        let shades = view.shades.as_ref().unwrap_or(&flat);
        program.bind().floats("ink", &color.channels());
        gl.uniform1fv_with_f32_array(program.uniform("stops"), &shades.stops);
        gl.uniform4fv_with_f32_array(program.uniform("shades"), shades.colors.map(rgba).as_flattened());
        match ramp {
            Some(ramp) => ramp.bind(program),
            // Even a sampler that is not read must have a texture of its own type.
            None => _ = program.int("lookup", 0),
        }
        Resolver { gpu: self, has_ramp: ramp.is_some(), has_color_override: view.color_override.is_some() }
    }
}

impl Resolver<'_> {
    /// Fills a box of the canvas from a source, for each of `clips`.
    pub(crate) fn draw(&self, source: ResolveSource, clips: &[PixelRect]) {
        let ResolveSource { target, style, needs_ramp, border, offset, scale } = source;
        let summed_channels = match target.format {
            Gl::R32F => [1.0, 0.0, 0.0, 0.0],
            _ if target.spreads_sum(style) => [1.0; 4],
            _ => [0.0, 0.0, 0.0, 1.0],
        };
        let shows_own_colors = style.is_multicolored && !self.has_color_override && (self.has_ramp || !needs_ramp);
        let bounds = [border, border, target.size[0] - border, target.size[1] - border];
        target.bind_texture();
        target.bind_excess(2);
        let program = &self.gpu.resolve;
        program
            .int("excess", 2)
            .float("excessUnit", if target.has_excess() { Target::EXCESS_UNIT } else { 0.0 })
            .floats("lanes", &summed_channels)
            .flag("painted", style.blend == Blend::Over)
            .flag("shaded", style.blend == Blend::Density)
            .flag("tinted", shows_own_colors)
            .flag("ramped", shows_own_colors && needs_ramp)
            .floats("mapping", [offset, scale].as_flattened())
            .floats("bounds", &bounds.map(|edge| edge as f32));
        for &clip in clips {
            self.gpu.clip(clip);
            program.fill();
        }
    }
}
