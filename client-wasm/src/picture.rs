//! Draws a view's marks a block at a time, over the last picture that was finished.
//!
//! A view is cut into slots, one for each of its tiles. A pass draws each slot from its own tile,
//! or from a coarser stand-in until that arrives. Wherever the pass has not been yet, the previous
//! picture shows, moved to the new camera; so a gesture has an answer in the next frame however
//! long the pass takes, and a pass can be dropped at any block.

use coverplot_protocol::grid::{TILE_STEPS, TileKey};
use coverplot_protocol::scale::Span;
use coverplot_protocol::spec::Color;
use coverplot_protocol::viewport::Viewport;

use crate::gpu::{Gpu, Marker, ResolvePass, Scissor, Target};
use crate::tiles::Tiles;

/// All that decides the summed depths.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Scene {
    pub(crate) viewport: Viewport,
    /// Device pixels to a CSS pixel.
    pub(crate) ratio: f64,
    pub(crate) marker: Marker,
}

impl Scene {
    /// The plot area in device pixels.
    pub(crate) fn size(&self) -> [i32; 2] {
        [self.viewport.width, self.viewport.height].map(|length| (length * self.ratio).round() as i32)
    }

    /// The border around a target. Some GPUs drop a point whose centre is outside the target.
    fn border(&self) -> i32 {
        (self.marker.radius as i32 / 16 + 1) * 16 + 2
    }

    /// The pixels of the plot area that a tile lies over.
    fn scissor(&self, key: TileKey) -> Scissor {
        let placement = self.viewport.place(key);
        let (from, to) = (placement.origin, placement.locate(TILE_STEPS.into(), TILE_STEPS.into()));
        let edges = |a: f64, b: f64, length: i32| {
            [a.min(b), a.max(b)].map(|edge| ((edge * self.ratio).round() as i32).clamp(0, length))
        };
        let ([left, right], [bottom, top]) = (edges(from.x, to.x, self.size()[0]), edges(from.y, to.y, self.size()[1]));
        [left, bottom, right - left, top - bottom]
    }

    /// From this scene's pixels to another's, on each axis: an offset and a scale.
    fn mapping_to(&self, other: &Scene) -> [(f64, f64); 2] {
        let axis = |own: Span, theirs: Span, axis: usize| {
            let (length, their_length) = (f64::from(self.size()[axis]), f64::from(other.size()[axis]));
            (theirs.fraction(own.start) * their_length, own.half() / theirs.half() * their_length / length)
        };
        [axis(self.viewport.x, other.viewport.x, 0), axis(self.viewport.y, other.viewport.y, 1)]
    }
}

struct Layer {
    scene: Scene,
    target: Target,
}

impl Layer {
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
        pass.draw(&self.target, border, mapping.map(|part| part as f32), boxes);
    }
}

struct Pass {
    layer: Layer,
    /// The slots still to draw, the next one last.
    waiting: Vec<TileKey>,
    /// The slot in hand, the tile it is drawn from, and how many primitives of that are done.
    current: Option<(TileKey, TileKey, usize)>,
    drawn: Vec<TileKey>,
    /// The slots that were drawn from a stand-in.
    rough: Vec<TileKey>,
}

#[derive(Default)]
pub(crate) struct Picture {
    finished: Option<Layer>,
    /// The slots of the finished picture that were drawn from a stand-in.
    rough: Vec<TileKey>,
    pass: Option<Pass>,
    spare: Option<Target>,
}

impl Picture {
    /// Whether the finished picture is of this scene, with every slot from its own tile.
    pub(crate) fn is_exact(&self, scene: &Scene) -> bool {
        self.shows(scene) && self.rough.is_empty()
    }

    /// Whether [`Picture::draw`] has anything to do with the tiles now held.
    pub(crate) fn can_improve(&self, scene: &Scene, tiles: &Tiles) -> bool {
        match &self.pass {
            Some(pass) if pass.layer.scene == *scene => {
                pass.current.is_some() || pass.waiting.iter().any(|&slot| source(slot, tiles).is_some())
            }
            _ => !self.shows(scene) || self.rough.iter().any(|&slot| tiles.holds(slot)),
        }
    }

    /// Keeps the finished picture only until its tiles, which have changed, have been drawn again.
    pub(crate) fn outdate(&mut self) {
        self.spare = self.pass.take().map(|pass| pass.layer.target).or(self.spare.take());
        self.rough = self.finished.as_ref().map_or(Vec::new(), |layer| layer.scene.viewport.tiles());
    }

    fn shows(&self, scene: &Scene) -> bool {
        self.finished.as_ref().is_some_and(|layer| layer.scene == *scene)
    }

    /// Draws until the budget or the held tiles run out. Returns whether a pass finished.
    pub(crate) fn draw(&mut self, gpu: &Gpu, scene: &Scene, tiles: &Tiles, budget: &mut f64) -> Result<bool, String> {
        // A rough pass is abandoned as soon as an exact one is possible.
        let outdated = |pass: &mut Pass| {
            let all_held = || pass.rough.iter().chain(&pass.waiting).all(|&slot| tiles.holds(slot));
            let source_evicted = pass.current.is_some_and(|(_, source, _)| !tiles.holds(source));
            pass.layer.scene != *scene || source_evicted || (!pass.rough.is_empty() && all_held())
        };
        if let Some(pass) = self.pass.take_if(outdated) {
            self.spare = Some(pass.layer.target);
        }
        if !self.can_improve(scene, tiles) {
            return Ok(false);
        }
        let mut pass = match self.pass.take() {
            Some(pass) => pass,
            None => self.begin(gpu, scene)?,
        };
        pass.draw(gpu, tiles, budget);
        if pass.current.is_some() || !pass.waiting.is_empty() {
            self.pass = Some(pass);
            return Ok(false);
        }
        self.rough = pass.rough;
        self.spare = self.finished.replace(pass.layer).map(|layer| layer.target);
        Ok(true)
    }

    fn begin(&mut self, gpu: &Gpu, scene: &Scene) -> Result<Pass, String> {
        let size = scene.size().map(|length| length + 2 * scene.border());
        let target = match self.spare.take().filter(|spare| spare.size == size) {
            Some(spare) => spare,
            None => gpu.target(size)?,
        };
        target.clear();
        // Slots with nothing to show go first, then the rest from the centre outwards.
        let mut waiting = scene.viewport.tiles();
        waiting
            .sort_by_key(|&slot| self.finished.as_ref().is_some_and(|layer| layer.covers(scene, scene.scissor(slot))));
        waiting.reverse();
        Ok(Pass {
            layer: Layer { scene: *scene, target },
            waiting,
            current: None,
            drawn: Vec::new(),
            rough: Vec::new(),
        })
    }

    /// Puts the best picture so far in the lower left of the shared canvas.
    pub(crate) fn resolve(&self, gpu: &Gpu, scene: &Scene, ink: Color) {
        let [width, height] = scene.size();
        let resolve = gpu.resolve([width, height], ink);
        if let Some(layer) = &self.finished {
            layer.resolve(&resolve, scene, [[0, 0, width, height]]);
        }
        if let Some(pass) = self.pass.as_ref().filter(|pass| pass.layer.scene == *scene) {
            pass.layer.resolve(&resolve, scene, pass.drawn.iter().map(|&slot| scene.scissor(slot)));
        }
    }
}

impl Pass {
    fn draw(&mut self, gpu: &Gpu, tiles: &Tiles, budget: &mut f64) {
        let Layer { scene, target } = &self.layer;
        let points = gpu.points(target, scene.marker);
        let border = scene.border();
        // A marker costs about as much to set up as 60 of its pixels cost to fill.
        let cost = 0.75 + f64::from(2.0 * scene.marker.radius + 1.0).powi(2) / 60.0;
        while *budget > 0.0 {
            let next = || {
                let (index, source) = self
                    .waiting
                    .iter()
                    .enumerate()
                    .rev()
                    .find_map(|(index, &slot)| Some((index, source(slot, tiles)?)))?;
                Some((self.waiting.remove(index), source, 0))
            };
            let Some((slot, source, done)) = self.current.take().or_else(next) else { break };
            if source != slot && done == 0 {
                self.rough.push(slot);
            }
            // A patch may have shortened the run since the last block. Another pass will follow it.
            if let Some((block, run)) = tiles.records(source, slot).filter(|(_, run)| done < run.len()) {
                let count = (run.len() - done).min((*budget / cost).ceil() as usize);
                let placement = scene.viewport.place(source);
                let origin =
                    [placement.origin.x, placement.origin.y].map(|edge| edge * scene.ratio + f64::from(border));
                let placement = [origin[0], origin[1], placement.step.x * scene.ratio, placement.step.y * scene.ratio];
                // A slot's own markers spill over its edges. A stand-in's belong to other slots there.
                let scissor = match scene.scissor(slot) {
                    _ if source == slot => [0, 0, target.size[0], target.size[1]],
                    [x, y, width, height] => [x + border, y + border, width, height],
                };
                points.draw(
                    block,
                    run.start + done..run.start + done + count,
                    placement.map(|part| part as f32),
                    scissor,
                );
                *budget -= count as f64 * cost;
                if done + count < run.len() {
                    self.current = Some((slot, source, done + count));
                    break;
                }
            }
            self.drawn.push(slot);
        }
    }
}

/// The best held tile to draw a slot from.
fn source(slot: TileKey, tiles: &Tiles) -> Option<TileKey> {
    std::iter::once(slot).chain(slot.stand_ins()).find(|&key| tiles.holds(key))
}
