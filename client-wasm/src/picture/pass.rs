//! One drawing of a scene, which goes on for as long as each block's budget lasts.

use coverplot_chart::Lattice;
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::spec::Splatter;

use super::{Holdings, Sheet};
use crate::gpu::{Gpu, Lookup, Records, Splat};
use crate::scene::Slot;
use crate::tiles::{Styling, Tiles};

/// Styling and writing a marker takes about as long as drawing this many.
const WRITING_COST: f64 = 0.25;

/// A slot, or one category of it.
#[derive(Clone, Copy)]
pub(super) struct Task {
    pub(super) slot: Slot,
    pub(super) category: Option<u32>,
    /// Nothing more is drawn there afterwards.
    pub(super) is_last: bool,
}

pub(super) struct Pass {
    pub(super) sheet: Sheet,
    /// The next one is last.
    pub(super) waiting: Vec<Task>,
    /// The task in hand, the tile it is drawn from, and how many primitives of that are done.
    pub(super) current: Option<(Task, TileKey, usize)>,
    pub(super) drawn: Vec<Slot>,
    /// The slots that are to be drawn again when their own tiles have come.
    pub(super) rough: Vec<Slot>,
    pub(super) splat: Option<Splat>,
}

impl Pass {
    /// A splatterplot is drawn a group at a time, from all of its tiles.
    pub(super) fn splat(
        &mut self,
        gpu: &mut Gpu,
        marks: &mut Tiles,
        (styling, lookup): (Styling, &Lookup),
        budget: &mut f64,
    ) -> Result<(), String> {
        let Sheet { scene, target } = &self.sheet;
        let keys = scene.viewport.tiles();
        if self.splat.is_none() && *budget > 0.0 && Holdings::new(scene, marks, marks).is_enough {
            let written: usize = keys.iter().filter_map(|&key| marks.records.prepare(key, styling, gpu)).sum();
            *budget -= WRITING_COST * written as f64;
            let present = keys.iter().fold(0, |bits, &key| bits | marks.records.groups(key));
            let groups = (0..Splatter::MOST_GROUPS).filter(|group| present >> group & 1 == 1);
            let groups = groups.map(|group| (group, styling.painter.group_color(group).unwrap_or(scene.brush.ink)));
            self.splat = Some(Splat::new(
                gpu,
                Lattice::new(&scene.viewport, scene.brush.splatter),
                scene.brush,
                groups.collect(),
            )?);
            self.current = self.waiting.drain(..).next().map(|task| (task, task.slot.key, 0));
        }
        while let Some(splat) = self.splat.as_mut().filter(|splat| *budget > 0.0 && !splat.is_done()) {
            let lattice = splat.lattice;
            let markers = keys
                .iter()
                .flat_map(|&key| marks.batches(key, key).map(move |batch| (batch.block, lattice.corner(key))));
            *budget -= splat.step(gpu, (target, scene.border()), lookup, markers);
            self.current.take_if(|_| splat.is_done());
        }
        Ok(())
    }

    pub(super) fn draw(
        &mut self,
        gpu: &mut Gpu,
        (marks, crossings): (&mut Tiles, &Tiles),
        (styling, lookup): (Styling, &Lookup),
        budget: &mut f64,
    ) {
        let (Sheet { scene, target }, mut begun) = (&self.sheet, None);
        let (border, Holdings { corners, is_enough, .. }) = (scene.border(), Holdings::new(scene, marks, crossings));
        while *budget > 0.0 {
            let tiles = Holdings { marks, crossings, corners, is_enough };
            let next = || {
                let mut sourced = self.waiting.iter().enumerate().rev();
                let (index, source) = sourced.find_map(|(index, task)| Some((index, tiles.source(task.slot)?)))?;
                Some((self.waiting.remove(index), source, 0))
            };
            let Some((task @ Task { slot, .. }, source, mut done)) = self.current.take().or_else(next) else { break };
            if done == 0 && matches!(slot.records, Records::Markers | Records::Panel) {
                *budget -= WRITING_COST * marks.records.prepare(source, styling, gpu).unwrap_or(0) as f64;
            }
            if done == 0 && source != slot.key {
                self.rough.push(slot);
            }
            if begun.replace(slot.records) != Some(slot.records) {
                gpu.begin_marks(target, (scene.brush, slot.records), lookup, scene.heights());
            }
            let tiles = Holdings { marks, crossings, corners, is_enough };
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
