//! Runs the shaders in `shaders/splatter`.
//!
//! They take one group at a time, and keep of each only its field: its density, and the distance from its region's
//! edge. A last step blends the fields of all groups.

use std::rc::Rc;

use coverplot_chart::LayerStyle;
use coverplot_chart::marks::splatter::{
    CellGrid, DISTANCE_REACH, FILL_OPACITY, HAZE_OPACITY, OUTLIER_GAP, OUTLINE_WIDTH, OVERLAP_FACTOR, outline_color,
    to_lab,
};
use coverplot_protocol::color::Color;
use coverplot_protocol::grid::STEP_BITS;
use coverplot_protocol::spec::Splatter;
use web_sys::WebGl2RenderingContext as Gl;

use crate::gpu::{Gpu, Program, Target, shader};
use crate::picture::{DrawContext, Rendering};
use crate::rect::WHOLE_TILE;
use crate::scene::Scene;

struct Programs {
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
    fn compile(gpu: &Gpu) -> Result<Programs, String> {
        let gl = &gpu.gl;
        let filling = |fragment| Program::new(gl, shader!("resolve.vert"), fragment);
        let outliers = shader!("marker.glsl", "splatter/outliers.vert");
        Ok(Programs {
            scatter: Program::new(gl, shader!("splatter/scatter.vert"), shader!("splatter/scatter.frag"))?,
            blur: filling(shader!("splatter/cells.glsl", "splatter/blur.frag"))?,
            reduce: filling(shader!("splatter/cells.glsl", "splatter/reduce.frag"))?,
            seed: filling(shader!("splatter/cells.glsl", "splatter/region.glsl", "splatter/seed.frag"))?,
            flood: filling(shader!("splatter/cells.glsl", "splatter/flood.frag"))?,
            field: filling(shader!("splatter/cells.glsl", "splatter/region.glsl", "splatter/field.frag"))?,
            outliers: Program::with_prelude(gl, outliers, gpu.sum_prelude(), shader!("glyph.glsl", "markers.frag"))?,
            blend: filling(shader!("splatter/blend.frag"))?,
        })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Group {
    pub(super) number: usize,
    pub(super) color: Color,
}

/// One picture in the making, with the textures that it needs until it is done. All but one have a texel for each cell.
pub(super) struct RegionRenderer {
    programs: Rc<Programs>,
    grid: CellGrid,
    settings: Splatter,
    /// The groups that have rows in view.
    groups: Vec<Group>,
    /// There is a step for each group, and then one that blends them.
    steps_done: usize,
    /// The present group's count of rows, and the place of the last one.
    rows: Target,
    density: Target,
    /// A single texel with the present group's highest density in view.
    highest_density: Target,
    scratch: [Target; 2],
    /// A plane for each group.
    fields: Target,
}

fn area([width, height]: [i32; 2]) -> f64 {
    f64::from(width) * f64::from(height)
}

impl RegionRenderer {
    pub(super) fn new(gpu: &Gpu, grid: CellGrid, settings: Splatter, groups: Vec<Group>) -> Result<Self, String> {
        let gl = &gpu.gl;
        gpu.check_size(grid.size)?;
        let cells = |format| Target::new(gl, grid.size, format);
        Ok(RegionRenderer {
            programs: gpu.mark_programs(Programs::compile)?,
            rows: cells(Gl::RG32UI),
            density: cells(Gl::R32UI),
            highest_density: Target::new(gl, [1, 1], Gl::R32UI),
            scratch: [cells(Gl::R32UI), cells(Gl::R32UI)],
            fields: Target::with_planes(gl, grid.size, Gl::RG16F, groups.len().max(1)),
            grid,
            settings,
            groups,
            steps_done: 0,
        })
    }

    pub(super) fn is_done(&self) -> bool {
        self.steps_done > self.groups.len()
    }

    /// Takes the next step, and returns its work in the units of the [`Pacer`](crate::gpu::Pacer).
    pub(super) fn step(&mut self, rendering: &Rendering, context: &DrawContext) -> f64 {
        let gpu = context.gpu;
        let plane = self.steps_done;
        self.steps_done += 1;
        gpu.use_attributes(false);
        let Some(&group) = self.groups.get(plane) else {
            self.blend_groups(&gpu.gl, rendering);
            return area(rendering.target.size) * (2 + plane) as f64 / 30.0;
        };
        gpu.gl.disable(Gl::BLEND);
        let markers = self.scatter_rows(group, &rendering.scene, context);
        self.blur();
        self.find_highest_density(gpu);
        self.measure_distances(plane);
        self.draw_outliers(group, plane, rendering, context);
        markers as f64 / 2.0 + area(self.grid.size)
    }

    /// The first cell's corner and then a cell's sides, in the pixels of the scene's target.
    fn placement(&self, scene: &Scene) -> [f32; 4] {
        let [left, bottom] = self.grid.origin.map(|edge| edge * scene.ratio + f64::from(scene.border()));
        let [width, height] = self.grid.cell.map(|side| side * scene.ratio);
        [left, bottom, width, height].map(|part| part as f32)
    }

    /// Puts each of a group's markers on its cell, and returns how many markers of all groups that went through.
    fn scatter_rows(&self, group: Group, scene: &Scene, context: &DrawContext) -> usize {
        let gl = &context.gpu.gl;
        self.rows.bind();
        gl.clear_bufferuiv_with_u32_array(Gl::COLOR, 0, &[0; 4]);
        let program = self.programs.scatter.bind();
        program.floats("target", &self.rows.size.map(|length| length as f32)).int("group", group.number as i32);
        let mut markers = 0;
        for key in scene.viewport.tiles() {
            for batch in context.drawable.main.batches(key, WHOLE_TILE) {
                program.floats("corner", &self.grid.corner(key).map(|cell| cell as f32));
                let first = batch.block.bind() + batch.records.start;
                gl.draw_arrays(Gl::POINTS, first as i32, batch.records.len() as i32);
                markers += batch.records.len();
            }
        }
        markers
    }

    /// Binds a program that reads one texture of cells and writes another.
    fn begin<'a>(&self, program: &'a Program, from: &Target, to: &Target) -> &'a Program {
        to.bind();
        program.bind().floats("side", &self.grid.cell.map(|side| side.abs() as f32)).sampler("source", 0, from)
    }

    /// Turns the rows into the density, along one axis and then the other.
    fn blur(&self) {
        let halfway = &self.scratch[0];
        for (from, to, direction) in [(&self.rows, halfway, [1.0, 0.0]), (halfway, &self.density, [0.0, 1.0])] {
            let program = self.begin(&self.programs.blur, from, to);
            program.floats("direction", &direction).float("bandwidth", self.settings.bandwidth as f32).fill();
        }
    }

    /// Reduces the visible cells to one in three rounds.
    fn find_highest_density(&self, gpu: &Gpu) {
        let [a, b] = &self.scratch;
        let mut corner = self.grid.visible.map(|[from, _]| from);
        let mut size = self.grid.visible.map(|[from, to]| to - from);
        let block = f64::from(size[0].max(size[1])).cbrt() as i32 + 1;
        for (from, to) in [(&self.density, a), (a, b), (b, &self.highest_density)] {
            let edges = [corner[0], corner[1], corner[0] + size[0], corner[1] + size[1]].map(|edge| edge as f32);
            corner = [0, 0];
            size = size.map(|length| ((length + block - 1) / block).max(1));
            let program = self.begin(&self.programs.reduce, from, to);
            gpu.clip([0, 0, size[0], size[1]]);
            program.floats("box", &edges).int("block", block).fill();
        }
    }

    /// Turns the density into the group's field, by jump flooding from the region's edge.
    fn measure_distances(&self, plane: usize) {
        let fill_with_region = |program: &Program| {
            program
                .sampler("density", 2, &self.density)
                .sampler("most", 3, &self.highest_density)
                .float("threshold", self.settings.threshold as f32)
                .fill();
        };
        let [mut latest, mut next] = self.scratch.each_ref();
        fill_with_region(self.begin(&self.programs.seed, next, latest));
        let reach_in_cells = f64::from(DISTANCE_REACH) / self.grid.cell[0].abs().min(self.grid.cell[1].abs());
        for round in (0..=(reach_in_cells as u32 + 1).ilog2()).rev() {
            self.begin(&self.programs.flood, latest, next).int("jump", 1 << round).fill();
            std::mem::swap(&mut latest, &mut next);
        }
        self.fields.choose_plane(plane);
        fill_with_region(self.begin(&self.programs.field, latest, &self.fields).float("reach", DISTANCE_REACH));
    }

    fn draw_outliers(&self, group: Group, plane: usize, rendering: &Rendering, context: &DrawContext) {
        let (gpu, program) = (context.gpu, &self.programs.outliers);
        let style = LayerStyle { color: group.color, opacity: 1.0, ..rendering.scene.style };
        gpu.begin_styled(program, &rendering.target, style, context.lookup);

        let CellGrid { square, phase, first, .. } = self.grid;
        for (name, [x, y]) in [("square", square), ("phase", phase), ("first", first.map(|cell| cell as i32))] {
            gpu.gl.uniform2i(program.uniform(name), x, y);
        }
        let [left, bottom, cell_width, cell_height] = self.placement(&rendering.scene);
        let steps_per_cell = f32::from(1u8 << STEP_BITS);
        let [squares_across, squares_up] = self.grid.squares();
        let needs_quads = 2.0 * style.radius + 2.0 > gpu.largest_point;
        program
            .sampler("source", 0, &self.rows)
            .sampler("fields", 2, &self.fields)
            .floats("placement", &[left, bottom, cell_width / steps_per_cell, cell_height / steps_per_cell])
            .float("outlierGap", OUTLIER_GAP)
            .int("group", group.number as i32)
            .int("plane", plane as i32)
            .int("columns", squares_across)
            .flag("quads", needs_quads);
        if needs_quads {
            gpu.gl.draw_arrays(Gl::TRIANGLES, 0, 6 * squares_across * squares_up);
        } else {
            gpu.gl.draw_arrays(Gl::POINTS, 0, squares_across * squares_up);
        }
    }

    /// Draws the regions of all groups beneath the outliers, which are already there.
    fn blend_groups(&self, gl: &Gl, Rendering { scene, target, .. }: &Rendering) {
        let [left, bottom, cell_width, cell_height] = self.placement(scene);
        let x_scale = 1.0 / (cell_width * self.grid.size[0] as f32);
        let y_scale = 1.0 / (cell_height * self.grid.size[1] as f32);
        target.bind();
        gl.enable(Gl::BLEND);
        gl.blend_func(Gl::ONE_MINUS_DST_ALPHA, Gl::ONE);
        let program = self.programs.blend.bind();
        if !self.groups.is_empty() {
            for (name, convert) in [("labs", to_lab as fn(Color) -> [f32; 3]), ("outlines", outline_color)] {
                let colors: Vec<[f32; 3]> = self.groups.iter().map(|group| convert(group.color)).collect();
                gl.uniform3fv_with_f32_array(program.uniform(name), colors.as_flattened());
            }
        }
        program
            .sampler("fields", 2, &self.fields)
            .int("groups", self.groups.len() as i32)
            .floats("mapping", &[-left * x_scale, -bottom * y_scale, x_scale, y_scale])
            .float("threshold", self.settings.threshold as f32)
            .float("ratio", scene.style.ratio)
            .float("haze", HAZE_OPACITY)
            .float("fill", FILL_OPACITY)
            .float("overlap", OVERLAP_FACTOR)
            .float("outlineWidth", OUTLINE_WIDTH)
            .fill();
    }
}
