//! A texture that can be drawn into.

use js_sys::Array;
use web_sys::{WebGl2RenderingContext as Gl, WebGlFramebuffer, WebGlTexture};

pub(crate) struct Target {
    gl: Gl,
    texture: Option<WebGlTexture>,
    /// A second texture, for what is too large to add to a first one of float16. `shaders/sum16.glsl` explains it.
    excess: Option<WebGlTexture>,
    framebuffer: Option<WebGlFramebuffer>,
    pub(crate) size: [i32; 2],
    pub(super) format: u32,
    /// A plain texture, or an array of planes.
    kind: u32,
}

/// Leaves it bound.
pub(super) fn texture(gl: &Gl, [width, height]: [i32; 2], format: u32) -> Option<WebGlTexture> {
    let texture = gl.create_texture();
    gl.bind_texture(Gl::TEXTURE_2D, texture.as_ref());
    gl.tex_storage_2d(Gl::TEXTURE_2D, 1, format, width, height);
    // A float or integer texture with the default filters is incomplete, and reads as black.
    for filter in [Gl::TEXTURE_MIN_FILTER, Gl::TEXTURE_MAG_FILTER] {
        gl.tex_parameteri(Gl::TEXTURE_2D, filter, Gl::NEAREST as i32);
    }
    texture
}

impl Target {
    /// The unit of the excess. With it float16 holds the optical depth of over a billion opaque rows.
    pub(super) const EXCESS_UNIT: f32 = 262_144.0;

    pub(super) fn new(gl: &Gl, size: [i32; 2], format: u32) -> Target {
        let (texture, framebuffer) = (texture(gl, size, format), gl.create_framebuffer());
        let target = Target { gl: gl.clone(), texture, excess: None, framebuffer, size, format, kind: Gl::TEXTURE_2D };
        target.bind();
        gl.framebuffer_texture_2d(Gl::FRAMEBUFFER, Gl::COLOR_ATTACHMENT0, Gl::TEXTURE_2D, target.texture.as_ref(), 0);
        target
    }

    /// A float16 target with a texture for the excess.
    pub(super) fn with_excess(gl: &Gl, size: [i32; 2]) -> Target {
        let mut target = Target::new(gl, size, Gl::RGBA16F);
        target.excess = texture(gl, size, Gl::RGBA16F);
        gl.framebuffer_texture_2d(Gl::FRAMEBUFFER, Gl::COLOR_ATTACHMENT1, Gl::TEXTURE_2D, target.excess.as_ref(), 0);
        gl.draw_buffers(&Array::of2(&Gl::COLOR_ATTACHMENT0.into(), &Gl::COLOR_ATTACHMENT1.into()));
        target
    }

    pub(super) fn has_excess(&self) -> bool {
        self.excess.is_some()
    }

    /// Several pictures of one size, which are sampled smoothly.
    pub(super) fn with_planes(gl: &Gl, size: [i32; 2], format: u32, planes: usize) -> Target {
        let (texture, kind) = (gl.create_texture(), Gl::TEXTURE_2D_ARRAY);
        gl.bind_texture(kind, texture.as_ref());
        gl.tex_storage_3d(kind, 1, format, size[0], size[1], planes as i32);
        gl.tex_parameteri(kind, Gl::TEXTURE_MIN_FILTER, Gl::LINEAR as i32);
        Target { gl: gl.clone(), texture, excess: None, framebuffer: gl.create_framebuffer(), size, format, kind }
    }

    /// The one to draw into.
    pub(super) fn choose_plane(&self, plane: usize) {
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

    pub(super) fn bind(&self) {
        self.gl.bind_framebuffer(Gl::FRAMEBUFFER, self.framebuffer.as_ref());
        self.gl.viewport(0, 0, self.size[0], self.size[1]);
        self.gl.scissor(0, 0, self.size[0], self.size[1]);
    }

    pub(super) fn sample(&self) {
        self.gl.bind_texture(self.kind, self.texture.as_ref());
    }

    /// Binds the excess to a texture unit. Without one it binds the first texture, as a sampler must have some.
    pub(super) fn sample_excess(&self, unit: u32) {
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
