//! A dense tile of plain points as a texture of its cells, which pixels gather from.
//!
//! A texel holds two by two cells, row by row. A cell has its [offset](Primitive::offset) in its low four bits, and its
//! weight above them. It is zero if it is empty, or if its weight does not fit.

use coverplot_protocol::grid::{OFFSET_BITS, Primitive, STEP_BITS, TILE_BITS, TILE_CELLS};
use coverplot_protocol::packed::PackedTile;
use web_sys::{WebGl2RenderingContext as Gl, WebGlTexture};

use super::Gpu;
use super::texture::{TextureFormat, create_texture, write_shorts};

const FORMAT: TextureFormat =
    TextureFormat { storage: Gl::RGBA16UI, channels: Gl::RGBA_INTEGER, data_type: Gl::UNSIGNED_SHORT };
/// The number of texels along a side.
const SIDE: usize = 1 << (TILE_BITS - 1);

pub(crate) struct CellTexture {
    gl: Gl,
    texture: Option<WebGlTexture>,
}

#[inline(always)]
fn encode(primitive: Primitive) -> u16 {
    if CellTexture::has_room_for(primitive) { (primitive.weight << OFFSET_BITS | primitive.offset()) as u16 } else { 0 }
}

impl CellTexture {
    pub(crate) fn new(gpu: &Gpu) -> CellTexture {
        CellTexture { gl: gpu.gl.clone(), texture: create_texture(&gpu.gl, [SIDE as i32; 2], FORMAT.storage) }
    }

    /// Whether a primitive's weight fits in a cell.
    #[inline(always)]
    pub(crate) fn has_room_for(primitive: Primitive) -> bool {
        primitive.weight < 1 << (u16::BITS - OFFSET_BITS)
    }

    /// Writes all cells, and returns the primitives that there is no room for.
    pub(crate) fn write_all(&self, primitives: &[Primitive]) -> Vec<Primitive> {
        let mut cells = vec![0; TILE_CELLS];
        let mut heavy = Vec::new();
        for &primitive in primitives {
            let (x, y) = (usize::from(primitive.x >> STEP_BITS), usize::from(primitive.y >> STEP_BITS));
            cells[(y / 2 * SIDE + x / 2) * 4 + y % 2 * 2 + x % 2] = encode(primitive);
            if !CellTexture::has_room_for(primitive) {
                heavy.push(primitive);
            }
        }
        self.bind();
        write_shorts(&self.gl, [0, 0, SIDE as i32, SIDE as i32], FORMAT, &cells);
        heavy
    }

    /// Writes the texels of some cells of a tile.
    pub(crate) fn write_changed(&self, tile: &PackedTile, changed: &[Primitive]) {
        self.bind();
        for primitive in changed {
            let (x, y) = (usize::from(primitive.x >> STEP_BITS) / 2, usize::from(primitive.y >> STEP_BITS) / 2);
            let texel: [u16; 4] = std::array::from_fn(|part| {
                tile.primitive_in((2 * y + part / 2) << TILE_BITS | (2 * x + part % 2)).map_or(0, encode)
            });
            write_shorts(&self.gl, [x as i32, y as i32, 1, 1], FORMAT, &texel);
        }
    }

    pub(super) fn bind(&self) {
        self.gl.bind_texture(Gl::TEXTURE_2D, self.texture.as_ref());
    }
}

impl Drop for CellTexture {
    fn drop(&mut self) {
        self.gl.delete_texture(self.texture.as_ref());
    }
}
