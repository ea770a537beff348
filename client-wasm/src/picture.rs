//! Draws a layer's marks a block at a time, over the last picture that was finished.
//!
//! A view is cut into slots, one for each of its tiles. A pass draws each slot from its own tile,
//! or from a coarser stand-in until that arrives. Wherever the pass has not been yet, the previous
//! picture shows, moved to the new camera; so a gesture has an answer in the next frame however
//! long the pass takes, and a pass can be dropped at any block.

use coverplot_chart::{Coat, Medium};
use coverplot_protocol::grid::TileKey;

use crate::gpu::{Gpu, Lookup, Records, ResolvePass, Scissor, Target};
use crate::scene::{Scene, Slot};
use crate::tiles::{Styling, Tiles, neighbourhood};

/// Styling and writing a marker takes about as long as drawing this many.
const WRITING_COST: f64 = 0.25;

/// All that a layer holds.
#[derive(Clone, Copy)]
pub(crate) struct Holdings<'a> {
    marks: &'a Tiles,
    crossings: &'a Tiles,
    /// The lowest and highest tile in view, if each needs its neighbours among them.
    corners: Option<[TileKey; 2]>,
}

impl<'a> Holdings<'a> {
    pub(crate) fn new(scene: &Scene, marks: &'a Tiles, crossings: &'a Tiles) -> Holdings<'a> {
        let tiles = scene.halo().map_or(Vec::new(), |_| scene.viewport.tiles());
        Holdings {
            marks,
            crossings,
            corners: tiles.iter().min().zip(tiles.iter().max()).map(|(low, high)| [*low, *high]),
        }
    }

    fn of(&self, slot: Slot) -> &Tiles {
        if slot.records == Records::Crossings { self.crossings } else { self.marks }
    }

    fn holds(&self, slot: Slot) -> bool {
        let Some([low, high]) = self.corners.filter(|[low, _]| low.level == slot.key.level) else {
            return self.of(slot).holds(slot.key);
        };
        let is_in_view = |key: &TileKey| (low.x..=high.x).contains(&key.x) && (low.y..=high.y).contains(&key.y);
        neighbourhood(slot.key).map(|(_, key)| key).filter(is_in_view).all(|key| self.marks.holds(key))
    }

    /// The best held tile to draw a slot from. A stand-in for records is drawn whole for each of its slots, so
    /// it must not have many.
    fn source(&self, slot: Slot) -> Option<TileKey> {
        let stand_ins = slot.key.stand_ins().take(if slot.records.are_plain() { usize::MAX } else { 5 });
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
            (-0.5..=f64::from(self.scene.size()[axis]) + 0.5).contains(&(offset + f64::from(edge) * scale))
        })
    }

    fn resolve(&self, pass: &ResolvePass, scene: &Scene, boxes: impl IntoIterator<Item = Scissor>) {
        let [(x, x_scale), (y, y_scale)] = scene.mapping_to(&self.scene);
        let border = self.scene.border();
        let mapping = [x + f64::from(border), y + f64::from(border), x_scale, y_scale];
        pass.draw(&self.target, (self.scene.brush, self.scene.records), border, mapping.map(|part| part as f32), boxes);
    }
}

/// A slot, or one category of it.
#[derive(Clone, Copy)]
struct Task {
    slot: Slot,
    category: Option<u32>,
    /// Nothing more is drawn there afterwards.
    is_last: bool,
}

struct Pass {
    sheet: Sheet,
    /// The next one is last.
    waiting: Vec<Task>,
    /// The task in hand, the tile it is drawn from, and how many primitives of that are done.
    current: Option<(Task, TileKey, usize)>,
    drawn: Vec<Slot>,
    /// The slots that are to be drawn again when their own tiles have come.
    rough: Vec<Slot>,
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
        pass.draw(gpu, (marks, crossings), style, budget);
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
            gpu.target(scene.size().map(|length| length + 2 * scene.border()), scene.brush, self.spare.take())?;
        // Slots with nothing to show go first, then the rest from the centre outwards.
        let mut slots = scene.slots();
        let is_shown =
            |slot: Slot| self.finished.as_ref().is_some_and(|sheet| sheet.covers(scene, scene.scissor(slot)));
        slots.sort_by_key(|&slot| (slot.records == Records::Crossings, is_shown(slot)));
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
        waiting.sort_by_key(|task| task.category);
        waiting.reverse();
        Ok(Pass { sheet: Sheet { scene: *scene, target }, waiting, current: None, drawn: Vec::new(), rough })
    }

    /// Puts the best picture so far in the lower left of the shared canvas.
    pub(crate) fn resolve(&self, gpu: &Gpu, scene: &Scene, coat: &Coat) {
        let [width, height] = scene.size();
        let (resolve, pass) = (
            gpu.resolve([width, height], coat.brush.ink, coat.shades.as_ref()),
            self.pass.as_ref().filter(|pass| pass.sheet.scene == *scene),
        );
        if let Some(sheet) = self.finished.as_ref().or(pass.map(|pass| &pass.sheet)) {
            sheet.resolve(&resolve, scene, [[0, 0, width, height]]);
        }
        if let Some(pass) = pass.filter(|_| self.finished.is_some()) {
            pass.sheet.resolve(&resolve, scene, pass.drawn.iter().map(|&slot| scene.scissor(slot)));
        }
    }
}

impl Pass {
    fn draw(
        &mut self,
        gpu: &mut Gpu,
        (marks, crossings): (&mut Tiles, &Tiles),
        (styling, lookup): (Styling, &Lookup),
        budget: &mut f64,
    ) {
        let (Sheet { scene, target }, mut begun) = (&self.sheet, None);
        let (border, corners) = (scene.border(), Holdings::new(scene, marks, crossings).corners);
        while *budget > 0.0 {
            let tiles = Holdings { marks, crossings, corners };
            let next = || {
                let mut sourced = self.waiting.iter().enumerate().rev();
                let (index, source) = sourced.find_map(|(index, task)| Some((index, tiles.source(task.slot)?)))?;
                Some((self.waiting.remove(index), source, 0))
            };
            let Some((task @ Task { slot, .. }, source, mut done)) = self.current.take().or_else(next) else { break };
            if done == 0 && slot.records == Records::Markers {
                *budget -= WRITING_COST * marks.records.prepare(source, styling, gpu).unwrap_or(0) as f64;
            }
            if done == 0 && source != slot.key {
                self.rough.push(slot);
            }
            if begun.replace(slot.records) != Some(slot.records) {
                gpu.begin_marks(target, scene.brush, slot.records, lookup);
            }
            let tiles = Holdings { marks, crossings, corners };
            let placement = scene.place(Slot { key: source, ..slot });
            let origin = [placement.origin.x, placement.origin.y].map(|edge| edge * scene.ratio + f64::from(border));
            let placement = [origin[0], origin[1], placement.step.x * scene.ratio, placement.step.y * scene.ratio];
            // A slot's own marks spill over its edges, unless its neighbours have them too. A stand-in's belong to other slots there.
            let scissor = match scene.scissor(slot) {
                _ if source == slot.key && styling.halo.is_none() => [0, 0, target.size[0], target.size[1]],
                [x, y, width, height] => [x + border, y + border, width, height],
            };
            // A patch may have changed the batches since the last block. Another pass will follow it.
            let (batches, mut passed) = (tiles.of(slot).batches(source, slot.key), 0);
            for batch in batches.filter(|batch| task.category.is_none_or(|category| category == batch.category)) {
                let cost =
                    scene.cost(slot.records, (batch.mean_length * placement[3].abs()).min(target.size[1].into()));
                let first = batch.run.start + (done - passed).min(batch.run.len());
                let count = (batch.run.end - first).min((*budget / cost).ceil().max(1.0) as usize);
                if count > 0 {
                    gpu.draw_marks(
                        scene.brush,
                        slot.records,
                        (batch.block, first..first + count),
                        placement.map(|part| part as f32),
                        scissor,
                    );
                }
                (*budget, done, passed) = (*budget - count as f64 * cost, done + count, passed + batch.run.len());
                if done < passed {
                    return self.current = Some((task, source, done));
                }
            }
            self.drawn.extend(task.is_last.then_some(slot));
        }
    }
}
