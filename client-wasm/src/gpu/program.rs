//! A linked pair of shaders.

use std::cell::RefCell;
use std::rc::Rc;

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
        Program::with_constants(gl, vertex, [prelude, fragment], "")
    }

    /// The declarations in `constants` go between the two parts of the fragment shader.
    fn with_constants(
        gl: &Gl,
        vertex: &'static str,
        [prelude, fragment]: [&'static str; 2],
        constants: &str,
    ) -> Result<Program, String> {
        const LOST: &str = "the WebGL context is lost";
        let program = gl.create_program().ok_or(LOST)?;
        let mut log = String::new();
        let whole_fragment = [prelude, constants, fragment].concat();
        for (kind, source) in [(Gl::VERTEX_SHADER, vertex), (Gl::FRAGMENT_SHADER, &whole_fragment)] {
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

/// A fragment shader that fills boxes, and is compiled for each choice of its boolean constants when that is first
/// needed. A software renderer runs both sides of a branch on a uniform, which more than doubles the cost of a pixel.
pub(super) struct Variants {
    /// The prelude, and the rest.
    source: [&'static str; 2],
    /// Each program, with the declarations of its constants.
    compiled: RefCell<Vec<(String, Rc<Program>)>>,
}

impl Variants {
    pub(super) fn new(prelude: &'static str, fragment: &'static str) -> Variants {
        Variants { source: [prelude, fragment], compiled: RefCell::default() }
    }

    pub(super) fn get(&self, gl: &Gl, constants: &[(&str, bool)]) -> Result<Rc<Program>, String> {
        let mut declarations = String::new();
        for (name, value) in constants {
            declarations += &format!("const bool {name} = {value};\n");
        }
        if let Some((_, program)) = self.compiled.borrow().iter().find(|(known, _)| *known == declarations) {
            return Ok(program.clone());
        }
        let program = Rc::new(Program::with_constants(gl, shader!("resolve.vert"), self.source, &declarations)?);
        self.compiled.borrow_mut().push((declarations, program.clone()));
        Ok(program)
    }
}
