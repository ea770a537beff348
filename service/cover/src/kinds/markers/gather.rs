//! Gathers the rows of a tile into one stack for each cell and class, from the trees and from the stacks of finer tiles.

use bytemuck::{Pod, Zeroable};
use coverplot_protocol::encoding::{COLOR, OPACITY, Painter, SHAPE, SIZE, opacity_byte, optical_depth};
use coverplot_protocol::grid::{Primitive, TILE_CELLS, TileKey};

use crate::derived::Codes;
use crate::points::{BinnedRow, CellKind, Forest, Parts, Region, RowSink};

/// Optical depths are summed as integers, so that what is added can be taken away again exactly.
pub(super) const DEPTH_STEPS: f32 = (1 << 20) as f32;

/// Rows are met in no order, so each code is a cache miss. This many can be on their way at once.
const PREFETCH_QUEUE_LEN: usize = 32;

/// The rows of one class in one cell.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub(super) struct Stack {
    /// The position is that of the last row, and the weight counts all of them.
    pub(super) primitive: Primitive,
    pub(super) row: u64,
    pub(super) class: u64,
    /// The sums of red, green and blue, each weighted by optical depth, and the sum of the depths.
    pub(super) sums: [u64; 4],
}

/// The kind of pyramid that has the stacks of one style.
#[derive(Clone, Hash)]
pub(super) struct StackCells {
    pub(super) painter: Painter,
    /// Whether colours are mixed. If not, the sums stay zero, as they are in a tile that keeps none.
    pub(super) mixes: bool,
    /// The lineage of the codes that the painter reads.
    pub(super) lineage: u64,
}

impl CellKind for StackCells {
    type Entry = Stack;

    /// A stack is seven times the size of a plain point's entry.
    const MIN_ROWS_PER_ENTRY: u64 = 16;

    fn suits(&self, forest: &Forest) -> bool {
        forest.codebook().lineage() == self.lineage
    }

    fn entries(&self, forest: &Forest, key: TileKey, parts: &Parts<Stack>) -> Vec<Stack> {
        let is_needed = |channel| self.mixes || self.painter.groups.is_some() || [SIZE, SHAPE].contains(&channel);
        let mut builder = StackBuilder {
            cells: self,
            codes: std::array::from_fn(|channel| forest.codes[channel].as_ref().filter(|_| is_needed(channel))),
            queue: [None; PREFETCH_QUEUE_LEN],
            queue_position: 0,
            depths: std::array::from_fn(|byte| (optical_depth((byte as f32 / 255.0).powi(2)) * DEPTH_STEPS) as u32),
            stack_indices: vec![Vec::new(); 256],
            stacks: Vec::new(),
        };
        for &(finer, stacks) in &parts.tiles {
            let region = Region::of(finer, key);
            for stack in stacks {
                let [x, y] = region.coarsen([stack.primitive.x.into(), stack.primitive.y.into()]);
                builder.add(Stack { primitive: Primitive { x: x as u16, y: y as u16, ..stack.primitive }, ..*stack });
            }
        }
        forest.scan(key, &parts.scans, &mut builder);
        builder.finish()
    }
}

/// Puts each row on its stack.
struct StackBuilder<'a> {
    cells: &'a StackCells,
    /// The codes of the channels that are needed.
    codes: [Option<&'a Codes>; 4],
    /// Rows wait here while their codes load.
    queue: [Option<(BinnedRow, u64)>; PREFETCH_QUEUE_LEN],
    queue_position: usize,
    /// The optical depth for each byte of opacity.
    depths: [u32; 256],
    /// For each class that has rows, and each cell: the index of its stack, plus one.
    stack_indices: Vec<Vec<u32>>,
    stacks: Vec<Stack>,
}

impl RowSink for StackBuilder<'_> {
    const TAKES_NODES: bool = false;

    fn add_rows(&mut self, binned_rows: &[BinnedRow], first_row: u64, _: u32) {
        for &binned in binned_rows.iter().filter(|binned| binned.is_inside()) {
            let row = binned.row(first_row);
            self.codes.iter().flatten().for_each(|codes| codes.prefetch(row));
            self.queue_position = (self.queue_position + 1) % PREFETCH_QUEUE_LEN;
            if let Some((binned, row)) = self.queue[self.queue_position].replace((binned, row)) {
                self.add_row(binned, row);
            }
        }
    }
}

impl StackBuilder<'_> {
    #[inline(always)]
    fn add_row(&mut self, binned: BinnedRow, row: u64) {
        let StackCells { painter, mixes, .. } = self.cells;
        let code = |channel: usize| self.codes[channel].map_or(0, |codes| codes.of(row));
        let class = if painter.has_classes() { painter.class(code) as u64 } else { 0 };
        let depth = |opacity| self.depths[usize::from(opacity_byte(opacity))];
        let depth = painter.opacity(code(OPACITY)).map_or(u32::from(*mixes), depth);
        let [red, green, blue, _] = painter.color(code(COLOR)).map_or([0; 4], |color| color.0);
        let sums = [red, green, blue, 1].map(|part| u64::from(part) * u64::from(depth));
        self.add(Stack { primitive: binned.primitive(1), row, class, sums });
    }

    #[inline(always)]
    fn add(&mut self, added: Stack) {
        let stack_indices = &mut self.stack_indices[usize::from(added.class as u8)];
        if stack_indices.is_empty() {
            *stack_indices = vec![0; TILE_CELLS];
        }
        let stack_index = &mut stack_indices[added.primitive.cell()];
        if *stack_index == 0 {
            self.stacks.push(added);
            *stack_index = self.stacks.len() as u32;
            return;
        }
        let stack = &mut self.stacks[*stack_index as usize - 1];
        let weight = stack.primitive.weight + added.primitive.weight;
        if added.row > stack.row {
            stack.row = added.row;
            stack.primitive = added.primitive;
        }
        stack.primitive.weight = weight;
        for (sum, part) in stack.sums.iter_mut().zip(added.sums) {
            *sum += part;
        }
    }

    fn finish(mut self) -> Vec<Stack> {
        self.queue.into_iter().flatten().for_each(|(binned, row)| self.add_row(binned, row));
        self.stacks
    }
}
