//! The page's one WebGL2 context, and the passes that run in it.

mod arena;
mod pacer;
mod program;
mod target;

use std::ops::Range;

use coverplot_protocol::grid::Primitive;
use coverplot_protocol::spec::Color;
use wasm_bindgen::{JsCast, JsValue};
use web_sys::{HtmlCanvasElement, WebGl2RenderingContext as Gl};

pub(crate) use self::arena::{Arena, Block};
pub(crate) use self::pacer::Pacer;
use self::program::Program;
pub(crate) use self::target::Target;

/// A box of device pixels from the lower left: x, y, width, height.
pub(crate) type Scissor = [i32; 4];

/// How markers look, in device pixels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Marker {
    pub(crate) radius: f32,
    pub(crate) opacity: f32,
}

/// Everything that is lost with the context.
pub(crate) struct Gpu {
    gl: Gl,
    pub(crate) canvas: HtmlCanvasElement,
    pub(crate) arena: Arena,
    pub(crate) pacer: Pacer,
    points: Program,
    resolve: Program,
    /// Whether float32 targets can be blended into. iOS has only float16.
    float32: bool,
    largest_point: f32,
    largest_texture: i32,
}

impl Gpu {
    pub(crate) fn new(canvas: HtmlCanvasElement) -> Result<Gpu, String> {
        let options = js_sys::JSON::parse(r#"{"antialias": false, "depth": false}"#).unwrap_or(JsValue::UNDEFINED);
        let context = canvas.get_context_with_context_options("webgl2", &options).ok().flatten();
        let gl: Gl = context.ok_or("this browser has no WebGL2; turn on its graphics acceleration")?.unchecked_into();
        let enable = |name| matches!(gl.get_extension(name), Ok(Some(_)));
        let floats = enable("EXT_color_buffer_float");
        if !floats && !enable("EXT_color_buffer_half_float") {
            return Err("this GPU cannot draw into floating-point textures".to_owned());
        }
        let point_sizes = gl.get_parameter(Gl::ALIASED_POINT_SIZE_RANGE).ok().and_then(|sizes| sizes.dyn_into().ok());
        gl.blend_func(Gl::ONE, Gl::ONE);
        gl.enable(Gl::SCISSOR_TEST);
        Ok(Gpu {
            float32: floats && enable("EXT_float_blend"),
            largest_point: point_sizes.map_or(1.0, |sizes: js_sys::Float32Array| sizes.get_index(1)),
            largest_texture: gl
                .get_parameter(Gl::MAX_TEXTURE_SIZE)
                .ok()
                .and_then(|size| size.as_f64())
                .unwrap_or(2048.0) as i32,
            points: Program::new(
                &gl,
                include_str!("../../../shaders/points.vert"),
                include_str!("../../../shaders/points.frag"),
            )?,
            resolve: Program::new(
                &gl,
                include_str!("../../../shaders/resolve.vert"),
                include_str!("../../../shaders/resolve.frag"),
            )?,
            arena: Arena::new(gl.clone()),
            pacer: Pacer::new(gl.clone()),
            canvas,
            gl,
        })
    }

    /// True from the moment of loss, which is before the page hears of it.
    pub(crate) fn is_lost(&self) -> bool {
        self.gl.is_context_lost()
    }

    pub(crate) fn target(&self, size: [i32; 2]) -> Result<Target, String> {
        if size[0].max(size[1]) > self.largest_texture {
            return Err(format!(
                "the plot is over {} device pixels a side, the most that this GPU can draw",
                self.largest_texture
            ));
        }
        Ok(Target::new(&self.gl, size, if self.float32 { Gl::R32F } else { Gl::RGBA16F }))
    }

    /// Starts adding markers to a target.
    pub(crate) fn points(&self, target: &Target, marker: Marker) -> PointPass<'_> {
        let (gl, program) = (&self.gl, &self.points);
        let quads = 2.0 * marker.radius + 1.0 > self.largest_point;
        target.bind();
        gl.enable(Gl::BLEND);
        program.bind();
        gl.uniform2f(program.uniform("target"), target.size[0] as f32, target.size[1] as f32);
        gl.uniform1f(program.uniform("radius"), marker.radius);
        gl.uniform1f(program.uniform("opacity"), marker.opacity);
        gl.uniform1i(program.uniform("quads"), quads.into());
        gl.uniform1i(program.uniform("lanes"), if self.float32 { 1 } else { 4 });
        for attribute in [0, 1] {
            gl.enable_vertex_attrib_array(attribute);
            gl.vertex_attrib_divisor(attribute, quads.into());
        }
        PointPass { gpu: self, quads }
    }

    /// Starts colouring the lower left of the shared canvas, which grows to fit the largest plot.
    pub(crate) fn resolve(&self, [width, height]: [i32; 2], Color([red, green, blue, _]): Color) -> ResolvePass<'_> {
        let (gl, program) = (&self.gl, &self.resolve);
        if self.canvas.width() < width as u32 || self.canvas.height() < height as u32 {
            self.canvas.set_width(self.canvas.width().max(width as u32));
            self.canvas.set_height(self.canvas.height().max(height as u32));
        }
        gl.bind_framebuffer(Gl::FRAMEBUFFER, None);
        gl.viewport(0, 0, width, height);
        gl.scissor(0, 0, width, height);
        gl.clear(Gl::COLOR_BUFFER_BIT);
        gl.disable(Gl::BLEND);
        for attribute in [0, 1] {
            gl.disable_vertex_attrib_array(attribute);
        }
        program.bind();
        gl.uniform3fv_with_f32_array(program.uniform("ink"), &[red, green, blue].map(|part| f32::from(part) / 255.0));
        gl.uniform4fv_with_f32_array(
            program.uniform("lanes"),
            &if self.float32 { [1.0, 0.0, 0.0, 0.0] } else { [1.0; 4] },
        );
        ResolvePass { gpu: self }
    }
}

pub(crate) struct PointPass<'a> {
    gpu: &'a Gpu,
    quads: bool,
}

impl PointPass<'_> {
    /// `placement` is the tile's corner, then the size of a step.
    pub(crate) fn draw(&self, block: &Block, run: Range<usize>, placement: [f32; 4], [x, y, width, height]: Scissor) {
        const STRIDE: i32 = size_of::<Primitive>() as i32;
        let gl = &self.gpu.gl;
        let first = (self.gpu.arena.bind(block) + run.start) as i32;
        gl.scissor(x, y, width, height);
        gl.uniform4fv_with_f32_array(self.gpu.points.uniform("placement"), &placement);
        // WebGL2 has no first instance, so quads start where the attributes do.
        let offset = if self.quads { first * STRIDE } else { 0 };
        gl.vertex_attrib_pointer_with_i32(0, 2, Gl::UNSIGNED_SHORT, false, STRIDE, offset);
        gl.vertex_attrib_i_pointer_with_i32(1, 1, Gl::UNSIGNED_INT, STRIDE, offset + 4);
        if self.quads {
            gl.draw_arrays_instanced(Gl::TRIANGLE_STRIP, 0, 4, run.len() as i32);
        } else {
            gl.draw_arrays(Gl::POINTS, first, run.len() as i32);
        }
    }
}

pub(crate) struct ResolvePass<'a> {
    gpu: &'a Gpu,
}

impl ResolvePass<'_> {
    /// Copies from a target, whose picture is `inset` from its edges, into each of some boxes.
    /// `mapping` takes a pixel of the canvas to one of the target: an offset, then a scale.
    pub(crate) fn draw(
        &self,
        source: &Target,
        inset: i32,
        mapping: [f32; 4],
        boxes: impl IntoIterator<Item = Scissor>,
    ) {
        let (gl, program) = (&self.gpu.gl, &self.gpu.resolve);
        source.sample();
        gl.uniform4fv_with_f32_array(program.uniform("mapping"), &mapping);
        let bounds = [inset, inset, source.size[0] - inset, source.size[1] - inset];
        gl.uniform4fv_with_f32_array(program.uniform("bounds"), &bounds.map(|edge| edge as f32));
        for [x, y, width, height] in boxes {
            gl.scissor(x, y, width, height);
            gl.draw_arrays(Gl::TRIANGLES, 0, 3);
        }
    }
}
