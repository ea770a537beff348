//! The two kinds of memory that an arena is made of. A page of either is 4 MB.

use coverplot_protocol::grid::Primitive;
use js_sys::Uint32Array;
use web_sys::{WebGl2RenderingContext as Gl, WebGlBuffer, WebGlTexture};

pub(crate) trait Page {
    type Record;
    const RECORDS: usize;

    fn new(gl: &Gl) -> Self;
    fn bind(&self, gl: &Gl);
    /// To the page that is bound.
    fn write(gl: &Gl, slot: usize, records: &[Self::Record]);
    fn delete(self, gl: &Gl);
}

/// Points, as vertex attributes.
pub(crate) struct Buffer(Option<WebGlBuffer>);

impl Page for Buffer {
    type Record = Primitive;
    /// Eight full tiles, so that little is left over at a page's end.
    const RECORDS: usize = 1 << 19;

    fn new(gl: &Gl) -> Buffer {
        let buffer = Buffer(gl.create_buffer());
        buffer.bind(gl);
        gl.buffer_data_with_i32(Gl::ARRAY_BUFFER, (Buffer::RECORDS * size_of::<Primitive>()) as i32, Gl::DYNAMIC_DRAW);
        buffer
    }

    fn bind(&self, gl: &Gl) {
        gl.bind_buffer(Gl::ARRAY_BUFFER, self.0.as_ref());
    }

    fn write(gl: &Gl, slot: usize, records: &[Primitive]) {
        let offset = (slot * size_of::<Primitive>()) as i32;
        gl.buffer_sub_data_with_i32_and_u8_array(Gl::ARRAY_BUFFER, offset, bytemuck::cast_slice(records));
    }

    fn delete(self, gl: &Gl) {
        gl.delete_buffer(self.0.as_ref());
    }
}

/// A piece, a crossing or a marker.
pub(crate) type Texel = [u32; 4];

/// Records that shaders fetch by their index.
pub(crate) struct Texture(Option<WebGlTexture>);

/// The shaders have this too.
const WIDTH: usize = 1024;

impl Page for Texture {
    type Record = Texel;
    /// The most pieces that a tile can have.
    const RECORDS: usize = 1 << 18;

    fn new(gl: &Gl) -> Texture {
        Texture(super::target::texture(gl, [WIDTH, Texture::RECORDS / WIDTH].map(|length| length as i32), Gl::RGBA32UI))
    }

    fn bind(&self, gl: &Gl) {
        gl.bind_texture(Gl::TEXTURE_2D, self.0.as_ref());
    }

    /// As the rest of a line, whole lines, and the start of another.
    fn write(gl: &Gl, mut slot: usize, mut records: &[Texel]) {
        while !records.is_empty() {
            let width = records.len().min(WIDTH - slot % WIDTH);
            let height = if width == WIDTH { records.len() / WIDTH } else { 1 };
            let (now, later) = records.split_at(width * height);
            let [x, y, width, height] = [slot % WIDTH, slot / WIDTH, width, height].map(|part| part as i32);
            // It fails only with the context.
            _ = gl.tex_sub_image_2d_with_i32_and_i32_and_u32_and_type_and_opt_array_buffer_view(
                Gl::TEXTURE_2D,
                0,
                x,
                y,
                width,
                height,
                Gl::RGBA_INTEGER,
                Gl::UNSIGNED_INT,
                Some(&Uint32Array::from(now.as_flattened())),
            );
            (slot, records) = (slot + now.len(), later);
        }
    }

    fn delete(self, gl: &Gl) {
        gl.delete_texture(self.0.as_ref());
    }
}
