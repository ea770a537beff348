//! The page's one WebGL2 context.

mod arena;
mod cells;
mod gather;
mod lookup;
mod pacer;
mod page;
mod panel;
mod primitives;
mod program;
mod resolve;
mod shared_canvas;
mod target;
mod texture;

use std::any::Any;
use std::cell::RefCell;
use std::rc::Rc;

use coverplot_chart::{Blend, LayerStyle};
use coverplot_protocol::color::Color;
use wasm_bindgen::prelude::*;
use web_sys::WebGl2RenderingContext as Gl;

pub(crate) use self::arena::{Arena, Block};
pub(crate) use self::cells::CellTexture;
pub(crate) use self::lookup::Lookup;
pub(crate) use self::pacer::Pacer;
use self::page::{BufferPage, TexturePage};
pub(crate) use self::page::{TEXELS_PER_PAGE, Texel};
use self::primitives::PrimitivePrograms;
pub(crate) use self::primitives::{DrawPrimitive, TilePlacement};
use self::program::Variants;
pub(crate) use self::program::{Program, shader};
pub(crate) use self::resolve::{ResolveSource, Resolver};
pub use self::shared_canvas::SharedCanvas;
pub(crate) use self::target::Target;
use crate::rect::PixelRect;

#[wasm_bindgen]
extern "C" {
    /// The extension `WEBGL_provoking_vertex`, which web-sys lacks.
    type ProvokingVertex;

    #[wasm_bindgen(method, js_name = provokingVertexWEBGL)]
    fn set_convention(this: &ProvokingVertex, convention: u32);
}

/// WebGL takes a `flat` varying from a triangle's last vertex, and Metal and Direct3D from its first, so a browser on
/// those has to reorder the vertices of every draw. It then offers this extension. All vertices of one of our
/// triangles have the same flat values, so the first serves as well.
fn use_first_provoking_vertex(gl: &Gl) {
    const FIRST_VERTEX_CONVENTION: u32 = 0x8E4D;
    if let Ok(Some(extension)) = gl.get_extension("WEBGL_provoking_vertex") {
        extension.unchecked_into::<ProvokingVertex>().set_convention(FIRST_VERTEX_CONVENTION);
    }
}

fn sum_prelude(blends_float32: bool) -> &'static str {
    if blends_float32 { shader!("sum32.glsl") } else { shader!("sum16.glsl") }
}

/// Converts a colour to the four floats of a uniform.
fn rgba(color: Color) -> [f32; 4] {
    color.0.map(|part| f32::from(part) / 255.0)
}

/// The context and all that is shared by the page's plots. When the context is lost, a new one of these is made.
pub(crate) struct Gpu {
    pub(crate) gl: Gl,
    pub(crate) canvas: SharedCanvas,
    /// The memory for plain points that are drawn one by one.
    pub(crate) buffers: Arena,
    /// The memory for all other records.
    pub(crate) textures: Arena,
    pub(crate) pacer: Pacer,
    primitives: PrimitivePrograms,
    gather: Variants,
    panel: Variants,
    resolve: Variants,
    /// The programs of the marks that have their own, each as a type of that mark's.
    mark_programs: RefCell<Vec<Rc<dyn Any>>>,
    /// Whether float32 targets can be blended into. iOS has only float16.
    blends_float32: bool,
    /// The side of the largest point sprite in device pixels.
    pub(crate) largest_point: f32,
    largest_texture: i32,
}

impl Gpu {
    pub(crate) fn new(canvas: SharedCanvas) -> Result<Gpu, String> {
        let context = canvas.context("webgl2");
        let gl: Gl = context.ok_or("this browser has no WebGL2; turn on its graphics acceleration")?.unchecked_into();
        let enable = |name| matches!(gl.get_extension(name), Ok(Some(_)));
        let has_float32 = enable("EXT_color_buffer_float");
        if !has_float32 && !enable("EXT_color_buffer_half_float") {
            return Err("this GPU cannot draw into floating-point textures".to_owned());
        }
        let blends_float32 = has_float32 && enable("EXT_float_blend");
        let point_sizes = gl.get_parameter(Gl::ALIASED_POINT_SIZE_RANGE).ok().and_then(|sizes| sizes.dyn_into().ok());
        let largest_texture = gl.get_parameter(Gl::MAX_TEXTURE_SIZE).ok().and_then(|size| size.as_f64());
        gl.enable(Gl::SCISSOR_TEST);
        use_first_provoking_vertex(&gl);
        Ok(Gpu {
            buffers: Arena::new(&gl, BufferPage::RECORDS, BufferPage::create),
            textures: Arena::new(&gl, TEXELS_PER_PAGE, TexturePage::create),
            pacer: Pacer::new(gl.clone()),
            primitives: PrimitivePrograms::new(&gl, sum_prelude(blends_float32))?,
            gather: Variants::new(sum_prelude(blends_float32), shader!("glyph.glsl", "gather.frag")),
            panel: Variants::new(sum_prelude(blends_float32), shader!("panel.frag")),
            resolve: Variants::new("#version 300 es\n", shader!("resolve.frag")),
            mark_programs: RefCell::default(),
            blends_float32,
            largest_point: point_sizes.map_or(1.0, |sizes: js_sys::Float32Array| sizes.get_index(1)),
            largest_texture: largest_texture.unwrap_or(2048.0) as i32,
            canvas,
            gl,
        })
    }

    /// The start of each fragment shader that adds to a target.
    pub(crate) fn sum_prelude(&self) -> &'static str {
        sum_prelude(self.blends_float32)
    }

    /// Gets a mark's own programs. Most pages never need them, so they are compiled when they are first asked for.
    pub(crate) fn mark_programs<T: Any>(&self, compile: fn(&Gpu) -> Result<T, String>) -> Result<Rc<T>, String> {
        if let Some(programs) = self.mark_programs.borrow().iter().find_map(|programs| programs.clone().downcast().ok())
        {
            return Ok(programs);
        }
        let programs = Rc::new(compile(self)?);
        self.mark_programs.borrow_mut().push(programs.clone());
        Ok(programs)
    }

    /// Confines drawing to a box of the bound target.
    pub(crate) fn clip(&self, [x, y, width, height]: PixelRect) {
        self.gl.scissor(x, y, width, height);
    }

    /// Turns the vertex attributes of plain points on or off. They must be off for a program that has none.
    pub(crate) fn use_attributes(&self, are_used: bool) {
        for attribute in [0, 1] {
            if are_used {
                self.gl.enable_vertex_attrib_array(attribute);
            } else {
                self.gl.disable_vertex_attrib_array(attribute);
            }
        }
    }

    /// This is true from the moment of loss, which is before the page hears of it.
    pub(crate) fn is_lost(&self) -> bool {
        self.gl.is_context_lost()
    }

    pub(crate) fn check_size(&self, size: [i32; 2]) -> Result<(), String> {
        if size[0].max(size[1]) > self.largest_texture {
            return Err(format!(
                "the plot is over {} device pixels a side, the most that this GPU can draw",
                self.largest_texture
            ));
        }
        Ok(())
    }

    /// Returns a clear target for marks of a style. It is the spare one if that will do.
    pub(crate) fn clear_target(
        &self,
        size: [i32; 2],
        style: LayerStyle,
        spare: Option<Target>,
    ) -> Result<Target, String> {
        self.check_size(size)?;
        let format = match style.blend {
            Blend::Over => Gl::RGBA8,
            _ if !self.blends_float32 => Gl::RGBA16F,
            _ if style.is_multicolored => Gl::RGBA32F,
            _ => Gl::R32F,
        };
        // Optical depth beyond opaque matters only as the weight of a colour.
        let needs_excess = format == Gl::RGBA16F && (style.is_multicolored || style.blend == Blend::Density);
        let target = match spare {
            Some(spare) if (spare.size, spare.format, spare.has_excess()) == (size, format, needs_excess) => spare,
            _ if needs_excess => Target::with_excess(&self.gl, size),
            _ => Target::new(&self.gl, size, format),
        };
        target.clear();
        Ok(target)
    }
}
