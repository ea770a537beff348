//! Draws a layer's marks a block at a time, over the last picture that was finished.
//!
//! A view is cut into slots, one for each of its tiles. A pass draws each slot from its own tile,
//! or from a coarser stand-in until that arrives. Wherever the pass has not been yet, the previous
//! picture shows, moved to the new camera; so a gesture has an answer in the next frame however
//! long the pass takes, and a pass can be dropped at any block.

mod pass;

use coverplot_chart::{Coat, Medium, sort_by_number};
use coverplot_protocol::grid::TileKey;

use self::pass::{Pass, Task};
use crate::gpu::{Gpu, Lookup, Records, ResolvePass, Scissor, Target};
use crate::scene::{Scene, Slot};
use crate::tiles::{Styling, Tiles, neighbourhood};

/// All that a layer holds.
#[derive(Clone, Copy)]
pub(crate) struct Holdings<'a> {
    marks: &'a Tiles,
    crossings: &'a Tiles,
    /// The lowest and highest tile in view, if each needs its neighbours among them.
    corners: Option<[TileKey; 2]>,
    /// False for a splatterplot that lacks some tile, as each bears on all.
    is_enough: bool,
}

impl<'a> Holdings<'a> {
    pub(crate) fn new(scene: &Scene, marks: &'a Tiles, crossings: &'a Tiles) -> Holdings<'a> {
        let tiles = scene.halo().map_or(Vec::new(), |_| scene.viewport.tiles());
        Holdings {
            marks,
            crossings,
            corners: tiles.iter().min().zip(tiles.iter().max()).map(|(low, high)| [*low, *high]),
            is_enough: scene.records != Records::Splatter
                || scene.viewport.tiles().into_iter().all(|key| marks.holds(key)),
        }
    }

    fn of(&self, slot: Slot) -> &Tiles {
        if slot.records == Records::Crossings { self.crossings } else { self.marks }
    }

    fn holds(&self, slot: Slot) -> bool {
        let Some([low, high]) = self.corners.filter(|[low, _]| low.level == slot.key.level) else {
            return self.is_enough && self.of(slot).holds(slot.key);
        };
        let is_in_view = |key: &TileKey| (low.x..=high.x).contains(&key.x) && (low.y..=high.y).contains(&key.y);
        neighbourhood(slot.key).map(|(_, key)| key).filter(is_in_view).all(|key| self.marks.holds(key))
    }

    /// The best held tile to draw a slot from. A stand-in for records is drawn whole for each of its slots, so
    /// it must not have many.
    fn source(&self, slot: Slot) -> Option<TileKey> {
        let stand_ins = slot.key.stand_ins().take(match slot.records {
            Records::Points | Records::Shaped => usize::MAX,
            Records::Panel | Records::Splatter => 0,
            _ => 5,
        });
        std::iter::once(slot.key).chain(stand_ins).find(|&key| self.holds(Slot { key, ..slot }))
    }
}

struct Sheet {
    scene: Scene,
    target: Target,
}

impl Sheet {
    fn covers(&self, scene: &Scene, [left, bottom, width, height]: Scissor) -> bool {
        let mapping = scene.mapping_to(&self.scene);
        [(0, left), (0, left + width), (1, bottom), (1, bottom + height)].into_iter().all(|(axis, edge)| {
            let (offset, scale) = mapping[axis];
            (-0.5..=f64::from(self.scene.size[axis]) + 0.5).contains(&(offset + f64::from(edge) * scale))
        })
    }

    fn resolve(&self, pass: &ResolvePass, scene: &Scene, boxes: impl IntoIterator<Item = Scissor>) {
        let [(x, x_scale), (y, y_scale)] = scene.mapping_to(&self.scene);
        let border = self.scene.border();
        let mapping = [x + f64::from(border), y + f64::from(border), x_scale, y_scale];
        pass.draw(
            &self.target,
            (self.scene.brush, self.scene.is_ramped),
            border,
            mapping.map(|part| part as f32),
            boxes,
        );
    }
}

#[derive(Default)]
pub(crate) struct Picture {
    finished: Option<Sheet>,
    /// As for a pass.
    rough: Vec<Slot>,
    pass: Option<Pass>,
    spare: Option<Target>,
}

impl Picture {
    /// Whether the finished picture is of this scene, with every slot from its own tile.
    pub(crate) fn is_exact(&self, scene: &Scene) -> bool {
        self.shows(scene) && self.rough.is_empty()
    }

    pub(crate) fn is_under_way(&self) -> bool {
        self.pass.is_some() || !self.rough.is_empty() || self.finished.is_none()
    }

    /// Whether [`Picture::draw`] has anything to do with the tiles now held.
    pub(crate) fn can_improve(&self, scene: &Scene, tiles: Holdings) -> bool {
        match &self.pass {
            Some(pass) if pass.sheet.scene == *scene => {
                pass.current.is_some() || pass.waiting.iter().any(|task| tiles.source(task.slot).is_some())
            }
            _ => !self.shows(scene) || self.rough.iter().any(|&slot| tiles.holds(slot)),
        }
    }

    /// Keeps the finished picture only until its tiles, which have changed, have been drawn again.
    pub(crate) fn outdate(&mut self) {
        self.spare = self.pass.take().map(|pass| pass.sheet.target).or(self.spare.take());
        self.rough = self.finished.as_ref().map_or(Vec::new(), |sheet| sheet.scene.slots());
    }

    fn shows(&self, scene: &Scene) -> bool {
        self.finished.as_ref().is_some_and(|sheet| sheet.scene == *scene)
    }

    /// Draws until the budget or the held tiles run out. Returns whether a pass finished.
    pub(crate) fn draw(
        &mut self,
        gpu: &mut Gpu,
        scene: &Scene,
        (marks, crossings): (&mut Tiles, &Tiles),
        style: (Styling, &Lookup),
        budget: &mut f64,
    ) -> Result<bool, String> {
        let tiles = Holdings::new(scene, marks, crossings);
        // A rough pass is abandoned as soon as an exact one is possible.
        let outdated = |pass: &mut Pass| {
            let all_held =
                || pass.waiting.iter().map(|task| &task.slot).chain(&pass.rough).all(|&slot| tiles.holds(slot));
            let source_evicted = pass.current.is_some_and(|(task, key, _)| !tiles.holds(Slot { key, ..task.slot }));
            pass.sheet.scene != *scene || source_evicted || (!pass.rough.is_empty() && all_held())
        };
        if let Some(pass) = self.pass.take_if(outdated) {
            self.spare = Some(pass.sheet.target);
        }
        if !self.can_improve(scene, tiles) {
            return Ok(false);
        }
        let mut pass = match self.pass.take() {
            Some(pass) => pass,
            None => self.begin(gpu, scene, tiles)?,
        };
        match scene.records {
            Records::Splatter => pass.splat(gpu, marks, style, budget)?,
            _ => pass.draw(gpu, (marks, crossings), style, budget),
        }
        if pass.current.is_some() || !pass.waiting.is_empty() {
            self.pass = Some(pass);
            return Ok(false);
        }
        self.rough = pass.rough;
        self.spare = self.finished.replace(pass.sheet).map(|sheet| sheet.target);
        Ok(true)
    }

    fn begin(&mut self, gpu: &Gpu, scene: &Scene, tiles: Holdings) -> Result<Pass, String> {
        let target =
            gpu.target(scene.size.map(|length| length + 2 * scene.border()), scene.brush, self.spare.take())?;
        // Slots with nothing to show go first, then the rest from the centre outwards.
        let mut slots = scene.slots();
        let is_shown =
            |slot: Slot| self.finished.as_ref().is_some_and(|sheet| sheet.covers(scene, scene.scissor(slot)));
        sort_by_number(&mut slots, |&slot| f64::from(is_shown(slot)));
        sort_by_number(&mut slots, |slot| f64::from(slot.records == Records::Crossings));
        // A wide line spills over the edge of its tile, so colours that hide each other are painted one at a time
        // in all tiles. That takes all tiles.
        let is_ordered = (scene.records, scene.brush.medium) == (Records::Pieces, Medium::Paint) && scene.brush.tinted;
        let rough: Vec<Slot> = slots.iter().copied().filter(|&slot| is_ordered && !tiles.holds(slot)).collect();
        let mut waiting = Vec::new();
        for slot in slots {
            let batches = tiles.marks.batches(slot.key, slot.key).filter(|_| is_ordered && rough.is_empty());
            let mut categories: Vec<Option<u32>> = batches.map(|batch| Some(batch.category)).collect();
            let (last, is_last) = (categories.pop().flatten(), scene.records().last() == Some(&slot.records));
            waiting.extend(categories.into_iter().map(|category| Task { slot, category, is_last: false }));
            waiting.push(Task { slot, category: last, is_last });
        }
        sort_by_number(&mut waiting, |task| task.category.map_or(-1.0, f64::from));
        waiting.reverse();
        Ok(Pass {
            sheet: Sheet { scene: *scene, target },
            waiting,
            current: None,
            drawn: Vec::new(),
            rough,
            splat: None,
        })
    }

    /// Puts the best picture so far in the lower left of the shared canvas.
    pub(crate) fn resolve(&self, gpu: &Gpu, scene: &Scene, coat: &Coat, ramp: Option<&Lookup>) {
        let [width, height] = scene.size;
        let (resolve, pass) =
            (gpu.resolve([width, height], coat, ramp), self.pass.as_ref().filter(|pass| pass.sheet.scene == *scene));
        // What was cut to other brushes is of no use.
        let finished = self.finished.as_ref().filter(|sheet| sheet.scene.window == scene.window || pass.is_none());
        if let Some(sheet) = finished.or(pass.map(|pass| &pass.sheet)) {
            sheet.resolve(&resolve, scene, [[0, 0, width, height]]);
        }
        if let Some(pass) = pass.filter(|_| finished.is_some() && scene.is_tiled()) {
            pass.sheet.resolve(&resolve, scene, pass.drawn.iter().map(|&slot| scene.scissor(slot)));
        }
    }
}
