//! The small table that a layer's shaders read beside its records.

use coverplot_protocol::color::Color;
use coverplot_protocol::encoding::ColorScale;
use coverplot_protocol::glyph::Glyph;
use js_sys::{Float32Array, Object, Uint8Array, Uint32Array};
use web_sys::{WebGl2RenderingContext as Gl, WebGlTexture};

use super::Gpu;
use super::program::Program;
use super::texture::{TextureFormat, create_texture, set_filter, write_texels};

const DISTANCES: TextureFormat = TextureFormat { storage: Gl::R16F, channels: Gl::RED, data_type: Gl::FLOAT };
const CODES_AND_COLORS: TextureFormat =
    TextureFormat { storage: Gl::RG32UI, channels: Gl::RG_INTEGER, data_type: Gl::UNSIGNED_INT };
const COLORS: TextureFormat = TextureFormat { storage: Gl::RGBA8, channels: Gl::RGBA, data_type: Gl::UNSIGNED_BYTE };

pub(crate) struct Lookup {
    gl: Gl,
    texture: Option<WebGlTexture>,
    /// The name and the value of each uniform that says how to read the texture.
    uniforms: Vec<(&'static str, i32)>,
}

impl Lookup {
    /// Makes the table for markers, which has the signed distances of each glyph but a circle.
    pub(crate) fn of_glyphs(gpu: &Gpu, names: &[String]) -> Lookup {
        let mut distances = Vec::new();
        let mut circles = 0;
        for (index, name) in names.iter().enumerate() {
            if name == "circle" {
                circles |= 1 << index;
            } else if let Some(glyph) = Glyph::parse(name) {
                distances.extend(glyph.distances());
            }
            distances.resize((index + 1) * Glyph::SAMPLES.pow(2), 0.0);
        }
        let distances = Float32Array::from(&distances[..]);
        let data = names.iter().any(|name| name != "circle").then_some::<&Object>(&distances);
        let size = [Glyph::SAMPLES, Glyph::SAMPLES * names.len()];
        let lookup = Lookup::new(&gpu.gl, size, DISTANCES, data, vec![("circles", circles)]);
        set_filter(&gpu.gl, Gl::LINEAR);
        lookup
    }

    /// Makes the table for segments, which has pairs of a code and a colour. The first is for no category. The others
    /// are the colours that categories cycle through, or else each category that a domain lists.
    pub(crate) fn of_category_colors(gpu: &Gpu, inks: Option<&ColorScale>) -> Lookup {
        let pair = |code: u32, color: Color| [code, u32::from_le_bytes(color.0)];
        let mut pairs = vec![pair(0, if inks.is_some() { Color::NULL } else { Color([255; 4]) })];
        let mut is_listed = true;
        if let Some(inks @ ColorScale::Categories(choice, colors)) = inks {
            is_listed = choice.listed.is_some();
            match &choice.listed {
                Some(listed) => pairs.extend(listed.iter().map(|&(code, _)| pair(code, inks.of(code)))),
                None => pairs.extend(colors.iter().map(|&color| pair(0, color))),
            }
        }
        let uniforms = vec![("inks", pairs.len() as i32 - 1), ("listed", is_listed.into())];
        let data = Uint32Array::from(pairs.as_flattened());
        Lookup::new(&gpu.gl, [pairs.len(), 1], CODES_AND_COLORS, Some(&data), uniforms)
    }

    /// Makes the table for a ramp that is applied after marks are combined. It ends with the colour for no value.
    pub(crate) fn of_ramp(gpu: &Gpu, ramp: &[Color]) -> Lookup {
        let bytes: Vec<u8> = ramp.iter().chain([&Color::NULL]).flat_map(|color| color.0).collect();
        Lookup::new(&gpu.gl, [ramp.len() + 1, 1], COLORS, Some(&Uint8Array::from(&bytes[..])), Vec::new())
    }

    /// Leaves the new texture bound.
    fn new(
        gl: &Gl,
        size: [usize; 2],
        format: TextureFormat,
        data: Option<&Object>,
        uniforms: Vec<(&'static str, i32)>,
    ) -> Lookup {
        let [width, height] = size.map(|length| length as i32);
        let texture = create_texture(gl, [width, height], format.storage);
        if let Some(data) = data {
            write_texels(gl, [0, 0, width, height], format, data);
        }
        Lookup { gl: gl.clone(), texture, uniforms }
    }

    pub(super) fn bind(&self, program: &Program) {
        self.gl.active_texture(Gl::TEXTURE1);
        self.gl.bind_texture(Gl::TEXTURE_2D, self.texture.as_ref());
        self.gl.active_texture(Gl::TEXTURE0);
        program.int("lookup", 1);
        for &(name, value) in &self.uniforms {
            program.int(name, value);
        }
    }
}

impl Drop for Lookup {
    fn drop(&mut self) {
        self.gl.delete_texture(self.texture.as_ref());
    }
}
