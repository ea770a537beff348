//! The passes of a splatterplot. They take one group at a time, and keep of each only its field: its density and the
//! distance from its region's edge.

use coverplot_chart::{Brush, Finish, Lattice, to_lab};
use coverplot_protocol::color::Color;
use coverplot_protocol::grid::STEP_BITS;
use web_sys::WebGl2RenderingContext as Gl;

use super::program::{Program, source};
use super::{Block, Gpu, Lookup, Target, sum_source};

pub(super) struct Programs {
    scatter: Program,
    blur: Program,
    reduce: Program,
    seed: Program,
    flood: Program,
    field: Program,
    outliers: Program,
    blend: Program,
}

impl Programs {
    fn new(gpu: &Gpu) -> Result<Programs, String> {
        let gl = &gpu.gl;
        let whole = |fragment| Program::new(gl, source!("resolve.vert"), fragment);
        Ok(Programs {
            scatter: Program::new(gl, source!("splatter/scatter.vert"), source!("splatter/scatter.frag"))?,
            blur: whole(source!("splatter/cells.glsl", "splatter/blur.frag"))?,
            reduce: whole(source!("splatter/cells.glsl", "splatter/reduce.frag"))?,
            seed: whole(source!("splatter/cells.glsl", "splatter/region.glsl", "splatter/seed.frag"))?,
            flood: whole(source!("splatter/cells.glsl", "splatter/flood.frag"))?,
            field: whole(source!("splatter/cells.glsl", "splatter/region.glsl", "splatter/field.frag"))?,
            outliers: Program::with_prelude(
                gl,
                source!("marker.glsl", "splatter/outliers.vert"),
                sum_source(gpu.float32),
                source!("markers.frag"),
            )?,
            blend: whole(source!("splatter/blend.frag"))?,
        })
    }
}

/// One picture in the making, with the textures that it needs until it is done.
pub(crate) struct Splat {
    pub(crate) lattice: Lattice,
    brush: Brush,
    /// The number and the colour of each group that has rows, and how many of them are done.
    groups: Vec<(usize, Color)>,
    done: usize,
    rows: Target,
    density: Target,
    spare: [Target; 2],
    most: Target,
    fields: Target,
}

impl Splat {
    pub(crate) fn new(gpu: &Gpu, lattice: Lattice, brush: Brush, groups: Vec<(usize, Color)>) -> Result<Splat, String> {
        let (gl, size) = (&gpu.gl, lattice.size);
        gpu.check_size(size)?;
        // Most pages have no splatterplot, so these are compiled for the first.
        gpu.splatter.get_or_init(|| Programs::new(gpu)).as_ref().map_err(String::clone)?;
        let [density, spare @ ..] = [(); 3].map(|()| Target::new(gl, size, Gl::R32UI));
        let (rows, most) = (Target::new(gl, size, Gl::RG32UI), Target::new(gl, [1, 1], Gl::R32UI));
        let fields = Target::with_planes(gl, size, Gl::RG16F, groups.len().max(1));
        Ok(Splat { lattice, brush, groups, done: 0, rows, density, spare, most, fields })
    }

    pub(crate) fn is_done(&self) -> bool {
        self.done > self.groups.len()
    }

    /// Takes the next group, or after the last blends them. `markers` has each block with its tile's first cell, and the
    /// picture is `inset` from the target's edges. Returns the work, in small markers.
    pub(crate) fn step<'a>(
        &mut self,
        gpu: &Gpu,
        (target, inset): (&Target, i32),
        lookup: &Lookup,
        markers: impl Iterator<Item = (&'a Block, [i32; 2])>,
    ) -> f64 {
        let (plane, area) = (self.done, |[width, height]: [i32; 2]| f64::from(width) * f64::from(height));
        self.done += 1;
        let Some(Ok(programs)) = gpu.splatter.get() else { return 0.0 };
        let (ratio, Lattice { origin, cell, .. }) = (f64::from(self.brush.ratio), self.lattice);
        let ([left, bottom], [width, height]) =
            (origin.map(|edge| edge * ratio + f64::from(inset)), cell.map(|side| side * ratio));
        let placement = [left, bottom, width, height].map(|part| part as f32);
        gpu.use_attributes(false);
        if plane == self.groups.len() {
            self.blend(&gpu.gl, &programs.blend, target, placement);
            return area(target.size) * (2 + plane) as f64 / 30.0;
        }
        gpu.gl.disable(Gl::BLEND);
        let count = self.scatter(gpu, &programs.scatter, self.groups[plane].0, markers);
        self.smooth(&gpu.gl, programs);
        self.measure(&gpu.gl, programs, plane);
        gpu.begin_with(
            &programs.outliers,
            target,
            Brush { ink: self.groups[plane].1, opacity: 1.0, ..self.brush },
            lookup,
        );
        self.add_outliers(gpu, &programs.outliers, plane, placement);
        count as f64 / 2.0 + area(self.lattice.size)
    }

    fn scatter<'a>(
        &self,
        gpu: &Gpu,
        program: &Program,
        group: usize,
        markers: impl Iterator<Item = (&'a Block, [i32; 2])>,
    ) -> usize {
        self.rows.bind();
        gpu.gl.clear_bufferuiv_with_u32_array(Gl::COLOR, 0, &[0; 4]);
        program.bind().floats("target", &self.rows.size.map(|length| length as f32)).int("group", group as i32);
        let draw = |(block, corner): (&Block, [i32; 2])| {
            program.floats("corner", &corner.map(|cell| cell as f32));
            gpu.gl.draw_arrays(Gl::POINTS, gpu.textures.bind(block) as i32, block.capacity() as i32);
            block.capacity()
        };
        markers.map(draw).sum()
    }

    /// Starts a pass from one texture of cells to another.
    fn pass<'a>(&self, program: &'a Program, from: &Target, to: &Target) -> &'a Program {
        to.bind();
        program.bind().floats("side", &self.lattice.cell.map(|side| side.abs() as f32)).sample("source", 0, from)
    }

    /// From the rows to the density, and its highest value in view.
    fn smooth(&self, gl: &Gl, programs: &Programs) {
        let [a, b] = &self.spare;
        for (from, to, direction) in [(&self.rows, a, [1.0, 0.0]), (a, &self.density, [0.0, 1.0])] {
            self.pass(&programs.blur, from, to)
                .floats("direction", &direction)
                .floats("bandwidth", &[self.brush.splatter.bandwidth as f32])
                .fill();
        }
        let [[mut left, right], [mut bottom, top]] = self.lattice.visible;
        let mut size = [right - left, top - bottom];
        let block = f64::from(size[0].max(size[1])).cbrt() as i32 + 1;
        for (from, to) in [(&self.density, a), (a, b), (b, &self.most)] {
            let edges = [left, bottom, left + size[0], bottom + size[1]].map(|edge| edge as f32);
            (left, bottom, size) = (0, 0, size.map(|length| ((length + block - 1) / block).max(1)));
            let program = self.pass(&programs.reduce, from, to);
            gl.scissor(0, 0, size[0], size[1]);
            program.floats("box", &edges).int("block", block).fill();
        }
    }

    /// From the density to the field, by jump flooding from the region's edge.
    fn measure(&self, gl: &Gl, programs: &Programs, plane: usize) {
        let [mut from, mut to] = self.spare.each_ref();
        let with_region = |program: &Program| {
            program
                .sample("density", 2, &self.density)
                .sample("most", 3, &self.most)
                .floats("threshold", &[self.brush.splatter.threshold as f32])
                .fill();
        };
        with_region(self.pass(&programs.seed, to, from));
        let cells = f64::from(Lattice::REACH) / self.lattice.cell[0].abs().min(self.lattice.cell[1].abs());
        for round in (0..=(cells as u32 + 1).ilog2()).rev() {
            self.pass(&programs.flood, from, to).int("jump", 1 << round).fill();
            (from, to) = (to, from);
        }
        self.fields.choose_plane(plane);
        with_region(self.pass(&programs.field, from, &self.fields).floats("reach", &[Lattice::REACH]));
        gl.enable(Gl::BLEND);
    }

    fn add_outliers(&self, gpu: &Gpu, program: &Program, plane: usize, [left, bottom, width, height]: [f32; 4]) {
        let (Lattice { square, phase, first, .. }, [columns, lines]) = (self.lattice, self.lattice.squares());
        let (quads, steps) = (2.0 * self.brush.radius + 2.0 > gpu.largest_point, f32::from(1u8 << STEP_BITS));
        program.sample("source", 0, &self.rows).sample("fields", 2, &self.fields);
        program.floats("placement", &[left, bottom, width / steps, height / steps]).floats("moat", &[Lattice::MOAT]);
        for (name, [x, y]) in [("square", square), ("phase", phase), ("first", first.map(|cell| cell as i32))] {
            gpu.gl.uniform2i(program.uniform(name), x, y);
        }
        program
            .int("group", self.groups[plane].0 as i32)
            .int("plane", plane as i32)
            .int("columns", columns)
            .int("quads", quads.into());
        gpu.gl.draw_arrays(
            if quads { Gl::TRIANGLES } else { Gl::POINTS },
            0,
            columns * lines * if quads { 6 } else { 1 },
        );
    }

    /// Goes beneath the outliers.
    fn blend(&self, gl: &Gl, program: &Program, target: &Target, [left, bottom, width, height]: [f32; 4]) {
        let [columns, lines] = self.lattice.size.map(|length| length as f32);
        let [x_scale, y_scale] = [1.0 / (width * columns), 1.0 / (height * lines)];
        target.bind();
        gl.enable(Gl::BLEND);
        gl.blend_func(Gl::ONE_MINUS_DST_ALPHA, Gl::ONE);
        program.bind().sample("fields", 2, &self.fields).int("groups", self.groups.len() as i32);
        program.floats("mapping", &[-left * x_scale, -bottom * y_scale, x_scale, y_scale]);
        for (name, convert) in [("labs", to_lab as fn(Color) -> [f32; 3]), ("outlines", Finish::outline)] {
            let colors: Vec<[f32; 3]> = self.groups.iter().map(|group| convert(group.1)).collect();
            gl.uniform3fv_with_f32_array(program.uniform(name).filter(|_| !colors.is_empty()), colors.as_flattened());
        }
        for (name, value) in [
            ("threshold", self.brush.splatter.threshold as f32),
            ("ratio", self.brush.ratio),
            ("haze", Finish::HAZE),
            ("fill", Finish::FILL),
            ("overlap", Finish::OVERLAP),
            ("outlineWidth", Finish::OUTLINE_WIDTH),
        ] {
            program.floats(name, &[value]);
        }
        program.fill();
    }
}
