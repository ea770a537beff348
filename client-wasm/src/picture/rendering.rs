//! The pixels of a scene, which can be shown under any other camera.

use crate::gpu::{Gpu, PixelRect, ResolveSource, Resolver, Target};
use crate::scene::{PixelMapping, Scene};

/// A target, and the scene that is drawn in it.
pub(crate) struct Rendering {
    pub(crate) scene: Scene,
    pub(crate) target: Target,
}

impl Rendering {
    /// Makes a clear one, in the `spare` target if that will do.
    pub(super) fn new(gpu: &Gpu, scene: &Scene, spare: Option<Target>) -> Result<Rendering, String> {
        let size = scene.size.map(|length| length + 2 * scene.border());
        Ok(Rendering { scene: *scene, target: gpu.clear_target(size, scene.style, spare)? })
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

    /// Shows the pixels in some boxes of another scene, moved to that scene's camera.
    pub(super) fn resolve(&self, resolver: &Resolver, scene: &Scene, clips: &[PixelRect]) {
        let mappings = scene.mapping_to(&self.scene);
        let border = self.scene.border();
        let source = ResolveSource {
            target: &self.target,
            style: self.scene.style,
            needs_ramp: self.scene.needs_ramp,
            border,
            offset: mappings.map(|mapping| (mapping.offset + f64::from(border)) as f32),
            scale: mappings.map(|mapping| mapping.scale as f32),
        };
        resolver.draw(source, clips);
    }
}
