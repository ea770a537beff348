//! A linked pair of shaders.

use web_sys::{WebGl2RenderingContext as Gl, WebGlProgram, WebGlUniformLocation};

use super::Target;

/// Joins the text of some files in `shaders/`.
macro_rules! shader {
    ($($file:literal),+) => { concat!($(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../shaders/", $file))),+) };
}
pub(crate) use shader;

/// The methods that set a uniform need the program to be bound. They do nothing if it has no uniform of that name.
pub(crate) struct Program {
    gl: Gl,
    program: WebGlProgram,
    uniforms: Vec<(&'static str, WebGlUniformLocation)>,
}

impl Program {
    pub(crate) fn new(gl: &Gl, vertex: &'static str, fragment: &'static str) -> Result<Program, String> {
        Program::with_prelude(gl, vertex, "", fragment)
    }

    /// The fragment shader is `prelude` followed by `fragment`.
    pub(crate) fn with_prelude(
        gl: &Gl,
        vertex: &'static str,
        prelude: &'static str,
        fragment: &'static str,
    ) -> Result<Program, String> {
        const LOST: &str = "the WebGL context is lost";
        let program = gl.create_program().ok_or(LOST)?;
        let mut log = String::new();
        for (kind, source) in [(Gl::VERTEX_SHADER, vertex), (Gl::FRAGMENT_SHADER, &[prelude, fragment].concat())] {
            let shader = gl.create_shader(kind).ok_or(LOST)?;
            gl.shader_source(&shader, source);
            gl.compile_shader(&shader);
            gl.attach_shader(&program, &shader);
            log += &gl.get_shader_info_log(&shader).unwrap_or_default();
        }
        gl.link_program(&program);
        if !gl.get_program_parameter(&program, Gl::LINK_STATUS).is_truthy() {
            return Err(format!(
                "a shader did not compile: {log}{}",
                gl.get_program_info_log(&program).unwrap_or_default()
            ));
        }
        let declarations =
            [vertex, prelude, fragment].into_iter().flat_map(str::lines).filter(|line| line.starts_with("uniform "));
        let names = declarations.filter_map(|line| line.split([';', '[']).next()?.rsplit(' ').next());
        let uniforms = names.filter_map(|name| Some((name, gl.get_uniform_location(&program, name)?))).collect();
        Ok(Program { gl: gl.clone(), program, uniforms })
    }

    pub(crate) fn bind(&self) -> &Program {
        self.gl.use_program(Some(&self.program));
        self
    }

    pub(crate) fn int(&self, name: &str, value: i32) -> &Program {
        self.gl.uniform1i(self.uniform(name), value);
        self
    }

    pub(crate) fn flag(&self, name: &str, value: bool) -> &Program {
        self.int(name, value.into())
    }

    pub(crate) fn float(&self, name: &str, value: f32) -> &Program {
        self.floats(name, &[value])
    }

    /// Sets a vector of up to four floats.
    pub(crate) fn floats(&self, name: &str, parts: &[f32]) -> &Program {
        let set = [
            Gl::uniform1fv_with_f32_array,
            Gl::uniform2fv_with_f32_array,
            Gl::uniform3fv_with_f32_array,
            Gl::uniform4fv_with_f32_array,
        ];
        set[parts.len() - 1](&self.gl, self.uniform(name), parts);
        self
    }

    /// Binds a target's texture to a texture unit, and has a sampler read from there.
    pub(crate) fn sampler(&self, name: &str, unit: u32, source: &Target) -> &Program {
        self.gl.active_texture(Gl::TEXTURE0 + unit);
        source.bind_texture();
        self.gl.active_texture(Gl::TEXTURE0);
        self.int(name, unit as i32)
    }

    /// Runs the fragment shader on every pixel that is not clipped. The vertex shader must be `resolve.vert`.
    pub(crate) fn fill(&self) {
        self.gl.draw_arrays(Gl::TRIANGLES, 0, 3);
    }

    pub(crate) fn uniform(&self, name: &str) -> Option<&WebGlUniformLocation> {
        self.uniforms.iter().find(|uniform| uniform.0 == name).map(|uniform| &uniform.1)
    }
}
