//! Turns the sums in a target into colours on the page's shared canvas.

use coverplot_chart::{Blend, LayerStyle, LayerView, Shades};
use web_sys::WebGl2RenderingContext as Gl;

use super::{Gpu, Lookup, Target, rgba};
use crate::rect::{self, PixelRect};

/// Colours a box in the lower left of the shared canvas for one layer.
pub(crate) struct Resolver<'a> {
    gpu: &'a Gpu,
    view: &'a LayerView,
    ramp: Option<&'a Lookup>,
    /// The pixels of the layer that are wanted.
    clip: PixelRect,
}

/// A target with a picture in it. It may have been drawn for another view or style than the one that is shown.
pub(crate) struct ResolveSource<'a> {
    pub(crate) target: &'a Target,
    /// The style that the picture was drawn in.
    pub(crate) style: LayerStyle,
    /// Whether its colours only carry values for a ramp.
    pub(crate) needs_ramp: bool,
    /// The picture's width and height.
    pub(crate) size: [i32; 2],
    /// The texel of the picture's lower left pixel. From there the picture wraps around the target's edges.
    pub(crate) origin: [i32; 2],
    /// A pixel of the canvas is multiplied by `scale` and moved by `offset` to give one of the picture.
    pub(crate) offset: [f32; 2],
    pub(crate) scale: [f32; 2],
}

impl Gpu {
    /// Clears a box of a layer's pixels in the lower left of the shared canvas, which grows to fit the largest layer.
    pub(crate) fn begin_resolve<'a>(
        &'a self,
        view: &'a LayerView,
        ramp: Option<&'a Lookup>,
        clip: PixelRect,
    ) -> Resolver<'a> {
        let gl = &self.gl;
        let [width, height] = view.device_size();
        self.canvas.grow_to([width, height]);
        gl.bind_framebuffer(Gl::FRAMEBUFFER, None);
        gl.viewport(0, 0, width, height);
        self.clip(clip);
        gl.clear(Gl::COLOR_BUFFER_BIT);
        gl.disable(Gl::BLEND);
        self.use_attributes(false);
        Resolver { gpu: self, view, ramp, clip }
    }
}

impl Resolver<'_> {
    /// Fills a box of the canvas from a source, for each of `clips`.
    pub(crate) fn draw(&self, source: ResolveSource, clips: &[PixelRect]) -> Result<(), String> {
        let ResolveSource { target, style, needs_ramp, size, origin, offset, scale } = source;
        let (gl, view) = (&self.gpu.gl, self.view);
        let is_tinted = style.is_multicolored && view.color_override.is_none() && (self.ramp.is_some() || !needs_ramp);
        let constants = [
            ("isPainted", style.blend == Blend::Over),
            ("isShaded", style.blend == Blend::Density),
            ("isTinted", is_tinted),
            ("isRamped", is_tinted && needs_ramp),
            ("isSingle", target.format == Gl::R32F),
            ("isSpread", target.spreads_sum(style)),
            ("hasExcess", target.has_excess()),
        ];
        let program = self.gpu.resolve.get(gl, &constants)?;

        let color = view.color_override.unwrap_or(view.style.color);
        let flat = Shades { stops: std::array::from_fn(|stop| stop as f32), colors: [color; Shades::STOPS] };
        let shades = view.shades.as_ref().unwrap_or(&flat);
        program.bind().floats("ink", &color.channels());
        gl.uniform1fv_with_f32_array(program.uniform("stops"), &shades.stops);
        gl.uniform4fv_with_f32_array(program.uniform("shades"), shades.colors.map(rgba).as_flattened());
        match self.ramp {
            Some(ramp) => ramp.bind(&program),
            // Even a sampler that is not read must have a texture of its own type.
            None => _ = program.int("lookup", 0),
        }
        target.bind_texture();
        target.bind_excess(2);
        program
            .int("excess", 2)
            .float("excessUnit", Target::EXCESS_UNIT)
            .floats("mapping", [offset, scale].as_flattened())
            .floats("size", &size.map(|length| length as f32))
            .floats("wrapping", &[origin[0], origin[1], target.size[0], target.size[1]].map(|texels| texels as f32));
        for clip in clips.iter().filter_map(|&clip| rect::intersection(clip, self.clip)) {
            self.gpu.clip(clip);
            program.fill();
        }
        Ok(())
    }
}
