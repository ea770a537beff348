//! The draw primitives: the few things that the GPU can draw from a tile's records.

use std::ops::Range;

use coverplot_chart::{Blend, LayerStyle, Stroke};
use coverplot_protocol::color::Color;
use coverplot_protocol::grid::{LINE_STEP_BITS, Primitive, STEP_BITS};
use web_sys::WebGl2RenderingContext as Gl;

use super::program::{Program, shader};
use super::{Block, Gpu, Lookup, Target};
use crate::rect::PixelRect;

/// What a record is drawn as. Each has a program of its own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DrawPrimitive {
    /// A plain point as a circle, which has the fastest program.
    Circles,
    /// A plain point as any glyph, or as the rows of a cell if the blend is [`Blend::Density`].
    Shapes,
    /// A marker with a colour, size, opacity and glyph of its own, or likewise as the rows of a cell.
    Markers,
    /// A piece of a line.
    Segments,
    /// The hidden lines that pass a corner of a cell.
    Crossings,
}

impl DrawPrimitive {
    /// Whether the records are vertex attributes in a buffer. All others are fetched from a texture.
    pub(crate) fn reads_buffer(self) -> bool {
        matches!(self, DrawPrimitive::Circles | DrawPrimitive::Shapes)
    }
}

pub(super) struct PrimitivePrograms {
    circles: Program,
    shapes: Program,
    markers: Program,
    segments: Program,
    crossings: Program,
}

impl PrimitivePrograms {
    /// `sum_prelude` is the start of each fragment shader that adds to a target.
    pub(super) fn new(gl: &Gl, sum_prelude: &'static str) -> Result<PrimitivePrograms, String> {
        let summing = |vertex, fragment| Program::with_prelude(gl, vertex, sum_prelude, fragment);
        Ok(PrimitivePrograms {
            circles: Program::new(gl, shader!("points.vert"), shader!("points.frag"))?,
            shapes: summing(shader!("marker.glsl", "shaped.vert"), shader!("glyph.glsl", "markers.frag"))?,
            markers: summing(shader!("marker.glsl", "markers.vert"), shader!("glyph.glsl", "markers.frag"))?,
            segments: summing(shader!("lines.vert"), shader!("stroke.glsl", "lines.frag"))?,
            crossings: summing(shader!("crossings.vert"), shader!("stroke.glsl", "crossings.frag"))?,
        })
    }

    fn of(&self, primitive: DrawPrimitive) -> &Program {
        match primitive {
            DrawPrimitive::Circles => &self.circles,
            DrawPrimitive::Shapes => &self.shapes,
            DrawPrimitive::Markers => &self.markers,
            DrawPrimitive::Segments => &self.segments,
            DrawPrimitive::Crossings => &self.crossings,
        }
    }
}

/// Where a tile is in a target, in device pixels from the lower left.
#[derive(Clone, Copy)]
pub(crate) struct TilePlacement {
    pub(crate) corner: [f32; 2],
    /// The size of one step, which is negative on a reversed axis.
    pub(crate) step: [f32; 2],
}

/// Draws one kind of primitive in one style. It is valid until something else uses the GPU's programs or targets.
pub(crate) struct PrimitiveRenderer<'a> {
    gpu: &'a Gpu,
    program: &'a Program,
    primitive: DrawPrimitive,
    style: LayerStyle,
}

impl Gpu {
    /// Starts adding primitives to a target.
    pub(crate) fn begin_primitives(
        &self,
        primitive: DrawPrimitive,
        target: &Target,
        style: LayerStyle,
        lookup: &Lookup,
    ) -> PrimitiveRenderer<'_> {
        let program = self.primitives.of(primitive);
        self.use_attributes(primitive.reads_buffer());
        self.begin_styled(program, target, style, lookup);
        PrimitiveRenderer { gpu: self, program, primitive, style }
    }

    /// Binds a program and a target, and sets the blend and the uniforms of a style. A program may lack any of those.
    pub(crate) fn begin_styled(&self, program: &Program, target: &Target, style: LayerStyle, lookup: &Lookup) {
        let is_painted_over = style.blend == Blend::Over;
        target.bind();
        self.gl.enable(Gl::BLEND);
        self.gl.blend_func(Gl::ONE, if is_painted_over { Gl::ONE_MINUS_SRC_ALPHA } else { Gl::ONE });
        program.bind();
        lookup.bind(program);
        let border = style.stroke.unwrap_or(Stroke { color: Color([0; 4]), width: 0.0 });
        program
            .float("radius", style.radius)
            .float("dotRadius", style.largest_radius)
            .float("opacity", style.opacity)
            .float("ratio", style.ratio)
            .float("spread", if style.blend == Blend::Density { style.ratio } else { 0.0 })
            .float("borderWidth", border.width)
            .float("excessUnit", Target::EXCESS_UNIT)
            .floats("target", &target.size.map(|length| length as f32))
            .floats("ink", &style.color.channels())
            .floats("border", &super::rgba(border.color))
            .int("lanes", if target.spreads_sum(style) { 4 } else { 1 })
            .flag("painting", is_painted_over)
            .flag("tinted", style.is_multicolored);
    }
}

impl PrimitiveRenderer<'_> {
    /// Draws some of a block's records within a box of the target.
    pub(crate) fn draw(&self, block: &Block, records: Range<usize>, placement: TilePlacement, clip: PixelRect) {
        let gl = &self.gpu.gl;
        let TilePlacement { corner, step } = placement;
        let reach = self.reach(step[0].abs().max(step[1].abs()));
        let needs_quads = self.primitive == DrawPrimitive::Segments || 2.0 * reach > self.gpu.largest_point;
        self.gpu.clip(clip);
        self.program
            .floats("placement", [corner, step].as_flattened())
            .float("reach", reach)
            .flag("quads", needs_quads);
        let first = (block.bind() + records.start) as i32;
        let count = records.len() as i32;
        if self.primitive.reads_buffer() {
            draw_attributes(gl, first, count, needs_quads);
        } else if needs_quads {
            gl.draw_arrays(Gl::TRIANGLES, 6 * first, 6 * count);
        } else {
            gl.draw_arrays(Gl::POINTS, first, count);
        }
    }

    /// Half the side of the square that holds what one record draws, given the longer side of a step.
    fn reach(&self, step: f32) -> f32 {
        let radius = match (self.primitive, self.style.blend) {
            (DrawPrimitive::Crossings, _) => self.style.radius.max(0.5) + step * (1 << LINE_STEP_BITS) as f32 / 2.0,
            (_, Blend::Density) => self.style.ratio.max(step * (1 << STEP_BITS) as f32) / 2.0,
            _ => self.style.largest_radius.max(0.5),
        };
        // A GPU may move the square by a sixteenth of a pixel.
        radius + 0.5625
    }
}

/// Draws plain points from the bound buffer.
fn draw_attributes(gl: &Gl, first: i32, count: i32, as_quads: bool) {
    const STRIDE: i32 = size_of::<Primitive>() as i32;
    // WebGL2 has no first instance, so quads start where the attributes do.
    let offset = if as_quads { first * STRIDE } else { 0 };
    gl.vertex_attrib_pointer_with_i32(0, 2, Gl::UNSIGNED_SHORT, false, STRIDE, offset);
    gl.vertex_attrib_i_pointer_with_i32(1, 1, Gl::UNSIGNED_INT, STRIDE, offset + 4);
    for attribute in [0, 1] {
        gl.vertex_attrib_divisor(attribute, as_quads.into());
    }
    if as_quads {
        gl.draw_arrays_instanced(Gl::TRIANGLE_STRIP, 0, 4, count);
    } else {
        gl.draw_arrays(Gl::POINTS, first, count);
    }
}
