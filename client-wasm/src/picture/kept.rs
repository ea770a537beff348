//! The finished pixels that a picture keeps, and which of them are out of date.

use coverplot_protocol::grid::TileKey;

use super::{DrawableTiles, Pass, Rendering};
use crate::gpu::Target;
use crate::rect::{self, PixelRect, StepRect, WHOLE_TILE};
use crate::scene::{Scene, ViewTile};

pub(super) struct Kept {
    pub(super) rendering: Rendering,
    /// The scene that was last drawn whole. Pans are measured from it, so that their rounding cannot add up.
    anchor: Scene,
    /// Whether the pixels serve only to be shown until there are others.
    pub(super) is_obsolete: bool,
    damage: Vec<Damage>,
    /// The [interrupted tiles](Pass::interrupted_tiles) of the passes since changes were last looked for.
    interrupted: Vec<ViewTile>,
}

/// Some steps of a tile whose pixels were drawn from a stand-in, from nothing, or from records that have changed since.
#[derive(Clone, Copy)]
struct Damage {
    tile: ViewTile,
    steps: StepRect,
    /// Whether some were drawn from nothing, so that even a stand-in would be better.
    is_blank: bool,
}

impl Damage {
    fn can_be_repaired(&self, drawable: &DrawableTiles) -> bool {
        if self.is_blank { drawable.best_for(self.tile).is_some() } else { drawable.can_draw(self.tile) }
    }
}

/// What a pass must draw in order to make kept pixels into those of a scene.
pub(super) struct Revision {
    /// Where the scene's lower left pixel is among the kept ones.
    shift: [i32; 2],
    pub(super) parts: Vec<PixelRect>,
    /// The damage that the pass leaves as it is.
    damage_left: Vec<Damage>,
}

/// The strips along the edges of a picture that a pan brings in.
fn exposed_strips([width, height]: [i32; 2], [x, y]: [i32; 2]) -> Vec<PixelRect> {
    let start = |shift: i32, length: i32| if shift > 0 { length - shift } else { 0 };
    let mut strips = vec![[start(x, width), 0, x.abs(), height], [0, start(y, height), width, y.abs()]];
    strips.retain(|strip| strip[2] > 0 && strip[3] > 0);
    strips
}

impl Kept {
    /// Keeps the result of a pass that drew a whole scene.
    pub(super) fn new(rendering: Rendering, pass: &dyn Pass) -> Kept {
        let anchor = rendering.scene;
        let mut kept = Kept { rendering, anchor, is_obsolete: false, damage: Vec::new(), interrupted: Vec::new() };
        kept.note_shortfalls(pass);
        kept
    }

    /// Whether the pixels are of this scene, apart from any damage.
    pub(super) fn shows(&self, scene: &Scene) -> bool {
        !self.is_obsolete && self.rendering.scene == *scene
    }

    /// Whether some of the pixels, or all, are out of date.
    pub(super) fn is_damaged(&self) -> bool {
        self.is_obsolete || !self.damage.is_empty()
    }

    /// Whether some damage can be repaired with the tiles that are held.
    pub(super) fn can_repair(&self, drawable: &DrawableTiles) -> bool {
        self.damage.iter().any(|damage| damage.can_be_repaired(drawable))
    }

    /// Counts as damage whatever has changed in the tiles since the last call.
    pub(super) fn look_for_changes(&mut self, changes: &[Vec<(TileKey, StepRect)>; 2]) {
        for tile in self.rendering.scene.tiles() {
            if let Some(&(_, steps)) = changes[usize::from(tile.is_secondary)].iter().find(|(key, _)| *key == tile.key)
            {
                let steps = if self.interrupted.contains(&tile) { WHOLE_TILE } else { steps };
                self.add_damage(Damage { tile, steps, is_blank: false });
            }
        }
        self.interrupted.clear();
    }

    fn add_damage(&mut self, new: Damage) {
        match self.damage.iter_mut().find(|damage| damage.tile == new.tile) {
            Some(damage) => {
                damage.steps = rect::union(damage.steps, new.steps);
                damage.is_blank |= new.is_blank;
            }
            None => self.damage.push(new),
        }
    }

    fn note_shortfalls(&mut self, pass: &dyn Pass) {
        for (tiles, is_blank) in [(pass.provisional_tiles(), false), (pass.blank_tiles(), true)] {
            for &tile in tiles {
                self.add_damage(Damage { tile, steps: WHOLE_TILE, is_blank });
            }
        }
        self.interrupted.extend(pass.interrupted_tiles());
    }

    /// Plans a pass that draws only part of a scene. The result is `None` if no pixel can be kept.
    ///
    /// After a pan it draws only what has come in, so that a drag shows that even if damage is all over the picture.
    pub(super) fn plan(&self, scene: &Scene, drawable: &DrawableTiles) -> Option<Revision> {
        if self.is_obsolete {
            return None;
        }
        let (from, to) = (self.rendering.scene.shift_from(&self.anchor)?, scene.shift_from(&self.anchor)?);
        let shift = [to[0] - from[0], to[1] - from[1]];
        if shift[0].abs() >= scene.size[0].into() || shift[1].abs() >= scene.size[1].into() {
            return None;
        }
        let shift = shift.map(|pixels| pixels as i32);
        let mut revision = Revision { shift, parts: exposed_strips(scene.size, shift), damage_left: Vec::new() };
        // Crossings reach a whole cell, and so may come from a tile that was not in view when the old edge was drawn.
        if scene.drawing.secondary.is_some() {
            for strip in &mut revision.parts {
                *strip = rect::intersection(rect::grown(*strip, scene.spill()), scene.bounds()).unwrap_or(*strip);
            }
        }
        let tiles = scene.tiles();
        for &damage in self.damage.iter().filter(|damage| tiles.contains(&damage.tile)) {
            if shift == [0, 0] && damage.can_be_repaired(drawable) {
                revision.parts.extend(scene.pixels_reached(damage.tile, damage.steps));
            } else {
                revision.damage_left.push(damage);
            }
        }
        Some(revision)
    }

    /// Takes what a pass has drawn for a revision, and returns the target that it drew into.
    pub(super) fn revise(&mut self, revision: Revision, drawn: Rendering, pass: &dyn Pass) -> Target {
        self.rendering.take_parts(&drawn, revision.shift, &revision.parts);
        self.damage = revision.damage_left;
        self.note_shortfalls(pass);
        drawn.target
    }
}
