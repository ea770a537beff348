//! The pass that draws a scene, or parts of it, one tile after another.

use coverplot_chart::{Blend, sort_by_number};
use coverplot_protocol::grid::TileKey;

use super::task::{StartedTask, Task};
use super::{Assignment, DrawContext, DrawableTiles, Pass, Rendering};
use crate::gpu::DrawPrimitive;
use crate::rect::{self, WHOLE_TILE};
use crate::scene::ViewTile;

/// While a tile is on its way, the last picture serves in place of a stand-in unless it is magnified more than this.
const MAX_MAGNIFICATION: f64 = 2.0;

#[derive(Default)]
pub(crate) struct TilePass {
    /// The next task is the last in this list.
    waiting: Vec<Task>,
    current: Option<StartedTask>,
    finished: Vec<ViewTile>,
    provisional: Vec<ViewTile>,
    blank: Vec<ViewTile>,
    interrupted: Vec<ViewTile>,
    /// Whether colours that should be painted in order are not, because some tiles had not come.
    is_out_of_order: bool,
}

/// The held tile that a task should be drawn from, if there is one yet.
fn source_for(task: &Task, drawable: &DrawableTiles) -> Option<TileKey> {
    if task.can_wait && drawable.are_more_coming {
        drawable.can_draw(task.tile).then_some(task.tile.key)
    } else {
        drawable.best_for(task.tile)
    }
}

/// Makes a task of each tile that reaches the assigned pixels. Those with nothing to show go first, then the rest from
/// the centre outwards, and then the secondary ones.
fn tasks_of(Assignment { scene, previous, parts, .. }: Assignment) -> Vec<Task> {
    let is_shown = |tile: ViewTile| {
        previous.is_some_and(|previous| scene.pixels_of(tile).is_none_or(|pixels| previous.covers(scene, pixels)))
    };
    let is_sharp = previous.is_some_and(|previous| {
        scene.mapping_to(&previous.scene).iter().all(|mapping| mapping.scale.abs() * MAX_MAGNIFICATION >= 1.0)
    });
    let mut tasks = Vec::new();
    for tile in scene.tiles() {
        let Some(reached) = scene.pixels_reached(tile, WHOLE_TILE) else { continue };
        let wanted = match parts {
            Some(parts) => parts.iter().filter_map(|&part| rect::intersection(part, reached)).reduce(rect::union),
            None => Some(reached),
        };
        let finishes_tile = tile.is_secondary || scene.drawing.secondary.is_none();
        let can_wait = parts.is_none() && is_sharp && is_shown(tile);
        tasks.extend(wanted.map(|wanted| Task { tile, wanted, category: None, finishes_tile, can_wait }));
    }
    sort_by_number(&mut tasks, |task| 2.0 * f64::from(task.tile.is_secondary) + f64::from(is_shown(task.tile)));
    tasks
}

/// Makes a task of each category in each tile, and puts them in the order of their categories.
fn split_by_category(tasks: Vec<Task>, drawable: &DrawableTiles) -> Vec<Task> {
    let mut split = Vec::new();
    for task in tasks {
        let mut batches = drawable.main.batches(task.tile.key, WHOLE_TILE);
        let last_category = batches.pop().map(|batch| batch.category);
        for batch in batches {
            split.push(Task { category: Some(batch.category), finishes_tile: false, ..task });
        }
        split.push(Task { category: last_category, ..task });
    }
    sort_by_number(&mut split, |task| task.category.map_or(-1.0, f64::from));
    split
}

impl TilePass {
    /// Plans the order of drawing.
    pub(crate) fn new(assignment: Assignment) -> TilePass {
        let Assignment { scene, drawable, parts, .. } = assignment;
        let mut pass = TilePass { waiting: tasks_of(assignment), ..TilePass::default() };
        // Nothing of a pass over parts shows until it is done, so it does not wait for tiles.
        if parts.is_some() {
            let has_source = |task: &Task| source_for(task, drawable).is_some();
            for task in pass.waiting.iter().filter(|task| !drawable.can_draw(task.tile)) {
                let list = if has_source(task) { &mut pass.provisional } else { &mut pass.blank };
                list.push(task.tile);
            }
            pass.waiting.retain(has_source);
        }

        // A wide line spills over the edge of its tile, so colours that hide each other are painted one at a time in
        // all tiles. That can be done only among tiles that are held.
        let has_ordered_colors = scene.drawing.primitive == DrawPrimitive::Segments
            && scene.style.blend == Blend::Over
            && scene.style.is_multicolored;
        if has_ordered_colors {
            pass.is_out_of_order = parts.is_none() && pass.waiting.iter().any(|task| !drawable.can_draw(task.tile));
            if pass.is_out_of_order {
                pass.provisional = scene.tiles();
            } else {
                pass.waiting = split_by_category(pass.waiting, drawable);
            }
        }
        pass.waiting.reverse();
        pass
    }

    /// Starts on the first waiting task that has a tile to be drawn from.
    fn start_next(&mut self, context: &DrawContext, budget: &mut f64) -> Option<StartedTask> {
        let mut waiting = self.waiting.iter().enumerate().rev();
        let (index, source) = waiting.find_map(|(index, task)| Some((index, source_for(task, &context.drawable)?)))?;
        let task = self.waiting.remove(index);
        if source != task.tile.key {
            self.provisional.push(task.tile);
        }
        Some(StartedTask::new(task, source, context, budget))
    }
}

impl Pass for TilePass {
    fn can_advance(&self, drawable: &DrawableTiles) -> bool {
        self.current.is_some() || self.waiting.iter().any(|task| source_for(task, drawable).is_some())
    }

    fn should_restart(&self, drawable: &DrawableTiles) -> bool {
        let has_lost_tile = self.current.as_ref().is_some_and(|current| !drawable.can_draw(current.source));
        has_lost_tile || self.is_out_of_order && self.provisional.iter().all(|&tile| drawable.can_draw(tile))
    }

    fn advance(&mut self, rendering: &Rendering, context: &DrawContext, budget: &mut f64) -> Result<(), String> {
        while *budget > 0.0 {
            let Some(mut started) = self.current.take().or_else(|| self.start_next(context, budget)) else { break };
            let tile = started.task.tile;
            if !started.draw(rendering, context, budget)? {
                if self.interrupted.last() != Some(&tile) {
                    self.interrupted.push(tile);
                }
                self.current = Some(started);
                break;
            }
            if started.task.finishes_tile {
                self.finished.push(tile);
            }
        }
        Ok(())
    }

    fn is_done(&self) -> bool {
        self.current.is_none() && self.waiting.is_empty()
    }

    fn finished_tiles(&self) -> &[ViewTile] {
        &self.finished
    }

    fn provisional_tiles(&self) -> &[ViewTile] {
        &self.provisional
    }

    fn blank_tiles(&self) -> &[ViewTile] {
        &self.blank
    }

    fn interrupted_tiles(&self) -> &[ViewTile] {
        &self.interrupted
    }
}
