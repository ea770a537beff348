//! How the primitives of one tile map into another that it overlaps.

use std::ops::Range;

use crate::grid::{POSITION_BITS, Primitive, STEP_BITS, Strip, TILE_STEPS, TileKey};
use crate::packed::Packed;

/// The mapping from the steps of a source tile to those of a target tile.
#[derive(Clone, Debug)]
pub struct Overlap {
    x: StepMap,
    y: StepMap,
}

/// One axis of an overlap.
#[derive(Clone, Debug)]
struct StepMap {
    /// The source's steps that touch the target.
    steps: Range<u16>,
    /// The target's step where the first of them begins.
    base: u16,
    /// By how many levels the source is coarser, up to a whole tile's worth.
    coarser: u32,
    /// By how many levels it is finer, with the same cap.
    finer: u32,
    /// Whether the source is no finer, and each of those steps lies wholly inside the target.
    certain: bool,
}

impl StepMap {
    fn new(source: Strip, target: Strip) -> Option<StepMap> {
        source.intersection(target)?;
        let levels = source.exponent - target.exponent;
        let capped = levels.unsigned_abs().min(POSITION_BITS);
        let inset =
            |fine: Strip, coarse: Strip| ((fine.first_step() >> levels.abs().min(127)) - coarse.first_step()) as u16;
        Some(if levels >= 0 {
            let first = inset(target, source);
            let steps = first..first + (TILE_STEPS >> capped) as u16;
            StepMap { steps, base: 0, coarser: capped, finer: 0, certain: levels <= POSITION_BITS as i32 }
        } else {
            StepMap {
                steps: 0..TILE_STEPS as u16,
                base: inset(source, target),
                coarser: 0,
                finer: capped,
                certain: false,
            }
        })
    }

    #[inline]
    fn touches(&self, step: u16) -> bool {
        step.wrapping_sub(self.steps.start) < self.steps.end - self.steps.start
    }

    #[inline]
    fn map(&self, step: u16) -> u16 {
        self.base + ((step - self.steps.start) << self.coarser >> self.finer)
    }
}

impl Overlap {
    /// Returns `None` if the tiles do not overlap.
    pub fn new(source: TileKey, target: TileKey) -> Option<Overlap> {
        let ([source_x, source_y], [target_x, target_y]) = (source.strips(), target.strips());
        Some(Overlap { x: StepMap::new(source_x, target_x)?, y: StepMap::new(source_y, target_y)? })
    }

    /// The run of the source's primitives that holds all those touching the target.
    pub fn run(&self, source: &[Packed]) -> Range<usize> {
        let rows = &self.y.steps;
        let before = |row: u16| source.partition_point(|primitive| primitive.steps()[1] >> STEP_BITS < row);
        before(rows.start >> STEP_BITS)..before(((rows.end - 1) >> STEP_BITS) + 1)
    }

    /// Whether nesting makes every candidate a primitive of the target.
    pub(super) fn is_certain(&self) -> bool {
        self.x.certain && self.y.certain
    }

    /// The position bits that the target has and the source lacks.
    pub(crate) fn missing_bits(&self) -> [u32; 2] {
        [self.x.coarser, self.y.coarser]
    }

    /// The indices of the source's primitives that touch the target.
    pub(super) fn candidates(&self, source: &[Packed]) -> Vec<u16> {
        let run = self.run(source);
        if self.x.steps.len() == TILE_STEPS as usize && self.y.steps.len() == TILE_STEPS as usize {
            return run.map(|index| index as u16).collect();
        }
        let mut indices = vec![0; run.len()];
        let mut count = 0;
        for (index, primitive) in run.clone().zip(&source[run]) {
            let [x, y] = primitive.steps();
            indices[count] = index as u16;
            count += usize::from(self.x.touches(x) & self.y.touches(y));
        }
        indices.truncate(count);
        indices
    }

    /// Like [`Overlap::candidates`], for a source that may have several primitives in a cell.
    pub(crate) fn all_candidates(&self, source: &[Packed]) -> impl Iterator<Item = usize> {
        self.run(source).filter(move |&index| {
            let [x, y] = source[index].steps();
            self.x.touches(x) & self.y.touches(y)
        })
    }

    /// A candidate's lowest possible position in the target.
    #[inline]
    pub(crate) fn corner(&self, candidate: Packed) -> Primitive {
        let [x, y] = candidate.steps();
        Primitive { x: self.x.map(x), y: self.y.map(y), weight: 0 }
    }
}
