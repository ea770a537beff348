//! The two kinds of GPU memory that an arena is made of. A page of either takes 4 MB, and is deleted when it is
//! dropped.

use coverplot_protocol::grid::Primitive;
use js_sys::Uint32Array;
use web_sys::{WebGl2RenderingContext as Gl, WebGlBuffer, WebGlTexture};

use super::texture::{TextureFormat, create_texture, write_texels};

pub(super) trait Page {
    fn bind(&self);

    /// Writes records, given as their words, from the position `first` on. The page must be bound.
    fn write(&self, first: usize, words: &[u32]);
}

/// A vertex buffer, which holds plain points.
pub(super) struct BufferPage {
    gl: Gl,
    buffer: Option<WebGlBuffer>,
}

impl BufferPage {
    /// This is eight full tiles, so that little is left over at a page's end.
    pub(super) const RECORDS: usize = 1 << 19;

    pub(super) fn create(gl: &Gl) -> Box<dyn Page> {
        let page = BufferPage { gl: gl.clone(), buffer: gl.create_buffer() };
        page.bind();
        let bytes = BufferPage::RECORDS * size_of::<Primitive>();
        gl.buffer_data_with_i32(Gl::ARRAY_BUFFER, bytes as i32, Gl::DYNAMIC_DRAW);
        Box::new(page)
    }
}

impl Page for BufferPage {
    fn bind(&self) {
        self.gl.bind_buffer(Gl::ARRAY_BUFFER, self.buffer.as_ref());
    }

    fn write(&self, first: usize, words: &[u32]) {
        let offset = (first * size_of::<Primitive>()) as i32;
        self.gl.buffer_sub_data_with_i32_and_u8_array(Gl::ARRAY_BUFFER, offset, bytemuck::cast_slice(words));
    }
}

impl Drop for BufferPage {
    fn drop(&mut self) {
        self.gl.delete_buffer(self.buffer.as_ref());
    }
}

/// One record of a texture page: a piece, a crossing or a marker.
pub(crate) type Texel = [u32; 4];

/// The number of records in a texture page, which is the most pieces that a tile can have.
pub(crate) const TEXELS_PER_PAGE: usize = 1 << 18;

/// The width of a texture page. The shaders have the same number.
const WIDTH: usize = 1024;
const FORMAT: TextureFormat =
    TextureFormat { storage: Gl::RGBA32UI, channels: Gl::RGBA_INTEGER, data_type: Gl::UNSIGNED_INT };

/// A texture whose records the shaders fetch by their index.
pub(super) struct TexturePage {
    gl: Gl,
    texture: Option<WebGlTexture>,
}

impl TexturePage {
    pub(super) fn create(gl: &Gl) -> Box<dyn Page> {
        let size = [WIDTH as i32, (TEXELS_PER_PAGE / WIDTH) as i32];
        Box::new(TexturePage { gl: gl.clone(), texture: create_texture(gl, size, FORMAT.storage) })
    }
}

impl Page for TexturePage {
    fn bind(&self) {
        self.gl.bind_texture(Gl::TEXTURE_2D, self.texture.as_ref());
    }

    /// It takes up to three calls: for the rest of a row, for whole rows, and for the start of another.
    fn write(&self, first: usize, words: &[u32]) {
        let mut position = first;
        let mut records: &[Texel] = bytemuck::cast_slice(words);
        while !records.is_empty() {
            let width = records.len().min(WIDTH - position % WIDTH);
            let height = if width == WIDTH { records.len() / WIDTH } else { 1 };
            let (now, later) = records.split_at(width * height);
            let rect = [position % WIDTH, position / WIDTH, width, height].map(|part| part as i32);
            write_texels(&self.gl, rect, FORMAT, &Uint32Array::from(now.as_flattened()));
            position += now.len();
            records = later;
        }
    }
}

impl Drop for TexturePage {
    fn drop(&mut self) {
        self.gl.delete_texture(self.texture.as_ref());
    }
}
