//! The page's one WebGL2 context.

mod arena;
mod lookup;
mod pacer;
mod page;
mod passes;
mod program;
mod splatter;
mod target;

use std::cell::OnceCell;

use coverplot_chart::{Brush, Medium};
use wasm_bindgen::prelude::*;
use web_sys::{HtmlCanvasElement, WebGl2RenderingContext as Gl};

pub(crate) use self::arena::{Arena, Block};
pub(crate) use self::lookup::Lookup;
pub(crate) use self::pacer::Pacer;
pub(crate) use self::page::{Buffer, Page, Texel, Texture};
pub(crate) use self::passes::{Records, ResolvePass};
use self::program::{Program, source};
pub(crate) use self::splatter::Splat;
pub(crate) use self::target::Target;

/// A box of device pixels from the lower left: x, y, width, height.
pub(crate) type Scissor = [i32; 4];

struct Programs {
    points: Program,
    shaped: Program,
    markers: Program,
    lines: Program,
    crossings: Program,
    panel: Program,
    resolve: Program,
}

/// The start of each fragment shader that adds to a target, which depends on whether float32 can be blended.
fn sum_source(float32: bool) -> &'static str {
    if float32 { source!("sum32.glsl") } else { source!("sum16.glsl") }
}

impl Programs {
    fn new(gl: &Gl, float32: bool) -> Result<Programs, String> {
        let summing = |vertex, fragment| Program::with_prelude(gl, vertex, sum_source(float32), fragment);
        Ok(Programs {
            points: Program::new(gl, source!("points.vert"), source!("points.frag"))?,
            shaped: summing(source!("marker.glsl", "shaped.vert"), source!("markers.frag"))?,
            markers: summing(source!("marker.glsl", "markers.vert"), source!("markers.frag"))?,
            lines: summing(source!("lines.vert"), source!("stroke.glsl", "lines.frag"))?,
            crossings: summing(source!("crossings.vert"), source!("stroke.glsl", "crossings.frag"))?,
            panel: summing(source!("panel.vert"), source!("panel.frag"))?,
            resolve: Program::new(gl, source!("resolve.vert"), source!("resolve.frag"))?,
        })
    }
}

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

/// Everything that is lost with the context.
pub(crate) struct Gpu {
    gl: Gl,
    pub(crate) canvas: HtmlCanvasElement,
    pub(crate) buffers: Arena<Buffer>,
    pub(crate) textures: Arena<Texture>,
    pub(crate) pacer: Pacer,
    programs: Programs,
    splatter: OnceCell<Result<splatter::Programs, String>>,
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
        gl.enable(Gl::SCISSOR_TEST);
        use_first_provoking_vertex(&gl);
        let float32 = floats && enable("EXT_float_blend");
        Ok(Gpu {
            float32,
            largest_point: point_sizes.map_or(1.0, |sizes: js_sys::Float32Array| sizes.get_index(1)),
            largest_texture: gl
                .get_parameter(Gl::MAX_TEXTURE_SIZE)
                .ok()
                .and_then(|size| size.as_f64())
                .unwrap_or(2048.0) as i32,
            programs: Programs::new(&gl, float32)?,
            splatter: OnceCell::new(),
            buffers: Arena::new(gl.clone()),
            textures: Arena::new(gl.clone()),
            pacer: Pacer::new(gl.clone()),
            canvas,
            gl,
        })
    }

    /// True from the moment of loss, which is before the page hears of it.
    pub(crate) fn is_lost(&self) -> bool {
        self.gl.is_context_lost()
    }

    fn check_size(&self, size: [i32; 2]) -> Result<(), String> {
        if size[0].max(size[1]) > self.largest_texture {
            return Err(format!(
                "the plot is over {} device pixels a side, the most that this GPU can draw",
                self.largest_texture
            ));
        }
        Ok(())
    }

    /// A clear target, which is the spare one if that will do.
    pub(crate) fn target(&self, size: [i32; 2], brush: Brush, spare: Option<Target>) -> Result<Target, String> {
        self.check_size(size)?;
        let format = match brush.medium {
            Medium::Paint => Gl::RGBA8,
            _ if !self.float32 => Gl::RGBA16F,
            _ if brush.tinted => Gl::RGBA32F,
            _ => Gl::R32F,
        };
        // Optical depth beyond opaque matters only as the weight of a colour.
        let needs_excess = format == Gl::RGBA16F && (brush.tinted || brush.medium == Medium::Density);
        let target = match spare {
            Some(spare) if (spare.size, spare.format, spare.has_excess()) == (size, format, needs_excess) => spare,
            _ if needs_excess => Target::with_excess(&self.gl, size),
            _ => Target::new(&self.gl, size, format),
        };
        target.clear();
        Ok(target)
    }
}
