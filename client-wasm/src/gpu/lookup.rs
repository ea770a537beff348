//! The small table that a layer's shaders read beside its records.

use coverplot_protocol::color::Color;
use coverplot_protocol::encoding::Inks;
use coverplot_protocol::glyph::Glyph;
use js_sys::{Float32Array, Object, Uint8Array, Uint32Array};
use web_sys::{WebGl2RenderingContext as Gl, WebGlTexture};

use super::Gpu;
use super::program::Program;

pub(crate) struct Lookup {
    gl: Gl,
    texture: Option<WebGlTexture>,
    /// The uniforms that say how to read it.
    uniforms: Vec<(&'static str, i32)>,
}

impl Lookup {
    /// Of markers: the distances of each glyph but a circle.
    pub(crate) fn of_glyphs(gpu: &Gpu, names: &[String]) -> Lookup {
        let table = |name: &String| {
            let glyph = Glyph::parse(name).filter(|_| name != "circle");
            glyph.map_or_else(|| vec![0.0; Glyph::SAMPLES.pow(2)], |glyph| glyph.distances())
        };
        let distances = Float32Array::from(&names.iter().flat_map(table).collect::<Vec<f32>>()[..]);
        let circles = names.iter().rev().fold(0, |bits, name| bits << 1 | i32::from(name == "circle"));
        let size = [Glyph::SAMPLES, Glyph::SAMPLES * names.len()];
        let data = names.iter().any(|name| name != "circle").then_some::<&Object>(&distances);
        let lookup = Lookup::new(&gpu.gl, size, [Gl::R16F, Gl::RED, Gl::FLOAT], data, vec![("circles", circles)]);
        for filter in [Gl::TEXTURE_MIN_FILTER, Gl::TEXTURE_MAG_FILTER] {
            gpu.gl.tex_parameteri(Gl::TEXTURE_2D, filter, Gl::LINEAR as i32);
        }
        lookup
    }

    /// Of lines: the colour for no category, then those that categories cycle through, or each listed one with its code.
    pub(crate) fn of_inks(gpu: &Gpu, inks: Option<&Inks>) -> Lookup {
        let (others, listed): (Vec<(u32, Color)>, bool) = match inks {
            Some(inks @ Inks::Categories(choice, colors)) => match &choice.listed {
                Some(listed) => (listed.iter().map(|&(code, _)| (code, inks.of(code))).collect(), true),
                None => (colors.iter().map(|&color| (0, color)).collect(), false),
            },
            _ => (Vec::new(), true),
        };
        let none = (0, if inks.is_some() { Color::NULL } else { Color([255; 4]) });
        let words: Vec<u32> =
            [none].iter().chain(&others).flat_map(|(code, color)| [*code, u32::from_le_bytes(color.0)]).collect();
        let uniforms = vec![("inks", others.len() as i32), ("listed", listed.into())];
        Lookup::new(
            &gpu.gl,
            [words.len() / 2, 1],
            [Gl::RG32UI, Gl::RG_INTEGER, Gl::UNSIGNED_INT],
            Some(&Uint32Array::from(&words[..])),
            uniforms,
        )
    }

    /// Of panels: a ramp's colours, then the one for no value.
    pub(crate) fn of_ramp(gpu: &Gpu, ramp: &[Color]) -> Lookup {
        let bytes: Vec<u8> = ramp.iter().chain([&Color::NULL]).flat_map(|color| color.0).collect();
        let formats = [Gl::RGBA8, Gl::RGBA, Gl::UNSIGNED_BYTE];
        Lookup::new(&gpu.gl, [ramp.len() + 1, 1], formats, Some(&Uint8Array::from(&bytes[..])), Vec::new())
    }

    /// Leaves it bound.
    fn new(
        gl: &Gl,
        size: [usize; 2],
        [format, channels, kind]: [u32; 3],
        data: Option<&Object>,
        uniforms: Vec<(&'static str, i32)>,
    ) -> Lookup {
        let size @ [width, height] = size.map(|length| length as i32);
        let texture = super::target::texture(gl, size, format);
        if data.is_some() {
            // It fails only with the context.
            _ = gl.tex_sub_image_2d_with_i32_and_i32_and_u32_and_type_and_opt_array_buffer_view(
                Gl::TEXTURE_2D,
                0,
                0,
                0,
                width,
                height,
                channels,
                kind,
                data,
            );
        }
        Lookup { gl: gl.clone(), texture, uniforms }
    }

    pub(super) fn bind(&self, program: &Program) {
        self.gl.active_texture(Gl::TEXTURE1);
        self.gl.bind_texture(Gl::TEXTURE_2D, self.texture.as_ref());
        self.gl.active_texture(Gl::TEXTURE0);
        for (name, value) in self.uniforms.iter().chain(&[("lookup", 1)]) {
            self.gl.uniform1i(program.uniform(name), *value);
        }
    }
}

impl Drop for Lookup {
    fn drop(&mut self) {
        self.gl.delete_texture(self.texture.as_ref());
    }
}
