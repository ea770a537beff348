//! The pixels of a scene, which can be shown under any other camera.

use crate::gpu::{Gpu, ResolveSource, Resolver, Target};
use crate::rect::{self, PixelRect};
use crate::scene::{PixelMapping, Scene};

/// A target, and the scene that is drawn in it.
pub(crate) struct Rendering {
    pub(crate) scene: Scene,
    pub(crate) target: Target,
    /// The texel of the scene's lower left pixel. The picture wraps around the target's edges, so a pan moves only
    /// this. A pass draws into a new rendering, where it is just within the scene's border.
    origin: [i32; 2],
}

impl Rendering {
    /// Makes a clear one, in the `spare` target if that will do.
    pub(super) fn new(gpu: &Gpu, scene: &Scene, spare: Option<Target>) -> Result<Rendering, String> {
        let size = scene.size.map(|length| length + 2 * scene.border());
        Ok(Rendering {
            scene: *scene,
            target: gpu.clear_target(size, scene.style, spare)?,
            origin: [scene.border(); 2],
        })
    }

    /// Whether this has something to show for all of a box of another scene.
    pub(super) fn covers(&self, scene: &Scene, [left, bottom, width, height]: PixelRect) -> bool {
        let mappings = scene.mapping_to(&self.scene);
        let is_within = |axis: usize, edge: i32| {
            let PixelMapping { offset, scale } = mappings[axis];
            (-0.5..=f64::from(self.scene.size[axis]) + 0.5).contains(&(offset + f64::from(edge) * scale))
        };
        is_within(0, left) && is_within(0, left + width) && is_within(1, bottom) && is_within(1, bottom + height)
    }

    /// Becomes the rendering of another's scene, which is this one's panned by `shift`. It takes some boxes from the
    /// other, which must include all that the pan brings in.
    pub(super) fn take_parts(&mut self, other: &Rendering, shift: [i32; 2], parts: &[PixelRect]) {
        let [width, height] = self.target.size;
        self.scene = other.scene;
        self.origin = [(self.origin[0] + shift[0]).rem_euclid(width), (self.origin[1] + shift[1]).rem_euclid(height)];
        for &part in parts {
            for [wrap_x, wrap_y] in [[0, 0], [width, 0], [0, height], [width, height]] {
                let to = [self.origin[0] - wrap_x, self.origin[1] - wrap_y];
                if let Some(piece) = rect::intersection(part, [-to[0], -to[1], width, height]) {
                    let place = [piece[0] + to[0], piece[1] + to[1]];
                    other.target.copy_to(rect::moved(piece, other.origin), &self.target, place);
                }
            }
        }
    }

    /// Shows the pixels in some boxes of another scene, moved to that scene's camera.
    pub(super) fn resolve(&self, resolver: &Resolver, scene: &Scene, clips: &[PixelRect]) -> Result<(), String> {
        let mappings = scene.mapping_to(&self.scene);
        let source = ResolveSource {
            target: &self.target,
            style: self.scene.style,
            needs_ramp: self.scene.needs_ramp,
            size: self.scene.size,
            origin: self.origin,
            offset: mappings.map(|mapping| mapping.offset as f32),
            scale: mappings.map(|mapping| mapping.scale as f32),
        };
        resolver.draw(source, clips)
    }
}
