//! Adds the sums of a panel's lines to a target.

use coverplot_chart::{LayerStyle, PanelSlab};
use js_sys::Float32Array;
use web_sys::WebGl2RenderingContext as Gl;

use super::texture::{TextureFormat, create_texture, write_texels};
use super::{Gpu, Lookup, Target};

const AMOUNTS: TextureFormat = TextureFormat { storage: Gl::R32F, channels: Gl::RED, data_type: Gl::FLOAT };
const COLORED_AMOUNTS: TextureFormat = TextureFormat { storage: Gl::RGBA32F, channels: Gl::RGBA, data_type: Gl::FLOAT };

impl Gpu {
    pub(crate) fn add_slab(
        &self,
        slab: &PanelSlab,
        target: &Target,
        style: LayerStyle,
        lookup: &Lookup,
    ) -> Result<(), String> {
        let program = self.panel.get(&self.gl, &[])?;
        self.use_attributes(false);
        self.begin_styled(&program, target, style, lookup);
        let (left, width, height) = (slab.columns.start as i32, slab.columns.len() as i32, target.size[1]);
        let format = if style.is_multicolored { COLORED_AMOUNTS } else { AMOUNTS };
        let texture = create_texture(&self.gl, [height, width], format.storage);
        write_texels(&self.gl, [0, 0, height, width], format, &Float32Array::from(&slab.sums[..]));
        self.clip([left, 0, width, height]);
        program.int("left", left).fill();
        self.gl.delete_texture(texture.as_ref());
        Ok(())
    }
}
