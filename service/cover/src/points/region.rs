//! Boxes of whole cells within a tile, and where a finer tile lies in a coarser one.

use coverplot_protocol::grid::{POSITION_BITS, TILE_STEPS, TileKey};

/// A box of a tile's steps. Its sides are powers of two, and at least a cell long.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Region {
    /// The first step on each axis.
    pub(crate) start: [i32; 2],
    /// The number of steps on each axis.
    pub(crate) size: [i32; 2],
}

impl Region {
    pub(crate) const WHOLE: Region = Region { start: [0; 2], size: [TILE_STEPS; 2] };

    /// Returns the part of a tile that a finer one covers. That must lie within it, and be no smaller than a cell.
    pub(crate) fn of(finer: TileKey, tile: TileKey) -> Region {
        let levels = [tile.level.x - finer.level.x, tile.level.y - finer.level.y];
        let size = levels.map(|levels| TILE_STEPS >> levels);
        let start = |axis: usize, index: i64| (index & ((1 << levels[axis]) - 1)) as i32 * size[axis];
        Region { start: [start(0, finer.x), start(1, finer.y)], size }
    }

    /// Converts the steps of the finer tile that covers this region to those of the tile that the region is in.
    #[inline(always)]
    pub(crate) fn coarsen(self, steps: [u32; 2]) -> [u32; 2] {
        [0, 1].map(|axis| self.start[axis] as u32 + ((steps[axis] * self.size[axis] as u32) >> POSITION_BITS))
    }

    #[inline(always)]
    pub(crate) fn contains(self, [x, y]: [i32; 2]) -> bool {
        ((x.wrapping_sub(self.start[0]) as u32) < self.size[0] as u32)
            & ((y.wrapping_sub(self.start[1]) as u32) < self.size[1] as u32)
    }

    /// Whether it has a step in common with a box, which is given as its lowest and highest step on each axis.
    #[inline(always)]
    pub(crate) fn meets(self, steps: [[i32; 2]; 2]) -> bool {
        (0..2).all(|axis| steps[axis][1] >= self.start[axis] && steps[axis][0] < self.start[axis] + self.size[axis])
    }

    /// Cuts what is left without some smaller regions, which must all be of one size, into a few regions.
    pub(super) fn without(self, others: &[Region]) -> Vec<Region> {
        let within: Vec<Region> = others.iter().copied().filter(|other| self.contains(other.start)).collect();
        let Some(other) = within.first() else { return vec![self] };
        let Some(axis) = (0..2).find(|&axis| self.size[axis] > other.size[axis]) else { return Vec::new() };
        let mut lower = self;
        lower.size[axis] /= 2;
        let mut upper = lower;
        upper.start[axis] += lower.size[axis];
        [lower.without(&within), upper.without(&within)].concat()
    }
}
