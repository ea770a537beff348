//! The drawing of one tile, which may take several frames.

use coverplot_protocol::grid::{TILE_CELLS, TileKey};

use super::{DrawContext, Rendering, UPLOAD_WORK};
use crate::rect::{self, PixelRect};
use crate::scene::ViewTile;

/// A tile to draw, or one category of it.
#[derive(Clone, Copy)]
pub(super) struct Task {
    pub(super) tile: ViewTile,
    /// A box around the pixels that are wanted of it.
    pub(super) wanted: PixelRect,
    pub(super) category: Option<u32>,
    /// Whether nothing more is drawn in the tile's place afterwards.
    pub(super) finishes_tile: bool,
    /// Whether the last picture has the tile's place nearly as sharp as a stand-in would.
    pub(super) can_wait: bool,
}

pub(super) struct StartedTask {
    pub(super) task: Task,
    /// The held tile that is drawn, which is the task's own or a stand-in.
    pub(super) source: ViewTile,
    /// The number of rows of pixels that have gathered from the tile's cells.
    rows_gathered: i32,
    records_drawn: usize,
}

impl StartedTask {
    pub(super) fn new(task: Task, source: TileKey, context: &DrawContext, budget: &mut f64) -> StartedTask {
        let uploaded = context.drawable.tiles_for(task.tile).prepare(source, &context.styling, context.gpu);
        *budget -= UPLOAD_WORK * uploaded as f64;
        StartedTask { task, source: ViewTile { key: source, ..task.tile }, rows_gathered: 0, records_drawn: 0 }
    }

    /// Draws as much more as the budget allows, and returns whether all has now been drawn.
    pub(super) fn draw(
        &mut self,
        rendering: &Rendering,
        context: &DrawContext,
        budget: &mut f64,
    ) -> Result<bool, String> {
        // A tile's own marks spill over its edges, unless its neighbours have them too. A stand-in's marks beyond those
        // edges belong to other tiles.
        let Task { tile, wanted, .. } = self.task;
        let clip = if self.source == tile && context.styling.halo.is_none() {
            Some(wanted)
        } else {
            rendering.scene.pixels_of(tile).and_then(|own| rect::intersection(own, wanted))
        };
        let Some(clip) = clip else { return Ok(true) };
        Ok(self.gather(clip, rendering, context, budget)? && self.draw_records(clip, rendering, context, budget))
    }

    /// Has rows of pixels gather from the tile's cells, if it is dense. Returns whether all have.
    fn gather(
        &mut self,
        clip: PixelRect,
        Rendering { scene, target, .. }: &Rendering,
        context: &DrawContext,
        budget: &mut f64,
    ) -> Result<bool, String> {
        let tiles = context.drawable.tiles_for(self.source);
        let [left, bottom, width, height] = rect::moved(clip, [scene.border(); 2]);
        let Some(cells) = tiles.cells(self.source.key).filter(|_| self.rows_gathered < height) else { return Ok(true) };
        let placed = (&*cells, scene.place_in_target(self.source));
        let gatherer = context.gpu.begin_gather(placed, self.source.primitive, target, scene.style, context.lookup)?;
        let points = tiles.tile(self.source.key).and_then(|tile| tile.points());
        let occupancy = points.map_or(0, |points| points.positions().len()) as f64 / TILE_CELLS as f64;
        let work_per_row = f64::from(width) * gatherer.work_per_pixel(occupancy);
        let rows = (height - self.rows_gathered).min((*budget / work_per_row).ceil().max(1.0) as i32);
        gatherer.draw([left, bottom + self.rows_gathered, width, rows]);
        *budget -= f64::from(rows) * work_per_row;
        self.rows_gathered += rows;
        Ok(self.rows_gathered == height)
    }

    /// Draws records one primitive each. Returns whether all have been drawn.
    fn draw_records(
        &mut self,
        clip: PixelRect,
        Rendering { scene, target, .. }: &Rendering,
        context: &DrawContext,
        budget: &mut f64,
    ) -> bool {
        // A patch may have changed the batches since the last frame. Another pass will follow this one if so.
        let (source, steps) = (self.source, scene.steps_reaching(self.source, clip));
        let mut batches = context.drawable.tiles_for(source).batches(source.key, steps);
        batches.retain(|batch| self.task.category.is_none_or(|category| category == batch.category));
        if batches.is_empty() {
            return true;
        }
        let renderer = context.gpu.begin_primitives(source.primitive, target, scene.style, context.lookup);
        let (placement, clip) = (scene.place_in_target(source), rect::moved(clip, [scene.border(); 2]));
        let mut records_before = 0;
        for batch in batches {
            let length = (batch.mean_length * f64::from(placement.step[1].abs())).min(target.size[1].into());
            let work = scene.work_per_record(source.primitive, length);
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
