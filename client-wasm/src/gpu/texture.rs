//! Making textures and writing to them.

use js_sys::Object;
use wasm_bindgen::prelude::*;
use web_sys::{WebGl2RenderingContext as Gl, WebGlTexture};

use crate::rect::PixelRect;

/// How a texture stores its texels, and how they are handed to it.
#[derive(Clone, Copy)]
pub(super) struct TextureFormat {
    pub(super) storage: u32,
    pub(super) channels: u32,
    pub(super) data_type: u32,
}

/// Makes a texture, and leaves it bound.
pub(super) fn create_texture(gl: &Gl, [width, height]: [i32; 2], storage: u32) -> Option<WebGlTexture> {
    let texture = gl.create_texture();
    gl.bind_texture(Gl::TEXTURE_2D, texture.as_ref());
    gl.tex_storage_2d(Gl::TEXTURE_2D, 1, storage, width, height);
    // A float or integer texture with the default filters is incomplete, and reads as black.
    set_filter(gl, Gl::NEAREST);
    texture
}

/// Chooses how the bound texture is sampled.
pub(super) fn set_filter(gl: &Gl, filter: u32) {
    for parameter in [Gl::TEXTURE_MIN_FILTER, Gl::TEXTURE_MAG_FILTER] {
        gl.tex_parameteri(Gl::TEXTURE_2D, parameter, filter as i32);
    }
}

/// Writes a typed array to a box of the bound texture.
pub(super) fn write_texels(gl: &Gl, [x, y, width, height]: PixelRect, format: TextureFormat, data: &Object) {
    // This fails only when the context is lost, which the client hears of by an event.
    _ = gl.tex_sub_image_2d_with_i32_and_i32_and_u32_and_type_and_opt_array_buffer_view(
        Gl::TEXTURE_2D,
        0,
        x,
        y,
        width,
        height,
        format.channels,
        format.data_type,
        Some(data),
    );
}

#[wasm_bindgen]
extern "C" {
    /// The context, with a method that web-sys has only for arrays that must first be copied out of wasm's memory.
    type ShortsWriter;

    #[wasm_bindgen(method, js_name = texSubImage2D)]
    #[allow(clippy::too_many_arguments, reason = "WebGL has these")]
    fn write(
        this: &ShortsWriter,
        target: u32,
        level: i32,
        x: i32,
        y: i32,
        width: i32,
        height: i32,
        channels: u32,
        data_type: u32,
        data: &[u16],
    );
}

/// Writes 16-bit numbers to a box of the bound texture.
pub(super) fn write_shorts(gl: &Gl, [x, y, width, height]: PixelRect, format: TextureFormat, data: &[u16]) {
    let writer: &ShortsWriter = gl.unchecked_ref();
    writer.write(Gl::TEXTURE_2D, 0, x, y, width, height, format.channels, format.data_type, data);
}
