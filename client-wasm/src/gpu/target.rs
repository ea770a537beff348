//! A texture that can be drawn into.

use coverplot_chart::LayerStyle;
use js_sys::Array;
use web_sys::{WebGl2RenderingContext as Gl, WebGlFramebuffer, WebGlTexture};

use super::texture::create_texture;
use crate::rect::PixelRect;

pub(crate) struct Target {
    gl: Gl,
    texture: Option<WebGlTexture>,
    /// A second texture takes what is too large to add to a first one of float16. `shaders/sum16.glsl` explains it.
    excess: Option<WebGlTexture>,
    framebuffer: Option<WebGlFramebuffer>,
    pub(crate) size: [i32; 2],
    pub(super) format: u32,
    /// This is `TEXTURE_2D`, or `TEXTURE_2D_ARRAY` for a target with planes.
    kind: u32,
}

impl Target {
    /// The unit of the excess. With it float16 holds the optical depth of over a billion opaque rows.
    pub(super) const EXCESS_UNIT: f32 = 262_144.0;

    pub(crate) fn new(gl: &Gl, size: [i32; 2], format: u32) -> Target {
        let texture = create_texture(gl, size, format);
        let framebuffer = gl.create_framebuffer();
        let target = Target { gl: gl.clone(), texture, excess: None, framebuffer, size, format, kind: Gl::TEXTURE_2D };
        target.bind();
        gl.framebuffer_texture_2d(Gl::FRAMEBUFFER, Gl::COLOR_ATTACHMENT0, Gl::TEXTURE_2D, target.texture.as_ref(), 0);
        target
    }

    /// Makes a float16 target with a texture for the excess.
    pub(super) fn with_excess(gl: &Gl, size: [i32; 2]) -> Target {
        let mut target = Target::new(gl, size, Gl::RGBA16F);
        target.excess = create_texture(gl, size, Gl::RGBA16F);
        gl.framebuffer_texture_2d(Gl::FRAMEBUFFER, Gl::COLOR_ATTACHMENT1, Gl::TEXTURE_2D, target.excess.as_ref(), 0);
        gl.draw_buffers(&Array::of2(&Gl::COLOR_ATTACHMENT0.into(), &Gl::COLOR_ATTACHMENT1.into()));
        target
    }

    /// Whether marks of a style take turns at the four channels, so that their sum is that of all four.
    pub(super) fn spreads_sum(&self, style: LayerStyle) -> bool {
        self.format == Gl::RGBA16F && !style.is_multicolored
    }

    pub(super) fn has_excess(&self) -> bool {
        self.excess.is_some()
    }

    /// Makes a target that holds several pictures of one size, which are sampled smoothly.
    pub(crate) fn with_planes(gl: &Gl, size: [i32; 2], format: u32, planes: usize) -> Target {
        let (texture, kind) = (gl.create_texture(), Gl::TEXTURE_2D_ARRAY);
        gl.bind_texture(kind, texture.as_ref());
        gl.tex_storage_3d(kind, 1, format, size[0], size[1], planes as i32);
        gl.tex_parameteri(kind, Gl::TEXTURE_MIN_FILTER, Gl::LINEAR as i32);
        Target { gl: gl.clone(), texture, excess: None, framebuffer: gl.create_framebuffer(), size, format, kind }
    }

    /// Chooses the plane that is drawn into.
    pub(crate) fn choose_plane(&self, plane: usize) {
        self.bind();
        self.gl.framebuffer_texture_layer(
            Gl::FRAMEBUFFER,
            Gl::COLOR_ATTACHMENT0,
            self.texture.as_ref(),
            0,
            plane as i32,
        );
    }

    pub(super) fn clear(&self) {
        self.bind();
        self.gl.clear(Gl::COLOR_BUFFER_BIT);
    }

    /// Copies a box of this target to a place in another of the same format.
    pub(crate) fn copy_to(&self, [x, y, width, height]: PixelRect, other: &Target, [to_x, to_y]: [i32; 2]) {
        self.bind();
        // The first attachment comes last, so that it is left as the one that is read.
        for (attachment, texture) in [(Gl::COLOR_ATTACHMENT1, &other.excess), (Gl::COLOR_ATTACHMENT0, &other.texture)] {
            if texture.is_some() {
                self.gl.read_buffer(attachment);
                self.gl.bind_texture(Gl::TEXTURE_2D, texture.as_ref());
                self.gl.copy_tex_sub_image_2d(Gl::TEXTURE_2D, 0, to_x, to_y, x, y, width, height);
            }
        }
    }

    /// Has all drawing go to the whole of this target.
    pub(crate) fn bind(&self) {
        self.gl.bind_framebuffer(Gl::FRAMEBUFFER, self.framebuffer.as_ref());
        self.gl.viewport(0, 0, self.size[0], self.size[1]);
        self.gl.scissor(0, 0, self.size[0], self.size[1]);
    }

    pub(super) fn bind_texture(&self) {
        self.gl.bind_texture(self.kind, self.texture.as_ref());
    }

    /// Binds the excess to a texture unit. Without one it binds the first texture, as a sampler must have some.
    pub(super) fn bind_excess(&self, unit: u32) {
        self.gl.active_texture(Gl::TEXTURE0 + unit);
        self.gl.bind_texture(self.kind, self.excess.as_ref().or(self.texture.as_ref()));
        self.gl.active_texture(Gl::TEXTURE0);
    }
}

impl Drop for Target {
    fn drop(&mut self) {
        self.gl.delete_framebuffer(self.framebuffer.as_ref());
        self.gl.delete_texture(self.texture.as_ref());
        self.gl.delete_texture(self.excess.as_ref());
    }
}
