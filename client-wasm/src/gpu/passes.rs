//! The passes that draw marks into a target, and the one that turns a target into colour.

use std::ops::Range;

use coverplot_chart::{Brush, Coat, Medium, Shades};
use coverplot_protocol::color::Color;
use coverplot_protocol::grid::{Primitive, STEP_BITS};
use coverplot_protocol::line::LINE_STEP_BITS;
use web_sys::WebGl2RenderingContext as Gl;

use super::program::Program;
use super::{Block, Gpu, Lookup, Scissor, Target};

/// What a block holds, and so which program draws it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Records {
    /// Plain ones, as circles.
    Points,
    /// The same, as another shape or as a density.
    Shaped,
    Markers,
    /// Markers as lines between two axes.
    Panel,
    /// Markers as the rows of groups.
    Splatter,
    Pieces,
    Crossings,
}

impl Records {
    /// Whether they are in buffers rather than textures.
    pub(crate) fn are_plain(self) -> bool {
        matches!(self, Records::Points | Records::Shaped)
    }
}

pub(crate) struct ResolvePass<'a> {
    gpu: &'a Gpu,
    has_ramp: bool,
    is_grey: bool,
}

fn with_alpha(color: Color) -> [f32; 4] {
    color.0.map(|part| f32::from(part) / 255.0)
}

/// Whether a target's sum is spread over its four channels.
fn has_lanes(target: &Target, brush: Brush) -> bool {
    target.format == Gl::RGBA16F && !brush.tinted
}

impl Gpu {
    fn program(&self, records: Records) -> &Program {
        match records {
            Records::Points => &self.programs.points,
            Records::Shaped => &self.programs.shaped,
            Records::Markers | Records::Splatter => &self.programs.markers,
            Records::Panel => &self.programs.panel,
            Records::Pieces => &self.programs.lines,
            Records::Crossings => &self.programs.crossings,
        }
    }

    /// Starts adding marks to a target.
    /// A panel draws only the lines within `window`: the lowest heights on its two axes, then the highest.
    pub(crate) fn begin_marks(
        &self,
        target: &Target,
        (brush, records): (Brush, Records),
        lookup: &Lookup,
        window: [f32; 4],
    ) {
        self.use_attributes(records.are_plain());
        self.begin_with(self.program(records), target, brush, lookup);
        self.program(records).floats("window", &window);
    }

    pub(super) fn begin_with(&self, program: &Program, target: &Target, brush: Brush, lookup: &Lookup) {
        let (gl, painting) = (&self.gl, brush.medium == Medium::Paint);
        target.bind();
        gl.enable(Gl::BLEND);
        gl.blend_func(Gl::ONE, if painting { Gl::ONE_MINUS_SRC_ALPHA } else { Gl::ONE });
        program.bind();
        lookup.bind(program);
        // Each program has only some of these.
        let (border, border_width) = brush.stroke.unwrap_or((Color([0; 4]), 0.0));
        for (name, value) in [
            ("radius", brush.radius),
            ("dotRadius", brush.widest),
            ("opacity", brush.opacity),
            ("ratio", brush.ratio),
            ("spread", if brush.medium == Medium::Density { brush.ratio } else { 0.0 }),
            ("borderWidth", border_width),
            ("excessUnit", Target::EXCESS_UNIT),
        ] {
            gl.uniform1f(program.uniform(name), value);
        }
        gl.uniform2f(program.uniform("target"), target.size[0] as f32, target.size[1] as f32);
        gl.uniform1i(program.uniform("lanes"), if has_lanes(target, brush) { 4 } else { 1 });
        gl.uniform1i(program.uniform("painting"), painting.into());
        gl.uniform1i(program.uniform("tinted"), brush.tinted.into());
        gl.uniform3fv_with_f32_array(program.uniform("ink"), &brush.ink.channels());
        gl.uniform4fv_with_f32_array(program.uniform("border"), &with_alpha(border));
    }

    /// `placement` is the tile's corner, then the size of a step.
    pub(crate) fn draw_marks(
        &self,
        brush: Brush,
        records: Records,
        (block, run): (&Block, Range<usize>),
        placement: [f32; 4],
        [x, y, width, height]: Scissor,
    ) {
        let (gl, program, count) = (&self.gl, self.program(records), run.len() as i32);
        let step = placement[2].abs().max(placement[3].abs());
        let reach = 0.5
            + match (records, brush.medium) {
                (Records::Crossings, _) => brush.radius.max(0.5) + step * (1 << LINE_STEP_BITS) as f32 / 2.0,
                (_, Medium::Density) => brush.ratio.max(step * (1 << STEP_BITS) as f32) / 2.0,
                _ => brush.widest.max(0.5),
            };
        let quads = matches!(records, Records::Pieces | Records::Panel) || 2.0 * reach > self.largest_point;
        gl.scissor(x, y, width, height);
        gl.uniform4fv_with_f32_array(program.uniform("placement"), &placement);
        gl.uniform1f(program.uniform("reach"), reach);
        gl.uniform1i(program.uniform("quads"), quads.into());
        if !records.are_plain() {
            let first = (self.textures.bind(block) + run.start) as i32;
            return if quads {
                gl.draw_arrays(Gl::TRIANGLES, 6 * first, 6 * count)
            } else {
                gl.draw_arrays(Gl::POINTS, first, count)
            };
        }
        const STRIDE: i32 = size_of::<Primitive>() as i32;
        let first = (self.buffers.bind(block) + run.start) as i32;
        // WebGL2 has no first instance, so quads start where the attributes do.
        let offset = if quads { first * STRIDE } else { 0 };
        gl.vertex_attrib_pointer_with_i32(0, 2, Gl::UNSIGNED_SHORT, false, STRIDE, offset);
        gl.vertex_attrib_i_pointer_with_i32(1, 1, Gl::UNSIGNED_INT, STRIDE, offset + 4);
        [0, 1].into_iter().for_each(|attribute| gl.vertex_attrib_divisor(attribute, quads.into()));
        if quads {
            gl.draw_arrays_instanced(Gl::TRIANGLE_STRIP, 0, 4, count)
        } else {
            gl.draw_arrays(Gl::POINTS, first, count)
        }
    }

    /// Starts colouring the lower left of the shared canvas, which grows to fit the largest plot.
    pub(crate) fn resolve(&self, [width, height]: [i32; 2], coat: &Coat, ramp: Option<&Lookup>) -> ResolvePass<'_> {
        let (gl, program) = (&self.gl, &self.programs.resolve);
        let (ink, shades) = (coat.grey.unwrap_or(coat.brush.ink), coat.shades.as_ref());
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
        program.bind();
        gl.uniform3fv_with_f32_array(program.uniform("ink"), &ink.channels());
        let (stops, colors) = shades
            .map_or((std::array::from_fn(|stop| stop as f32), [ink; Shades::STOPS]), |shades| {
                (shades.stops, shades.colors)
            });
        gl.uniform1fv_with_f32_array(program.uniform("stops"), &stops);
        gl.uniform4fv_with_f32_array(program.uniform("shades"), colors.map(with_alpha).as_flattened());
        // Even a sampler that is not read must have a texture of its own type.
        program.int("lookup", 0);
        ramp.iter().for_each(|ramp| ramp.bind(program));
        ResolvePass { gpu: self, has_ramp: ramp.is_some(), is_grey: coat.grey.is_some() }
    }

    pub(super) fn use_attributes(&self, used: bool) {
        for attribute in [0, 1] {
            if used {
                self.gl.enable_vertex_attrib_array(attribute)
            } else {
                self.gl.disable_vertex_attrib_array(attribute)
            }
        }
    }
}

impl ResolvePass<'_> {
    /// Copies from a target, whose picture is `inset` from its edges, into each of some boxes.
    /// `mapping` takes a pixel of the canvas to one of the target: an offset, then a scale.
    pub(crate) fn draw(
        &self,
        source: &Target,
        (brush, is_ramped): (Brush, bool),
        inset: i32,
        mapping: [f32; 4],
        boxes: impl IntoIterator<Item = Scissor>,
    ) {
        let (gl, program) = (&self.gpu.gl, &self.gpu.programs.resolve);
        let lanes = match source.format {
            Gl::R32F => [1.0, 0.0, 0.0, 0.0],
            _ if has_lanes(source, brush) => [1.0; 4],
            _ => [0.0, 0.0, 0.0, 1.0],
        };
        source.sample();
        source.sample_excess(2);
        program.int("excess", 2).floats("excessUnit", &[if source.has_excess() { Target::EXCESS_UNIT } else { 0.0 }]);
        gl.uniform4fv_with_f32_array(program.uniform("lanes"), &lanes);
        gl.uniform1i(program.uniform("painted"), (brush.medium == Medium::Paint).into());
        gl.uniform1i(program.uniform("shaded"), (brush.medium == Medium::Density).into());
        let is_tinted = brush.tinted && !self.is_grey && (self.has_ramp || !is_ramped);
        program.int("tinted", is_tinted.into()).int("ramped", (is_tinted && is_ramped).into());
        gl.uniform4fv_with_f32_array(program.uniform("mapping"), &mapping);
        let bounds = [inset, inset, source.size[0] - inset, source.size[1] - inset];
        gl.uniform4fv_with_f32_array(program.uniform("bounds"), &bounds.map(|edge| edge as f32));
        for [x, y, width, height] in boxes {
            gl.scissor(x, y, width, height);
            program.fill();
        }
    }
}
