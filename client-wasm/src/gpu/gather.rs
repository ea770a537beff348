//! Draws a dense tile by having each pixel gather from the cells that reach it.

use std::rc::Rc;

use coverplot_chart::{Blend, LayerStyle};
use coverplot_protocol::grid::STEP_BITS;

use super::{CellTexture, DrawPrimitive, Gpu, Lookup, Program, Target, TilePlacement};
use crate::rect::PixelRect;

/// Reading a texel and adding up its four cells takes this much work, in the units of the [`Pacer`](super::Pacer).
const TEXEL_WORK: f64 = 1.0 / 60.0;

/// Draws the cells of one tile. It is valid until something else uses the GPU's programs or targets.
pub(crate) struct Gatherer<'a> {
    gpu: &'a Gpu,
    program: Rc<Program>,
    style: LayerStyle,
    /// The number of texels that can reach a pixel.
    texels_in_reach: f64,
}

impl Gpu {
    /// Starts adding a tile's cells to a target. They look as the same plain points do when drawn as `primitive`.
    pub(crate) fn begin_gather(
        &self,
        (cells, placement): (&CellTexture, TilePlacement),
        primitive: DrawPrimitive,
        target: &Target,
        style: LayerStyle,
        lookup: &Lookup,
    ) -> Result<Gatherer<'_>, String> {
        let is_density = style.blend == Blend::Density;
        let has_glyph = primitive != DrawPrimitive::Circles && !is_density;
        let program = self.gather.get(&self.gl, &[("isDensity", is_density), ("hasGlyph", has_glyph)])?;
        // A lone row of a density fills whole pixels around it, and any other cell only itself.
        let reach = if is_density { style.ratio.ceil() - style.ratio / 2.0 } else { style.radius.max(0.5) + 0.5 };
        self.use_attributes(false);
        self.begin_styled(&program, target, style, lookup);
        program.floats("placement", [placement.corner, placement.step].as_flattened()).float("reach", reach.max(0.5));
        cells.bind();
        let texels_across = |step: f32| f64::from(2.0 * reach / (step.abs() * (2 << STEP_BITS) as f32) + 1.0);
        let texels_in_reach = texels_across(placement.step[0]) * texels_across(placement.step[1]);
        Ok(Gatherer { gpu: self, program, style, texels_in_reach })
    }
}

impl Gatherer<'_> {
    pub(crate) fn draw(&self, clip: PixelRect) {
        self.gpu.clip(clip);
        self.program.fill();
    }

    /// The likely work for a pixel, given the part of the tile's cells that have rows. A pixel stops once it is opaque.
    pub(crate) fn work_per_pixel(&self, occupancy: f64) -> f64 {
        let stops_early =
            if self.style.blend == Blend::Density { 0.0 } else { occupancy * f64::from(self.style.opacity) };
        TEXEL_WORK * (2.0 + self.texels_in_reach * (1.0 - stops_early))
    }
}
