//! A linked pair of shaders.

use web_sys::{WebGl2RenderingContext as Gl, WebGlProgram, WebGlUniformLocation};

use super::Target;

/// The text of some files of `shaders/`, one after another.
macro_rules! source {
    ($($file:literal),+) => { concat!($(include_str!(concat!("../../../shaders/", $file))),+) };
}
pub(super) use source;

pub(super) struct Program {
    gl: Gl,
    program: WebGlProgram,
    uniforms: Vec<(&'static str, WebGlUniformLocation)>,
}

impl Program {
    pub(super) fn new(gl: &Gl, vertex: &'static str, fragment: &'static str) -> Result<Program, String> {
        Program::with_prelude(gl, vertex, "", fragment)
    }

    /// The fragment shader is `prelude` followed by `fragment`.
    pub(super) fn with_prelude(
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

    pub(super) fn bind(&self) -> &Program {
        self.gl.use_program(Some(&self.program));
        self
    }

    pub(super) fn int(&self, name: &str, value: i32) -> &Program {
        self.gl.uniform1i(self.uniform(name), value);
        self
    }

    /// A float or a vector.
    pub(super) fn floats(&self, name: &str, parts: &[f32]) -> &Program {
        let set = [
            Gl::uniform1fv_with_f32_array,
            Gl::uniform2fv_with_f32_array,
            Gl::uniform3fv_with_f32_array,
            Gl::uniform4fv_with_f32_array,
        ];
        set[parts.len() - 1](&self.gl, self.uniform(name), parts);
        self
    }

    pub(super) fn sample(&self, name: &str, unit: u32, source: &Target) -> &Program {
        self.gl.active_texture(Gl::TEXTURE0 + unit);
        source.sample();
        self.gl.active_texture(Gl::TEXTURE0);
        self.int(name, unit as i32)
    }

    /// Runs it over the scissor, if its vertices are those of `resolve.vert`.
    pub(super) fn fill(&self) {
        self.gl.draw_arrays(Gl::TRIANGLES, 0, 3);
    }

    pub(super) fn uniform(&self, name: &str) -> Option<&WebGlUniformLocation> {
        self.uniforms.iter().find(|uniform| uniform.0 == name).map(|uniform| &uniform.1)
    }
}
