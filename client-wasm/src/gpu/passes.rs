//! The passes that draw marks into a target, and the one that turns a target into colour.

use std::ops::Range;

use coverplot_protocol::color::Color;
use coverplot_protocol::grid::Primitive;
use coverplot_protocol::line::LINE_STEP_BITS;
use web_sys::WebGl2RenderingContext as Gl;

use super::program::Program;
use super::{Block, Brush, Gpu, Medium, Scissor, Target};

/// What a block holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Records {
    Points,
    Pieces,
    Crossings,
}

pub(crate) struct MarkPass<'a> {
    gpu: &'a Gpu,
    program: &'a Program,
    records: Records,
    brush: Brush,
}

pub(crate) struct ResolvePass<'a> {
    gpu: &'a Gpu,
}

fn channels(Color([red, green, blue, _]): Color) -> [f32; 3] {
    [red, green, blue].map(|part| f32::from(part) / 255.0)
}

impl Gpu {
    /// Starts adding marks to a target.
    pub(crate) fn marks(&self, target: &Target, brush: Brush, records: Records) -> MarkPass<'_> {
        let (gl, painting) = (&self.gl, brush.medium == Medium::Paint);
        let program = match records {
            Records::Points => &self.programs.points,
            Records::Pieces => &self.programs.lines,
            Records::Crossings => &self.programs.crossings,
        };
        target.bind();
        gl.enable(Gl::BLEND);
        gl.blend_func(Gl::ONE, if painting { Gl::ONE_MINUS_SRC_ALPHA } else { Gl::ONE });
        self.use_attributes(records == Records::Points);
        // Each program has only some of these.
        program.bind();
        gl.uniform2f(program.uniform("target"), target.size[0] as f32, target.size[1] as f32);
        gl.uniform1f(program.uniform("radius"), brush.radius);
        gl.uniform1f(program.uniform("dotRadius"), brush.dot_radius);
        gl.uniform1f(program.uniform("opacity"), brush.opacity);
        gl.uniform1i(program.uniform("lanes"), if self.float32 { 1 } else { 4 });
        gl.uniform1i(program.uniform("painting"), painting.into());
        gl.uniform1i(program.uniform("tinted"), brush.tinted.into());
        let colors = Color::CATEGORIES.map(|color| if brush.tinted { channels(color) } else { [1.0; 3] });
        gl.uniform3fv_with_f32_array(program.uniform("colors"), colors.as_flattened());
        MarkPass { gpu: self, program, records, brush }
    }

    /// Starts colouring the lower left of the shared canvas, which grows to fit the largest plot.
    pub(crate) fn resolve(&self, [width, height]: [i32; 2], ink: Color) -> ResolvePass<'_> {
        let (gl, program) = (&self.gl, &self.programs.resolve);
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
        gl.uniform3fv_with_f32_array(program.uniform("ink"), &channels(ink));
        ResolvePass { gpu: self }
    }

    fn use_attributes(&self, used: bool) {
        for attribute in [0, 1] {
            if used {
                self.gl.enable_vertex_attrib_array(attribute)
            } else {
                self.gl.disable_vertex_attrib_array(attribute)
            }
        }
    }
}

impl MarkPass<'_> {
    /// `placement` is the tile's corner, then the size of a step.
    pub(crate) fn draw(&self, block: &Block, run: Range<usize>, placement: [f32; 4], [x, y, width, height]: Scissor) {
        let (gpu, gl, count) = (self.gpu, &self.gpu.gl, run.len() as i32);
        let cell = placement[2].abs().max(placement[3].abs()) * (1 << LINE_STEP_BITS) as f32;
        let reach =
            self.brush.radius.max(0.5) + 0.5 + if self.records == Records::Crossings { cell / 2.0 } else { 0.0 };
        let quads = self.records == Records::Pieces || 2.0 * reach > gpu.largest_point;
        gl.scissor(x, y, width, height);
        gl.uniform4fv_with_f32_array(self.program.uniform("placement"), &placement);
        gl.uniform1f(self.program.uniform("reach"), reach);
        gl.uniform1i(self.program.uniform("quads"), quads.into());
        if self.records != Records::Points {
            let first = (gpu.textures.bind(block) + run.start) as i32;
            return if quads {
                gl.draw_arrays(Gl::TRIANGLES, 6 * first, 6 * count)
            } else {
                gl.draw_arrays(Gl::POINTS, first, count)
            };
        }
        const STRIDE: i32 = size_of::<Primitive>() as i32;
        let first = (gpu.buffers.bind(block) + run.start) as i32;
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
}

impl ResolvePass<'_> {
    /// Copies from a target, whose picture is `inset` from its edges, into each of some boxes.
    /// `mapping` takes a pixel of the canvas to one of the target: an offset, then a scale.
    pub(crate) fn draw(
        &self,
        source: &Target,
        brush: Brush,
        inset: i32,
        mapping: [f32; 4],
        boxes: impl IntoIterator<Item = Scissor>,
    ) {
        let (gl, program) = (&self.gpu.gl, &self.gpu.programs.resolve);
        let lanes = match brush.medium {
            _ if source.format == Gl::R32F => [1.0, 0.0, 0.0, 0.0],
            Medium::Markers => [1.0; 4],
            Medium::Paint | Medium::Glaze => [0.0, 0.0, 0.0, 1.0],
        };
        source.sample();
        gl.uniform4fv_with_f32_array(program.uniform("lanes"), &lanes);
        gl.uniform1i(program.uniform("painted"), (brush.medium == Medium::Paint).into());
        gl.uniform1i(program.uniform("tinted"), brush.tinted.into());
        gl.uniform4fv_with_f32_array(program.uniform("mapping"), &mapping);
        let bounds = [inset, inset, source.size[0] - inset, source.size[1] - inset];
        gl.uniform4fv_with_f32_array(program.uniform("bounds"), &bounds.map(|edge| edge as f32));
        for [x, y, width, height] in boxes {
            gl.scissor(x, y, width, height);
            gl.draw_arrays(Gl::TRIANGLES, 0, 3);
        }
    }
}
