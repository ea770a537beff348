//! The pass that draws a scene one tile after another, with one primitive for each record.

use coverplot_chart::{Blend, sort_by_number};
use coverplot_protocol::grid::TileKey;

use super::{DrawContext, DrawableTiles, Pass, Rendering, UPLOAD_WORK};
use crate::gpu::{DrawPrimitive, PrimitiveRenderer, TilePlacement};
use crate::scene::{Scene, ViewTile};

pub(crate) struct TilePass {
    /// The next task is the last in this list.
    waiting: Vec<Task>,
    current: Option<StartedTask>,
    finished: Vec<ViewTile>,
    provisional: Vec<ViewTile>,
}

/// A tile to draw, or one category of it.
#[derive(Clone, Copy)]
struct Task {
    tile: ViewTile,
    category: Option<u32>,
    /// Whether nothing more is drawn in the tile's place afterwards.
    finishes_tile: bool,
}

struct StartedTask {
    task: Task,
    /// The held tile that is drawn, which is the task's own or a stand-in.
    source: TileKey,
    records_drawn: usize,
}

impl TilePass {
    /// Plans the order of drawing. `previous` is what shows until the pass has been to a place.
    pub(crate) fn new(scene: &Scene, drawable: &DrawableTiles, previous: Option<&Rendering>) -> TilePass {
        // Tiles with nothing to show go first, then the rest from the centre outwards, and then the secondary ones.
        let mut tiles = scene.tiles();
        sort_by_number(&mut tiles, |&tile| {
            let is_shown = previous.is_some_and(|previous| previous.covers(scene, scene.pixels_of(tile)));
            2.0 * f64::from(tile.is_secondary) + f64::from(is_shown)
        });

        // A wide line spills over the edge of its tile, so colours that hide each other are painted one at a time in
        // all tiles. That can be done only once all tiles are held.
        let has_ordered_colors = scene.drawing.primitive == DrawPrimitive::Segments
            && scene.style.blend == Blend::Over
            && scene.style.is_multicolored;
        let mut provisional = Vec::new();
        if has_ordered_colors {
            provisional.extend(tiles.iter().filter(|&&tile| !drawable.can_draw(tile)));
        }
        let splits_categories = has_ordered_colors && provisional.is_empty();

        let mut waiting = Vec::new();
        for tile in tiles {
            let mut batches = if splits_categories { drawable.main.batches(tile.key, tile.key) } else { Vec::new() };
            let last_category = batches.pop().map(|batch| batch.category);
            for batch in batches {
                waiting.push(Task { tile, category: Some(batch.category), finishes_tile: false });
            }
            let finishes_tile = tile.is_secondary || scene.drawing.secondary.is_none();
            waiting.push(Task { tile, category: last_category, finishes_tile });
        }
        sort_by_number(&mut waiting, |task| task.category.map_or(-1.0, f64::from));
        waiting.reverse();
        TilePass { waiting, current: None, finished: Vec::new(), provisional }
    }

    /// Starts on the first waiting task that has a tile to be drawn from.
    fn start_next(&mut self, context: &DrawContext, budget: &mut f64) -> Option<StartedTask> {
        let mut waiting = self.waiting.iter().enumerate().rev();
        let (index, source) = waiting.find_map(|(index, task)| Some((index, context.drawable.best_for(task.tile)?)))?;
        let task = self.waiting.remove(index);
        let uploaded = context.drawable.tiles_for(task.tile).prepare(source, &context.styling, context.gpu);
        *budget -= UPLOAD_WORK * uploaded as f64;
        if source != task.tile.key {
            self.provisional.push(task.tile);
        }
        Some(StartedTask { task, source, records_drawn: 0 })
    }
}

impl Pass for TilePass {
    fn can_advance(&self, drawable: &DrawableTiles) -> bool {
        self.current.is_some() || self.waiting.iter().any(|task| drawable.best_for(task.tile).is_some())
    }

    /// A pass with stand-ins is dropped as soon as an exact one is possible.
    fn should_restart(&self, drawable: &DrawableTiles) -> bool {
        if let Some(current) = &self.current
            && !drawable.can_draw(ViewTile { key: current.source, ..current.task.tile })
        {
            return true;
        }
        let mut remaining = self.waiting.iter().map(|task| &task.tile).chain(&self.provisional);
        !self.provisional.is_empty() && remaining.all(|&tile| drawable.can_draw(tile))
    }

    fn advance(&mut self, rendering: &Rendering, context: &DrawContext, budget: &mut f64) -> Result<(), String> {
        let Rendering { scene, target } = rendering;
        let mut last_renderer: Option<PrimitiveRenderer> = None;
        while *budget > 0.0 {
            let Some(mut started) = self.current.take().or_else(|| self.start_next(context, budget)) else { break };
            let primitive = started.task.tile.primitive;
            let renderer = match last_renderer {
                Some(renderer) if renderer.primitive == primitive => renderer,
                _ => {
                    context.gpu.begin_primitives(primitive, target, scene.style, context.lookup, scene.drawn_heights())
                }
            };
            if !started.draw(&renderer, rendering, context, budget) {
                self.current = Some(started);
                break;
            }
            if started.task.finishes_tile {
                self.finished.push(started.task.tile);
            }
            last_renderer = Some(renderer);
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
}

impl StartedTask {
    /// Draws as many more records as the budget allows, and returns whether all have now been drawn.
    fn draw(
        &mut self,
        renderer: &PrimitiveRenderer,
        Rendering { scene, target }: &Rendering,
        context: &DrawContext,
        budget: &mut f64,
    ) -> bool {
        let Task { tile, category, .. } = self.task;
        let border = scene.border();
        let placed = scene.place(ViewTile { key: self.source, ..tile });
        let placement = TilePlacement {
            corner: [placed.origin.x, placed.origin.y].map(|edge| (edge * scene.ratio + f64::from(border)) as f32),
            step: [placed.step.x, placed.step.y].map(|step| (step * scene.ratio) as f32),
        };
        // A tile's own marks spill over its edges, unless its neighbours have them too. A stand-in's marks beyond those
        // edges belong to other tiles.
        let clip = if self.source == tile.key && context.styling.halo.is_none() {
            [0, 0, target.size[0], target.size[1]]
        } else {
            let [x, y, width, height] = scene.pixels_of(tile);
            [x + border, y + border, width, height]
        };

        // A patch may have changed the batches since the last frame. Another pass will follow this one if so.
        let mut batches = context.drawable.tiles_for(tile).batches(self.source, tile.key);
        batches.retain(|batch| category.is_none_or(|category| category == batch.category));
        let mut records_before = 0;
        for batch in batches {
            let length = (batch.mean_length * (placed.step.y * scene.ratio).abs()).min(target.size[1].into());
            let work = scene.work_per_record(tile.primitive, length);
            let first = batch.records.start + (self.records_drawn - records_before).min(batch.records.len());
            let count = (batch.records.end - first).min((*budget / work).ceil().max(1.0) as usize);
            if count > 0 {
                renderer.draw(&batch.block, first..first + count, placement, clip);
            }
            *budget -= count as f64 * work;
            self.records_drawn += count;
            records_before += batch.records.len();
            if self.records_drawn < records_before {
                return false;
            }
        }
        true
    }
}
